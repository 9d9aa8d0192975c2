"""Beams that are designed on an estimate, and measured on the channel itself."""

from functools import partial

import numpy as np
import pytest
import xarray as xr
from sweep_helpers import joined, sweep
from test_band import BAND, channels, rates_by_subcarrier

import toolbox

H = channels(3, 2, 4)
SAMPLES = H[:, None] + 0.2 * channels(3, 5, 2, 4, seed=1)
ESTIMATE, SAMPLED = SAMPLES[:, 0], {"axes": "subcarrier,sample,user,antenna", "noise_dbm": 0}


@pytest.mark.parametrize(
    ("estimate", "keywords"),
    [
        (ESTIMATE, BAND),
        (ESTIMATE, BAND | {"method": "zf"}),
        (ESTIMATE, BAND | {"csi_error": 0.1}),
        (SAMPLES, SAMPLED),
    ],
)
def test_the_beams_are_the_estimates_and_the_rates_the_channels(estimate, keywords):
    design = toolbox.from_estimate(toolbox.sdma, H, estimate, **keywords)
    assert design.w == pytest.approx(toolbox.sdma(estimate, **keywords).w)
    assert design.rate == pytest.approx(rates_by_subcarrier(H, design.w).mean(axis=0))
    assert (design.status, design.scheme, design.bound) == ("feasible", "sdma", np.inf)


@pytest.mark.parametrize("scheme", [toolbox.rsma, partial(toolbox.noma, order="best", power_dbm=20)])
def test_an_exact_estimate_changes_nothing(scheme):
    request = {"noise_dbm": 0, "objective": "min_rate", "targets_deg": 20, "min_target_gain_dbm": 14}
    request |= {"radar_streams": "cancelled"}
    design = toolbox.from_estimate(scheme, H[0], H[0], **request)
    assert design.status == "feasible" and design.value == pytest.approx(scheme(H[0], **request).value)


def test_floors_may_fail_on_the_channel_or_already_on_the_estimate():
    request = BAND | {"objective": "power", "power_dbm": 30}
    assert toolbox.from_estimate(toolbox.sdma, H, ESTIMATE, min_sinr_db=15, **request).status == "violated"
    with pytest.warns(toolbox.UnservedWarning):
        design = toolbox.from_estimate(toolbox.sdma, H, ESTIMATE, min_sinr_db=60, **request)
    assert design.status == "infeasible" and np.isnan(design.sum_rate)


def test_refusals():
    with pytest.raises(ValueError, match="only estimate has the axis 'sample'"):
        toolbox.from_estimate(toolbox.sdma, SAMPLES, SAMPLES, **SAMPLED)
    with pytest.raises(ValueError, match="may differ only"):
        toolbox.from_estimate(toolbox.sdma, H[:2], ESTIMATE, **BAND)
    with pytest.raises(TypeError, match="scheme must be a function"):
        toolbox.from_estimate(H, ESTIMATE, toolbox.sdma)


@pytest.mark.filterwarnings("error")
def test_in_a_sweep_only_the_estimate_has_samples(tmp_path):
    scheme, h, estimates = (
        partial(toolbox.from_estimate, toolbox.sdma),
        np.array([H, 2 * H]),
        np.array([SAMPLES] * 2),
    )
    results = sweep(scheme, h, per_draw={"estimate": estimates}, out=tmp_path / "a.nc", **SAMPLED)
    assert results.h_real.dims == ("draw", "subcarrier", "user", "antenna")
    assert results.sum_rate[0, 1] == scheme(2 * H, SAMPLES, **SAMPLED).sum_rate
    assert (joined(results, "estimate") == estimates).all()

    labelled = xr.DataArray(estimates, dims=["draw", *SAMPLED["axes"].split(",")]).T
    turned = sweep(
        scheme, xr.DataArray(h, dims=results.h_real.dims).T, per_draw={"estimate": labelled}, noise_dbm=0
    )
    assert (turned.sum_rate == results.sum_rate).all()
    plain = sweep(scheme, H, per_draw={"estimate": ESTIMATE}, noise_dbm=0)
    assert plain.sum_rate[0, 2] == scheme(H[2], ESTIMATE[2], noise_dbm=0).sum_rate
