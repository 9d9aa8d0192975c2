"""Formulas and earlier designs as a sweep's arguments."""

import dataclasses
from functools import partial

import numpy as np
import pytest
import xarray as xr
from sweep_helpers import QUIET_REUSE, assert_same_values, channels, sweep
from test_sweep_downlink import ragged

import toolbox

pytestmark = pytest.mark.filterwarnings(QUIET_REUSE)
H = channels(2, 2, 3)[1]
A, B = np.array([1, 1j, 0.5]), np.array([1, -1j, 0.5])


@dataclasses.dataclass(frozen=True, eq=False)
class Formula:
    text: str
    parts: tuple

    def __bool__(self, *_):
        raise TypeError("a formula is neither true nor false")

    __eq__ = __bool__

    def __repr__(self):
        return self.text


def gain(vector):
    return Formula("gain", (vector,))


def at_least(formula, level):
    return Formula(f"{formula} >= {level}", (formula, float(level)))


def deep(formula):
    for _ in range(60):
        formula = Formula("deep", (formula,))
    return formula


def twice(second):
    a, b = gain(A), gain(B)
    return [at_least(a, 1), at_least(b, 1), at_least(b if second else a, 2)]


REQUESTS = {
    "fixed": lambda v: {"maximize": gain(v)},
    "limits": lambda v: {"subject_to": [at_least(gain(v), 6)]},
    "swept": lambda v: {"over": {"subject_to": [[], [at_least(gain(v), 6)]]}},
    "by draw": lambda v: {"per_draw": {"maximize": [gain(A), gain(v)]}},
    "deep": lambda v: {"maximize": deep(gain(v))},
    "a part used twice": lambda v: {"subject_to": twice(v is B)},
}


@pytest.mark.parametrize("request_for", REQUESTS.values(), ids=REQUESTS)
def test_a_changed_vector_is_another_request_and_rounding_is_not(tmp_path, request_for):
    run = partial(sweep, ragged, H, out=tmp_path / "a.nc")
    first = run(**request_for(A))
    xr.testing.assert_identical(run(**request_for(A * (1 + 1e-15))), first)
    with pytest.raises(ValueError, match=r"other inputs: .*(maximize|subject_to)"):
        run(**request_for(B))


def test_they_are_labelled_as_they_print():
    limits = [at_least(gain(A), 6), at_least(gain(B), 1)]
    over = {"subject_to": [[], limits]}
    results = sweep(ragged, H, over=over, minimize=gain(A), per_draw={"maximize": [gain(A), None]})
    assert results.subject_to.values.tolist() == ["[]", "[gain >= 6, gain >= 1]"]
    assert (results.minimize, results.maximize.values.tolist()) == ("gain", ["gain", "None"])


def test_swept_formulas_that_print_alike_stay_apart(tmp_path):
    run = partial(sweep, ragged, H, out=tmp_path / "a.nc")
    first, longer = run(over={"maximize": [gain(A)]}), run(over={"maximize": [gain(B), gain(A)]})
    assert len(set(longer.maximize.values)) == 2
    assert (longer.seconds.values[0, 1] == first.seconds.values[0, 0]).all()
    with pytest.raises(ValueError, match="repeats a value"):
        sweep(ragged, H, over={"maximize": [gain(A), gain(A)]})


def test_they_reach_workers():
    assert_same_values(
        sweep(ragged, H, **REQUESTS["swept"](A), workers=2), sweep(ragged, H, **REQUESTS["swept"](A))
    )


def test_a_start_counts_by_its_beams_and_not_by_its_time(tmp_path):
    def run(power_dbm):
        starts = [toolbox.sdma(h, method="zf", power_dbm=power_dbm, noise_dbm=0) for h in H]
        return sweep(ragged, H, start=starts[0], per_draw={"other": starts}, out=tmp_path / "a.nc")

    xr.testing.assert_identical(run(10), first := run(10))
    assert first.start.startswith("Precoding#")
    with pytest.raises(ValueError, match="start differs"):
        run(11)
