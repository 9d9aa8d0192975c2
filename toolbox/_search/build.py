"""From a form and a space to a program."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from .._model.cone import PatternCone
from .._model.power import equal_budgets
from .._model.service import Service
from .._support.types import Reals
from . import filters, functions, tape
from .form import Form
from .hooks import FIT, address_of
from .planes import real_rows
from .program import FIRST_GAIN, FIRST_SUBCARRIER, NO_MATRIX, NO_TABLE, NO_VECTOR, Program
from .roles import NO_LIMITS
from .rows import GROUP, POWER, POWER_MW, RECEIVER
from .space import Layout, Space
from .terms import FIRST_TERM, MISMATCH, ONE

# `rate_scale` lifts rates to about 1. These are the least floor and the least SINR that it still follows.
_LEAST_FLOOR, _LEAST_SINR = 1e-3, 1e-12


def build_program(space: Space, form: Form, widths: tuple[int, ...]) -> Program:
    """With `widths[b]` columns for beam b."""
    service, cone = space.service, space.cone
    own: dict[str, Any] = {"vectors": space.rows, "power_unit": space.scale**2}
    own["rate_scale"] = 1.0 if form.has_rates_on_tape else _rate_scale(space)
    if cone is not None:
        own |= {"mixing": cone.mixing, "target": cone.target, "floor": cone.floor, "unit": cone.unit}
    fields, in_mw = _for_any_channels(form, service, space.layout, space.size, widths)
    if len(in_mw):
        own["fixed"], own["slope"] = fields["fixed"].copy(), fields["slope"].copy()
        own["fixed"][:, in_mw] *= space.problem.power_mw
        own["slope"][:, in_mw] *= space.problem.power_mw
    if service.axes.has_fitted_vectors:
        own |= _links(space, form, fields["spans"])
    if service.functions:
        own |= _functions(space, form, fields["spans"])
    if len(form.operations):
        own |= _tape(space, form)
    return Program(**fields | own)


@lru_cache(maxsize=256)
def _for_any_channels(
    form: Form, service: Service, layout: Layout, size: int, widths: tuple[int, ...]
) -> tuple[dict[str, Any], np.ndarray]:
    """Some fields of the program, and the terms whose weights are still to be put in mW."""
    power, n_subcarriers = service.power, service.axes.n_subcarriers
    subcarriers, spans = list(range(n_subcarriers)), []
    for term in form.terms:
        (first, after), own = layout.range_of(term.origin), term.subcarriers
        if own is not None and len(own) > 1:
            subcarriers += own
        places = (
            (0, n_subcarriers)
            if own is None
            else (own[0], own[0] + 1)
            if len(own) == 1
            else (len(subcarriers) - len(own), len(subcarriers))
        )
        spans.append((first, first if term.function else after, *places))
    boxes = np.zeros((len(form.terms), 3))
    boxes[:, 2] = [term.least_sinr for term in form.terms]
    reads_power = service.axes.has_errors or any(
        t.origin.kind in (GROUP, POWER, POWER_MW) for t in form.terms
    )
    fields = {
        "spans": np.array(spans, np.intp).reshape(-1, 4),
        "subcarriers": np.array(subcarriers, np.intp),
        "kinds": form.kinds,
        "fixed": np.ascontiguousarray(np.repeat(form.fixed, widths, axis=2)),
        # Only a beam of one column has a share of its own to find; a wider one is at α = 0.
        "slope": form.slope if max(widths) == 1 and not form.relaxed else form.slope[..., :0].copy(),
        "boxes": boxes,
        "starts": form.starts,
        "places": form.places,
        "coefficients": form.coefficients,
        "stiffness": form.stiffness,
        "ceilings": form.ceilings,
        "n_entries": form.n_entries,
        "groups": np.repeat(np.array(power.groups or (0,) * size, np.intp), 2),
        "n_powers": power.n_groups if reads_power else 0,
        "budgets": power.budget_table(n_subcarriers) if service.on_sphere else NO_MATRIX,
        "roles": form.roles,
    }
    if power.antennas:
        allowed = np.ones((len(widths), size), bool)  # the radar may use them all
        allowed[: len(power.antennas)] = power.antennas
        of_columns = np.repeat(np.repeat(allowed, widths, axis=0), 2, axis=1)
        fields["denied"] = np.flatnonzero(~np.tile(of_columns, (n_subcarriers, 1)))
    return fields, np.flatnonzero([term.origin.kind == POWER_MW for term in form.terms])


def _rate_scale(space: Space) -> float:
    service = space.problem.service
    if not service.goal_streams:
        return 1 + 1 / max(max(service.floors) or math.inf, _LEAST_FLOOR)
    weights, most = _goal_sinrs(service)
    return 1 + 1 / max(min(float(space.problem.strengths.dot(weights)), most), _LEAST_SINR)


@lru_cache(maxsize=256)
def _goal_sinrs(service: Service) -> tuple[Reals, float]:
    """Weights on the receivers' SNRs, for about the most SINR that the floors leave to the objective; and
    about where that saturates, since a stream with a floor may be noise that stays.
    """
    streams, links = service.streams, service.streams.links
    least_needed = float(min(service.needed[service.floor_links], default=0.0))
    heard = np.bincount(streams.receivers[service.goal_links], minlength=streams.n_receivers).clip(0, 1)
    floored = {(links[link].receiver, links[link].stream) for link in service.floor_links}
    in_goal = [links[link] for link in service.goal_links]
    stays = all(any((link.receiver, s) in floored for s in link.interferers) for link in in_goal)
    weights = heard / (1 + least_needed if streams.airtime == 1 else 1.0)
    return weights, 1 / least_needed if stays and least_needed else math.inf


def _links(space: Space, form: Form, spans: np.ndarray) -> dict[str, Any]:
    """For the terms of links: the radii of their errors, or the antennas that their filters combine."""
    streams, radii = space.problem.service.streams, space.problem.channels.radii
    terms = np.flatnonzero([term.origin.kind == RECEIVER for term in form.terms])
    vectors, subcarriers = spans[terms, FIRST_GAIN], spans[terms, FIRST_SUBCARRIER]
    samples, links = np.divmod(vectors, len(streams.links))
    if radii is not None:
        of_terms = np.zeros(len(spans))
        of_terms[terms] = radii[subcarriers, streams.receivers[links]]
        return {"radii": of_terms}
    n_receive = space.service.axes.n_receive
    firsts = (samples * streams.n_receivers + streams.receivers[links]) * n_receive
    table = np.column_stack((terms, subcarriers, vectors, firsts, firsts + n_receive))
    data = real_rows(space.paths, space.paths[0, :0])
    return {"fit": address_of(filters.fit_filters, FIT), "fit_table": table, "fit_data": data}


def _functions(space: Space, form: Form, spans: np.ndarray) -> dict[str, Any]:
    table, data, n_data, n_tangents = [], [NO_VECTOR], 0, 0
    for index in np.flatnonzero(form.is_function).tolist():
        vectors, routine = space.problem.sources[form.terms[index].origin.index]
        assert routine is not None
        address, own = routine.compile()
        own = np.append(own, [0.0] * (len(own) % 2))  # so that the next can be read as complex numbers
        count = vectors.shape[1]
        table.append((index, spans[index, FIRST_GAIN], count, address, n_data, n_data + len(own), n_tangents))
        data.append(own)
        n_data, n_tangents = n_data + len(own), n_tangents + 1 + 4 * count**2
    if not table:
        return {}
    return {
        "functions": address_of(functions.run_functions, functions.SIGNATURE),
        "function_table": np.array(table, np.intp),
        "function_data": np.concatenate(data),
        "n_tangents": n_tangents,
    }


def _tape(space: Space, form: Form) -> dict[str, Any]:
    """With each asinh row and each minimum in the unit of its own typical size."""
    coefficients, scale = form.coefficients.copy(), space.problem.scale
    for asinh in form.asinh:
        size, operand = asinh.factor * scale.size_of(asinh.size), len(form.labelled) + 2 * asinh.node
        coefficients[form.place_of(operand + 1, ONE)] = size
        coefficients[form.place_of(operand, ONE)] += asinh.loosening * size
    for minimum in form.minima:
        size = scale.size_of(minimum.formula)
        coefficients[form.places == minimum.column] *= size
        coefficients[form.starts[minimum.rows.start] : form.starts[minimum.rows.stop]] /= size
    address = address_of(tape.run_tape, tape.SIGNATURE)
    return {"coefficients": coefficients, "tape": address, "operations": form.operations}


def pattern_program(cone: PatternCone, width: int, per_antenna: bool) -> Program:
    """No users: only the least mismatch."""
    n = cone.probes.shape[1]
    return Program(
        vectors=real_rows(cone.probes[None, :0], cone.probes),
        spans=np.empty((0, 4), np.intp),
        subcarriers=np.zeros(1, np.intp),
        kinds=np.empty(0, np.intp),
        fixed=np.empty((2, 0, width)),
        slope=np.empty((2, 0, 0)),
        boxes=np.empty((0, 3)),
        starts=np.arange(2),
        places=np.array([MISMATCH]),
        coefficients=np.array([-1.0]),
        stiffness=np.ones(1),
        ceilings=NO_TABLE,
        n_entries=FIRST_TERM,
        groups=np.repeat(np.arange(n) if per_antenna else np.zeros(n, np.intp), 2),
        n_powers=0,
        budgets=np.array([equal_budgets(n if per_antenna else 1)]),
        mixing=cone.mixing,
        target=cone.target,
        floor=cone.floor,
        unit=cone.unit,
        roles=NO_LIMITS,
    )
