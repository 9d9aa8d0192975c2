"""The distribution of rates, over a sweep's draws or over the users of designs."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from .._records.precoding import Precoding
from .._support import checks
from . import curves
from .curves import FAILED, SERVED
from .legend import add_legend
from .quantities import check_sweep, objective_of, quantity
from .style import RATE, Designs, add_to_caption, gridded, labelled, scheme_name, sized, styles, with_unit

if TYPE_CHECKING:
    import xarray as xr

_MARKERS_PER_CURVE = 5


class _Sample(NamedTuple):
    label: str
    look: dict[str, Any]
    status: np.ndarray  # of each design
    values: Sequence[np.ndarray]  # those of each design


@checks.suggests_keywords
def plot_cdf(
    results: "xr.Dataset | Designs | Mapping[str, Designs]",
    x: "str | xr.DataArray | None" = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """The empirical distribution function (CDF) of a sweep's objective, or of the users' rates.

    - `results`: a sweep, with a curve for each scheme and swept value. Or designs, whose users' rates are
      pooled: a list has a curve for each scheme, and a dict one for each label's design or list of them.
      A pair's rate is its unicast rate.
    - `x`: for a sweep, a variable's name or a DataArray, in place of the objective. Its own dimensions are
      pooled, so `"rate"` gives the users' rates.

    Unserved designs count as in `plot_rates`. The legend and `plot_caption` say how many there are.
    """
    if hasattr(results, "data_vars"):
        samples, label, is_rate = _of_sweep(results, x)
    elif x is None:
        samples, label, is_rate = _of_designs(results), with_unit("rate per user", RATE), True
    else:
        raise ValueError("x chooses a variable of a sweep, but results holds designs; leave out x.")

    ax = gridded(ax)
    for index, sample in enumerate(samples):
        values, unserved = _counted(sample, is_rate), int((~np.isin(sample.status, SERVED)).sum())
        # The curve rises from 0 at the least value. Its markers are staggered among the curves.
        steps = np.concatenate([values[:1], values])
        levels = (np.arange(_MARKERS_PER_CURVE) + (index + 1) / (len(samples) + 1)) / _MARKERS_PER_CURVE
        marked = np.unique(np.ceil(levels * len(values))).astype(int).tolist() if len(values) else None
        name = f"{sample.label} ({unserved} unserved)".strip() if unserved else sample.label
        heights = np.linspace(0, 1, len(steps))
        ax.plot(steps, heights, drawstyle="steps-post", markevery=marked, label=name, **sample.look)
    ax.set(xlabel=label, ylabel="CDF", ylim=(-0.02, 1.02))
    sizes = " or ".join(map(str, sorted({len(sample.status) for sample in samples})))
    add_to_caption(ax, f"Designs in each curve: {sizes}.")
    if counts := "; ".join(filter(None, (curves.unserved_counts(s.label, s.status[None]) for s in samples))):
        add_to_caption(ax, f"Unserved: {counts}.", curves.unserved_rule(is_rate))
    add_legend(ax, may_stretch=False)
    return ax


def _counted(sample: _Sample, is_rate: bool) -> np.ndarray:
    """The values that count, in order."""
    kept = [np.empty(0)]
    for status, values in zip(sample.status, sample.values, strict=True):
        if status in SERVED:
            kept.append(values[~np.isnan(values)])
        elif is_rate and status not in FAILED:
            kept.append(np.zeros(len(values)))
    return np.sort(np.concatenate(kept))


def _of_sweep(results: Any, x: Any) -> tuple[list[_Sample], str, bool]:
    check_sweep(results)
    shown = objective_of(results) if x is None else quantity(results, "x", x)
    own = [dim for dim in shown.values.dims if dim not in results.status.dims]
    pooled = shown.values.drop_vars(own, errors="ignore").expand_dims("one")
    pooled = pooled.stack(entry=["one", *own], create_index=False)
    samples = []
    for curve in curves.split(results[["status"]].assign(shown=pooled), "entry"):
        values = curve.part.shown.values.astype(float)
        if not np.isnan(values).all():  # a joined sweep pads its smaller parts with users that do not exist
            values = values[~np.isnan(values).all(axis=1)]
        samples.append(_Sample(curve.label, curve.look, curve.part.status.values[0].astype(str), values.T))
    name = "rate per user" if own and shown.name == "rate" else shown.name
    return samples, with_unit(name, shown.unit), shown.is_rate


def _of_designs(designs: Any) -> list[_Sample]:
    groups: dict[str, list[Any]] = {}
    if isinstance(designs, Mapping) and designs:
        groups = {str(label): [one for _, one, _ in labelled(group)] for label, group in designs.items()}
    else:
        for _, design, _ in labelled(designs):
            groups.setdefault(design.scheme, []).append(design)
    names = list(map(scheme_name, groups))
    return [
        _Sample(
            name,
            sized(look),
            np.array([one.status for one in group]),
            [np.ravel(one.rate if isinstance(one, Precoding) else one.unicast_rate) for one in group],
        )
        for name, look, group in zip(names, styles(names), groups.values(), strict=True)
    ]
