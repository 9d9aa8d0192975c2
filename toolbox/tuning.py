"""Design the channel with the beams: a surface's phases, the antennas' places, or any other parameters."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ._measures.reflected import Reflected as Reflected
from ._records.precoding import Precoding
from ._support import checks
from ._support.types import Reals
from ._tuning.everyone import from_start
from ._tuning.parameters import OwnChannels, check_starts
from ._tuning.record import last_design, tuned_design, without_claims
from ._tuning.rounding import design_phases, level_step, rounded
from ._tuning.surface import Surface
from ._tuning.surface_starts import best_phases
from ._tuning.task import Task, best_of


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
    with task.log.running():
        with checks.held_warnings():
            found = last_design(task, best_of(from_start(task, x, box) for x in starts))
        extras = {"x": found.x.copy(), "h": checks.as_array(task.channels.at(found.x)["h"]).copy()}
        advice = "Try more starts in x0, or loosen the limits."
        return tuned_design(task, without_claims(found, "x"), "x", extras, advice)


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
      elements. With `axes`, `h_direct` and `h_ris` have the same further axes, as (K, M, N) and (K, M, L).
      With subcarriers, `to_ris` may be (F, L, N). The phases are the same on all of them.
    - `bits`: each phase is a multiple of 2π / 2^bits. The design is never worse than plain rounding.

    Measures in the keywords may hold a `Reflected`, for a target or a listener behind the surface.

    The rest is as in `tune`. It chooses its own starts, and repeats exactly. The `Precoding` has
    `extras["phases"]`, in radians from 0 to 2π, and `extras["h"]`.
    """
    task, step = Task(scheme, keywords, progress), level_step(bits)
    task.check_keywords("ris", "bits")
    task.channels = surface = Surface(h_direct, h_ris, to_ris, task.keywords)
    task.keywords |= surface.reflections.as_given
    if surface.axes is not None:
        task.keywords["axes"] = surface.axes
    surface.check_strength()
    with task.log.running():
        with checks.held_warnings():
            found = design_phases(task, lambda task: best_phases(task, surface), step)
            found = without_claims(last_design(task, found), "phases")
        advice = "Loosen the limits, or raise power_dbm" + (" or bits." if step else ".")
        if not found.is_served and (cut_off := surface.users_without_path()):
            advice = f"User {cut_off[0]} has no path, direct or through the surface, so no power reaches it."
        extras = {"phases": rounded(found.x, step), "h": surface.at(found.x)["h"]}
        design = tuned_design(task, found, "phases", extras, advice)
    vars(design)["_resolve"] = surface.resolver(found.x)
    return design
