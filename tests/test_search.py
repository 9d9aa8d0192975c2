"""The search's derivatives."""

import numpy as np
import pytest
from problems import KINDS, UNPROVEN, problem_of

import toolbox
from toolbox._methods.incumbent import Incumbent
from toolbox._methods.nodes import Relaxation
from toolbox._search.curvature import hessian
from toolbox._search.merit import merit
from toolbox._search.program import Point, Program, new_point
from toolbox._search.starts import matched_starts
from toolbox._search.terms import ENVELOPE, term
from toolbox._search.worst_case import with_worst_case
from toolbox._support.jit import kernel


def derivatives(program, x, multipliers):
    return _derivatives(program.fields, tuple(new_point(program)), x, multipliers)


@kernel
def _derivatives(fields, point, x, multipliers):
    program, at, gradient = Program(*fields), Point(*point), np.zeros(len(x))
    value = merit(program, at, x, multipliers, 3.0, gradient)
    return value, gradient, hessian(program, at, x, 3.0)


@kernel
def envelope(signal, noise, low, high, least):
    return term(ENVELOPE, signal, noise, low, high, least)


def slope(errors):
    return np.log2(abs(errors[0] / errors[1]))


def programs_of(kind):
    incumbent = Incumbent(problem_of(kind))
    search = incumbent.start(matched_starts(incumbent.space, incumbent.widths, 1, 0)[0])
    yield search.program, search.x
    if len(search.program.radii):
        yield with_worst_case(search.program), search.x.copy()
    if any(kind is one for one in KINDS):
        relaxation = Relaxation(incumbent)
        root = relaxation.first_node()
        yield relaxation.program_of(root.box), root.x


@pytest.mark.parametrize("index", range(len(KINDS + UNPROVEN)))
def test_taylor_errors_fall_with_slopes_two_and_three(index):
    rng, kind = np.random.default_rng(0), (KINDS + UNPROVEN)[index]
    for program, x in programs_of(kind):
        multipliers = rng.uniform(5, 9, program.n_rows)
        value, gradient, matrix = derivatives(program, x, multipliers)
        # A gradient is tangent to the power constraint, and free of the phases that the Hessian pins.
        direction = derivatives(program, x.copy(), rng.uniform(5, 30, program.n_rows))[1]
        direction /= np.linalg.norm(direction)
        steps = np.array([2e-4, 1e-4])
        moved = [derivatives(program, x + step * direction, multipliers)[0] for step in steps]
        first = np.array(moved) - value - steps * (gradient @ direction)
        assert slope(first) == pytest.approx(2, abs=0.1), kind
        if "csi_error" not in str(kind):  # the Newton matrix holds the worst case fixed
            second = first - steps**2 / 2 * (direction @ matrix @ direction)
            assert slope(second) > 2.8 or abs(second[0]) < 1e-5 * abs(first[0]), kind


def test_every_tangent_of_the_envelope_is_above_the_rate_and_touches_it_at_the_ends():
    rng = np.random.default_rng(0)
    for _ in range(300):
        low, high = np.sort(1 + 10 ** rng.uniform(-2, 3, 2))
        least = rng.choice([0, 0.4, 3])
        noises = rng.uniform(low, high, 50)
        signals = least * noises + 10 ** rng.uniform(-3, 4, 50)
        signal, noise = 10 ** rng.uniform([-3, 0], 4)  # anywhere, also outside the box
        value, by_signal, by_noise, *_ = envelope(signal, noise, low, high, least)
        plane = value + by_signal * (signals - signal) + by_noise * (noises - noise)
        assert np.all(plane >= np.log1p(signals / noises) - 1e-9)
        for end in (low, high):
            found = envelope(least * end + signal, end, low, high, least)[0]
            assert found == pytest.approx(np.log1p(least + signal / end), abs=1e-7)


def test_the_search_ignores_the_dimensions_that_no_user_hears():
    h = toolbox.rayleigh_channel((3, 4), rng=0)
    spread = np.linalg.qr(toolbox.rayleigh_channel((300, 4), rng=1))[0].T
    assert toolbox.rsma(h @ spread).value == pytest.approx(toolbox.rsma(h).value, abs=1e-5)
