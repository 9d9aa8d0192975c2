"""How the paper's algorithms, and branch and bound, approach their answers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._records.design import Progress
from .._support import checks
from .legend import add_legend
from .style import OBJECTIVES, Designs, gridded, labelled, new_axes, objective_name, sized, with_unit


@checks.suggests_keywords
def plot_convergence(designs: Designs, *, axes: Sequence[Axes] | None = None) -> Sequence[Axes]:
    """The `history` of designs by one method, on two Axes.

    - `"penalty"`: the penalised objective and the rank gap, by step. The objective's line joins the steps
      of one inner loop only, since a smaller η raises it.
    - `"global"`: the best value and the proven bound, and the gap between them, by subproblem.
    """
    entries, kinds = labelled(designs), set()
    for label, design, _ in entries:
        if not design.history:
            raise ValueError(
                f"designs: {label} has no history; solve a feasible request with "
                "method='penalty' or 'global'."
            )
        kinds.add(
            getattr(design, "objective", "sum_rate") if isinstance(design.history[0], Progress) else None
        )
    if len(kinds) > 1:
        raise ValueError("designs differ in their method or their objective; plot them apart.")
    top, bottom = map(gridded, new_axes(2, sharex=True) if axes is None else axes)
    objective = kinds.pop()
    for label, design, look in entries:
        (_steps if objective is None else _nodes)(
            top, bottom, np.transpose(design.history), label, sized(look)
        )
    if objective is None:
        top.set(ylabel="Penalised objective")
        bottom.set(xlabel="Iteration", ylabel="Rank-one gap")
    else:
        unit = getattr(entries[0][1], "_unit", "") or OBJECTIVES.get(objective, ("", ""))[1]
        top.set(ylabel=with_unit(objective_name(objective), unit))
        bottom.set(xlabel="Subproblems solved", ylabel=with_unit("gap", unit))
    bottom.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    add_legend(top)
    return top, bottom


def _steps(top: Axes, bottom: Axes, history: Any, label: str, look: dict[str, Any]) -> None:
    objective, eta, gap = history
    steps = np.arange(1.0, len(gap) + 1)
    breaks = np.flatnonzero(np.diff(eta)) + 1
    top.plot(*np.insert([steps, objective], breaks, np.nan, axis=1), label=label, **look)
    bottom.semilogy(steps, np.maximum(gap, 1e-16), **look)


def _nodes(top: Axes, bottom: Axes, history: Any, label: str, look: dict[str, Any]) -> None:
    nodes, value, bound = np.where(np.isfinite(history), history, np.nan)
    look = look | {"drawstyle": "steps-post", "markevery": [len(nodes) - 1], "linestyle": "-"}
    top.plot(nodes, value, label=f"{label}, best design", **look)
    dashed: dict[str, Any] = {"linestyle": "--", "marker": ""}
    top.plot(nodes, bound, label=f"{label}, bound", **look | dashed)
    gap = np.abs(bound - value)
    bottom.plot(nodes, np.maximum(gap, 1e-9 * np.abs(bound)), **look)  # a closed gap stays on the log scale
    if (np.maximum(gap, np.abs(bound)) > 0).any():
        bottom.set_yscale("log")
