"""Print each round trip, and fail if one does not deliver what its design claims."""

import sys
from collections.abc import Iterable, Sequence

import numpy as np

import toolbox

from ..report import table
from . import deep_mimo, phones, quadriga, sionna_elements, sionna_rt, wideband
from .round_trip import ARRAYS, FAR, TURNED, round_trip

SIMULATORS = {"Sionna RT": sionna_rt, "DeepMIMO": deep_mimo, "quadriga-lib": quadriga}
RATE_TOLERANCE = 1e-4  # bit/s/Hz
GAIN_TOLERANCE = 0.01  # relative: the wavefront at the target is not quite plane


def is_delivered(rates: Iterable[tuple[float, float]], gains: Sequence[float]) -> bool:
    """The claim comes first in each."""
    rates_agree = all(abs(delivered - claimed) <= RATE_TOLERANCE for claimed, delivered in rates)
    return rates_agree and np.allclose(gains, gains[0], rtol=GAIN_TOLERANCE)


def cell(values: Iterable[float], digits: int = 4) -> str:
    return " / ".join(f"{value:.{digits}f}" for value in values)


def compare_simulators() -> list[str]:
    """Returns the cases that miss."""
    rows, missed = [], []
    for name, simulator in SIMULATORS.items():
        for array in (*ARRAYS, TURNED, FAR):
            trip = round_trip(simulator.simulate, array)
            mirrored = round_trip(simulator.simulate, array, mirrored=True)
            gains = list(trip.gain)
            if simulator is sionna_rt:
                gains.append(
                    sionna_rt.radio_map_gain(sionna_rt.street(array, np.empty((0, 3))), array, trip.sent)
                )
            case = f"{array.rows} × {array.columns}, turned {array.turn_deg:g}°, at {array.range_m:g} m"
            rows.append(
                [name, case, *map(cell, (trip.unicast_rate, trip.multicast_rate, gains, mirrored.gain))]
            )
            if not is_delivered((trip.unicast_rate, trip.multicast_rate), gains):
                missed.append(f"{name}, {case}")
    headings = ["Simulator", "Array", "Unicast rate", "Multicast rate", "Gain, mW", "With conjugate=True"]
    print(table(headings, rows))
    return missed


def compare_stations() -> list[str]:
    """Returns the cases that miss."""
    rows, missed = [], []
    for station in sionna_elements.STATIONS:
        trip, plain = sionna_elements.round_trip(station), "only for one polarisation"
        if station.polarization == "V":
            plain = cell(toolbox.pow2db(sionna_elements.round_trip(station, plain=True).gain), 2)
        case = f"{station.pattern}, {station.polarization}, {station.orientation_deg}"
        rows.append([case, cell(trip.sum_rate), cell(toolbox.pow2db(trip.gain), 2), plain])
        if not is_delivered([trip.sum_rate], trip.gain):
            missed.append(f"Sionna RT, {case}")
    print(table(["Sionna's elements and orientation", "Sum rate", "Gain, dBm", "With plain positions"], rows))
    return missed


def compare_phones() -> list[str]:
    """Returns the cases that miss."""
    rows, missed = [], []
    for name, simulate in (("Sionna RT", sionna_rt.simulate), ("DeepMIMO", deep_mimo.simulate)):
        claimed, *delivered = rates = phones.round_trip(simulate)
        rows.append([name, cell(rates), cell(phones.round_trip(simulate, conjugated=False)[:2])])
        if not is_delivered([(claimed, rate) for rate in delivered], [1.0]):
            missed.append(f"{name}, {phones.N_RECEIVE} antennas a user")
    print(table(["Two antennas a user", "Sum rate, and behind the filters", "With x = w"], rows))
    return missed


def compare_bands() -> list[str]:
    """Returns the cases that miss."""
    rows, missed = [], []
    for name, simulate in (("Sionna RT", sionna_rt.simulate_band), ("DeepMIMO", deep_mimo.simulate_band)):
        rates, gains = wideband.round_trip(simulate)
        rows.append([name, cell(rates), cell(gains)])
        if not is_delivered([rates], gains):
            missed.append(f"{name}, {wideband.N_SUBCARRIERS} subcarriers")
    print(table([f"{wideband.N_SUBCARRIERS} subcarriers", "Sum rate", "Gain, mW"], rows))
    return missed


def main() -> None:
    print("Claimed / delivered. Sionna's third gain is from its radio map.\n")
    missed = compare_simulators()
    print()
    missed += compare_stations()
    print()
    missed += compare_phones()
    print()
    if missed := missed + compare_bands():
        sys.exit(f"Not delivered as claimed: {'; '.join(missed)}.")


main()
