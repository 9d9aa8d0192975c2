"""When `out` is loaded, refused or replaced."""

import errno
import importlib
import os
import sys
from contextlib import suppress
from functools import partial
from types import SimpleNamespace
from typing import NamedTuple

import netCDF4
import numpy as np
import pytest
import xarray as xr
from sweep_helpers import (
    QUIET_REUSE,
    assert_same_values,
    channels,
    draw_of,
    matched,
    names_in,
    python,
    swapped,
    sweep,
)

import toolbox
from toolbox._sweep import netcdf

pytestmark = pytest.mark.filterwarnings(QUIET_REUSE)

H_R, H_C = channels(4, 3)
CALL = {"schemes": matched, "h_r": H_R, "h_c": H_C, "over": {"power_dbm": [0, 10]}, "noise_dbm": [-100]}

NOTEBOOK = """
import functools, threading
from sweep_helpers import matched
GAIN = 2
LOCK = threading.Lock()

class Shaper:
    floor = 5
    def __init__(self, tilt):
        self.tilt = tilt
    def apply(self, h):
        return h * self.tilt + self.floor

@functools.cache
def boost():
    return 3

def make(offset, shaper):
    def mine(h_r, h_c, shift, extra=6):
        with LOCK:
            assert "a" in {"a", "b", "c"}
        return matched(shaper.apply(h_r), h_c, power_dbm=GAIN + offset + boost() + shift + extra - 1)
    return mine

scheme = functools.partial(make(4, Shaper(7)), shift=8)
"""


def notebook_scheme(source=NOTEBOOK):
    cell = {"__name__": "__main__"}
    exec(source, cell)
    return cell["scheme"]


def test_a_finished_sweep_is_loaded_even_while_the_user_has_it_open(tmp_path):
    calls = []

    def counting(h_r, h_c, **arguments):
        calls.append(1)
        return matched(h_r, h_c, **arguments)

    run = partial(sweep, **CALL | {"schemes": counting}, out=tmp_path / "a.nc")
    first = run()
    with xr.open_dataset(tmp_path / "a.nc") as opened:
        for same in ({}, {"overwrite": True}, {"over": {"power_dbm": np.array([0.0, 10.0])}}):
            xr.testing.assert_identical(run(**same), first)
        xr.testing.assert_identical(opened, first)
    assert len(calls) == 8 + 3 * 4  # each load checks two draws at two powers


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"h_c": H_C * (1 + 1e-10)}, "h_c differs"),
        ({"h_r": H_R.conj()}, "h_r differs"),
        ({"h_c": H_C[:2]}, r"was \(4, 1, 3\) and is now \(2, 1, 3\)"),
        ({"noise_dbm": [-90]}, r"noise_dbm was \[-100\] and is now \[-90\]"),
        ({"options": toolbox.FastOptions(seed=1)}, "options was not given"),
        ({"over": {"power_dbm": [0, 20]}}, r"over\['power_dbm'\] was \[0, 10\] and is now \[0, 20\]"),
        ({"schemes": [swapped]}, "list of schemes"),
        ({"schemes": {"matched": swapped}}, "scheme matched differs"),
    ],
)
def test_other_inputs_are_named_and_need_overwrite(tmp_path, change, words):
    out = tmp_path / "a.nc"
    sweep(**CALL, out=out)
    before = out.read_bytes()
    with pytest.raises(ValueError, match=f"{words}.*overwrite=True"):
        sweep(**CALL | change, out=out)
    assert out.read_bytes() == before
    sweep(**CALL | change, out=out, overwrite=True)
    assert_same_values(xr.load_dataset(out), sweep(**CALL | change))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("extra - 1", "extra + 1", "scheme mine.func differs"),
        ("GAIN = 2", "GAIN = 1", "GAIN was 2 and is now 1"),
        ("return 3", "return 1", "boost"),
        ("make(4", "make(1", "offset was 4"),
        ("floor = 5", "floor = 1", "floor was 5"),
        ("extra=6", "extra=1", "extra was 6"),
        ("Shaper(7)", "Shaper(1)", "tilt was 7"),
        ("h * self", "h / self", "apply differs"),
        ("shift=8", "shift=1", "shift was 8"),
    ],
)
def test_an_edited_scheme_is_noticed(tmp_path, old, new, words):
    sweep(notebook_scheme(), H_R, H_C, out=tmp_path / "a.nc")
    with pytest.raises(ValueError, match=words):
        sweep(notebook_scheme(NOTEBOOK.replace(old, new)), H_R, H_C, out=tmp_path / "a.nc")


