"""Beams confined to a subspace: that of an analogue matrix, or of some antennas.

With an orthonormal basis Q, a beam Q·c has the power of c, and vᴴQc is what c sends along Qᴴv. So the
coordinates c are the beams of an ordinary request on shorter vectors, which any route can take.
"""

import math
import time
from copy import copy
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from .._formula.limit import Limit
from .._formula.quantities import Gain, Source
from .._methods.solve import check_options
from .._model.bound import Bound, impossible
from .._model.channels import Axes
from .._model.cone import ConfinedRadar
from .._model.power import Power
from .._model.service import TOLERANCE, Service
from .._model.verdict import Solution, judge
from .._records.precoding import Precoding
from .._schemes.downlink_record import to_precoding
from .._schemes.multipliers import multipliers
from .._schemes.request import Request
from .._schemes.run import Answer, Plan, assessed
from .._schemes.solved import Solved, solved_of
from .._schemes.users import Layout, Users, as_given
from .._support import checks
from .._support.types import Complexes, Reals
from .heights import Envelope, Given
from .record import changed
from .task import BUILT_IN, Found, Task, beams_of, best_of, with_beams

_FULL_POWER_BAND = 0.6 * TOLERANCE  # around a budget that must be used up: the search needs an interior


class ConfinedTask(Task):
    """Its `channels` give a `basis`, (N, size), and its designs hold coordinates until they are `sent`."""

    moves_rules = False
    tolerance = 1e-5  # spare chains leave a long, flat valley, along which little is gained
    whole: Request  # on all the antennas

    def design_digital(self, h: Any, is_thorough: bool = True) -> None:
        """The scheme's own call tells what is asked. `best_digital` has had the proof or more starts."""
        self.h = h
        self.digital = self.best_digital = self._on_all_antennas(h, False)
        design, self.bound = self.digital.design, self.digital.design.bound
        if self.last_keywords and is_thorough:
            last = self._on_all_antennas(h, True)
            self.best_digital, self.bound = best_of((last, self.digital)), last.design.bound
        if solved := solved_of(design):
            self.asked, self.problem = solved.request, solved.problem
        elif self.scheme in BUILT_IN:
            self.asked = self.request({"h": h}, design.streams)
            self.problem = self.asked.problem(design.streams)
        else:
            raise TypeError(
                "scheme returned beams of its own, which cannot be confined to the hardware. Pass a function "
                "that returns the design of beamform or of a scheme built on it."
            )
        self.whole, self.takes_start = self._without_record(self.asked), True

    def _on_all_antennas(self, h: Any, is_last: bool) -> Found:
        with checks.held_warnings() as warnings:
            design = super().call({"h": h}, self.given_start, is_last)
        return Found(np.empty(0), design, self.score(design), warnings)

    def _without_record(self, request: Request) -> Request:
        """Without what only the last design reports."""
        radar = request.radar if self.problem.service.shapes_pattern else None
        return request._replace(radar=radar, targets=None, origins=())

    @property
    def is_infeasible(self) -> bool:
        return math.isnan(self.bound)

    def for_least_rate(self, x: Reals) -> "ConfinedTask | None":
        other: Any = super().for_least_rate(x)
        if other:
            other.given_start, other.last_keywords = None, {}
            other.design_digital(self.h)
            other.channels = copy(self.channels)
            other.channels.task = other
        return other

    def confined(self, given: Given) -> Request:
        whole, basis = self.whole, given["basis"]
        if "antennas" in given:
            whole = _on_antennas(whole, self.problem.service.power, given["antennas"])
        elif self.problem.service.power.groups:
            whole = _with_groups_as_limits(whole, self.problem.service)
        back, errors, radar = basis.conj(), whole.errors, whole.radar
        h = whole.users.h @ back
        if any(errors):  # an error's ball keeps its radius. There is then a list for each subcarrier
            before, after = (np.linalg.norm(one[:, 0, :, 0], axis=2) for one in (whole.users.h, h))
            errors = (errors * before / (after + 1e-300)).tolist()
        if radar and (cone := self.problem.cone):
            fields: dict[str, Any] = vars(radar) | {
                "positions": np.zeros((len(basis), 3))
            }  # no line's starts suit it
            radar = ConfinedRadar(**fields, cone=cone._replace(probes=cone.probes @ back))
        sources = tuple(
            Source(vectors @ back, routine and _confined(routine, back)) for vectors, routine in whole.sources
        )
        users = Users(h, whole.users.named, Layout(h.shape))
        return whole._replace(users=users, errors=errors, radar=radar, sources=sources)

    def plan(self, given: Given, start: Any = None, is_last: bool = False) -> Plan:
        keywords, digital = self.keywords_for({}, is_last), self.digital.design
        method = keywords.get("method", "fast" if solved_of(digital) else digital.method)
        options = check_options(method, keywords.get("options"), (method,))
        return Plan(digital.scheme, self.confined(given), method, options, start)

    def call(self, given: Given, start: Any = None, is_last: bool = False) -> Precoding:
        started, plan, streams = (
            time.perf_counter(),
            self.plan(given, start, is_last),
            self.digital.design.streams,
        )
        design = to_precoding(
            plan.scheme, streams, plan.request, plan.answer([streams]), plan.method, started
        )
        return changed(design, status="unsolved") if self.idles_a_group(plan.request) else design

    def idles_a_group(self, request: Request) -> bool:
        """Whether a group that must use its power has no antenna left."""
        return self.problem.service.power.is_full and request.power_mw < (1 - TOLERANCE) * self.whole.power_mw

    def pose(self, given: Given, like: Precoding) -> tuple[Solved | None, bool]:
        request = self.confined(given)
        return Solved(request.problem(like.streams), request), True

    def carried(self, found: Found, x: Reals) -> Precoding:
        return self.within(with_beams(found.design, self.beams_sent(found)), x)

    def within(self, design: Precoding, x: Reals) -> Precoding:
        """A start at x, from a design on all the antennas."""
        return with_beams(design, beams_of(design) @ self.channels.at(x)["basis"].conj())

    def beams_sent(self, found: Found) -> Complexes:
        return beams_of(found.design) @ self.channels.at(found.x)["basis"].T

    def by_basis(self, envelope: Envelope) -> tuple[Complexes, Complexes]:
        """The height's gradient in the basis; and what the sources of the power groups add to that."""
        request, problem = self.whole, self.problem
        by_channels = envelope.by_channels(radii_move=False)
        gradient = _rows(problem.channels.h).T @ _rows(by_channels).conj()
        by_vectors, first, root = envelope.by_vectors().conj(), 0, envelope.incumbent.problem.power_mw**0.5
        for vectors, _ in request.sources:
            own, first = by_vectors[:, first : first + vectors.shape[1]], first + vectors.shape[1]
            gradient += root * (vectors.swapaxes(1, 2) @ own).sum(axis=0)
        by_groups = np.zeros_like(gradient)
        if len(envelope.incumbent.problem.sources) > len(request.sources):
            antennas = np.argsort(problem.service.power.groups, kind="stable")
            by_groups[antennas] = root * by_vectors[:, first : first + len(antennas)].sum(axis=0)
        if envelope.incumbent.space.cone and (cone := problem.cone):
            gradient += cone.probes.T @ by_vectors[:, -len(cone.probes) :].sum(axis=0)
        return gradient + by_groups, by_groups

    def sent(self, found: Found, beams_mw: Complexes, method: str, is_rule: bool = False) -> Found:
        """The verdict on what the antennas send, under the bound on any beams at all."""
        problem, narrow, solved = self.problem, found.design, solved_of(found.design)
        beams = np.ascontiguousarray(beams_mw) / problem.power_mw**0.5
        if is_rule or not solved:
            answer = assessed(problem, beams)
        else:
            bound = (
                impossible() if self.is_infeasible else Bound(problem.service.objective.signed(self.bound))
            )
            solution = Solution(beams if found.is_served else None, bound)
            answer = Answer(0, problem, None, judge(problem, solution, narrow.scheme, method), narrow.route)
        design = to_precoding(narrow.scheme, narrow.streams, self.asked, answer, method, time.perf_counter())
        if solved and design.status in ("optimal", "feasible") and not is_rule:
            own = answer._replace(problem=solved.problem, solution=Solution(solved.beams, point=solved.point))
            design = changed(design, multipliers=multipliers(self.asked.origins, own))
            if not any(self.asked.errors):
                basis = self.channels.at(found.x)["basis"]
                vars(design)["_gradient"] = partial(_gradient, solved, basis, self.asked.users.layout)
        return Found(found.x, design, found.score, self.digital.warnings)


