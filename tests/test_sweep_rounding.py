"""Another machine rounds the inputs differently, and saved work is still this sweep's."""

import dataclasses
import os
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from sweep_helpers import QUIET_REUSE, channels, matched, names_in, sweep

import toolbox

pytestmark = pytest.mark.filterwarnings(QUIET_REUSE)
H_R, H_C = channels(4, 3)
RADAR = toolbox.radar_only(3, 25.0)
LONG = np.random.default_rng(0).normal(size=(50, 2)) @ [1, 1j]


def stopping(h_r, h_c, **_):
    if os.getenv("STOP") and h_c[0].real > 1.5:
        raise KeyboardInterrupt
    return matched(h_r, h_c)


def holding(values):
    return lambda h_r, h_c: stopping(h_r, h_c, unused=values)


def radar(factor):
    return dataclasses.replace(
        RADAR, desired=RADAR.desired * factor, scale=RADAR.scale * factor**1e6, pattern=RADAR.pattern * factor
    )


INPUTS = {
    "h_c": lambda factor: {"h_c": H_C * factor},
    "h_r": lambda factor: {"h_r": H_R * factor},
    "number": lambda factor: {"gain": 10.0 * factor},
    "small beside large": lambda factor: {"levels": [1e4, 1e-13 * factor, 0.0, np.inf, np.nan]},
    "one of many": lambda factor: {"vectors": np.append([LONG, LONG], factor)},
    "over": lambda factor: {"over": {"gain": np.logspace(-1, 1, 3) * factor}},
    "per_draw": lambda factor: {"per_draw": {"gain": np.arange(4) * factor}},
    "complex per_draw": lambda factor: {"per_draw": {"h_ris": H_C * factor}},
    "ragged per_draw": lambda factor: {"per_draw": {"angles": [[0.1 * factor] * n for n in range(4)]}},
    "targets": lambda factor: {"targets": toolbox.Targets(H_C * factor)},
    "radar": lambda factor: {"radar": radar(factor)},
    "swept radar": lambda factor: {"over": {"radar": [None, radar(factor)]}},
    "partial": lambda factor: {"schemes": partial(stopping, radar=radar(factor), vector=LONG * factor)},
    "closure": lambda factor: {"schemes": holding(LONG * factor)},
}


@pytest.mark.parametrize("stop", ["", "yes"], ids=["finished", "unfinished"])
@pytest.mark.parametrize("name", INPUTS)
def test_rounding_is_the_same_request_and_a_small_change_is_not(tmp_path, monkeypatch, name, stop):
    def run(factor):
        return sweep(
            **{"schemes": stopping, "h_r": H_R, "h_c": H_C} | INPUTS[name](factor), out=tmp_path / "a"
        )

    with monkeypatch.context() as patch, suppress(KeyboardInterrupt):
        patch.setenv("STOP", stop)
        run(1.0)
    with pytest.raises(ValueError, match="other inputs") as refusal:
        run(1 + 1e-9)
    assert "rounding may be" not in str(refusal.value)
    with pytest.warns(UserWarning, match="carries on" if stop else "loaded as it is"):
        assert run(1 + 1e-15).sum_rate.notnull().all()


def test_numbers_that_change_places_are_another_request(tmp_path):
    run = partial(sweep, stopping, H_R, H_C, out=tmp_path / "a")
    run(weights=[1.5, 0.5, 0.5, 1.5])
    for weights in ([0.5, 1.5, 1.5, 0.5], [1.5, 0.5, 0.5, -1.5], [1.5, 0.5, 0.5, np.inf]):
        with pytest.raises(ValueError, match="weights was"):
            run(weights=weights)


def test_a_scheme_that_magnifies_rounding_is_not_taken_for_other_code(tmp_path):
    def iterative(h_r, h_c):
        last_digits = float(np.sum(abs(h_c) * 1e15 % 7))
        return matched(h_r, h_c, power_dbm=int(os.getenv("SWEEP_TEST", "10")) + 1e-4 * last_digits)

    run = partial(sweep, iterative, H_R, out=tmp_path / "a")
    first = run(H_C)
    with pytest.warns(UserWarning, match="iterative is too sensitive to rounding"):
        assert run(H_C * (1 + 1e-15)).identical(first)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(ValueError, match="now gives other values"):
        patch.setenv("SWEEP_TEST", "20")
        run(H_C)


def test_an_out_that_is_open_elsewhere_is_not_called_a_full_disk(tmp_path, monkeypatch):
    def in_use(*_):
        raise PermissionError(13, "Access is denied")

    run = partial(sweep, matched, H_R, H_C, out=tmp_path / "a.nc")
    with monkeypatch.context() as patch, pytest.raises(PermissionError, match="have the file open") as error:
        patch.setattr(Path, "replace", in_use)
        run()
    assert "disk" not in str(error.value).replace(str(tmp_path), "")
    with pytest.warns(UserWarning, match="carries on"):
        run()
    assert names_in(tmp_path) == ["a.nc"]
