"""The messages' rates."""

from functools import lru_cache

from numpy.typing import ArrayLike

from .._formula.nodes import Formula, add
from .._formula.quantities import Rate
from .._support import checks
from .expression import Expression, measure
from .measure import Indices, Scene, SceneError, optional_indices

_UNIT = "bit/s/Hz"


def rate(message: int, *, subcarrier: Indices = None) -> Expression:
    """A message's rate in bit/s/Hz, with the shares of a common stream that the solver chooses."""
    return _rate_of(checks.count("message", message, least=0), optional_indices("subcarrier", subcarrier))


@lru_cache(maxsize=256)  # building it anew for each draw would take a fifth of a quick design's time
def _rate_of(message: int, subcarriers: tuple[int, ...] | None) -> Expression:
    return measure("rate", _rate, _UNIT, subcarriers, message=message)


def sum_rate(weights: ArrayLike | None = None, *, subcarrier: Indices = None) -> Expression:
    """The sum of the messages' rates, with one of `weights` for each."""
    values = None if weights is None else tuple(checks.real_vector("weights", weights).tolist())
    if values and (min(values) < 0 or max(values) == 0):
        raise ValueError("weights must have no value below 0, and at least one above.")
    return measure("sum_rate", _sum_rate, _UNIT, subcarrier, weights=values)


def _rate(scene: Scene, message: int) -> Formula:
    scene.check_indices("message", (message,))
    return Rate(message, subcarriers=scene.subcarriers)


def _sum_rate(scene: Scene, weights: tuple[float, ...] | None) -> Formula:
    weights = weights or (1.0,) * scene.n_messages
    if len(weights) != scene.n_messages:
        raise SceneError(
            f"weights has {len(weights)} values for {scene.n_messages} message(s); pass one for each."
        )
    return add(
        (weight, Rate(message, subcarriers=scene.subcarriers)) for message, weight in enumerate(weights)
    )