def _rows(array: Complexes) -> Complexes:
    return array.reshape(-1, array.shape[-1])


def _gradient(solved: Solved, basis: Complexes, layout: Layout) -> Complexes:
    return as_given(solved() @ basis.T, layout)


def _confined(routine: Any, back: Complexes) -> Any:
    """A function's more regular relatives have vectors of their own, and so has its clutter."""
    routine = routine._replace(clutter=tuple(matrix @ back.conj() for matrix in routine.clutter))
    if routine.regularised is None:
        return routine
    return routine._replace(regularised=partial(_regularised, routine.regularised, back))


def _regularised(regularised: Any, back: Complexes, weight: float) -> Source:
    vectors, routine = regularised(weight)
    return Source(vectors @ back, routine and _confined(routine, back))


def _on_antennas(request: Request, power: Power, antennas: np.ndarray) -> Request:
    """The groups keep their budgets, so one with no antenna left takes its part of the power away."""
    if not power.groups and not power.antennas:
        return request
    kept, groups = np.unique(
        np.take(power.groups or np.zeros(antennas.max() + 1, int), antennas), return_inverse=True
    )
    budgets, allowed = (
        np.take(power.budgets, kept),
        tuple(tuple(row[n] for n in antennas) for row in power.antennas),
    )
    part, labels = float(budgets.sum()), tuple(groups.tolist()) if len(kept) > 1 else ()
    own = power._replace(groups=labels, budgets=tuple((budgets / part).tolist()), antennas=allowed)
    return request._replace(
        power_mw=part * request.power_mw,
        scales=part**0.5 * request.scales,
        service_of=partial(_service, request.service_of, own, ()),
    )


