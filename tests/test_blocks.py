"""A block of draws gives each of them the numbers, the message and the warnings of a single call."""

import warnings

import numpy as np
import pytest

import toolbox
from toolbox import Stream
from toolbox import measures as m
from toolbox._model.verdict import STATUSES
from toolbox._schemes import blocks
from toolbox._schemes.blocks import block_form

pytestmark = pytest.mark.filterwarnings("ignore::toolbox.UnservedWarning")


def hard_draws(*shape):
    """From 0 to 60 dB, with nearly aligned users in one draw and a user who hears nothing in another."""
    h = toolbox.rayleigh_channel((7, *shape), rng=0)
    h[1, ..., 1, :] = h[1, ..., 0, :] + 1e-3 * h[1, ..., 1, :]
    h[4, ..., 1, :] = 0
    return h * 10 ** (np.linspace(-10, 50, 7) / 20).reshape(-1, *[1] * len(shape))


H, CROWD, WIDE, SAMPLES = hard_draws(3, 4), hard_draws(5, 3), hard_draws(9, 16), hard_draws(2, 2, 3)
SAMPLES[2, 1] = SAMPLES[2, 0]
H_C = hard_draws(2, 4)
H_R = np.tile(toolbox.los_channel([25.0, -40.0], 4), (7, 1, 1))
H_R[5:, 0] = toolbox.los_channel(-10.0, 4)
ONE_PAIR = [H_R[:, 0], H_C[:, 1]]
CASES = [
    (toolbox.sdma, [H], {}),
    (toolbox.sdma, [WIDE], {}),
    (toolbox.sdma, [CROWD], {"weights": [1, 0.1, 3, 0, 2], "noise_dbm": [-100, -90, -95, -100, -105]}),
    (toolbox.sdma, [H], {"weights": [0, 1, 0]}),
    (toolbox.sdma, [H], {"objective": "min_rate", "targets_deg": [-30, 40]}),
    (toolbox.sdma, [H], {"objective": "power", "min_rate": [1, 2, 0.5]}),
    (toolbox.sdma, [H], {"minimize": m.power(), "subject_to": [m.rate(0) >= 1, m.rate(2) >= 2]}),
    (toolbox.sdma, [H], {"method": "rzf", "min_rate": 1}),
    (toolbox.sdma, [H], {"start": np.ones((3, 4)) / 2}),
    (toolbox.sdma, [H[:3]], {"csi_error": 0.05}),
    (toolbox.sdma, [H], {"objective": "crb", "targets_deg": 9, "min_rate": 2, "radar_streams": "cancelled"}),
    (toolbox.sdma, [SAMPLES[:4]], {"axes": "sample,user,antenna"}),
    (toolbox.sdma, [SAMPLES[:4]], {"axes": "user,receive,antenna", "layers": [2, 1]}),
    (toolbox.noma, [H], {}),
    (toolbox.noma, [H[:3]], {"order": "best"}),
    (toolbox.rsma, [H], {}),
    (toolbox.multicast, [H], {"groups": [0, 1, 0]}),
    (toolbox.beamform, [H], {"streams": [Stream(k, k) for k in range(3)]}),
    (toolbox.bb_noma, ONE_PAIR, {}),
    (toolbox.bb_noma, ONE_PAIR, {"min_multicast_rate": 2, "max_mismatch_db": -20, "noise_r_dbm": -95}),
    (toolbox.bb_noma, [part[:3] for part in ONE_PAIR], {"csi_error": 0.1}),
    (toolbox.cbf_no_sic, ONE_PAIR, {}),
    (toolbox.tdma, ONE_PAIR, {}),
    (toolbox.cb_noma, ONE_PAIR, {}),
    (toolbox.cb_noma, [H_R, H_C], {"power_dbm": 20}),
]
CASE_NAMES = [f"{scheme.__name__}-{'-'.join(keywords)}" for scheme, _, keywords in CASES]


@pytest.mark.parametrize(("scheme", "channels", "keywords"), CASES, ids=CASE_NAMES)
def test_a_block_equals_single_calls_to_the_last_bit(scheme, channels, keywords):
    fields, messages = block_form(scheme)(*channels, **keywords)
    assert "sum_rate" in fields and (fields["status"] < 2).any()
    for draw, one in enumerate(zip(*channels, strict=True)):
        design = scheme(*one, **keywords)
        assert STATUSES[fields["status"][draw]] == design.status
        assert messages.get(draw) == (None if design.status in ("optimal", "feasible") else design.message)
        for name in fields.keys() - {"status", "objective", "_unit"}:
            ours, wanted = fields[name][draw], getattr(design, name)
            if name == "streams":
                assert ours == wanted
                continue
            if name == "w_radar":
                ours, padding = np.split(ours, [len(wanted)])
                assert np.isnan(padding).all()
            assert np.array_equal(np.ravel(ours), np.ravel(wanted), equal_nan=True), name


@pytest.mark.parametrize(("scheme", "channels"), [(toolbox.sdma, [WIDE]), (toolbox.bb_noma, ONE_PAIR)])
@pytest.mark.parametrize("chosen", [[3], [6, 0, 3], [2, 2, 5, 4, 1] * 4])
def test_a_draw_does_not_depend_on_its_neighbours_or_their_number(scheme, channels, chosen):
    whole = block_form(scheme)(*channels).fields
    part = block_form(scheme)(*(values[chosen] for values in channels)).fields
    for name, values in whole.items():
        if isinstance(values, np.ndarray):
            assert np.array_equal(values[chosen], part[name], equal_nan=True), name


@pytest.mark.parametrize(("scheme", "fixed"), [(toolbox.sdma, []), (toolbox.bb_noma, [H_R[0, :1]])])
@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e20])
def test_a_bad_draw_costs_only_itself(scheme, fixed, bad):
    good = toolbox.rayleigh_channel((30, 1 if fixed else 3, 4), rng=0)
    h = good.copy()
    h[20, 0, 0] = bad
    with pytest.warns(RuntimeWarning, match="1 of 30 designs raised.*draw=20"):
        results = toolbox.sweep(scheme, *fixed, h, workers=1, progress=False)
    clean = toolbox.sweep(scheme, *fixed, good, workers=1, progress=False)
    assert results.sum_rate.drop_isel(draw=20).equals(clean.sum_rate.drop_isel(draw=20))


@pytest.mark.parametrize(("scheme", "channels"), [(toolbox.sdma, [H]), (toolbox.bb_noma, ONE_PAIR)])
@pytest.mark.parametrize("keywords", [{"power_dbm": 60}, {"power_dbm": -60}, {"noise_dbm": -170}])
def test_a_block_gives_the_warnings_of_single_calls(scheme, channels, keywords):
    def texts(calls):
        with warnings.catch_warnings(record=True, action="always") as caught:
            calls()
        return {str(one.message) for one in caught}

    alone = texts(lambda: [scheme(*one, **keywords) for one in zip(*channels, strict=True)])
    assert any("SNR of" in text for text in alone)
    assert texts(lambda: block_form(scheme)(*channels, **keywords)) == alone


def test_usual_draws_are_not_solved_one_at_a_time(monkeypatch):
    monkeypatch.setattr(blocks.Plan, "answer", None)
    h = toolbox.rayleigh_channel((20, 3, 4), rng=0)
    assert (block_form(toolbox.sdma)(h, objective="min_rate").fields["status"] == 0).all()
    h_r = np.tile(toolbox.los_channel(25.0, 4), (20, 1))
    assert (block_form(toolbox.bb_noma)(h_r, h[:, 0], power_dbm=20).fields["status"] == 0).all()
