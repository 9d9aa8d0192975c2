"""What names a kernel's cache, and what happens when the cache or its disk fails."""

import errno
import importlib
import os
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from toolbox._support import kernel_cache

# Each file holds one thing that ends up in the machine code of `answer`.
FILES = {
    "__init__.py": "",
    "deep/__init__.py": "",
    "deep/sizes.py": "STEP = 1\nTABLE = __import__('numpy').array([0, 10])\nOFFSET = 100\n",
    "deep/derived.py": "from .sizes import STEP\nTWICE = 2 * STEP\n",
    "deep/record.py": "from collections import namedtuple\nPair = namedtuple('Pair', 'low high')\n",
    "deep/parts.py": """
from numba import types
from numba.extending import intrinsic
from toolbox._support.jit import loop
from . import sizes
from .derived import TWICE
from .sizes import TABLE

@intrinsic
def constant(_):
    return types.int64(), lambda context, *__: context.get_constant(types.int64, 1000)

@loop
def part(extra=10_000):
    return TWICE + TABLE[1] + sizes.OFFSET + constant() + extra + 100_000
""",
    "top.py": """
from toolbox._support.jit import kernel
from .deep import parts

@kernel
def answer(pair):
    return parts.part() + 1_000_000 * pair.low

@kernel
def double(x):
    return 2 * x

def triple(x):
    return 3 * x
""",
    "unrelated.py": '"""No kernel reads this."""\n',
}
ANSWER = 1_111_112


class Package:
    def __init__(self, folder):
        self.folder = folder
        for name, source in FILES.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(source)

    def edit(self, name, old, new):
        assert old in FILES[name]
        (self.folder / name).write_text(FILES[name].replace(old, new))

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "own_kernels"]:
            del sys.modules[name]

    def load(self):
        """As a new process would."""
        self.forget()
        importlib.invalidate_caches()
        self.pair = importlib.import_module("own_kernels.deep.record").Pair(low=1, high=2)
        return importlib.import_module("own_kernels.top")

    def answer(self):
        """The value, and whether it came from the cache."""
        answer = self.load().answer
        return answer(self.pair), bool(answer.stats.cache_hits)

    def cached(self, suffix):
        return sorted(self.folder.rglob(f"*.{suffix}"))


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # Python would miss an edit within a second
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(kernel_cache.KernelCache, "complained", False)
    package = Package(tmp_path / "own_kernels")
    yield package
    package.forget()


@pytest.mark.parametrize(
    ("name", "old", "new", "change"),
    [
        ("deep/sizes.py", "STEP = 1", "STEP = 2", 2),
        ("deep/sizes.py", "[0, 10]", "[0, 20]", 10),
        ("deep/sizes.py", "OFFSET = 100", "OFFSET = 200", 100),
        ("deep/parts.py", "int64, 1000", "int64, 2000", 1000),
        ("deep/parts.py", "extra=10_000", "extra=20_000", 10_000),
        ("deep/parts.py", "+ 100_000", "- 100_000", -200_000),
        ("deep/record.py", "low high", "high low", 0),
    ],
)
def test_an_edit_to_anything_in_the_machine_code_compiles_again(package, name, old, new, change):
    assert package.answer() == (ANSWER, False)
    package.edit(name, old, new)
    assert package.answer() == (ANSWER + change, False)


def test_other_edits_keep_the_cache(package):
    package.answer()
    package.edit("unrelated.py", "No kernel", "Nothing")
    package.edit("deep/parts.py", "@loop", "# A comment.\n@loop")
    package.edit("deep/sizes.py", "OFFSET", "UNUSED = 5\nOFFSET")
    assert package.answer() == (ANSWER, True)


def test_code_imported_before_an_edit_is_not_cached_as_the_edited_code(package):
    old = package.load()
    package.edit("deep/sizes.py", "STEP = 1", "STEP = 2")
    assert old.answer(package.pair) == ANSWER
    assert package.answer() == (ANSWER + 2, False)


def zeroed_code(data):
    """Still a valid pickle: the zeros are within the machine code, which comes first and is long."""
    return data[:300] + bytes(512) + data[812:]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        *((suffix, lambda data: b"") for suffix in ("nbi", "nbc")),
        *((suffix, lambda data: data[: len(data) // 2]) for suffix in ("nbi", "nbc")),
        ("nbi", lambda data: bytes(len(data))),
        ("nbc", zeroed_code),
    ],
)
def test_a_damaged_cache_is_compiled_again_and_mended(package, suffix, damage):
    package.load().double(1)
    [file] = package.cached(suffix)
    file.write_bytes(damage(file.read_bytes()))
    for from_cache in (False, True):
        double = package.load().double
        assert (double(4), bool(double.stats.cache_hits)) == (8, from_cache)


def test_a_callback_is_cached_and_survives_damage(package):
    from toolbox._support.jit import callback

    def triple():
        compiled = callback(numba.int64(numba.int64), package.load().triple)
        return compiled.ctypes(2), compiled.cache_hits

    assert [triple(), triple()] == [(6, 0), (6, 1)]
    package.cached("nbi")[0].write_bytes(b"")
    assert [triple(), triple()] == [(6, 0), (6, 1)]


@pytest.mark.parametrize("changed", ["Cache", "CFunc"])
def test_a_numba_whose_private_classes_have_changed_runs_uncached(package, changed, monkeypatch, capsys):
    from toolbox._support.jit import callback

    def with_one_more_argument(self, function, new):
        raise AssertionError("never called with it")

    if changed == "Cache":
        monkeypatch.setattr(numba.core.caching.Cache, "__init__", with_one_more_argument)
    else:
        monkeypatch.setattr(kernel_cache, "CFunc", with_one_more_argument)
    top = package.load()
    assert (top.double(4), callback(numba.int64(numba.int64), top.triple).ctypes(2)) == (8, 6)
    assert capsys.readouterr().err.count("The cache works with Numba") == 1


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_full_disk_runs_uncached_and_says_so_once(package, suffix, monkeypatch, capsys):
    replace = os.replace

    def full(source, target):
        if Path(target).suffix == suffix:
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", full)
        double = package.load().double
        assert (double(4), double(0.25)) == (8, 0.5)
    assert capsys.readouterr().err.count("No space left on device") == 1
    assert package.load().double(np.int64(4)) == 8
