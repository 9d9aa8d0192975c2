"""The record of a measure, and the scene in which it states itself."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._formula.nodes import Formula, substitute
from .._formula.quantities import Routine, Source
from .._records.radar import RadarDesign
from .._support import checks
from .._support.matrices import NO_RANK
from .._support.types import Complexes
from .reflected import Reflected

Indices = int | Sequence[int] | None


class Measure:
    """`state(scene, **arguments)` is its formula. Two measures are equal if their arguments are."""

    __slots__ = ("_hash", "_key", "arguments", "name", "state")

    def __init__(self, name: str, state: Callable[..., Formula], arguments: dict[str, Any]) -> None:
        self.name, self.state, self.arguments = name, state, arguments
        self._key = name, *map(content, arguments.values())
        self._hash = hash(self._key)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Measure) and self._key == other._key

    def __reduce__(self) -> tuple:
        return Measure, (self.name, self.state, self.arguments)


def content(value: Any) -> Hashable:
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    return value if isinstance(value, Hashable) else id(value)


@dataclass
class Scene:
    """What a measure may ask about the design, and where it leaves what the solvers must know."""

    n_antennas: int
    n_streams: int  # that carry data
    n_messages: int
    has_radar_stream: bool
    slots: int = 1  # the streams are sent in this many equal turns
    power_mw: float | None = None  # None where a formula is only evaluated
    n_subcarriers: int = 1
    sent_mw: float = 0.0  # where a formula is only evaluated: the design's power
    subcarriers: tuple[int, ...] | None = None  # that the measure being stated counts; None is all of them
    sources: list[Source] = field(default_factory=list)
    owners: list[Measure] = field(default_factory=list)  # of each source
    radar: RadarDesign | None = None
    warnings: list[str] = field(default_factory=list)
    lone_streams: set[int] = field(default_factory=set)  # that some measure names alone
    _stated: dict[Measure, Formula] = field(default_factory=dict)

    def formula(self, of_measures: Formula) -> Formula:
        """With each measure replaced by the quantities that it stands for."""
        return substitute(of_measures, self._state)

    def measures_named(self, name: str) -> tuple[Measure, ...]:
        return tuple(measure for measure in self._stated if measure.name == name)

    def _state(self, measure: Measure) -> Formula:
        if measure not in self._stated:
            arguments = dict(measure.arguments)
            chosen = arguments.pop("subcarrier", None)
            try:
                self.check_indices("subcarrier", chosen)
                self.subcarriers = chosen if chosen and len(chosen) < self.n_subcarriers else None
                self._stated[measure] = measure.state(self, **arguments)
            except SceneError as error:
                raise ValueError(f"{measure.name}: {error}") from None
            self.owners += [measure] * (len(self.sources) - len(self.owners))
        return self._stated[measure]

    def source(self, vectors: Complexes, routine: Routine | None = None) -> int:
        """`vectors` are (M, N), or (F, M, N). A function, which has a `routine`, counts what they see."""
        vectors = vectors.reshape(-1, *vectors.shape[-2:])
        if routine is not None:
            vectors = only_on(self.subcarriers, self.n_subcarriers, vectors)
        self.sources.append(Source(vectors, routine))
        return len(self.sources) - 1

    @property
    def n_counted(self) -> int:
        """How many subcarriers the measure being stated counts."""
        return len(self.subcarriers) if self.subcarriers else self.n_subcarriers

    def check_subcarriers(self, name: str, count: int) -> None:
        """`count` sets of vectors: one for each subcarrier, or one for all."""
        if count not in (1, self.n_subcarriers):
            raise SceneError(f"{name} is for {count} subcarriers, but the design has {self.n_subcarriers}.")

    def check_antennas(self, name: str, array: Complexes | Reflected) -> None:
        if isinstance(array, Reflected):
            raise SceneError(
                f"{name} is Reflected, which needs a surface. Pass this measure to toolbox.ris, in "
                "subject_to, maximize or minimize."
            )
        if array.shape[-1] != self.n_antennas:
            raise SceneError(
                f"{name} has length {array.shape[-1]} on its last axis, but there are {self.n_antennas} "
                "antennas."
            )

    def check_indices(self, kind: str, indices: tuple[int, ...] | None) -> None:
        count = {
            "stream": self.n_streams,
            "message": self.n_messages,
            "antenna": self.n_antennas,
            "subcarrier": self.n_subcarriers,
        }[kind]
        if indices and max(indices) >= count:
            raise SceneError(f"there is no {kind} {max(indices)}; the design has {count}, counted from 0.")
        if kind == "stream" and indices and len(indices) == 1:
            self.lone_streams.add(indices[0])


class SceneError(ValueError):
    """An argument does not fit the design. The measure's name is put before the message."""


def vector_rows(name: str, value: Any) -> Complexes:
    """One vector or several, as (M, N). A MATLAB column is one vector."""
    rows = checks.complexes(name, checks.by_name(name, value, ("antenna",)))
    if rows.ndim not in (1, 2) or not rows.size:
        raise ValueError(f"{name} has shape {rows.shape}; pass (N,) for one vector, or (M, N) for several.")
    return np.atleast_2d(rows)


def vector_sets(name: str, value: Any) -> Complexes:
    """As `vector_rows`, or (F, M, N): a set for each subcarrier."""
    value = checks.subcarriers_first(name, value, 3)
    if checks.complexes(name, value).ndim < 3:
        return vector_rows(name, value)
    sets = checks.complexes(name, checks.by_name(name, value, ("antenna",)))
    if sets.ndim > 3 or not sets.size:
        raise ValueError(f"{name} has shape {sets.shape}; pass (N,), (M, N), or (F, M, N) for F subcarriers.")
    return sets


def only_on(subcarriers: tuple[int, ...] | None, n_subcarriers: int, vectors: Complexes) -> Complexes:
    """The sets of `vectors`, (F or 1, M, N), with zeros on every other subcarrier."""
    if subcarriers is None:
        return vectors
    is_counted = np.isin(np.arange(n_subcarriers), subcarriers)
    return np.where(is_counted[:, None, None], vectors, 0)


def optional_indices(name: str, value: Any) -> tuple[int, ...] | None:
    if value is None:
        return None
    indices = checks.indices(name, value)
    if len(set(indices)) < len(indices):
        raise ValueError(f"{name} is {list(indices)}; name each only once.")
    return tuple(sorted(indices))


def span(rows: Complexes) -> Complexes:
    """Orthonormal rows with the same span."""
    _, lengths, axes = np.linalg.svd(rows, full_matrices=False)
    return axes[: max(np.count_nonzero(lengths > NO_RANK * lengths[0]), 1)]
