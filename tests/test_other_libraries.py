"""Other libraries' arrays, their private names, and other code pages."""

import io
import sys
from contextlib import redirect_stdout
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import threadpoolctl
import xarray as xr
from numpy.testing import assert_array_equal
from sweep_helpers import assert_same_values, channels, matched, names_in, python, sweep

import toolbox
from toolbox._support import atomic, threads
from toolbox._sweep import pools

H = toolbox.rayleigh_channel((3, 4), rng=0)


class Tensor:
    """As PyTorch's: `conj` only takes a note, and NumPy is refused while there is a note or a gradient."""

    def __init__(self, values, is_conj=False, requires_grad=False):
        self._values, self._is_conj, self._requires_grad = np.asarray(values), is_conj, requires_grad
        self.shape = self._values.shape

    def conj(self):
        return Tensor(self._values, not self._is_conj, self._requires_grad)

    def resolve_conj(self):
        return Tensor(self._values.conj() if self._is_conj else self._values, False, self._requires_grad)

    def detach(self):
        return Tensor(self._values, self._is_conj)

    def __array__(self, dtype=None, copy=None):
        if self._is_conj or self._requires_grad:
            raise RuntimeError("Can't call numpy() on Tensor that has conjugate bit set or requires grad.")
        return np.asarray(self._values, dtype)


def conjugated(values, **notes):
    """A tensor with these values."""
    return Tensor(np.conj(values), **notes).conj()


def with_start(wrap):
    return toolbox.sdma(H, start=wrap(H * 1e4)).w


USES = {
    "channels": lambda wrap: toolbox.sdma(wrap(H)).w,
    "rows": lambda wrap: toolbox.dpc_capacity([wrap(row) for row in H]),
    "pairing": lambda wrap: toolbox.pair_users(wrap(toolbox.los_channel([-30, 20], 4)), wrap(H[:2]))[0],
    "axes": lambda wrap: toolbox.dpc_capacity(wrap(H[None]), axes="user,receive,antenna"),
    "start": with_start,
    "pairs": lambda wrap: toolbox.bb_noma(wrap(toolbox.los_channel(20, 4)), wrap(H[0])).w_u,
    "pattern": lambda wrap: toolbox.beampattern(wrap(H.T @ H.conj()), [0, 10]),
    "targets": lambda wrap: toolbox.Targets(wrap(H)).responses,
    "measure": lambda wrap: toolbox.measures.gain(wrap(H[0])).value(toolbox.sdma(H)),
    "sweep": lambda wrap: sweep(toolbox.sdma, wrap(H[None])).value,
    "per_draw": lambda wrap: sweep(toolbox.sdma, H[None], per_draw={"start": wrap(H[None] * 1e4)}).value,
    "fixed": lambda wrap: sweep(toolbox.sdma, H[None], start=wrap(H * 1e4)).value,
    "over": lambda wrap: sweep(toolbox.sdma, H[None], over={"start": [wrap(H * 1e4)]}).value,
}


@pytest.mark.parametrize("use", USES.values(), ids=USES)
def test_a_conjugated_tensor_is_its_values(use):
    expected = use(np.asarray)
    assert_array_equal(use(conjugated), expected)
    assert_array_equal(use(partial(conjugated, requires_grad=True)), expected)


@pytest.mark.parametrize("encoding", ["cp936", "cp932", "cp874", "cp1252", "ascii"])
def test_designs_print_in_any_code_page(encoding):
    with_crb = toolbox.sdma(H, targets_deg=20)
    pair = toolbox.bb_noma(toolbox.los_channel(20, 4), H[0])
    with io.TextIOWrapper(io.BytesIO(), encoding) as piped, redirect_stdout(piped):
        print(with_crb, pair)
        piped.seek(0)
        text = piped.read()
    assert f"{with_crb.crb:.4g} deg^2" in text
    assert "20°" in text or "20 deg" in text


def test_a_joblib_without_loky_still_sweeps_in_one_process(tmp_path):
    script = """
import sys, joblib
sys.modules["joblib.externals.loky"] = None
from sweep_helpers import channels, matched, sweep
print(sweep(matched, *channels(5, 4)).sizes["draw"], "draws")
sweep(matched, *channels(5, 4), workers=2)
"""
    with python("-c", script, cwd=tmp_path) as process:
        output = process.communicate()[0]
    assert "5 draws" in output and "Install joblib 1.4 to 1.6" in output


def test_default_workers_do_without_loky(monkeypatch):
    monkeypatch.setitem(sys.modules, "joblib.externals.loky", None)
    monkeypatch.setattr(pools, "START_SECONDS", -1.0)  # so that workers always seem worth it
    with pytest.warns(UserWarning, match="carries on in one process"):
        results = sweep(matched, *channels(5, 4), workers=None)
    assert_same_values(results, sweep(matched, *channels(5, 4)))


def test_saving_takes_no_private_name_of_xarray(tmp_path, monkeypatch):
    monkeypatch.delattr(xr.Dataset, "dump_to_store", raising=False)
    over = {"power_dbm": [0, 10], "note": ["Ü", "longer"], "count": [1, 2]}
    results = sweep(matched, *channels(5, 4), over=over, sizes=[1, 2], out=tmp_path / "a.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "a.nc"), results)


def test_threads_are_limited_by_the_public_names_of_threadpoolctl(monkeypatch):
    public = [
        SimpleNamespace(
            **one.info(), get_num_threads=one.get_num_threads, set_num_threads=one.set_num_threads
        )
        for one in threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers
    ]
    found = SimpleNamespace(select=lambda user_api: SimpleNamespace(lib_controllers=public))
    monkeypatch.setattr(threads, "ThreadpoolController", lambda: found)
    with threadpoolctl.threadpool_limits(2, "blas"), threads._SingleThreadedBlas():
        assert {one.get_num_threads() for one in public} == {1}


@pytest.mark.parametrize("length", [5, 48, 100])
def test_a_killed_runs_temporary_file_goes_and_another_sweeps_stays(tmp_path, length):
    ours, theirs = (tmp_path / f"{'x' * length}{end}.nc" for end in "ab")
    killed, running = atomic.replacing(ours), atomic.replacing(theirs)
    killed.__enter__()
    with running as temporary:
        sweep(matched, *channels(5, 4), out=ours)
        assert names_in(tmp_path) == [temporary.name, ours.name]


@pytest.mark.parametrize("content", [b"", b"a,b\n1,2\n" * 100, b"\x89HDF\r\n\x1a\n" + bytes(99)])
def test_an_out_that_is_not_netcdf_is_named_alone(tmp_path, content):
    (tmp_path / "notes.csv").write_bytes(content)
    with pytest.raises(ValueError, match=r"notes\.csv cannot be read as a sweep's results") as caught:
        sweep(matched, *channels(5, 4), out=tmp_path / "notes.csv")
    assert "results.nc" not in str(caught.value)
    assert (tmp_path / "notes.csv").read_bytes() == content
