"""What a design shares with the user's program: BLAS's threads, `random`, and locks across a fork."""

import ctypes
import multiprocessing
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import cvxopt.solvers
import numpy as np
import pytest
import scipy.linalg
import threadpoolctl

import toolbox
from toolbox._support import threads
from toolbox._support.threads import single_threaded_blas

USERS_COUNT = 3
PAIR = toolbox.los_channel(25, 3), toolbox.rayleigh_channel(3, rng=1)
needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")


@pytest.fixture
def counts():
    """Asks the OpenBLAS of NumPy's and of SciPy's wheel directly, with no help from threadpoolctl."""
    functions = []
    for package in (np, scipy):
        folder = Path(package.__file__).parent
        for file in (*folder.with_suffix(".libs").glob("*openblas*"), *folder.glob(".dylibs/*openblas*")):
            library = ctypes.CDLL(str(file))
            for name in ("scipy_openblas_{}_num_threads", "openblas_{}_num_threads"):
                for suffix in ("", "64_"):
                    if hasattr(library, name.format("get") + suffix):
                        functions.append([library[name.format(verb) + suffix] for verb in ("get", "set")])
    if not functions:
        pytest.skip("NumPy and SciPy bring no OpenBLAS of their own")
    before = [get() for get, _ in functions]
    for _, set_count in functions:
        set_count(USERS_COUNT)
    yield lambda: {get() for get, _ in functions}
    for (_, set_count), count in zip(functions, before, strict=True):
        set_count(count)


@contextmanager
def another_thread_inside(context):
    """Yields a pool whose one thread has entered `context`, and leaves it afterwards."""
    with ThreadPoolExecutor(1) as pool:
        pool.submit(context.__enter__).result()
        try:
            yield pool
        finally:
            pool.submit(context.__exit__, None, None, None).result()


def test_a_design_in_any_thread_gets_one_blas_thread(counts):
    def design():
        with single_threaded_blas:
            return counts()

    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        for count_inside in (
            design,
            *(lambda pool=pool: pool.submit(design).result() for pool in (first, second)),
        ):
            assert (count_inside(), counts()) == ({1}, {USERS_COUNT})


def test_the_last_thread_to_leave_restores_the_users_count(counts):
    with ThreadPoolExecutor(1) as first:
        first.submit(single_threaded_blas.__enter__).result()
        with single_threaded_blas:
            first.submit(single_threaded_blas.__exit__, None, None, None).result()
            with single_threaded_blas:
                pass
            assert counts() == {1}
        assert counts() == {USERS_COUNT}


def test_the_users_own_limits_work_before_and_after_a_design_in_another_thread(counts):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(toolbox.bb_noma, *PAIR).result()
        with threadpoolctl.threadpool_limits(2):
            assert counts() == {2}
            with another_thread_inside(single_threaded_blas):
                assert counts() == {1}
            assert counts() == {2}


@pytest.mark.parametrize("scope", [SimpleNamespace, threading.local], ids=["shared", "per thread"])
def test_another_blas_is_limited_and_restored_whatever_its_scope(scope, monkeypatch):
    state = scope()
    mkl = SimpleNamespace(
        internal_api="mkl",
        get_num_threads=lambda: getattr(state, "count", USERS_COUNT),
        set_num_threads=lambda count: setattr(state, "count", count),
    )
    found = SimpleNamespace(select=lambda user_api: SimpleNamespace(lib_controllers=[mkl]))
    monkeypatch.setattr(threads, "ThreadpoolController", lambda: found)
    limit = threads._SingleThreadedBlas()
    with ThreadPoolExecutor(1) as first:

        def both():
            return first.submit(mkl.get_num_threads).result(), mkl.get_num_threads()

        first.submit(limit.__enter__).result()
        with limit:
            assert both() == (1, 1)
            first.submit(limit.__exit__, None, None, None).result()
            assert mkl.get_num_threads() == 1
        assert both() == (USERS_COUNT, USERS_COUNT)


def in_a_forked_child(function):
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sender.send(function()))
    child.start()
    sender.close()
    try:
        assert receiver.poll(60), "the child hangs"
        return receiver.recv()
    finally:
        child.kill()
        child.join()


@needs_fork
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_forked_during_a_design_has_the_users_count(counts):
    def child():
        at_first = counts()
        with single_threaded_blas:
            inside = counts()
        return at_first, inside, counts()

    with another_thread_inside(single_threaded_blas), another_thread_inside(single_threaded_blas._lock):
        assert in_a_forked_child(child) == ({USERS_COUNT}, {1}, {USERS_COUNT})


@needs_fork
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_forked_while_cvxopt_runs_can_solve_and_has_the_users_options(monkeypatch):
    def design():
        return toolbox.bb_noma(*PAIR, method="sdr").status, dict(cvxopt.solvers.options)

    monkeypatch.setitem(cvxopt.solvers.options, "maxiters", 2)
    expected = design()  # and nothing is left to compile or import
    conelp, solving, forked = cvxopt.solvers.conelp, threading.Event(), threading.Event()

    def held(*arguments, **keywords):
        if not solving.is_set():
            solving.set()
            forked.wait()
        return conelp(*arguments, **keywords)

    monkeypatch.setattr(cvxopt.solvers, "conelp", held)
    with ThreadPoolExecutor(1) as pool:
        in_parent = pool.submit(design)
        try:
            assert solving.wait(60)
            assert in_a_forked_child(design) == expected
        finally:
            forked.set()
        assert in_parent.result() == expected


FIRST_USE_OF_PICOS = """
import random, sys, toolbox
random.seed(0)
toolbox.bb_noma(toolbox.los_channel(25, 3), toolbox.rayleigh_channel(3, rng=1), method="sdr")
print("picos" in sys.modules, random.getstate() == random.Random(0).getstate())
"""


def test_the_first_use_of_picos_leaves_random_alone():
    root = Path(toolbox.__file__).parents[1]
    command = [sys.executable, "-c", FIRST_USE_OF_PICOS]
    assert subprocess.check_output(command, cwd=root, text=True).split() == ["True", "True"]
