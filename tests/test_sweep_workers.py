"""Where the designs run changes nothing."""

import importlib
import multiprocessing
import os
import sys
import threading
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

import numpy as np
import pytest
import threadpoolctl
from sweep_helpers import (
    assert_same_values,
    channels,
    gated,
    matched,
    python,
    swapped,
    sweep,
    wait_until,
    waiting_at_gate,
)

import toolbox
from toolbox._sweep import pools, shipping
from toolbox._sweep.study import check_study

CHANNELS = channels(60, 2, 4)
POWERS = {"power_dbm": [0, 10, 20]}
NOTEBOOK = """
import functools
import numpy as np
import toolbox

@functools.cache
def amplitude(power_dbm):
    return np.sqrt(toolbox.db2pow(power_dbm) / 2)

def max_ratio(h_r, h_c, **requirements):
    w_m, w_u = (amplitude(requirements["power_dbm"]) * h / np.linalg.norm(h) for h in (h_c, h_r))
    return toolbox.evaluate("bb_noma", h_r, h_c, w_m, w_u, **requirements)
"""


def reporting(number):
    """A scheme whose sum rate is `number()`, as the worker sees it."""

    def scheme(h_r, h_c):
        design = matched(h_r, h_c)
        design.sum_rate = number()
        return design

    return scheme


@pytest.mark.filterwarnings("ignore::toolbox.UnservedWarning")
def test_real_schemes_and_a_notebook_function_agree_across_workers():
    cell = {"__name__": "__main__"}
    exec(NOTEBOOK, cell)
    h_r, h_c = toolbox.los_channel(25.0, n_antennas=4), toolbox.rayleigh_channel((6, 4), rng=0)
    run = partial(sweep, [toolbox.bb_noma, cell["max_ratio"]], h_r, h_c, over={"power_dbm": [10, 20]})
    results = run()
    assert_same_values(run(workers=2), results)
    direct = toolbox.bb_noma(h_r, h_c[4], power_dbm=20)
    assert results.sum_rate.sel(scheme="bb_noma", power_dbm=20, draw=4) == direct.sum_rate


@pytest.mark.parametrize(
    "make_executor",
    [ThreadPoolExecutor, partial(ProcessPoolExecutor, mp_context=multiprocessing.get_context("spawn"))],
    ids=["threads", "processes"],
)
def test_executors_give_the_same_and_stay_usable(make_executor):
    def local(h_r, h_c, **arguments):
        warnings.warn("careful", stacklevel=1)
        return swapped(h_r, h_c, **arguments)

    run = partial(sweep, over={"power_dbm": [0, 5]}, workers=None)
    with make_executor(2) as executor, pytest.warns(UserWarning, match="careful") as caught:
        filters = list(warnings.filters)
        results = run([matched, local], *CHANNELS, executor=executor)
        assert executor.submit(abs, -1).result() == 1 and warnings.filters == filters
    assert len(caught) == 1
    assert_same_values(results, run({"matched": matched, "local": swapped}, *CHANNELS, workers=1))


def test_a_reloaded_module_reaches_every_design(tmp_path, monkeypatch):
    def imported_late():
        from no_init_folder import late

        return late.GAIN

    source = tmp_path / "no_init_folder" / "late.py"
    source.parent.mkdir()
    source.write_text("GAIN = 1")
    monkeypatch.syspath_prepend(tmp_path)
    run = partial(sweep, reporting(imported_late), *channels(6, 2), workers=2)
    assert (run().sum_rate == 1).all()
    source.write_text("GAIN = 22")
    with pytest.warns(RuntimeWarning, match="other values in this process than on the workers"):
        run()  # edited, but not yet reloaded here
    importlib.reload(sys.modules["no_init_folder.late"])
    assert (run().sum_rate == 22).all()


def test_a_worker_with_other_toolbox_code_is_named(monkeypatch):
    monkeypatch.setattr(shipping, "edition", lambda: "0.0.1")
    with pytest.warns(RuntimeWarning, match="the sweep's own process ran 0.0.1"):
        sweep(matched, *channels(6, 2), workers=2)