def _with_groups_as_limits(request: Request, service: Service) -> Request:
    """In other coordinates a group's power is a gain along its antennas' vectors."""
    power, first = service.power, len(request.sources)
    sources, limits = _group_limits(power, service.axes.n_subcarriers, request.power_mw, first)
    total = Power(is_full=power.is_full, is_equal=power.is_equal)
    service_of = partial(_service, request.service_of, total, limits)
    return request._replace(sources=request.sources + sources, service_of=service_of)


@lru_cache(maxsize=8)
def _group_limits(
    power: Power, n_subcarriers: int, power_mw: float, first: int
) -> tuple[tuple[Source, ...], tuple[Limit, ...]]:
    antennas, table = np.eye(len(power.groups), dtype=complex), power_mw * power.budget_table(n_subcarriers)
    sources = tuple(Source(antennas[None, np.equal(power.groups, group)]) for group in range(power.n_groups))
    limits, band = [], _FULL_POWER_BAND if power.is_full else 0.0
    for (row, group), budget in np.ndenumerate(table):
        used = Gain(first + group, None, "power", (row,) if len(table) > 1 else None)
        wording = f"the power of group {group}", f"group {group} misses its power", "drop power_groups"
        limits.append(Limit(float(budget) * (1 + band), used, *wording))
        if power.is_full:
            limits.append(Limit(used, float(budget) * (1 - band), *wording))
    return sources, tuple(limits)


def _service(service_of: Any, power: Power, limits: tuple[Limit, ...], streams: Any, axes: Axes) -> Service:
    return _with_power(service_of(streams, axes), power, limits)


@lru_cache(maxsize=256)
def _with_power(service: Service, power: Power, limits: tuple[Limit, ...]) -> Service:
    simpler = tuple(
        (
            _with_power(
                one, power._replace(antennas=tuple(power.antennas[s] for s in kept if power.antennas)), limits
            ),
            kept,
        )
        for one, kept in service.special_cases
    )
    return replace(service, power=power, limits=service.limits + limits, special_cases=simpler)
