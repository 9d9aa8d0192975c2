"""A service as rows: maximise row 0, while every other row is at least 0.

A row is a linear combination of terms, of the mismatch, and of auxiliary variables: a stream's rate for one
message, or the least of several goals. A form knows no channels, so one serves every draw.
"""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

import numpy as np

from .._model.service import Service
from .._support.types import Reals
from ..rates import INTERFERENCE, SIGNAL
from .terms import (
    ENVELOPE,
    FIRST_TERM,
    LEVEL,
    LOG_SHARE,
    LOG_SINR,
    MARGIN,
    MISMATCH,
    ONE,
    RATE,
    RATIO,
    ROOT,
    ROOT_OFFSET,
    UNIT,
)

Goal = Literal["rates", "sinr", "level", "power", "mismatch"]


class Term(NamedTuple):
    kind: int
    sources: tuple[int, int]  # a range of the receivers, the targets, the CRB and the power groups
    signal: tuple[int, ...]  # streams
    interferers: tuple[int, ...] = ()
    least_sinr: float = 0.0  # that the floors imply


Row = dict[int | Term | tuple[int, int], float]  # keyed by a first column, a term, or a variable's name
_LEAST_GOAL = (-1, -1)


@dataclass(frozen=True, eq=False)
class Form:
    relaxed: bool
    terms: tuple[Term, ...]
    kinds: np.ndarray
    fixed: Reals  # (2, terms, beams): each gain's weight as signal and as interference is
    slope: Reals  # fixed + α·slope
    rows: Reals
    fractions: np.ndarray  # for a row that only bounds one ratio S/J, its term; otherwise -1
    goals: range  # the rows whose least is maximised
    goal: Goal  # "sinr" and "level" maximise the least of some ratios, "rates" and "mismatch" a concave sum
    per_nat: float  # the score of one nat of the goal's rate
    # The relaxed form's last rows are three for each of its `splits`, and then two for each interval.
    splits: (
        np.ndarray
    )  # (beams whose share is to be bounded, 3): their ENVELOPE, LOG_SINR and LOG_SHARE terms
    intervals: np.ndarray  # the LEVEL terms, each of which is the J of some bounds
    interval_of: np.ndarray  # for such a bound, its index in `intervals`; otherwise -1

    @cached_property
    def chord_rows(self) -> np.ndarray:
        """For each split: its rate's chord. The rate's least and most follow it."""
        return len(self.rows) - 2 * len(self.intervals) + 3 * np.arange(-len(self.splits), 0)

    @cached_property
    def interfered(self) -> np.ndarray:
        return np.array([bool(term.interferers) for term in self.terms], bool)

    @cached_property
    def goals_hear_nothing(self) -> bool:
        return not self.interfered[self.fractions[self.goals]].any()

    @cached_property
    def is_concave(self) -> bool:
        """Whether the lifted problem is convex as it stands, so that a search's multipliers can prove it."""
        in_sums = self.rows[self.fractions < 0, FIRST_TERM : FIRST_TERM + len(self.terms)].any(axis=0)
        shares_are_known = not self.slope.size or self.fixed.shape[2] == 1
        return shares_are_known and not (in_sums & self.interfered & (self.kinds == RATE)).any()