@pytest.mark.parametrize("workers", [1, 2])
def test_designs_get_one_blas_thread(workers):
    def threads():
        return max(
            info["num_threads"] for info in threadpoolctl.threadpool_info() if info["user_api"] == "blas"
        )

    before = threads()
    assert (sweep(reporting(threads), *channels(5, 2), workers=workers).sum_rate == 1).all()
    assert threads() == before


def test_workers_see_edits_to_the_users_module(tmp_path, monkeypatch):
    (tmp_path / "own_settings.py").write_text("GAIN = 1\ndef gain():\n    return GAIN\n")
    monkeypatch.syspath_prepend(tmp_path)
    settings = importlib.import_module("own_settings")
    run = partial(sweep, reporting(lambda: settings.gain()), *CHANNELS, workers=2, out=tmp_path / "a.nc")
    assert (run().sum_rate == 1).all()
    settings.GAIN = 2
    with pytest.raises(ValueError, match="GAIN was 1 and is now 2"):
        run()
    assert (run(overwrite=True).sum_rate == 2).all()


def test_an_unpicklable_scheme_names_the_remedy():
    lock = threading.Lock()
    with pytest.raises(TypeError, match="workers=1"):
        sweep(reporting(lambda: lock.locked()), *CHANNELS, workers=2)


def test_memory_stays_under_twice_the_results(tmp_path):
    sweep(matched, *CHANNELS, out=tmp_path / "imports.nc")
    h_r, h_c = channels(500, 2, 32)
    tracemalloc.start()
    try:
        results = sweep(matched, h_r, h_c, over={"power_dbm": range(4)}, out=tmp_path / "a.nc")
        assert tracemalloc.get_traced_memory()[1] < 1.5 * results.nbytes
    finally:
        tracemalloc.stop()


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")
def test_a_dask_cluster_outlasts_a_killed_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "closed").touch()
    loopback = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}  # the status routes always listen
    with ExitStack() as stack:
        cluster = stack.enter_context(
            distributed.LocalCluster(
                n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=loopback
            )
        )
        client = stack.enter_context(distributed.Client(cluster))
        command = f"-m dask worker {cluster.scheduler_address} --host 127.0.0.1 --nthreads 1 --no-nanny"
        command += f" --no-dashboard --dashboard-address 127.0.0.1:0 --local-directory {tmp_path}"
        for _ in range(2):  # they cannot import the scheme's module
            stack.enter_context(python(*command.split(), cwd=tmp_path, helpers=False))
        client.wait_for_workers(2, timeout=120)
        running = stack.enter_context(ThreadPoolExecutor(1)).submit(
            sweep,
            gated,
            *CHANNELS,
            folder=str(tmp_path),
            workers=None,
            executor=client,
            out=tmp_path / "a.nc",
        )
        wait_until(lambda: len(waiting_at_gate(tmp_path)) == 2 or running.done())
        os.kill(waiting_at_gate(tmp_path)[0], 9)
        (tmp_path / "closed").unlink()
        assert_same_values(running.result(), sweep({"gated": matched}, *CHANNELS))
        assert len(client.nthreads()) == 1
        downlink = partial(sweep, [toolbox.noma, toolbox.rsma], toolbox.rayleigh_channel((3, 2, 3), rng=0))
        assert_same_values(downlink(executor=client, per_draw=POWERS), downlink(per_draw=POWERS))
        client.run(exec, "import sys; sys.modules['toolbox._sweep.shipping'] = None")
        with pytest.raises(ImportError, match="Install the same packages on every machine"):
            sweep(matched, *CHANNELS, workers=None, executor=client)


def test_kept_workers_are_reused_and_killing_busy_ones_prints_no_traceback(monkeypatch):
    crashes = []
    monkeypatch.setattr(threading, "excepthook", crashes.append)
    study = check_study(toolbox.bb_noma, *CHANNELS, None, None, {})
    pools.LocalPool(study, 2, 2).close([])
    kept = pools._idle[os.getpid()][1]
    for is_first in (True, False, False):
        pool = pools.LocalPool(study, 2, 2)
        assert (pool._executor is kept) == is_first
        pool.close([pool.submit(np.array([job])) for job in range(pool.capacity())])
    assert crashes == []
