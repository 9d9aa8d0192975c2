"""Design the channel with the beams: a surface's phases, the antennas' places, or any other parameters."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from typing import Any

from numpy.typing import ArrayLike

from ._records.precoding import Precoding
from ._support import checks
from ._support.threads import single_threaded_blas
from ._support.types import Reals
from ._tuning.parameters import OwnChannels, check_starts
from ._tuning.record import tuned_design
from ._tuning.rounding import with_bits
from ._tuning.search import from_each, from_most_promising
from ._tuning.surface import Surface
from ._tuning.task import Task

_MOST_BITS = 32  # a float holds many more, so that each level is exact


def tune(
    scheme: Callable[..., Precoding],
    channels: Callable[[Reals], ArrayLike | Mapping[str, Any]],
    x0: ArrayLike,
    *,
    bounds: Sequence[Any] | None = None,
    progress: bool = True,
    **keywords: Any,
) -> Precoding:
    """The best real parameters x and beams together, by a local search.

    - `scheme`: `sdma`, `noma`, `rsma`, `multicast`, `beamform` with `streams=`, or your own function of `h`
      that returns a `Precoding`. The other keywords go to it.
    - `channels`: a smooth function of x. It returns `h`, or a dict of `h` and other keywords that depend
      on x.
    - `x0`: one start (P,), or several (starts, P). If the limits cannot be met there, x first moves to where
      they can.
    - `bounds`: (low, high), each one number, one for each parameter, or None. `channels` is called only
      within them. SciPy's pair for each parameter works too, unless it could also be (lows, highs).
    - `progress`: show the best value so far, once a run has taken two seconds.

    Returns the scheme's `Precoding` for the best x, with `extras["x"]` and `extras["h"]`. It is never worse
    than the scheme at a start. Its `history` holds the best `value` after each number of designs, `nodes`.
    It is `"feasible"` with an infinite bound, or `"unsolved"`: a proof at one x says nothing about another.
    """
    task = Task(scheme, keywords, progress)
    task.check_keywords("tune", "bounds")
    starts, box = check_starts(x0, bounds)
    task.channels = OwnChannels(channels, box, [*task.keywords, "start"])
    with closing(task.log), single_threaded_blas:
        with checks.held_warnings():
            found = from_each(task, starts, box)
        return tuned_design(task, found, "x", found.x.copy(), "Try more starts in x0, or loosen the limits.")


def ris(
    scheme: Callable[..., Precoding],
    h_direct: ArrayLike | None,
    h_ris: ArrayLike,
    to_ris: ArrayLike,
    *,
    bits: int | None = None,
    progress: bool = True,
    **keywords: Any,
) -> Precoding:
    """The best phases φ of a reconfigurable surface and beams together.

    The channel is h = h_direct + (h_ris·e^{jφ}) @ to_ris.

    - `h_direct`: (K, N), or None where there is no direct path.
    - `h_ris`, `to_ris`: (K, L) from the L elements to the users, and (L, N) from the antennas to the
      elements. With `axes`, `h_direct` and `h_ris` have the same further axis, as (K, M, N) and (K, M, L).
    - `bits`: each phase is a multiple of 2π / 2^bits. The design is never worse than plain rounding.

    The rest is as in `tune`. It chooses its own starts, and repeats exactly. The `Precoding` has
    `extras["phases"]`, in radians from 0 to 2π, and `extras["h"]`.
    """
    task, surface = Task(scheme, keywords, progress), Surface(h_direct, h_ris, to_ris)
    task.check_keywords("ris", "bits")
    if bits is not None and (bits := checks.count("bits", bits)) > _MOST_BITS:
        raise ValueError(f"bits is {bits}; pass at most {_MOST_BITS}, or None for any phase.")
    if surface.axes and task.keywords.get("axes") is None:
        task.keywords["axes"] = surface.axes
    surface.check_strength()
    task.channels, task.log.is_relaxed = surface, bits is not None
    with closing(task.log), single_threaded_blas:
        with checks.held_warnings():
            found = from_most_promising(task, surface)
            if bits is not None:
                found = with_bits(task, surface, found, bits)
        advice = f"Loosen the limits, or raise power_dbm{' or bits' * (bits is not None)}."
        if not found.is_served and (cut_off := surface.users_without_path(task.keywords.get("axes"))):
            advice = f"User {cut_off[0]} has no path, direct or through the surface, so no power reaches it."
        return tuned_design(task, found, "phases", found.x % (2 * math.pi), advice)