@lru_cache(maxsize=256)
def formulate(service: Service, n_receivers: int, n_targets: int, relaxed: bool = False) -> Form:
    """`relaxed` puts each rate under its envelope, which makes the lifted problem convex."""
    writer = _Writer(service, n_receivers, n_targets, relaxed)
    goal, goals, scale = writer.goals()
    rows = [*writer.limits(), *writer.stream_rows()]
    rows = [*goals, *rows] if len(goals) == 1 else [{_LEAST_GOAL: 1}, *goals, *rows]
    if len(goals) > 1:
        for row in goals:
            row[_LEAST_GOAL] = -1
    splits = writer.splits()
    for (_, sinr, share), rate in splits.items():
        rows += [{sinr: 1, share: 1, rate: -1}, {rate: 1}, {rate: -1}]
    bounds = [key for row in rows for key in row if isinstance(key, Term) and key.kind >= ENVELOPE]
    intervals = list(dict.fromkeys(map(_level_of, bounds)))
    rows += [{level: sign} for level in intervals for sign in (1, -1)]

    keys = list(dict.fromkeys(key for row in rows for key in row if not isinstance(key, int)))
    terms = [key for key in keys if isinstance(key, Term)]
    variables = sorted((key for key in keys if not isinstance(key, Term)), reverse=True)
    column = {key: index for index, key in enumerate([*range(FIRST_TERM), *terms, *variables])}
    matrix, weights = np.zeros((len(rows), len(column))), np.zeros((2, len(terms), len(service.carries)))
    for index, row in enumerate(rows):
        matrix[index, [column[key] for key in row]] = list(row.values())
    for index, one in enumerate(terms):
        weights[SIGNAL, index, list(one.signal)] = weights[INTERFERENCE, index, list(one.interferers)] = 1
    goal_rows = range(1) if len(goals) == 1 else range(1, len(goals) + 1)
    fractions = np.full(len(rows), -1, np.intp)
    for index, row in enumerate(rows):
        for key in row:
            if isinstance(key, Term) and (
                key.kind in (RATIO, LEVEL) or (goal == "sinr" and index in goal_rows)
            ):
                fractions[index] = column[key] - FIRST_TERM
    fixed, slope = service.beam_weights(weights)
    return Form(
        relaxed,
        tuple(terms),
        np.array([one.kind for one in terms], np.intp),
        fixed,
        slope,
        matrix,
        fractions,
        goal_rows,
        goal,
        scale * service.airtime / math.log(2),
        np.array([list(map(terms.index, split)) for split in splits], np.intp).reshape(-1, 3),
        np.array([terms.index(level) for level in intervals], np.intp),
        np.array([intervals.index(_level_of(t)) if t.kind >= ENVELOPE else -1 for t in terms], np.intp),
    )


def _level_of(bound: Term) -> Term:
    return Term(LEVEL, bound.sources, bound.interferers)