class Gain(NamedTuple):
    base: float

    def level(self):
        return self.base


@pytest.mark.parametrize("hidden", ["environment", "module", "method"])
@pytest.mark.parametrize("stop_at", [None, 3], ids=["finished", "unfinished"])
def test_a_change_that_no_fingerprint_sees_is_found_by_recomputing(tmp_path, monkeypatch, hidden, stop_at):
    (tmp_path / "hidden_gain.py").write_text("GAIN = 1")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "hidden_gain", raising=False)
    module, gain = importlib.import_module("hidden_gain"), Gain(1)

    def mine(h_r, h_c, *, power_dbm, settings):
        if os.getenv("STOP_AT") == str(draw_of(h_c)):
            raise KeyboardInterrupt
        extra = settings.GAIN + gain.level() + int(os.getenv("SWEEP_TEST", "0"))
        return matched(h_r, h_c, power_dbm=extra if power_dbm == 5 else power_dbm)  # one setting shows it

    run = partial(sweep, mine, H_R, H_C, over={"power_dbm": [0, 5, 10]}, settings=module)
    with monkeypatch.context() as patch, suppress(KeyboardInterrupt):
        patch.setenv("STOP_AT", str(stop_at))
        run(out=tmp_path / "a.nc")
    if hidden == "environment":
        monkeypatch.setenv("SWEEP_TEST", "1")
    else:
        monkeypatch.setattr(*((module, "GAIN", 2) if hidden == "module" else (Gain, "level", lambda _: 2)))
    with pytest.raises(ValueError, match=r"mine now gives other values.*overwrite=True"):
        run(out=tmp_path / "a.nc")
    assert_same_values(run(out=tmp_path / "a.nc", overwrite=True), run())


def test_a_random_scheme_is_reused_and_said_to_be_unchecked(tmp_path):
    def random(h_r, h_c):
        return matched(h_r, h_c, power_dbm=np.random.default_rng().random())

    run = partial(sweep, [random, matched], H_R, H_C, out=tmp_path / "a.nc", overwrite=True)
    first = run()
    with pytest.warns(UserWarning, match="reused: random is random.*; matched agrees"):
        xr.testing.assert_identical(run(), first)


def test_another_seed_of_a_generator_is_noticed(tmp_path):
    def seeded(seed):
        rng = np.random.default_rng(seed)
        return lambda h_r, h_c: matched(h_r, h_c, power_dbm=rng.random())

    first = sweep(seeded(0), H_R, H_C, out=tmp_path / "a.nc")
    xr.testing.assert_identical(sweep(seeded(0), H_R, H_C, out=tmp_path / "a.nc"), first)
    with pytest.raises(ValueError, match=r"rng \(random state\) differs"):
        sweep(seeded(1), H_R, H_C, out=tmp_path / "a.nc")


