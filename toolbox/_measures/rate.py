"""The messages' rates."""

from functools import lru_cache

from numpy.typing import ArrayLike

from .._formula.nodes import Formula, add
from .._formula.quantities import Rate
from .._support import checks
from .expression import Expression, measure
from .measure import Scene, SceneError

_UNIT = "bit/s/Hz"


def rate(message: int) -> Expression:
    """A message's rate in bit/s/Hz, with the shares of a common stream that the solver chooses."""
    return _rate_of(checks.count("message", message, least=0))


@lru_cache(maxsize=256)  # building it anew for each draw would take a fifth of a quick design's time
def _rate_of(message: int) -> Expression:
    return measure("rate", _rate, _UNIT, message=message)


def sum_rate(weights: ArrayLike | None = None) -> Expression:
    """The sum of the messages' rates, with one of `weights` for each."""
    values = None if weights is None else tuple(checks.real_vector("weights", weights).tolist())
    if values and (min(values) < 0 or max(values) == 0):
        raise ValueError("weights must have no value below 0, and at least one above.")
    return measure("sum_rate", _sum_rate, _UNIT, weights=values)


def _rate(scene: Scene, message: int) -> Formula:
    scene.check_indices("message", (message,))
    return Rate(message)


def _sum_rate(scene: Scene, weights: tuple[float, ...] | None) -> Formula:
    weights = weights or (1.0,) * scene.n_messages
    if len(weights) != scene.n_messages:
        raise SceneError(
            f"weights has {len(weights)} values for {scene.n_messages} message(s); pass one for each."
        )
    return add((weight, Rate(message)) for message, weight in enumerate(weights))
