"""Whether a formula is concave in the lifted beams, by the rules of disciplined convex programming.

See Boyd and Vandenberghe, Convex Optimization, section 3.2. A rate counts as concave here, since branch and
bound puts it under a concave envelope.
"""

from .nodes import Formula, Least, Log2, Power, Product, Quotient, Sum, add, as_sum, leaves
from .quantities import Function, Gain, Mismatch, Rate, Sinr
from .ranges import interval

_KINDS = {
    Product: "a product of",
    Quotient: "a ratio of",
    Log2: "a logarithm of",
    Least: "an extreme of",
    Power: "a power of",
}


def obstacle(formula: Formula, sign: float = 1.0) -> Formula | None:
    """The first part that keeps sign·formula from being concave; None if there is none."""
    if isinstance(formula, float | Gain):
        return None
    if isinstance(formula, Sum):
        found = (obstacle(part, sign * w) for w, part in zip(formula.weights, formula.parts, strict=True))
        return next(filter(None, found), None)
    if isinstance(formula, Rate) or rate_of_sinr(formula):
        return None if sign > 0 else formula
    if isinstance(formula, Mismatch):
        return None if sign < 0 else formula
    if isinstance(formula, Function):
        return None if formula.curvature == ("concave" if sign > 0 else "convex") else formula
    if isinstance(formula, Log2 | Least) and sign > 0:
        return next(filter(None, map(obstacle, formula.parts)), None)
    if isinstance(formula, Power):
        return _power_obstacle(formula, sign)
    if is_reciprocal(formula) and sign < 0 and interval(formula.parts[1]).sign > 0:
        return obstacle(formula.parts[1])
    return formula


def _power_obstacle(formula: Power, sign: float) -> Formula | None:
    """For x ≥ 0, x^p rises, and is concave below p = 1 and convex above."""
    base = formula.parts[0]
    if (sign > 0) != (formula.exponent < 1) or (formula.is_odd and interval(base).low < 0):
        return formula
    slope = interval(base).sign if formula.is_even else 1
    return obstacle(base, sign * slope) if slope else obstacle(base, 1.0) or obstacle(base, -1.0)


def rate_of_sinr(formula: Formula) -> Sinr | None:
    """The SINR, if the formula is log2(1 + SINR)."""
    if isinstance(formula, Log2):
        inner = as_sum(formula.parts[0])
        if inner.constant == 1 and inner.weights == (1.0,) and isinstance(inner.parts[0], Sinr):
            return inner.parts[0]
    return None


def is_reciprocal(formula: Formula) -> bool:
    return isinstance(formula, Quotient) and formula.parts[0] == 1.0


def ratio_in(formula: Formula) -> Quotient | None:
    """f/g, if the formula is weight·f/g + constant and g is never negative."""
    whole = as_sum(formula)
    if len(whole.parts) == 1 and isinstance(ratio := whole.parts[0], Quotient):
        return ratio if interval(ratio.parts[1]).sign > 0 else None
    return None


def limit_obstacle(slack: Formula) -> Formula | None:
    """What keeps slack ≥ 0 from being a convex set. A ratio is multiplied out first."""
    if ratio := ratio_in(slack):
        whole, (above, below) = as_sum(slack), ratio.parts
        return obstacle(add([(whole.weights[0], above), (whole.constant, below)]))
    return obstacle(slack)


def goal_obstacle(goal: Formula) -> Formula | None:
    """What keeps a goal from being bounded. For a ratio f/g it is enough that each f - t·g is concave."""
    if not (ratio := ratio_in(goal)):
        return obstacle(goal)
    weight, (above, below) = as_sum(goal).weights[0], ratio.parts
    sign_of_t = interval(above).sign * weight
    signs_of_g = [-sign_of_t] if sign_of_t else [1.0, -1.0]
    return next(filter(None, [obstacle(above, weight), *(obstacle(below, s) for s in signs_of_g)]), None)


def describe(formula: Formula) -> str:
    names = " and ".join(dict.fromkeys(leaf.name for leaf in leaves(formula)))
    return f"{_KINDS[type(formula)]} {names}" if type(formula) in _KINDS else names
