"""The textbook precoders, against closed forms and iterations that share no code with them."""

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import brentq, minimize

import toolbox
from experiments.bench.mimo_wmmse import mimo_wmmse
from toolbox._methods import wmmse
from toolbox._methods.baselines import BASELINES

pytestmark = pytest.mark.filterwarnings("error")


def channels(shape, snr_db, seed=0, spread=None):
    h = toolbox.rayleigh_channel(shape, path_loss_db=-snr_db, rng=seed)
    return h if spread is None else h[:1] + spread * h


def user_rates(h, beams, layers):
    """log det of all that a user hears, less that of the others' beams."""
    owners, rates = np.repeat(range(len(h)), layers), []
    for user, channel in enumerate(h):
        heard = channel.conj() @ beams.T
        bits = [np.log2(1 + np.linalg.svd(part)[1] ** 2).sum() for part in (heard, heard * (owners != user))]
        rates.append(bits[0] - bits[1])
    return np.array(rates)


def filled(gains, weights):
    """The weighted sum rate of parallel channels under water-filling."""

    def powers(level):
        return (level * weights - 1 / gains).clip(0)

    return weights @ np.log2(1 + gains * powers(brentq(lambda level: powers(level).sum() - 1, 0, 1e9)))


def textbook_wmmse(h, weights, beams, layers, steps):
    """Table I of Shi et al., with a root search for the multiplier."""
    listen, v = h.conj(), [part.T for part in np.split(beams, np.cumsum(layers)[:-1])]
    for _ in range(steps):
        sent, matrix, pulls = sum(part @ part.conj().T for part in v), 0, []
        for channel, own, weight in zip(listen, v, weights, strict=True):
            u = np.linalg.solve(channel @ sent @ channel.conj().T + np.eye(len(channel)), channel @ own)
            w = weight * np.linalg.inv(np.eye(own.shape[1]) - u.conj().T @ channel @ own)
            matrix = matrix + channel.conj().T @ u @ w @ u.conj().T @ channel
            pulls.append(channel.conj().T @ u @ w)

        def solved(price, matrix=matrix, pulls=pulls):
            return np.linalg.solve(matrix + price * np.eye(len(matrix)), np.hstack(pulls))

        price = brentq(lambda price: np.linalg.norm(solved(price)) - 1, 1e-9, 1e3)
        v = np.split(solved(price), np.cumsum(layers)[:-1], axis=1)
    return np.hstack(v).T


@pytest.mark.parametrize("power_dbm", [0, 20, 40, 60, 80])
@pytest.mark.parametrize("weights", [[1, 0], [3, 1], [1e-9, 2e-9]])
def test_wmmse_fills_water_over_orthogonal_users(weights, power_dbm):
    design = toolbox.sdma(np.eye(2), method="wmmse", weights=weights, power_dbm=power_dbm, noise_dbm=0)
    power, shares = 10 ** (power_dbm / 10), np.array(weights) / max(weights)
    assert design.power_mw == pytest.approx(power)
    assert design.value / max(weights) == pytest.approx(filled(np.full(2, power), shares), abs=1e-5)


def test_wmmse_warns_if_it_stops_unconverged(monkeypatch):
    monkeypatch.setattr(wmmse, "_MOST_ROUNDS", 4)
    with pytest.warns(RuntimeWarning, match="not converged"):
        design = toolbox.sdma(np.eye(2), method="wmmse", weights=[3, 1], power_dbm=60, noise_dbm=0)
    assert design.status == "feasible" and design.power_mw == pytest.approx(1e6)


@pytest.mark.parametrize("snr_db", [0, 30, 60])
@pytest.mark.parametrize(
    ("shape", "layers", "spread"),
    [
        ((4, 1, 2), (1,) * 4, None),
        ((3, 1, 3), (1,) * 3, 0.03),
        ((2, 2, 4), (2, 1), None),
        ((3, 2, 2), (1, 2, 1), 0.1),
    ],
)
def test_a_general_search_cannot_improve_on_wmmse(shape, layers, spread, snr_db):
    h, weights = channels(shape, snr_db, snr_db, spread), np.linspace(1, 0.4, shape[0])
    beams = BASELINES["wmmse"](h, weights, layers)

    def loss(x):
        return -weights @ user_rates(h, (x / np.linalg.norm(x)).view(complex).reshape(beams.shape), layers)

    start = beams.ravel().view(float)
    assert loss(start) - minimize(loss, start, method="BFGS", options={"maxiter": 40}).fun < 1e-4
    assert -loss(start) <= toolbox.dpc_capacity(
        h, weights=weights, power_dbm=0, noise_dbm=0, axes="user,receive,antenna"
    )


@pytest.mark.parametrize("layers", [(2, 2, 2), (1, 2, 1)])
def test_wmmse_with_layers_ends_where_the_textbook_iteration_does(layers):
    h, weights = channels((3, 2, 6), 10), np.array([1, 0.7, 1.4])
    textbook = textbook_wmmse(h, weights, BASELINES["rzf"](h, weights, layers), layers, 200)
    found = BASELINES["wmmse"](h, weights, layers)
    assert user_rates(h, found, layers) == pytest.approx(user_rates(h, textbook, layers), abs=1e-3)


