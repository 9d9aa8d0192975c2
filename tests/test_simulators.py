"""The manual's way in from a simulator, on channels made from exact path lengths."""

import numpy as np
import pytest

import toolbox
from experiments.simulators import phones, wideband
from experiments.simulators.round_trip import (
    ARRAYS,
    FAR,
    STATION_M,
    TURNED,
    WAVELENGTH_M,
    Channels,
    round_trip,
)


def spherical_waves(array, places, reflections):
    """y = Hx for a direct path and one off the ground, with the antennas numbered down each column."""
    column, row = np.indices((array.columns, array.rows)).reshape(2, -1)
    positions = array.turned(0.5 * np.column_stack([0 * row, column - column.mean(), row.mean() - row]))
    antennas = STATION_M + WAVELENGTH_M * positions

    def path(receivers):
        wavelengths = np.linalg.norm(receivers[:, np.newaxis] - antennas, axis=-1) / WAVELENGTH_M
        return np.exp(-2j * np.pi * wavelengths) / (4 * np.pi * wavelengths)

    return Channels(path(places) - 0.2 * reflections * path(places * [1, 1, -1]), "user,antenna", positions)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("array", [*ARRAYS, TURNED, FAR], ids=["linear", "planar", "turned", "far"])
def test_the_beams_deliver_what_the_design_claims(array):
    trip = round_trip(spherical_waves, array)
    for claimed, delivered in (trip.unicast_rate, trip.multicast_rate):
        assert delivered == pytest.approx(claimed, abs=1e-9)
    claimed, delivered = trip.gain
    assert delivered == pytest.approx(claimed, rel=0.01)
    assert delivered > 20  # twice what one antenna would give


@pytest.mark.parametrize("array", ARRAYS, ids=["linear", "planar"])
def test_conjugating_the_channels_misses_the_target(array):
    claimed, delivered = round_trip(spherical_waves, array, mirrored=True).gain
    assert delivered < claimed / 2


@pytest.mark.filterwarnings("ignore:h_r points at")
def test_positions_that_ignore_the_arrays_orientation_miss_the_target():
    def unturned(array, places, reflections):
        positions = spherical_waves(array._replace(turn_deg=0), places, reflections).positions
        return spherical_waves(array, places, reflections)._replace(positions=positions)

    claimed, delivered = round_trip(unturned, TURNED).gain
    assert delivered < claimed / 2


def test_power_spread_over_512_subcarriers_shows_as_27_db(monkeypatch):
    def spread(*arguments):
        channels = spherical_waves(*arguments)
        return channels._replace(response=channels.response / np.sqrt(512))

    monkeypatch.setattr("experiments.simulators.round_trip.NOISE_DBM", -100.0)
    claimed, delivered = round_trip(spread, ARRAYS[0]).gain
    assert toolbox.pow2db(claimed / delivered) == pytest.approx(27.1, abs=0.05)


def test_a_user_at_25_degrees_has_our_steering_vector_unconjugated():
    place = STATION_M + 1e5 * np.array([[np.cos(np.deg2rad(25)), np.sin(np.deg2rad(25)), 0]])
    [h] = spherical_waves(ARRAYS[0], place, False).response
    np.testing.assert_allclose(h / h[0], toolbox.steering_vector(25, 8), atol=1e-4)


def test_layers_reach_users_with_several_antennas_only_if_the_beams_are_conjugated():
    def on_each_antenna(array, places, reflections, n_receive):
        offsets = np.outer(np.arange(n_receive), [0, 0, 0.4])
        each = [spherical_waves(array, places + offset, reflections) for offset in offsets]
        response = np.stack([one.response for one in each], axis=1)[:, :, None]
        return Channels(response, "user,receive,_,antenna", each[0].positions)

    claimed, *delivered = phones.round_trip(on_each_antenna)
    assert delivered == pytest.approx([claimed, claimed], abs=1e-6)
    assert phones.round_trip(on_each_antenna, conjugated=False)[1] < claimed / 2


@pytest.mark.parametrize("scale", [1, 8])
def test_a_band_delivers_its_claim_only_at_the_right_level(scale):
    def with_an_echo(array, places, reflections):
        direct, both = (spherical_waves(array, places, traced) for traced in (False, reflections))
        late = np.exp(-2j * np.pi * 3 * np.arange(64) / 64)  # the ground's path, three samples later
        response = direct.response[..., None] + (both.response - direct.response)[..., None] * late
        return wideband.Band(Channels(response / 8, "user,antenna,subcarrier", direct.positions), scale)

    rates, (claimed, delivered) = wideband.round_trip(with_an_echo)
    assert rates[1] == pytest.approx(rates[0], abs=1e-9)
    assert delivered / claimed == pytest.approx(scale**2 / 64, rel=0.01)
