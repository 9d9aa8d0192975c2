"""Ctrl-C is never a design's error, in whatever disguise it leaves the scheme."""

import os
import signal
from contextlib import suppress
from functools import partial

import pytest
from sweep_helpers import (
    QUIET_REUSE,
    assert_same_values,
    channels,
    draw_of,
    matched,
    python,
    sweep,
    wait_until,
)

import toolbox
from toolbox._sweep import reuse, worker

pytestmark = pytest.mark.filterwarnings(QUIET_REUSE)

CHANNELS = channels(12, 4)
# What release 14c4515 saved when Ctrl-C came during the search.
NUMBA_SAYS = "CPUDispatcher(<function descend at 0x7f0>) returned a result with an exception set"


def as_cause():
    raise SystemError(NUMBA_SAYS) from KeyboardInterrupt()


def as_distant_context():
    try:
        as_cause()
    except SystemError:
        raise ValueError("the solver failed") from None


def in_a_group():
    raise BaseExceptionGroup("tasks", [ValueError(), KeyboardInterrupt()])


def swallowed():
    with suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


def swallowed_and_failed():
    swallowed()
    raise ValueError("no trace of it")


def as_an_error():
    raise SystemError(NUMBA_SAYS)


def as_itself():
    raise KeyboardInterrupt


def bad_draw():
    raise ArithmeticError("a bad draw")


def troubled(h_r, h_c, **arguments):
    """The environment says what happens at which draw, so that the scheme stays the same request."""
    if trouble := os.getenv(f"AT_DRAW_{draw_of(h_c)}"):
        TROUBLES[trouble]()
    return matched(h_r, h_c, **arguments)


DISGUISES = [as_cause, as_distant_context, in_a_group, swallowed, swallowed_and_failed]
TROUBLES = {one.__name__: one for one in [*DISGUISES, as_an_error, as_itself, bad_draw]}


@pytest.fixture(autouse=True)
def pythons_own_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background shell has it ignored
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.mark.parametrize("draw", [0, 7])
@pytest.mark.parametrize("disguise", DISGUISES)
def test_a_disguised_ctrl_c_stops_the_sweep_which_then_ends_whole(tmp_path, monkeypatch, disguise, draw):
    run = partial(sweep, troubled, *CHANNELS, out=tmp_path / "a.nc")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setenv(f"AT_DRAW_{draw}", disguise.__name__)
        run()
    assert_same_values(run(), sweep(troubled, *CHANNELS))


def test_a_block_of_draws_is_not_tried_again_after_ctrl_c(monkeypatch):
    monkeypatch.setattr(worker, "block_form", lambda scheme: lambda h: as_cause())
    with pytest.raises(KeyboardInterrupt):
        sweep(toolbox.sdma, toolbox.rayleigh_channel((3, 2, 4), rng=0))


def test_a_sweep_that_is_called_after_ctrl_c_still_records_errors(monkeypatch):
    monkeypatch.setenv("AT_DRAW_7", "bad_draw")
    try:
        raise KeyboardInterrupt
    except KeyboardInterrupt:
        with pytest.warns(RuntimeWarning, match="1 of 12 designs.*a bad draw"):
            sweep(troubled, *CHANNELS)


@pytest.mark.filterwarnings("ignore:.*raised an error")
@pytest.mark.parametrize("saved_in", ["file", "shorter file", "journal"])
def test_a_ctrl_c_that_was_saved_as_an_error_is_designed_again(tmp_path, monkeypatch, saved_in):
    run = partial(sweep, troubled, out=tmp_path / "a.nc", over={"power_dbm": [0, 10]})
    h_r, h_c = CHANNELS
    with monkeypatch.context() as patch, suppress(KeyboardInterrupt):
        patch.setenv("AT_DRAW_3", "as_an_error")
        patch.setenv("AT_DRAW_4", "bad_draw")
        patch.setenv("AT_DRAW_8", "as_itself" if saved_in == "journal" else "")
        assert (run(h_r, h_c[:9] if saved_in == "shorter file" else h_c).status == "error").sum() == 4
    results, whole = run(*CHANNELS), run(*CHANNELS, out=None)
    assert (results.status.sel(draw=4) == "error").all()  # a real error is a result, and is kept
    assert_same_values(results.drop_sel(draw=4), whole.drop_sel(draw=4))
    monkeypatch.setattr(reuse, "unfinished", None)  # the file is mended, and is now only loaded
    assert_same_values(run(*CHANNELS), results)


SCRIPT = """
import signal, sys
from pathlib import Path
import toolbox

def own(h, **keywords):
    if Path("slowly").exists():
        with open("calls", "a") as calls:
            calls.write(".")
        for _ in range(20):
            toolbox.rsma(h, **keywords)
    return toolbox.rsma(h, **keywords)

signal.signal(signal.SIGINT, signal.default_int_handler)
h = toolbox.rayleigh_channel((20, 4, 8), rng=0)
keywords = dict(power_dbm=30, min_rate=1, power_groups=range(8), progress=False)
Path("slowly").touch()
try:
    toolbox.sweep(own, h, out="a.nc", workers=int(sys.argv[1]), **keywords)
except KeyboardInterrupt:
    Path("slowly").unlink()
    results = toolbox.sweep(own, h, out="a.nc", workers=1, **keywords)
    whole = toolbox.sweep(own, h, workers=1, **keywords)
    print("whole:", results.drop_vars("seconds").equals(whole.drop_vars("seconds")))
"""


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")
@pytest.mark.parametrize("workers", ["1", "2"])
def test_a_real_signal_during_the_search_spoils_no_draw(tmp_path, workers):
    calls = tmp_path / "calls"
    calls.touch()
    with python("-c", SCRIPT, workers, cwd=tmp_path) as script:
        wait_until(lambda: len(calls.read_text()) >= 4 or script.poll() is not None)
        os.killpg(script.pid, signal.SIGINT)
        assert "whole: True" in script.communicate()[0]
