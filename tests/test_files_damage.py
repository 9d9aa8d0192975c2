"""Damaged bytes give an array or a clear error, never a crash or a hang."""

import os
import struct
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from test_files_binary import SAVERS, H, cell, save_v7, save_v73
from test_files_text import random_text

from toolbox import load_channels
from toolbox._files import isolation


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        at, length = rng.integers(len(content)), rng.integers(1, 9)
        replacement = (rng.bytes(length), b"\xff" * length, bytes(length), b"", rng.bytes(2 * length))
        content[at : at + length] = replacement[rng.choice(5, p=[0.5, 0.15, 0.15, 0.1, 0.1])]
        content = content or bytearray(1)
    return content


def is_refused(path):
    try:
        assert load_channels(path).dtype == complex
    except ValueError as error:
        assert str(error).startswith(f"{path}: ")  # ours, not a library's
        return True
    return False


def save_nested_v5(path, variables):
    scipy.io.savemat(path, {"run": {"note": "text", "cells": cell([[variables["H"], 1.0]])}})


def save_nested_v73(path, variables):
    save_v73(path, {"run": {"note": "text", "cells": cell([[variables["H"], 1.0]])}})


def test_damaged_text(tmp_path):
    rng, path = np.random.default_rng(1), tmp_path / "damaged"
    refused = 0
    for _ in range(500):
        path.write_bytes(damaged(random_text(rng)[1], rng))
        refused += is_refused(path)
    assert refused > 250


@pytest.mark.parametrize("save", [*SAVERS, save_nested_v5, save_nested_v73])
def test_damaged_binary_files(tmp_path, monkeypatch, save):
    monkeypatch.setattr(isolation, "BASE_SECONDS", 2.0)
    rng, path = np.random.default_rng(2), tmp_path / "damaged"
    save(path, {"H": H})
    content = path.read_bytes()
    refused = 0
    for _ in range(40):
        path.write_bytes(damaged(content, rng))
        refused += is_refused(path)
    assert refused > 0
    monkeypatch.undo()
    path.write_bytes(content)
    assert_array_equal(load_channels(path), H)


def test_a_file_that_crashes_scipy_is_refused(tmp_path):
    path = tmp_path / "crash.mat"
    scipy.io.savemat(path, {"H": H})
    doubles, unknown_type = (struct.pack("<II", kind, 8 * H.size) for kind in (9, 0))
    path.write_bytes(path.read_bytes().replace(doubles, unknown_type))
    with pytest.raises(ValueError, match="damaged"):
        load_channels(path)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe")
def test_a_reader_that_never_finishes_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(isolation, "BASE_SECONDS", 0.1)
    os.mkfifo(tmp_path / "silent")
    with pytest.raises(ValueError, match="did not finish"):
        isolation.read_isolated("mat", tmp_path / "silent", None)


def test_a_killed_reader_is_replaced(tmp_path):
    save_v7(tmp_path / "h.mat", {"H": H})
    load_channels(tmp_path / "h.mat")
    isolation._idle[os.getpid()].kill()
    assert_array_equal(load_channels(tmp_path / "h.mat"), H)


def test_threads_get_their_own_answers(tmp_path):
    save_v7(tmp_path / "h.mat", {f"H{n}": n * H for n in range(4)})
    with ThreadPoolExecutor(2) as pool:
        arrays = list(pool.map(lambda n: load_channels(tmp_path / "h.mat", f"H{n}"), range(4)))
    assert_array_equal(arrays, [n * H for n in range(4)])
