"""Formulas and earlier designs as a sweep's arguments."""

from functools import partial

import numpy as np
import pytest
import xarray as xr
from sweep_helpers import QUIET_REUSE, assert_same_values, channels, joined, sweep
from test_sweep_downlink import ragged

import toolbox
from toolbox import measures as m

pytestmark = pytest.mark.filterwarnings(QUIET_REUSE)
H = channels(2, 2, 3)[1]
A, B = np.array([1, 1j, 0.5]), np.array([1, -1j, 0.5])
EFFICIENCY = m.sum_rate() / (m.power() / 0.35 + 10)


def deep(formula):
    for _ in range(20):
        formula = m.log2(formula)
    return formula


def twice(second):
    a, b = m.gain(A), m.gain(B)
    return [a >= 1, b >= 1, (b if second else a) <= 2]


def own_gain(vector):
    return m.custom(lambda r: (np.vdot(vector, r @ vector).real, np.outer(vector, vector.conj())))


REQUESTS = {
    "fixed": lambda v: {"maximize": m.gain(v)},
    "limits": lambda v: {"subject_to": [m.gain(v) >= 6]},
    "swept": lambda v: {"over": {"subject_to": [[], [m.gain(v) >= 6]]}},
    "by draw": lambda v: {"per_draw": {"maximize": [m.gain(A), m.gain(v)]}},
    "deep": lambda v: {"maximize": deep(m.gain(v))},
    "a part used twice": lambda v: {"subject_to": twice(v is B)},
    "in a closure": lambda v: {"maximize": own_gain(v)},
}


@pytest.mark.parametrize("request_for", REQUESTS.values(), ids=REQUESTS)
def test_a_changed_vector_is_another_request_and_rounding_is_not(tmp_path, request_for):
    run = partial(sweep, ragged, H, out=tmp_path / "a.nc")
    first = run(**request_for(A))
    xr.testing.assert_identical(run(**request_for(A * (1 + 1e-15))), first)
    with pytest.raises(ValueError, match=r"other inputs: .*(maximize|subject_to)"):
        run(**request_for(B))


def test_they_are_labelled_as_they_print():
    floor, cap = m.gain(A) >= 6, m.power() <= 1
    over, per_draw = {"subject_to": [[], [floor, cap]]}, {"maximize": [EFFICIENCY, None]}
    results = sweep(ragged, H, over=over, per_draw=per_draw, minimize=m.power())
    assert results.subject_to.values.tolist() == ["[]", f"[{floor}, {cap}]"]
    assert (results.minimize, results.maximize.values.tolist()) == ("power()", [str(EFFICIENCY), "None"])


def test_swept_formulas_that_print_alike_stay_apart(tmp_path):
    run = partial(sweep, ragged, H, out=tmp_path / "a.nc")
    first, longer = run(over={"maximize": [m.gain(A)]}), run(over={"maximize": [m.gain(B), m.gain(A)]})
    assert len(set(longer.maximize.values)) == 2
    assert (longer.seconds.values[0, 1] == first.seconds.values[0, 0]).all()
    with pytest.raises(ValueError, match="repeats a value"):
        sweep(ragged, H, over={"maximize": [m.gain(A), m.gain(A)]})


def test_their_designs_are_stored_whole_and_extended_on_workers(tmp_path):
    h, limits = toolbox.rayleigh_channel((4, 2, 3), rng=0), [[], [m.gain(A) >= 6, m.power() <= 9]]
    run = partial(sweep, [toolbox.sdma, toolbox.rsma], over={"subject_to": limits}, maximize=EFFICIENCY)
    run(h[:2], out=tmp_path / "a.nc")
    results = run(h, out=tmp_path / "a.nc", workers=2)
    assert_same_values(results, run(h))
    design = toolbox.rsma(h[3], maximize=EFFICIENCY, subject_to=limits[1])
    saved = results.isel(scheme=1, subject_to=1, draw=3)
    assert (saved.objective, saved.value) == (str(EFFICIENCY), design.value)
    assert (saved.multipliers == design.multipliers).all() and (saved.sinr_db == design.sinr_db).all()
    assert results.multipliers.isel(subject_to=0).isnull().all()


def test_a_custom_measure_reaches_workers_and_the_unit_is_the_formulas():
    h = toolbox.rayleigh_channel((4, 2, 3), rng=0)
    own, built_in = (
        sweep(toolbox.sdma, h, maximize=own_gain(A), workers=2),
        sweep(toolbox.sdma, h, maximize=m.gain(A)),
    )
    np.testing.assert_allclose(own.value, built_in.value, rtol=1e-4)
    assert built_in.value.units == "mW" and "units" not in own.value.attrs


@pytest.mark.parametrize("axes", ["user,receive,antenna", "sample,user,antenna"])
def test_channels_with_more_axes_give_what_single_calls_give(axes):
    h = toolbox.rayleigh_channel((3, 2, 2, 3), rng=0)
    saved, design = sweep(toolbox.rsma, h, axes=axes).isel(scheme=0, draw=2), toolbox.rsma(h[2], axes=axes)
    assert saved.sum_rate == design.sum_rate and (joined(saved, "w") == design.w).all()
    if "receive" in axes:
        np.testing.assert_array_equal(joined(saved, "filters"), design.filters)


def test_a_start_counts_by_its_beams_and_not_by_its_time(tmp_path):
    def run(power_dbm):
        starts = [toolbox.sdma(h, method="zf", power_dbm=power_dbm, noise_dbm=0) for h in H]
        return sweep(ragged, H, start=starts[0], per_draw={"other": starts}, out=tmp_path / "a.nc")

    xr.testing.assert_identical(run(10), first := run(10))
    assert first.start.startswith("Precoding#")
    with pytest.raises(ValueError, match="start differs"):
        run(11)
