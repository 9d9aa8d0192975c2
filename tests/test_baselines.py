"""The textbook precoders, against closed forms and iterations that share no code with them."""

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import brentq, minimize

import toolbox
from experiments.bench.mimo_wmmse import mimo_wmmse
from toolbox._methods import wmmse
from toolbox._methods.baselines import BASELINES
from toolbox._model.power import Power

pytestmark = pytest.mark.filterwarnings("error")


def channels(shape, snr_db, seed=0, spread=None):
    h = toolbox.rayleigh_channel(shape, path_loss_db=-snr_db, rng=seed)
    return h if spread is None else h[:1] + spread * h


def precode(method, h, weights, layers=None):
    """At unit power and unit noise, without the scheme's checks of its input."""
    counts = np.ones(len(h), int) if layers is None else np.array(layers)
    sent, h = np.arange(counts.max()) < counts[:, None], h.reshape(1, len(h), -1, h.shape[-1]).astype(complex)
    beams = BASELINES[method](h, weights, sent)
    return (wmmse.wmmse_from(beams[None], h[None], weights, Power())[0] if method == "wmmse" else beams)[
        0, sent
    ]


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
    beams = precode("wmmse", h, weights, layers)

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
    textbook = textbook_wmmse(h, weights, precode("rzf", h, weights, layers), layers, 200)
    found = precode("wmmse", h, weights, layers)
    assert user_rates(h, found, layers) == pytest.approx(user_rates(h, textbook, layers), abs=1e-3)


@pytest.mark.parametrize("method", ["zf", "wmmse"])
@pytest.mark.parametrize("snr_db", [-10, 20, 60])
def test_one_user_with_enough_layers_gets_water_filling(method, snr_db):
    h = channels((1, 3, 4), snr_db)
    found = user_rates(h, precode(method, h, np.ones(1), (3,)), (3,))
    assert found == pytest.approx(filled(np.linalg.svd(h[0])[1] ** 2, np.ones(3)), abs=1e-5)


@pytest.mark.parametrize("snr_db", [0, 30, 60])
@pytest.mark.parametrize(
    ("shape", "layers", "spread"),
    [((4, 2, 8), (2,) * 4, None), ((3, 2, 7), (1, 2, 1), 0.01), ((2, 2, 3), (2, 1), None)],
)
def test_zf_is_block_diagonalisation(shape, layers, spread, snr_db):
    h, weights = channels(shape, snr_db, 1, spread), np.linspace(2, 0.5, shape[0])
    beams, owners = precode("zf", h, weights, layers), np.repeat(range(len(h)), layers)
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
    wanted = user_rates(plain, precode("zf", plain[:, 0], np.ones(3)), (1, 1, 1))
    assert user_rates(h, precode("zf", h, np.ones(3), (2, 2, 2)), (2, 2, 2)) == pytest.approx(wanted)


def test_mrt_and_rzf_take_each_mode_as_a_user():
    h, layers = channels((2, 3, 5), 10), (2, 1)
    modes = []
    for channel, count in zip(h, layers, strict=True):
        gains, directions = np.linalg.eigh(channel.T @ channel.conj())
        modes += list((directions * np.sqrt(gains.clip(0))).T[::-1][:count])
    modes = np.array(modes)
    regularised = np.linalg.solve(modes.T @ modes.conj() + 3 * np.eye(5), modes.T).T
    for method, wanted in ("mrt", modes), ("rzf", regularised):
        beams = precode(method, h, np.ones(2), layers)
        overlaps = np.abs(np.sum(wanted.conj() * beams, axis=1)) / np.linalg.norm(wanted, axis=1)
        assert overlaps == pytest.approx(np.linalg.norm(beams, axis=1)) == np.full(3, 3**-0.5)


@pytest.mark.parametrize("method", BASELINES)
def test_layers_beyond_a_users_modes_stay_off_and_waste_no_power(method):
    h = channels((2, 2, 5), 20)
    beams = precode(method, h, np.ones(2), (3, 1))
    assert beams.shape == (4, 5) and not beams[2].any() and np.linalg.norm(beams) == pytest.approx(1)
    assert beams[[0, 1, 3]] == pytest.approx(precode(method, h, np.ones(2), (2, 1)), abs=1e-3)


@pytest.mark.parametrize("method", ["mrt", "rzf", "wmmse"])
def test_a_user_with_no_channel_costs_the_others_nothing(method):
    h = toolbox.rayleigh_channel((2, 3), rng=0)
    design = toolbox.sdma(np.insert(h, 1, 0, axis=0), method=method)
    assert design.power_mw == pytest.approx(10) and not design.w[1].any()
    assert design.sum_rate == pytest.approx(toolbox.sdma(h, method=method).sum_rate)
    assert not precode(method, np.zeros((2, 2, 3)), np.ones(2), (2, 1)).any()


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
        precode("zf", np.array(h), np.ones(3))


def test_the_benchmarks_peer_reports_its_beams_rate_and_converges():
    h, layers = channels((4, 2, 8), 20), (2,) * 4
    rate, beams = mimo_wmmse(h, 2)
    assert np.linalg.norm(beams) == pytest.approx(1)
    assert rate == pytest.approx(user_rates(h, beams, layers).sum())
    assert rate == pytest.approx(
        user_rates(h, precode("wmmse", h, np.ones(4), layers), layers).sum(), abs=1e-3
    )


