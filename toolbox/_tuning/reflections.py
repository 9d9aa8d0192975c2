"""Formulas that hold a `Reflected`: as they are at given phases, and the way back from their gradient."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._formula.nodes import Formula, leaves, substitute
from .._measures.expression import Expression, Inequality
from .._measures.measure import Measure
from .._measures.reflected import Reflected
from .._support.types import Complexes

Vectors = Mapping[Reflected, Complexes]  # each (subcarriers or 1, M, N)


class Reflections:
    """Those in some keywords of a scheme."""

    def __init__(self, keywords: dict[str, Any]) -> None:
        self.as_given = {
            k: list(value) if isinstance(value, Iterator) else value for k, value in keywords.items()
        }
        parts = (part for value in self.as_given.values() for part in expressions_in(value))
        measures = dict.fromkeys(leaf for part in parts for leaf in leaves(part._formula))
        self.measures = [measure for measure in measures if _held_by(measure)]
        self.vectors = list(dict.fromkeys(one for measure in self.measures for one in _held_by(measure)))

    def check(self, to_ris: Complexes) -> None:
        n_subcarriers, n_elements, n_antennas = to_ris.shape
        for one in self.vectors:
            sizes = one.h_ris.shape[-1], n_antennas if one.direct is None else one.direct.shape[-1]
            if sizes != (n_elements, n_antennas):
                raise ValueError(
                    f"A Reflected is for {sizes[0]} elements and {sizes[1]} antennas, but to_ris has "
                    f"{n_elements} and {n_antennas}."
                )
            if one.h_ris.ndim == 3 and n_subcarriers > 1 and len(one.h_ris) not in (1, n_subcarriers):
                raise ValueError(
                    f"A Reflected is for {len(one.h_ris)} subcarriers, but to_ris has {n_subcarriers}."
                )

    def keywords_at(self, vectors: list[Complexes]) -> dict[str, Any]:
        known = dict(zip(self.vectors, vectors, strict=True))
        return {name: _with_vectors(value, known) for name, value in self.as_given.items() if known}

    def slopes(
        self, vectors: list[Complexes], by_measures: dict[Measure, Complexes]
    ) -> list[Complexes | None]:
        """The gradient in each one's vectors; None where some measure that holds it has given none."""
        known = dict(zip(self.vectors, vectors, strict=True))
        slopes, unknown = {one: np.zeros_like(own) for one, own in known.items()}, set()
        for measure in self.measures:
            (name, first), held = next(iter(measure.arguments.items())), _held_by(measure)
            slope = by_measures.get(_resolved(measure, known))
            if slope is None or held != [first]:
                unknown.update(held)
            elif name == "target":  # A = Σ g*·gᴴ
                slopes[first] += (known[first] @ (slope + slope.T)).conj()
            else:
                slopes[first][_counted(name, measure, known[first])] += slope
        return [None if one in unknown else slope for one, slope in slopes.items()]


def expressions_in(value: Any) -> list[Expression]:
    """Of a keyword: an objective, or both sides of each limit. Anything else is for the scheme to refuse."""
    if isinstance(value, Inequality):
        return [value._larger, value._smaller]
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [part for one in value for part in expressions_in(one)]
    return [value] if isinstance(value, Expression) else []


def vectors_of(reflected: Reflected, turns: Complexes, to_ris: Complexes) -> Complexes:
    vectors = (reflected.h_ris * turns) @ to_ris
    return vectors if reflected.direct is None else vectors + reflected.direct


def resolved_at(turns: Complexes, to_ris: Complexes, formula: Formula) -> Formula:
    """For `turns` e^{jφ}."""
    held = (one for measure in leaves(formula) for one in _held_by(measure))
    known = {one: vectors_of(one, turns, to_ris) for one in held}
    return substitute(formula, lambda measure: _resolved(measure, known))


def _held_by(measure: Measure) -> list[Reflected]:
    return [value for value in measure.arguments.values() if isinstance(value, Reflected)]


def _with_vectors(value: Any, known: Vectors) -> Any:
    if isinstance(value, Inequality):
        return Inequality(
            _with_vectors(value._larger, known), _with_vectors(value._smaller, known), value._text
        )
    if isinstance(value, Expression):
        return replace(value, _formula=substitute(value._formula, lambda measure: _resolved(measure, known)))
    is_list = isinstance(value, Iterable) and not isinstance(value, str)
    return [_with_vectors(one, known) for one in value] if is_list else value


def _resolved(measure: Measure, known: Vectors) -> Any:
    if not _held_by(measure):
        return measure
    arguments = dict(measure.arguments)
    for name, value in measure.arguments.items():
        if not isinstance(value, Reflected):
            continue
        if name in ("target", "clutter"):
            echoes = _echoes(known[value])
            arguments[name] = echoes if name == "clutter" else echoes.sum(axis=0)
        else:
            arguments[name] = known[value][_counted(name, measure, known[value])]
    if arguments.get("clutter") is not None and arguments["clutter"].shape[1:] != arguments["target"].shape:
        raise ValueError(f"{measure.name}: beside a Reflected, each echo must be (N, N), as g*·gᴴ is.")
    return Measure(measure.name, measure.state, arguments)


def _counted(name: str, measure: Measure, vectors: Complexes) -> int | slice:
    """Which sets of vectors a measure takes: `gain` those of every subcarrier, and `sinr` of its own."""
    if len(vectors) == 1:
        return 0
    return min((*measure.arguments.get("subcarrier", [0]), len(vectors) - 1)) if name == "h" else slice(None)


def _echoes(vectors: Complexes) -> Complexes:
    """There and back, for each vector."""
    if len(vectors) > 1:
        raise ValueError("An echo cannot be Reflected on paths that differ between the subcarriers.")
    rows = vectors[0].conj()
    return rows[:, :, None] * rows[:, None]