class _Writer:
    def __init__(self, service: Service, n_receivers: int, n_targets: int, relaxed: bool) -> None:
        self.service, self.relaxed, self.splits_beams = service, relaxed, relaxed and service.splits_power
        everything, crb = tuple(range(len(service.carries))), n_receivers + n_targets
        self.gains = [Term(RATIO, (t, t + 1), everything) for t in range(n_receivers, crb)]
        self.information = Term(RATIO, (crb, crb + 1), everything)  # one over the CRB
        self.powers = [Term(RATIO, (crb + 1 + g, crb + 2 + g), everything) for g in range(service.n_groups)]
        self.power = Term(RATIO, (crb + 1, crb + 1 + service.n_groups), everything)

        counted = [m for m, weight in enumerate(service.weights) if weight or service.objective == "min_rate"]
        self.counted = counted if service.objective.endswith("rate") else []
        is_least = (service.objective == "min_rate" or len(counted) == 1) and not self.splits_beams
        # The least of some streams' rates is the least of some SINRs, and needs no variables.
        self.by_sinr = (
            bool(self.counted) and is_least and None not in [service.own_streams[m] for m in counted]
        )
        self.parts = {s: parts for s in range(service.n_data_streams) if (parts := self._parts_of(s))}
        self.runs = list(self._runs()) if relaxed else []

    def _parts_of(self, stream: int) -> list[int]:
        """The messages whose share of this stream's rate matters."""
        service, held = self.service, self.service.carries[stream]
        counted = [] if self.by_sinr else [m for m in held if m in self.counted]
        if counted and service.objective == "sum_rate":
            counted = [max(counted, key=service.weights.__getitem__)]
        return [m for m in held if m in counted or (service.floors[m] and service.own_streams[m] is None)]

    def _runs(self) -> list[Term]:
        """Streams that one receiver decodes last have together the rate of their summed signal.

        The terms in between cancel, so that this bound is exact where the streams' own envelopes are loose.
        """
        links = [link for link in self.service.links if link.stream in self.parts]
        by_noise = {(link.receiver, frozenset((link.stream, *link.interferers))): link for link in links}
        runs = []
        for link in links:
            streams = [link.stream]
            while following := by_noise.get((link.receiver, frozenset(link.interferers))):
                link = following
                streams.append(link.stream)
            if len(streams) > 1:
                runs.append(self._rate(link.receiver, tuple(streams), link.interferers))
        return runs

    def _rate(self, receiver: int, streams: tuple[int, ...], interferers: tuple[int, ...]) -> Term:
        kind = ENVELOPE if self.relaxed and interferers else RATE
        return Term(kind, (receiver, receiver + 1), streams, interferers)

    def _link(self, index: int, kind: int | None = None) -> Term:
        receiver, stream, interferers = self.service.links[index]
        rate = self._rate(receiver, (stream,), interferers)
        if kind is not None or self.splits_beams or rate.kind == RATE:
            return rate if kind is None else rate._replace(kind=kind)
        return rate._replace(least_sinr=self.service.least_sinrs.item(index))

    def _whole_beam(self, index: int, kind: int) -> Term:
        """A link as if its stream had all of its beam."""
        service, (receiver, stream, interferers) = self.service, self.service.links[index]
        own = tuple(s for s, beam in enumerate(service.beams) if beam == service.beams[stream])
        others = tuple(s for s in interferers if s not in own)
        return Term(kind, (receiver, receiver + 1), own, others, service.least_sinrs.item(index))

    def splits(self) -> dict[tuple[Term, Term, Term], tuple[int, int]]:
        """For each rate on a split beam, the terms that bound it.

        The first stream's floor leaves the second the rate log(1 + s) - log(1 + γ) at their common receiver,
        and log(1 + α·s) at the share α that another receiver allows. A node bounds the latter by its chord in
        log α + log s.
        """
        service, splits = self.service, {}
        for stream in self.parts if self.splits_beams else ():
            (link,), first = service.links_of[stream], service.beams.index(service.beams[stream])
            for other in service.links_of[first]:
                if service.needed[other] and service.receivers[other] != service.receivers[link]:
                    kinds = (link, ENVELOPE), (link, LOG_SINR), (other, LOG_SHARE)
                    whole, sinr, share = (self._whole_beam(*pair) for pair in kinds)
                    splits[whole, sinr, share] = stream, self.parts[stream][0]
        return splits

    def _needs_variables(self, stream: int) -> bool:
        in_run = self.splits_beams or any(stream in run.signal for run in self.runs)
        return in_run or len(self.parts[stream]) > 1 or len(self.service.links_of[stream]) > 1

    def _message_rate(self, message: int, weight: float = 1.0) -> Row:
        return {
            (s, message) if self._needs_variables(s) else self._link(self.service.links_of[s][0]): weight
            for s, parts in self.parts.items()
            if message in parts
        }

    def goals(self) -> tuple[Goal, list[Row], float]:
        """What kind they are, the rows, and the weight that they were divided by."""
        service = self.service
        most = max(service.weights) or 1.0
        if self.by_sinr:
            links = service.goal_links
            return "sinr", [{self._link(link, RATIO if links[1:] else RATE): 1} for link in links], most
        if service.objective == "min_rate":
            return "rates", [self._message_rate(m) for m in self.counted], most
        if service.objective == "sum_rate":
            total: Counter = Counter()
            for m in self.counted:
                total.update(self._message_rate(m, service.weights[m] / most))
            return "rates", [dict(total)], most
        if service.objective == "mismatch":
            return "mismatch", [{MISMATCH: -1}], most
        if service.objective == "power":
            return "power", [{self.power: -1}], most
        levels = self.gains if service.objective == "target_gain" else [self.information]
        return "level", [{level: 1} for level in levels], most

    def limits(self) -> list[Row]:
        service, rows = self.service, list[Row]()
        rows += [{self._link(i, RATIO): 1, ONE: -math.log(service.needed[i])} for i in service.floor_links]
        for m, floor in enumerate(service.floors):
            if floor and service.own_streams[m] is None:
                rows.append(self._message_rate(m) | {UNIT: -floor * math.log(2) / service.airtime})
        if service.max_mismatch < math.inf:
            rows.append({ROOT: -1, ONE: math.sqrt(service.solver_mismatch + ROOT_OFFSET)})
        rows += [
            {self.gains[t]: 1, ONE: -math.log(least)} for t, least in enumerate(service.min_gains) if least
        ]
        if service.max_crb < math.inf:
            rows.append({self.information: 1, ONE: math.log(service.max_crb)})
        if not service.on_sphere:
            rows += [{power: -1, ONE: -math.log(service.n_groups)} for power in self.powers]
        return [row | {MARGIN: -1} for row in rows]

    def stream_rows(self) -> list[Row]:
        """No decoder gets more of a stream than its link carries, and no share is negative."""
        shares = {s: [(s, m) for m in parts] for s, parts in self.parts.items() if self._needs_variables(s)}
        rows: list[Row] = [{run: 1, **{z: -1 for s in run.signal for z in shares[s]}} for run in self.runs]
        for stream, names in shares.items():
            for link in self.service.links_of[stream]:
                rows.append({self._link(link): 1, **dict.fromkeys(names, -1)})
        for (whole, _, _), rate in self.splits().items():
            rows.append({whole: 1, UNIT: -math.log1p(whole.least_sinr), rate: -1})
        return rows + [{z: 1} for names in shares.values() if self.runs or len(names) > 1 for z in names]