BAND = {"axes": "subcarrier,user,receive,antenna", "noise_dbm": 0}
GROUPS = np.array([0, 1, 2, 0, 1, 2])


def band(count, n_users, n_receive):
    return channels((count * n_users, n_receive, 6), 0).reshape(count, n_users, n_receive, 6)


def group_powers(w):
    """By subcarrier and group."""
    return (np.abs(w) ** 2).sum(axis=1) @ np.eye(3)[GROUPS]


@pytest.mark.parametrize("n_receive", [1, 2])
@pytest.mark.parametrize("method", BASELINES)
def test_each_subcarrier_is_designed_alone_and_fits_its_groups(method, n_receive):
    h, budgets_dbm = band(4, 3, n_receive), [20, 14, 17]
    h[1, 0, -1] = h[1, 0, 0]  # with two antennas, a user of rank one
    keywords = BAND | {"layers": n_receive, "power_dbm": budgets_dbm, "power_groups": GROUPS}
    design = toolbox.sdma(h, method=method, subcarrier_power="equal", **keywords)
    alone = [toolbox.sdma(one[None], method=method, **keywords) for one in h]
    assert design.sum_rate == pytest.approx(np.mean([one.sum_rate for one in alone]), abs=1e-5)
    assert (group_powers(design.w) * 4 / 10 ** (np.array(budgets_dbm) / 10)).max(axis=1) == pytest.approx(1)
    if method != "wmmse":  # the textbook's beams, only weaker
        whole = precode(method, h[2] * design_power(budgets_dbm) ** 0.5, np.ones(3), (n_receive,) * 3)
        assert np.abs(design.w[2]) / np.linalg.norm(design.w[2]) == pytest.approx(np.abs(whole))
        assert toolbox.sdma(h, method=method, **keywords).w == pytest.approx(design.w)


def design_power(budgets_dbm):
    return (10 ** (np.array(budgets_dbm) / 10)).sum()


def test_zf_names_the_subcarrier_too():
    h = band(3, 2, 1)
    h[2, 1] = 0
    with pytest.raises(ValueError, match="user 1 on subcarrier 2 is zero"):
        toolbox.sdma(h, method="zf", **BAND)


@pytest.mark.parametrize("power_dbm", [0, 30, 60])
def test_wmmse_fills_water_over_the_subcarriers(power_dbm):
    h = band(5, 1, 1) * np.logspace(0, -3, 5)[:, None, None, None]
    gains = 5 * 10 ** (power_dbm / 10) * (np.abs(h) ** 2).sum(axis=(1, 2, 3))
    design = toolbox.sdma(h, method="wmmse", power_dbm=power_dbm, **BAND)
    assert design.sum_rate == pytest.approx(filled(gains, np.ones(5)) / 5, abs=1e-4)


@pytest.mark.parametrize("power_dbm", [0, 30, 60])
def test_wmmse_gives_one_user_each_groups_whole_budget_in_phase(power_dbm):
    h, budgets_dbm = band(1, 1, 1), power_dbm - np.array([0, 20, 7])
    amplitude = np.sqrt(group_powers(h[0]) * 10 ** (budgets_dbm / 10)).sum()  # by Cauchy and Schwarz
    design = toolbox.sdma(h, method="wmmse", power_dbm=budgets_dbm, power_groups=GROUPS, **BAND)
    assert design.sum_rate == pytest.approx(np.log2(1 + amplitude**2), abs=1e-6)


@pytest.mark.parametrize("power_dbm", [0, 20, 45])
@pytest.mark.parametrize(("count", "n_users", "n_receive"), [(1, 3, 1), (1, 7, 1), (2, 4, 1), (1, 3, 2)])
def test_a_general_search_cannot_improve_on_wmmse_under_groups(count, n_users, n_receive, power_dbm):
    h, budgets_dbm = band(count, n_users, n_receive), power_dbm - np.array([0, 15, 5])
    weights, power = np.linspace(1, 0.5, n_users), design_power(budgets_dbm)
    keywords = BAND | {"layers": n_receive, "power_dbm": budgets_dbm, "power_groups": GROUPS}
    design = toolbox.sdma(h, method="wmmse", weights=weights, **keywords)

    def beams(x):
        return power**0.5 * x.copy().view(complex).reshape(design.w.shape)

    def loss(x):
        pairs = zip(h * count**0.5, beams(x), strict=True)
        return -np.mean([weights @ user_rates(*pair, (n_receive,) * n_users) for pair in pairs])

    def spare(x):
        return 1 - group_powers(beams(x)).sum(axis=0) / 10 ** (budgets_dbm / 10)

    start = design.w.ravel().view(float) / power**0.5
    found = minimize(loss, start, constraints={"type": "ineq", "fun": spare}, options={"maxiter": 12}).x
    found /= (1 - spare(found).min()) ** 0.5
    assert spare(start).min() == pytest.approx(0, abs=1e-9) and -loss(start) == pytest.approx(design.value)
    assert loss(start) - loss(found) < 1e-4
