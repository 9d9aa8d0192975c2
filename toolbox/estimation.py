"""Design for an estimate of the channel, and measure on the channel itself."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._records.precoding import Precoding
from ._schemes.downlink import KEYWORDS
from ._support import checks
from ._support.axes import channel_array
from ._tuning.record import changed
from .downlink import evaluate_beams


def from_estimate(
    scheme: Callable[..., Precoding], h: ArrayLike, estimate: ArrayLike, **keywords: Any
) -> Precoding:
    """The beams that `scheme` designs for `estimate`, as measured on the true `h`.

    - `scheme`: any downlink scheme. The other keywords go to it, and those that `evaluate_beams` takes also
      set the measurement. `csi_error` is for the design alone.
    - `h`, `estimate`: of one shape. With `sample` among the `axes`, only `estimate` has that axis.

    The status is that of `evaluate_beams`: `"violated"` where a limit fails on `h`. A request that is not
    served on `estimate` stays unserved. In a sweep, pass `functools.partial(from_estimate, scheme)` and
    `per_draw={"estimate": estimates}`.
    """
    if not callable(scheme):
        raise TypeError(f"scheme must be a function such as toolbox.sdma, not {checks.brief(scheme)}.")
    started = time.perf_counter()
    given = (scheme.keywords if isinstance(scheme, partial) else {}) | keywords
    true_axes = _true_axes(h, estimate, given.get("axes"))
    design = scheme(estimate, **keywords)
    if not isinstance(design, Precoding):
        raise TypeError(f"scheme must return a Precoding, as toolbox.sdma does, not {checks.brief(design)}.")
    if "h" in design.extras:
        raise ValueError(
            "This scheme designs the channel too, so h is not what its beams meet. Build the true channel "
            "from the design's extras, and pass it to toolbox.evaluate_beams."
        )
    if design.status in ("infeasible", "unsolved"):
        if design.filters is not None and design.filters.ndim > design.w.ndim + 1:  # h has no samples
            return changed(design, filters=design.filters[..., 0, :, :, :])
        return design
    shared = {name: value for name, value in given.items() if name in KEYWORDS and name != "csi_error"}
    measured = evaluate_beams(
        h, design.streams, design.w, design.w_radar, extras=design.extras, **shared | {"axes": true_axes}
    )
    return changed(measured, scheme=design.scheme, seconds=time.perf_counter() - started)


def _true_axes(h: Any, estimate: Any, axes: str | Sequence[str] | None) -> list[str] | None:
    """The axes of `h`, once it is known to fit `estimate`."""
    estimated = channel_array("estimate", estimate, axes)[0]
    names = axes.replace(",", " ").split() if isinstance(axes, str) else axes
    kept = None if names is None else [name for name in names if name.lower().removesuffix("s") != "sample"]
    if names and kept != list(names) and np.ndim(h) == np.ndim(estimate):
        raise ValueError(
            f"h has shape {np.shape(h)}, but only estimate has the axis 'sample'. To judge beams on fresh "
            "samples, use toolbox.evaluate_beams."
        )
    if channel_array("h", h, kept)[0].shape != estimated[:, :1].shape:
        raise ValueError(
            f"h has shape {np.shape(h)} and estimate has {np.shape(estimate)}. They may differ only in that "
            "estimate has samples."
        )
    return kept