@pytest.mark.parametrize("method", ["zf", "wmmse"])
@pytest.mark.parametrize("snr_db", [-10, 20, 60])
def test_one_user_with_enough_layers_gets_water_filling(method, snr_db):
    h = channels((1, 3, 4), snr_db)
    found = user_rates(h, BASELINES[method](h, np.ones(1), (3,)), (3,))
    assert found == pytest.approx(filled(np.linalg.svd(h[0])[1] ** 2, np.ones(3)), abs=1e-5)


@pytest.mark.parametrize("snr_db", [0, 30, 60])
@pytest.mark.parametrize(
    ("shape", "layers", "spread"),
    [((4, 2, 8), (2,) * 4, None), ((3, 2, 7), (1, 2, 1), 0.01), ((2, 2, 3), (2, 1), None)],
)
def test_zf_is_block_diagonalisation(shape, layers, spread, snr_db):
    h, weights = channels(shape, snr_db, 1, spread), np.linspace(2, 0.5, shape[0])
    beams, owners = BASELINES["zf"](h, weights, layers), np.repeat(range(len(h)), layers)
    gains, worth = [], []
    for user, count in enumerate(layers):
        others = np.delete(h, user, axis=0).reshape(-1, shape[2]).conj()
        assert np.abs(others @ beams[owners == user].T).max() < 1e-13 * np.linalg.norm(h)
        strengths = np.linalg.svd(h[user].conj() @ null_space(others))[1][:count]
        gains, worth = [*gains, *strengths**2], worth + [weights[user]] * len(strengths)
    assert weights @ user_rates(h, beams, layers) == pytest.approx(filled(np.array(gains), np.array(worth)))


def test_zf_needs_only_as_many_antennas_as_the_channels_have_modes():
    h = channels((3, 4, 1), 0) * channels((3, 1, 3), 20, 1)  # rank one, as in a line of sight
    plain = np.linalg.norm(h[:, :, :1] / h[:, :1, :1], axis=1, keepdims=True) * h[:, :1]
    wanted = user_rates(plain, BASELINES["zf"](plain[:, 0], np.ones(3)), (1, 1, 1))
    assert user_rates(h, BASELINES["zf"](h, np.ones(3), (2, 2, 2)), (2, 2, 2)) == pytest.approx(wanted)


def test_mrt_and_rzf_take_each_mode_as_a_user():
    h, layers = channels((2, 3, 5), 10), (2, 1)
    modes = []
    for channel, count in zip(h, layers, strict=True):
        gains, directions = np.linalg.eigh(channel.T @ channel.conj())
        modes += list((directions * np.sqrt(gains.clip(0))).T[::-1][:count])
    modes = np.array(modes)
    regularised = np.linalg.solve(modes.T @ modes.conj() + 3 * np.eye(5), modes.T).T
    for method, wanted in ("mrt", modes), ("rzf", regularised):
        beams = BASELINES[method](h, np.ones(2), layers)
        overlaps = np.abs(np.sum(wanted.conj() * beams, axis=1)) / np.linalg.norm(wanted, axis=1)
        assert overlaps == pytest.approx(np.linalg.norm(beams, axis=1)) == np.full(3, 3**-0.5)


@pytest.mark.parametrize("method", BASELINES)
def test_layers_beyond_a_users_modes_stay_off_and_waste_no_power(method):
    h = channels((2, 2, 5), 20)
    beams = BASELINES[method](h, np.ones(2), (3, 1))
    assert beams.shape == (4, 5) and not beams[2].any() and np.linalg.norm(beams) == pytest.approx(1)
    assert beams[[0, 1, 3]] == pytest.approx(BASELINES[method](h, np.ones(2), (2, 1)), abs=1e-3)


@pytest.mark.parametrize("method", ["mrt", "rzf", "wmmse"])
def test_a_user_with_no_channel_costs_the_others_nothing(method):
    h = toolbox.rayleigh_channel((2, 3), rng=0)
    design = toolbox.sdma(np.insert(h, 1, 0, axis=0), method=method)
    assert design.power_mw == pytest.approx(10) and not design.w[1].any()
    assert design.sum_rate == pytest.approx(toolbox.sdma(h, method=method).sum_rate)
    assert not BASELINES[method](np.zeros((2, 2, 3)), np.ones(2), (2, 1)).any()


@pytest.mark.parametrize(
    ("h", "words"),
    [
        ([[1, 0, 0], [0, 0, 0], [0, 1, 0]], "user 1 is zero"),
        ([[1, 0, 0], [0, 1, 1j], [0, 2j, -2]], "user 1 lies in the span"),
        (channels((3, 2, 4), 0), "user 0 lies.*3 users with 2 antenna.*4 transmit"),
    ],
)
def test_zf_names_the_user_that_it_cannot_serve(h, words):
    with pytest.raises(ValueError, match=words):
        BASELINES["zf"](np.array(h), np.ones(3))


def test_the_benchmarks_peer_reports_its_beams_rate_and_converges():
    h, layers = channels((4, 2, 8), 20), (2,) * 4
    rate, beams = mimo_wmmse(h, 2)
    assert np.linalg.norm(beams) == pytest.approx(1)
    assert rate == pytest.approx(user_rates(h, beams, layers).sum())
    assert rate == pytest.approx(
        user_rates(h, BASELINES["wmmse"](h, np.ones(4), layers), layers).sum(), abs=1e-3
    )
