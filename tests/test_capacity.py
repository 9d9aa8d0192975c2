"""The dirty-paper capacity, against closed forms and a search that shares no code with it."""

import numpy as np
import pytest
import xarray as xr
from scipy.linalg import block_diag
from scipy.optimize import brentq, minimize

import toolbox
from toolbox._model import capacity

MIMO = "user,receive,antenna"


def channels(shape, seed, spread=None):
    h = toolbox.rayleigh_channel(shape, path_loss_db=0, rng=seed)
    return h if spread is None else h[:1] + spread * h


def uplink_search(h, weights):
    """BFGS on the uplink's precoders. The user of the greatest weight is decoded last."""
    k, m, n = h.shape

    def loss(x):
        precoders = (x / np.linalg.norm(x)).view(complex).reshape(k, m, m)
        heard, total = np.eye(n), 0.0
        for user in np.argsort(weights)[::-1]:
            signal = h[user].T @ precoders[user]
            whitened = np.linalg.solve(heard.conj().T, signal)
            total += weights[user] * np.log2(1 + np.linalg.svd(whitened, compute_uv=False) ** 2).sum()
            heard = np.linalg.qr(np.vstack((heard, signal.conj().T)), mode="r")
        return -total

    start = np.tile(np.eye(m, dtype=complex), (k, 1, 1)).ravel().view(float)
    return -minimize(loss, start, method="BFGS", options={"gtol": 1e-6}).fun


@pytest.mark.parametrize("snr_db", [0, 30, 60])
@pytest.mark.parametrize(
    ("shape", "weights", "spread"),
    [
        ((5, 1, 2), [1, 0.2, 0, 3, 1], None),
        ((3, 1, 4), [1, 0.9, 0.5], 0.01),
        ((3, 2, 4), [0.3, 2, 1], None),
        ((2, 3, 2), [1, 1], None),
        ((3, 2, 3), [1, 0, 1.5], 0.05),
    ],
)
def test_it_equals_an_independent_search_and_is_never_below_it(shape, weights, spread, snr_db):
    h = channels(shape, snr_db, spread)
    found = toolbox.dpc_capacity(h, weights=weights, power_dbm=snr_db, noise_dbm=0, axes=MIMO)
    assert 0 <= found - uplink_search(h * 10 ** (snr_db / 20), weights) < 1e-5


@pytest.mark.parametrize("snr_db", [-20, 0, 20, 60])
def test_one_user_gets_water_filling(snr_db):
    h = channels((3, 5), 1)
    gains = 10 ** (snr_db / 10) * np.linalg.svd(h, compute_uv=False) ** 2
    level = brentq(lambda level: np.maximum(level - 1 / gains, 0).sum() - 1, 0, 1e4, xtol=1e-15)
    found = toolbox.dpc_capacity(h, power_dbm=snr_db, noise_dbm=0, axes="receive,antenna")
    assert 0 <= found - np.log2(np.maximum(level * gains, 1)).sum() < 1e-7


def test_the_gap_closes_on_hard_channels():
    rng = np.random.default_rng(0)
    for case in range(150):
        shape = rng.integers(1, [9, 4, 9])
        h = channels(shape, case, 10 ** rng.uniform(-5, -1) if case % 2 else None)
        weights = 10 ** rng.uniform(-3, 0, len(h)) * (rng.random(len(h)) > 0.2)
        reached, bound = capacity.dpc_interval(h * 10 ** rng.uniform(0, 3), weights)
        assert 0 <= bound - reached < 1e-6


@pytest.mark.parametrize("steps", [1, 2, 4])
def test_a_search_cut_short_still_gives_a_bound_and_warns(monkeypatch, steps):
    request = {"h": channels((4, 2, 3), 2), "weights": [1, 2, 3, 4], "noise_dbm": 0, "axes": MIMO}
    exact = toolbox.dpc_capacity(**request)
    monkeypatch.setattr(capacity, "_MOST_STEPS", steps)
    with pytest.warns(RuntimeWarning, match="upper end"):
        assert exact < toolbox.dpc_capacity(**request) < np.inf


def test_it_keeps_its_relative_accuracy_at_a_vanishing_snr():
    assert capacity.dpc_bound(np.array([[[3e-12, 4e-12j]]]), np.array([2.0])) == pytest.approx(
        50e-24 / np.log(2), rel=1e-9, abs=0
    )
    assert toolbox.dpc_capacity(np.zeros((2, 2))) == 0


def test_units_noise_per_user_and_named_dimensions():
    h, noise_dbm = channels((2, 3, 4), 3), np.array([-100, -90])
    labelled = xr.DataArray(1e-5 * h, dims=MIMO.split(",")).transpose("antenna", "user", "receive")
    scaled = h * 10 ** (-(noise_dbm + 100) / 20)[:, None, None]
    wanted = toolbox.dpc_capacity(scaled, power_dbm=10, noise_dbm=0, axes=MIMO)
    assert toolbox.dpc_capacity(labelled, noise_dbm=noise_dbm) == pytest.approx(wanted)
    assert toolbox.dpc_capacity(1e-5 * h[0]) == pytest.approx(
        toolbox.dpc_capacity(h[0, :, None], noise_dbm=0, axes=MIMO)
    )


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "user,receive,antenna"),
        ({"axes": "sample,user,antenna"}, "does not take samples"),
        ({"axes": MIMO, "weights": [1, 2, 3]}, "3 values for 2 user"),
        ({"axes": MIMO, "weights": [1, -1]}, "below 0"),
        ({"axes": MIMO, "noise_dbm": [0, 0, 0]}, "one per user"),
        ({"axes": "receive,user,antenna", "h": channels((50, 2, 50), 0)}, "too large"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(ValueError, match=message):
        toolbox.dpc_capacity(**{"h": channels((2, 3, 4), 0)} | keywords)


def side_by_side(h):
    """Subcarriers as one carrier on which each has antennas of its own, at both ends."""
    return np.array([block_diag(*user) for user in h.swapaxes(0, 1)])


@pytest.mark.parametrize("snr_db", [-10, 20, 60])
def test_subcarriers_share_the_power_as_separate_antennas_would(monkeypatch, snr_db):
    h, weights = channels((3, 3, 2, 3), 4) * 10 ** (snr_db / 20), np.array([0.3, 2, 1])
    h[1, 1] = 0  # a user in a deep fade
    monkeypatch.setattr(capacity, "_BATCH_ENTRIES", 300)  # two subcarriers at a time
    assert 0 <= capacity.dpc_bound(h, weights) - uplink_search(side_by_side(h), weights) / 3 < 1e-5


@pytest.mark.parametrize("shape", [(1, 30, 2, 64), (4, 30, 2, 8), (1000, 4, 1, 2)])
def test_the_gap_closes_on_large_problems(shape):
    reached, bound = capacity.dpc_interval(30 * channels(shape, 5), np.linspace(1, 2, shape[1]))
    assert 0 <= bound - reached < 1e-6
