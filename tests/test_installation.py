"""Compilation and its cache, in fresh processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import toolbox

RATE = "import toolbox; print(toolbox.bb_noma_rates([1], [1], [0], [1], noise_dbm=0)[0])"  # log2(1 + 1)
DESIGN = """
import gc, os, sys, numba, toolbox
design = toolbox.bb_noma(toolbox.los_channel(25, 10), toolbox.rayleigh_channel(10, rng=0))
assert numba.config.DISABLE_JIT == int(os.environ.get("NUMBA_DISABLE_JIT", 0))
slow_imports = {"picos", "xarray", "matplotlib", "h5py", "scipy.stats", "scipy.optimize"} & set(sys.modules)
print(toolbox.__file__, gc.isenabled(), sorted(slow_imports), design.w_m.tobytes().hex())
"""


def run(code, folder, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, cwd=folder, env=environment | variables, capture_output=True, text=True, check=True
    )


def copy_of_the_package(folder):
    return shutil.copytree(
        Path(toolbox.__file__).parent, folder / "toolbox", ignore=shutil.ignore_patterns("__pycache__")
    )


def test_only_the_first_design_compiles_and_later_ones_agree_with_it_to_the_bit(tmp_path):
    package = copy_of_the_package(tmp_path)
    # The kernels cannot run as Python, so they are compiled whatever NUMBA_DISABLE_JIT says.
    first = run(DESIGN, tmp_path, NUMBA_DISABLE_JIT="1")
    second, third = run(DESIGN, tmp_path), run(DESIGN, tmp_path, NUMBA_DISABLE_JIT="1")
    assert first.stdout == second.stdout == third.stdout
    assert first.stdout.startswith(f"{package / '__init__.py'} True []")
    assert ["compiling" in process.stderr for process in (first, second, third)] == [True, False, False]


def test_it_works_where_nothing_can_be_written(tmp_path):
    # Files in the place of the cache folders stop even root, whom permissions would not.
    blocked = copy_of_the_package(tmp_path) / "__pycache__"
    blocked.touch()
    process = run(RATE, tmp_path, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert process.stdout.startswith("1.0") and "cannot be cached" in process.stderr


WITHOUT_PRIVATE_NAMES = """
import sys, numba.core.registry, numpy
hidden = {name: sys.modules[name] for name in ("numba.core.codegen", "numba.core.cpu", "numba.core.caching")}
sys.modules.update(dict.fromkeys(hidden))
from toolbox._support import jit
known, jit._known_options = jit._known_options(_nrt=False), lambda **options: {}
sys.modules.update(hidden)
from toolbox._search.planes import real_rows
print(jit._SEALING, known, real_rows(numpy.array([[[1 + 2j]]]), numpy.empty((0, 1), complex))[0].tolist())
"""


def test_kernels_compile_without_numbas_private_names(tmp_path):
    copy_of_the_package(tmp_path)
    assert run(WITHOUT_PRIVATE_NAMES, tmp_path).stdout == "{} {} [[1.0, 2.0], [-2.0, 1.0]]\n"
