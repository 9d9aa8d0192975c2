"""Real interruptions, after which the same call ends with the same values."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import xarray as xr
from sweep_helpers import (
    QUIET_REUSE,
    assert_same_values,
    channels,
    draw_of,
    gated,
    is_running,
    matched,
    names_in,
    python,
    sweep,
    wait_until,
    waiting_at_gate,
)

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and limits"),
    pytest.mark.filterwarnings(QUIET_REUSE),
]

CHANNELS = channels(60, 8)
SCRIPT = """
import signal
from sweep_helpers import channels, gated, sweep
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background shell would have it ignored
sweep(gated, *channels(60, 8), folder={folder!r}, out="out/a.nc", workers={workers})
"""


def finish(folder):
    """Repeat the script's call, and return how many designs it had to make, beside the two that it checks."""
    (folder / "closed").unlink(missing_ok=True)
    (folder / "calls").write_text("")
    results = sweep(gated, *CHANNELS, folder=str(folder), out=folder / "out/a.nc")
    assert_same_values(results, sweep({"gated": matched}, *CHANNELS))
    xr.testing.assert_identical(results, xr.load_dataset(folder / "out/a.nc"))
    assert names_in(folder / "out") == ["a.nc"]
    return len((folder / "calls").read_text().split()) - 2


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("how", ["ctrl-c", "kill -9"])
def test_a_stopped_script_carries_on_and_leaves_no_workers(tmp_path, how, workers):
    (tmp_path / "closed").touch()
    (tmp_path / "unguarded.py").write_text(SCRIPT.format(folder=str(tmp_path), workers=workers))
    with python("unguarded.py", cwd=tmp_path) as script:
        wait_until(lambda: len(waiting_at_gate(tmp_path)) == workers or script.poll() is not None)
        with pytest.raises(RuntimeError, match="Another sweep is writing"):
            sweep(gated, *CHANNELS, folder=str(tmp_path), out=tmp_path / "out/a.nc", overwrite=True)
        if how == "ctrl-c":
            os.killpg(script.pid, signal.SIGINT)
            assert script.communicate()[0].splitlines().count("KeyboardInterrupt") == 1
        else:
            script.kill()
        wait_until(lambda: not any(map(is_running, waiting_at_gate(tmp_path))))
    assert not (tmp_path / "out/a.nc").exists()
    assert 30 <= finish(tmp_path) < 50


@pytest.mark.parametrize(("limit", "redone"), [(12_000, range(1, 59)), (36_000, [0])], ids=["journal", "out"])
def test_a_full_disk_says_so_and_keeps_the_work(tmp_path, limit, redone):
    fill = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))"
    with python("-Bc", fill + SCRIPT.format(folder=str(tmp_path), workers=1), cwd=tmp_path) as script:
        assert "make room, and the same call carries on" in script.communicate()[0]
    assert script.returncode == 1
    assert [path.suffix for path in (tmp_path / "out").iterdir()] == [".journal"]
    assert finish(tmp_path) in redone


def interrupt(folder, monkeypatch):
    """Stop a sweep at draw 50, as a notebook's stop button would. Returns the call and its list of draws."""
    calls = []

    def stopping(h_r, h_c):
        if os.getenv("STOP_AT") == str(draw_of(h_c)):
            raise KeyboardInterrupt
        calls.append(draw_of(h_c))
        return matched(h_r, h_c)

    run = partial(sweep, stopping, *CHANNELS, out=folder / "a.nc")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setenv("STOP_AT", "50")
        run()
    return run, calls


def test_an_interrupted_session_repeats_only_the_designs_that_it_checks(tmp_path, monkeypatch):
    run, calls = interrupt(tmp_path, monkeypatch)
    assert_same_values(run(), sweep({"stopping": matched}, *CHANNELS))
    assert calls == [*range(50), 0, 49, *range(50, 60)]


def test_a_damaged_journal_costs_only_time(tmp_path, monkeypatch):
    run, calls = interrupt(tmp_path, monkeypatch)
    (journal,) = tmp_path.glob("*.journal")
    whole = journal.read_bytes()
    expected = run()
    for place in np.random.default_rng(0).integers(len(whole), size=6).tolist():
        for damaged in (whole[:place], whole[:place] + bytes([whole[place] ^ 64]) + whole[place + 1 :]):
            (tmp_path / "a.nc").unlink()
            journal.write_bytes(damaged)
            calls.clear()
            assert_same_values(run(), expected)
            assert names_in(tmp_path) == ["a.nc"]


def test_a_killed_worker_is_replaced(tmp_path):
    (tmp_path / "closed").touch()
    with ThreadPoolExecutor(1) as background:
        running = background.submit(sweep, gated, *CHANNELS, folder=str(tmp_path), workers=2)
        wait_until(lambda: waiting_at_gate(tmp_path) or running.done())
        os.kill(waiting_at_gate(tmp_path)[0], signal.SIGKILL)
        (tmp_path / "closed").unlink()
    assert_same_values(running.result(), sweep({"gated": matched}, *CHANNELS))


def test_a_design_that_always_kills_its_worker_is_recorded():
    def deadly(h_r, h_c):
        if draw_of(h_c) == 40:
            os._exit(1)
        return matched(h_r, h_c)

    with pytest.warns(RuntimeWarning, match="1 of 60 designs.*draw=40: The worker process died"):
        results = sweep(deadly, *CHANNELS, workers=2)
    assert_same_values(results.drop_sel(draw=40), sweep({"deadly": matched}, *CHANNELS).drop_sel(draw=40))