def test_the_same_code_is_recognised_in_another_process_and_on_other_lines(tmp_path):
    sweep(notebook_scheme(), H_R, H_C, out=tmp_path / "a.nc")
    before = (tmp_path / "a.nc").read_bytes()
    call = "from sweep_helpers import channels, sweep\nsweep(scheme, *channels(4, 3), out='a.nc')"
    with python("-c", f"# a comment\n\n{NOTEBOOK}\n{call}", cwd=tmp_path) as script:
        assert "mine agrees" in script.communicate()[0]
    assert script.returncode == 0 and (tmp_path / "a.nc").read_bytes() == before


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda out, ours: out.write_text("my notes"), "cannot be read"),
        (lambda out, ours: out.write_bytes(out.read_bytes()[:3000]), "cannot be read"),
        (lambda out, ours: xr.Dataset({"x": 1}).to_netcdf(out), "not written by sweep"),
        (lambda out, ours: ours.isel(draw=[0]).to_netcdf(out), "cut or extended"),
        (lambda out, ours: ours.assign_attrs(format_version=5).to_netcdf(out), "format_version 5.*upgrade"),
    ],
)
def test_a_foreign_file_is_kept_unless_overwritten(tmp_path, spoil, words):
    out = tmp_path / "a.nc"
    ours = sweep(**CALL, out=out)
    spoil(out, ours)
    before = out.read_bytes()
    with pytest.raises(FileExistsError, match=words):
        sweep(**CALL, out=out)
    assert out.read_bytes() == before and names_in(tmp_path) == ["a.nc"]
    assert_same_values(sweep(**CALL, out=out, overwrite=True), ours)


def test_old_work_survives_until_the_new_is_whole(tmp_path):
    def interrupted(h_r, h_c, **arguments):
        if draw_of(h_c) == 2:
            raise KeyboardInterrupt
        return matched(h_r, h_c, **arguments)

    out = tmp_path / "a.nc"
    with pytest.raises(KeyboardInterrupt):
        sweep(interrupted, H_R, H_C, out=out)
    with pytest.raises(ValueError, match="unfinished sweep of other inputs: the list of schemes"):
        sweep(matched, H_R, H_C, out=out)
    with pytest.raises(TypeError):
        sweep(matched, H_R, H_C, out=out, overwrite=True, power_dbm="high")
    assert len(list(tmp_path.glob("*.journal"))) == 1
    old = sweep(matched, H_R, H_C, out=out, overwrite=True)
    assert names_in(tmp_path) == ["a.nc"]
    with pytest.raises(KeyboardInterrupt):
        sweep(interrupted, H_R, H_C, out=out, overwrite=True)
    xr.testing.assert_identical(sweep(matched, H_R, H_C, out=out), old)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS])
def test_a_file_system_without_locks_is_named_and_still_works(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    monkeypatch.setattr(netcdf, "netCDF4", opening_only_memory(OSError(code, "HDF5 cannot lock the file")))
    with pytest.warns(UserWarning, match="has no file locks"):
        results = sweep(**CALL, out=tmp_path / "a.nc")
    xr.testing.assert_identical(sweep(**CALL, out=tmp_path / "a.nc"), results)
    assert names_in(tmp_path) == ["a.nc"]


def test_netcdf_never_sees_a_path_that_it_would_garble_on_windows(tmp_path, monkeypatch):
    monkeypatch.setattr(netcdf, "_NEEDS_ASCII_PATHS", True)
    monkeypatch.setattr(netcdf, "netCDF4", opening_only_memory(AssertionError("it was given the path")))
    out = tmp_path / "Jürgen 研究" / "a.nc"
    results = sweep(**CALL, out=out)
    xr.testing.assert_identical(sweep(**CALL, out=out), results)
    xr.testing.assert_identical(xr.load_dataset(out.rename(tmp_path / "a.nc")), results)


def opening_only_memory(error):
    def dataset(name, mode, memory=None):
        if memory is None:
            raise error
        return netCDF4.Dataset(name, mode, memory=memory)

    return SimpleNamespace(Dataset=dataset)


def test_threads_may_sweep_to_their_own_files(tmp_path):
    threads = """
from concurrent.futures import ThreadPoolExecutor
from sweep_helpers import channels, matched, sweep
def twice(index):
    first, again = (sweep(matched, *channels(4, 3), out=f"{index}.nc") for _ in range(2))
    return first.identical(again)
print("same:", sum(ThreadPoolExecutor(4).map(twice, range(12))))
"""
    with python("-c", threads, cwd=tmp_path) as script:  # there, since the failure is a crash
        assert "same: 12" in script.communicate()[0]
