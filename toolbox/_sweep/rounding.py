"""Tell inputs that differ from inputs that are only rounded differently.

The same script gives other last digits on another CPU or with another NumPy, and a sweep must carry on there.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

ROUNDING = 1e-12  # relative: some thousands of last digits, and far below any change that is meant
SOLVED = 1e-5  # relative: a radar design comes from a solver, which repeats only to its tolerance
_SOLVED_ZERO = 1e-9  # a radar design's error, at unit power, when the wanted pattern is reached
_SLAB = 2**16  # numbers worked on at once, to bound the memory
_NUMBER = re.compile(r"(-?\d+\.?\d*(?:e[-+]?\d+)?)")


class Sketch(NamedTuple):
    """A value's stand-in, of a fixed size. Unlike a hash, it moves little if the value moves little."""

    frame: str  # a description of everything but the floats
    size: int  # how many terms each sum has
    sums: list[float]  # of the floats, under two sets of random weights
    solved: list[float]  # the scale and the error of each radar design

    def agrees(self, other: "Sketch") -> bool:
        return (
            (self.frame, self.size, len(self.solved)) == (other.frame, other.size, len(other.solved))
            and np.allclose(self.sums, other.sums, rtol=0, atol=ROUNDING * np.sqrt(self.size))
            and np.allclose(self.solved, other.solved, rtol=SOLVED, atol=_SOLVED_ZERO)
        )


def sketch(frame: str, arrays: Iterable[np.ndarray], solved: list[float]) -> Sketch:
    weights = np.random.RandomState(0)  # NumPy promises never to change this stream
    sums, size = np.zeros(2), 0
    for terms in _terms(arrays):
        sums += (weights.uniform(0.5, 1.5, (2, len(terms))) * terms).sum(axis=1)
        size += len(terms)
    return Sketch(frame, size, sums.tolist(), solved)


def _terms(arrays: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Each number's log magnitude and its phase, so that 1e-13 mW counts as much as 1e4 beside it."""
    for array in map(np.ravel, arrays):
        for start in range(0, len(array), _SLAB):
            numbers = array[start : start + _SLAB].astype(complex)
            with np.errstate(all="ignore"):
                logs, phases = np.log(abs(numbers)), numbers / abs(numbers)
            special = ~np.isfinite(logs)  # 0, ±inf and NaN take "phases" that no other number has
            phases[special] = np.nan_to_num(numbers[special], nan=2, posinf=3, neginf=4)
            logs[special] = 0
            yield np.concatenate([logs, phases.real, phases.imag])


def close_draws(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For each draw, whether two arrays with a leading draw axis agree but for rounding."""
    same = first == second
    if not same.all() and first.dtype.kind in "fc" and second.dtype.kind in "fc":
        size = abs(first)
        if first.dtype.kind == "c" and first.ndim > 1:  # paths that cancel leave the rounding of the largest
            size = size.max(axis=-1, keepdims=True)
        with np.errstate(invalid="ignore"):
            same |= abs(first - second) <= ROUNDING * np.where(np.isfinite(size), size, 0)
        same |= np.isnan(first) & np.isnan(second)
    return same.reshape(len(same), -1).all(axis=1)


def all_close(first: np.ndarray, second: np.ndarray) -> bool:
    step = max(1, _SLAB // first[0].size)
    slabs = (slice(start, start + step) for start in range(0, len(first), step))
    return first.shape == second.shape and all(close_draws(first[slab], second[slab]).all() for slab in slabs)


def nearly(first: str, second: str) -> bool:
    """Whether two texts are the same, with their numbers as alike as a solver leaves them."""
    a, b = _NUMBER.split(first), _NUMBER.split(second)
    return a[::2] == b[::2] and np.allclose(
        [*map(float, a[1::2])], [*map(float, b[1::2])], SOLVED, _SOLVED_ZERO
    )
