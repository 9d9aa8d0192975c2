"""A linear bound on the rows that hold formulas, by one pass backward through their tape.

Each step checks the sign that makes it valid, so the bound does not rest on the analysis of curvature.
"""

import math
from typing import NamedTuple

import numpy as np

from .._search.form import Form, NumberedAsinhRow
from .._search.program import Program
from .._search.search import Multipliers
from .._search.tape import LESSER, LOG, POWER, QUOTIENT
from .._search.terms import FAINTEST, ONE
from .._support.types import Reals
from .lagrangian import ROUNDING


class Linearised(NamedTuple):
    """For every design that meets the limits, weight·(goal - level)·g ≤ combined·entries.

    g is the goal's denominator if it is a ratio, and otherwise 1.
    """

    combined: Reals  # it has no node and no minimum
    weight: float = 0.0
    level: float = 0.0


def linearise(form: Form, program: Program, duals: Multipliers, with_goal: bool) -> Linearised | None:
    """None if some part has no tangent on the side that is needed."""
    combined, goal_weight, level = np.zeros(program.n_entries), 0.0, 0.0
    entries, size = duals.entries, 0.0
    for asinh in form.asinh:
        is_goal = asinh.row in form.goals
        if not (form.provable[asinh.row] and duals.rows[asinh.row] > 0 and (with_goal or not is_goal)):
            continue
        formula, scale = program.operands(asinh.node)
        value = float(formula @ entries)
        by_node = duals.rows[asinh.row] * program.row(asinh.row)[form.first_node + asinh.node]
        row, denominator = _multiplied_out(form, program, asinh, value if is_goal else 0.0, entries)
        weight = by_node / math.hypot(value, scale[ONE]) / denominator
        combined += weight * row
        size += weight * float(np.abs(row) @ np.abs(entries))
        if is_goal:
            goal_weight, level = weight, value
    minima = list(form.minima)
    for node in range(len(form.operations), -1, -1):
        if node < len(form.operations) and not _replace_node(combined, form, program, node, entries):
            return None
        while minima and minima[-1].nodes_before == node:
            minimum = minima.pop()
            if not _replace_minimum(combined, minimum.column, minimum.rows, program, duals):
                return None
    combined[ONE] += ROUNDING * size
    return Linearised(combined, goal_weight, level) if np.isfinite(combined).all() else None


def _multiplied_out(
    form: Form, program: Program, asinh: NumberedAsinhRow, level: float, entries: Reals
) -> tuple[Reals, float]:
    """A row with the sign of formula - level, and the factor between their slopes at `entries`.

    For w·f/g + c it is w·f + (c - level)·g, as in Dinkelbach, Management Science 13(7), 1967. For
    c - √f it is c² - f.
    """
    row = program.operands(asinh.node)[0]
    row[ONE] -= level
    if asinh.root >= 0:
        cap, squared = row[ONE], -program.operands(asinh.root)[0]
        squared[ONE] += cap**2
        return squared, max(2 * float(entries[form.first_node + asinh.root]), cap, FAINTEST)
    if asinh.ratio < 0:
        return row, 1.0
    above, below = program.operands(asinh.ratio)
    return row[form.first_node + asinh.ratio] * above + row[ONE] * below, max(
        float(below @ entries), FAINTEST
    )


def _replace_node(combined: Reals, form: Form, program: Program, node: int, entries: Reals) -> bool:
    weight, combined[form.first_node + node] = combined[form.first_node + node], 0.0
    if not weight:
        return True
    (of_a, of_b), operation = program.operands(node), form.operations[node]
    a, b = float(of_a @ entries), float(of_b @ entries)
    if operation == LOG and weight > 0 and a > 0:  # log x ≤ log a - 1 + x/a
        combined += weight / a * of_a
        combined[ONE] += weight * (math.log(a) - 1 + ROUNDING * (abs(math.log(a)) + 1))
    elif operation == QUOTIENT and node in form.reciprocals and weight < 0 < b:  # 1/x ≥ 2/b - x/b²
        combined -= weight / b / b * of_b
        combined[ONE] += weight * (2 - ROUNDING) / b
    elif operation == POWER and weight * (1 - b) > 0 and (a > 0 or b > 1):
        # For x ≥ 0, x^b is below its tangents if b < 1, and otherwise above them.
        slope = weight * b * np.power(max(a, 0.0), b - 1)
        combined += slope * of_a
        combined[ONE] += slope * a * (1 - b) / b + ROUNDING * abs(slope * a)
    elif operation == LESSER and weight > 0:
        combined += weight * (of_a if a <= b else of_b)
    else:
        return False
    return True


def _replace_minimum(combined: Reals, column: int, rows: range, program: Program, duals: Multipliers) -> bool:
    """The least of some parts is at most any mean of them. Each row is a part, less the minimum."""
    weight, parts = combined[column], np.array([program.row(row) for row in rows])
    if weight > 0:
        shares = duals.rows[rows].clip(0)
        if not shares.any():
            shares[(parts @ duals.entries).argmin()] = 1
        combined += weight * (shares / shares.sum()) @ parts
    combined[column] = 0.0
    return weight >= 0
