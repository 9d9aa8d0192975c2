"""What has been proven about the best design."""

import math
from typing import NamedTuple


class Bound(NamedTuple):
    """No design's goal is above `goal`, in the objective's own unit, and negated if that is minimised."""

    goal: float = math.inf
    reason: str = ""  # for the user, where it is not the certificate

    @property
    def is_impossible(self) -> bool:
        return self.goal == -math.inf

    def tightened(self, other: "Bound") -> "Bound":
        return other if other.goal < self.goal else self


UNKNOWN = Bound()


def impossible(reason: str = "") -> Bound:
    return Bound(-math.inf, reason)
