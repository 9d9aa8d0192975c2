"""Quick stand-ins for schemes, and scripts that run a sweep in another process."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import xarray as xr

import toolbox

QUIET_REUSE = "ignore:.*holds earlier results of your own schemes"


def channels(*shape):
    """Random channels whose first entry is the number of the draw, so that a scheme can tell."""
    rng = np.random.default_rng(0)
    h_r, h_c = (rng.normal(size=size) + 1j * rng.normal(size=size) for size in (shape[1:], shape))
    h_c.reshape(shape[0], -1)[:, 0] = np.arange(shape[0])
    return h_r, h_c


def draw_of(h_c):
    return int(h_c.flat[0].real)


def matched(h_r, h_c, *, power_dbm=10, **_):
    gain = 10 ** (power_dbm / 10)
    unicast, multicast = (np.log2(1 + gain * np.sum(abs(h) ** 2, axis=-1)) for h in (h_r, h_c))
    return SimpleNamespace(
        status="feasible",
        message="Fine.",
        w_m=gain * h_c,
        w_u=gain * h_r,
        unicast_rate=unicast,
        multicast_rate=multicast,
        sum_rate=np.sum(unicast),
        upper_bound=np.inf,
        mismatch=0.1,
    )


def swapped(h_r, h_c, **arguments):
    return matched(h_c, h_r, **arguments)


def sweep(*args, **keywords):
    return toolbox.sweep(*args, **{"workers": 1, "progress": False, **keywords})


def assert_same_values(left, right):
    xr.testing.assert_equal(left.drop_vars("seconds"), right.drop_vars("seconds"))


def joined(results, name):
    return (results[f"{name}_real"] + 1j * results[f"{name}_imag"]).values


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def wait_until(condition):
    deadline = time.monotonic() + 120  # only so that a broken test ends
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)


def is_running(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def gated(h_r, h_c, *, folder, **arguments):
    """Logs each call. From draw 30 on it waits while `folder` holds a file named `closed`."""
    with Path(folder, "calls").open("a") as calls:
        calls.write(f"{draw_of(h_c)}\n")
    if draw_of(h_c) >= 30 and Path(folder, "closed").exists():
        Path(folder, f"waiting-{os.getpid()}").touch()
        wait_until(lambda: not Path(folder, "closed").exists())
    return matched(h_r, h_c, **arguments)


def waiting_at_gate(folder):
    return [int(path.name.removeprefix("waiting-")) for path in folder.glob("waiting-*")]


@contextmanager
def python(*arguments, cwd, helpers=True):
    """A child interpreter in its own process group, which is ended on the way out."""
    folders = [Path(toolbox.__file__).parents[1], Path(__file__).parent][: 1 + helpers]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, folders))}
    with subprocess.Popen(
        [sys.executable, *arguments],
        cwd=cwd,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, 9)
