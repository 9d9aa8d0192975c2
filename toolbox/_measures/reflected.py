"""A vector that depends on a surface's phases."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.types import Complexes


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Reflected:
    """The vector g = `direct` + (`h_ris`·e^{jφ}) @ `to_ris`, for the measures of a request to `ris`.

    `direct` and `h_ris` are (N,) and (L,), or (M, N) and (M, L) for several vectors; `direct` may be None.
    They are (F, M, N) and (F, M, L) where they differ between subcarriers.

    It stands for the vectors of `gain`, or the channel of `sinr`. In `echo_sinr` and `information` it stands
    for the echo g*·gᴴ, there and back: each vector is one piece of clutter, or a part of the target. For a
    reflection β and a noise of σ² mW, multiply both arrays by √(|β|/σ).
    """

    direct: Complexes | None
    h_ris: Complexes

    def __init__(self, direct: ArrayLike | None, h_ris: ArrayLike) -> None:
        rows = np.atleast_2d(checks.complexes("h_ris", h_ris))
        if rows.ndim > 3 or not rows.size:
            raise ValueError(
                f"h_ris has shape {rows.shape}; pass (L,) for one vector, or (M, L) for several."
            )
        own = None if direct is None else np.atleast_2d(checks.complexes("direct", direct))
        if own is not None and own.shape[:-1] != rows.shape[:-1]:
            raise ValueError(
                f"direct has shape {own.shape} and h_ris {rows.shape}; only their last axes may "
                "differ. Pass None where there is no direct path."
            )
        object.__setattr__(self, "direct", own)
        object.__setattr__(self, "h_ris", rows)

    def __repr__(self) -> str:
        return f"Reflected({self.h_ris.shape[-2]} vector(s), {self.h_ris.shape[-1]} elements)"


def joined(name: str, value: Any) -> Reflected | None:
    """One for a list of them; None if the value holds none."""
    parts = value if isinstance(value, list | tuple) else [value]
    if not any(isinstance(part, Reflected) for part in parts):
        return None
    if not all(isinstance(part, Reflected) for part in parts):
        raise TypeError(f"{name} mixes Reflected and arrays. A direct path is Reflected(g, np.zeros(L)).")
    if len(parts) == 1:
        return parts[0]
    if len({part.h_ris.shape[-1] for part in parts}) > 1:
        raise ValueError(f"{name} holds Reflected for different numbers of elements.")
    n = max((part.direct.shape[-1] for part in parts if part.direct is not None), default=0)
    direct = [np.zeros((len(part.h_ris), n)) if part.direct is None else part.direct for part in parts]
    return Reflected(np.vstack(direct) if n else None, np.vstack([part.h_ris for part in parts]))
