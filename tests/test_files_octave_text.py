"""Octave's text format, in a file that Octave wrote, against the same arrays saved in full."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from toolbox import load_channels

FILE = Path(__file__).parent / "octave" / "special_types.txt"
IN_FULL = {
    name: value for name, value in scipy.io.loadmat(FILE.with_suffix(".mat")).items() if name[0] != "_"
}


def alone(name):
    """The text that saving only this variable gives."""
    text = FILE.read_text()
    start = text.index(f"# name: {name}\n")
    return text[start : text.index("\n\n\n", start) + 3]


@pytest.fixture
def load(tmp_path):
    def load(text, variable=None):
        (path := tmp_path / "channels.txt").write_bytes(text.encode())
        return load_channels(path, variable)

    return load


@pytest.mark.parametrize("name", IN_FULL)
def test_each_type_gives_the_array_that_octave_shows(load, name):
    for array in (load_channels(FILE, name), load(alone(name)), load(alone(name).replace("\n", "\r\n"))):
        assert array.shape == IN_FULL[name].shape
        assert_allclose(array, IN_FULL[name], rtol=1e-15)


@pytest.mark.parametrize(
    ("variable", "expected"),
    [
        ("cells/2", [[1, 2], [3, 4]]),
        ("cells/3/0", [[5, 0], [0, 6]]),
        ("run", [[1 + 3j, 2 + 4j]]),
        ("users/1/H", [[3, 4j]]),
        ("users/*/H", [[[1, 2j]], [[3, 4j]]]),
    ],
)
def test_cells_and_structs_are_reached_as_in_a_mat_file(variable, expected):
    assert_array_equal(load_channels(FILE, variable), np.array(expected, complex), strict=True)


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        (None, "several arrays"),
        ("note", "holds text"),
        ("flags", "holds logical values"),
        ("a_function", "an Octave function handle"),
        ("scale", "no variable 'scale'"),
        ("run/none", "an empty array"),
    ],
)
def test_what_is_not_channels_is_named(variable, message):
    with pytest.raises(ValueError, match=message):
        load_channels(FILE, variable)


def test_a_global_variable_is_read(load):
    assert_array_equal(load(alone("diagonal").replace("type: ", "type: global ")), IN_FULL["diagonal"])


@pytest.mark.parametrize("name", sorted(set(IN_FULL) - {"no_entries"}))
def test_a_lost_line_is_noticed(load, name):
    with pytest.raises(ValueError, match="truncated or damaged"):
        load(alone(name).rstrip().rpartition("\n")[0] + "\n")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("thin", "\n1 1 1\n", "\n0 1 1\n", "index outside 1 to 2"),
        ("by_rows", "\n3\n", "\n4\n", "index outside 1 to 3"),
        ("diagonal", "1.5", "1.5x", "'1.5x', which is not a number"),
        ("diagonal", "1.5", "(1,5)", "its type is real"),
        ("diagonal", "1.5", "1,5", "'1,5', which is not a number"),
        ("thin", "rows: 2", "rows: 2000000000", "too large"),
        ("like_a_header", " 2\n 0.5", "\n 2 0.5", "a row without its 3 values"),
    ],
)
def test_damage_is_named(load, name, old, new, message):
    with pytest.raises(ValueError, match=message):
        load(alone(name).replace(old, new))
