"""Arrays with fewer radio chains than antennas: hybrid beams, and antenna selection."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._methods.baselines import BASELINES
from ._methods.solve import check_options
from ._records.precoding import Precoding
from ._support import checks
from ._tuning.analog import FIT, Network, check_wiring, fitted_design, hybrid_design
from ._tuning.confined import ConfinedTask
from ._tuning.record import changed, last_design, tuned_design
from ._tuning.rounding import level_step
from ._tuning.selection import Switches, best_antennas
from ._tuning.selection_proof import Proof
from ._tuning.task import BUILT_IN


def hybrid(
    scheme: Callable[..., Precoding],
    h: ArrayLike,
    n_chains: int,
    *,
    connections: str | ArrayLike = "full",
    bits: int | None = None,
    progress: bool = True,
    **keywords: Any,
) -> Precoding:
    """The best phase shifters and digital beams behind them, by a local search on the scheme's own objective.

    - `scheme`: a downlink scheme, as in `tune`. The other keywords go to it, except for `stream_antennas`.
    - `connections`: `"full"`, `"partial"` for equal blocks of neighbours, or (N, `n_chains`) booleans.
    - `bits`: each phase is a multiple of 2π / 2^bits.
    - `method`: the scheme's, or `"pe-altmin"` for the usual fit of the digital design, which takes no account
      of the limits. `"global"` tightens the bound.

    Returns the scheme's `Precoding`, measured at the antennas. `extras["analog"]` is (N, `n_chains`), the
    same on every subcarrier, and `w` is `extras["digital"] @ extras["analog"].T`. So is `w_radar`, from
    `extras["digital_radar"]`. The bound, and an `"infeasible"`, are those of digital beams.
    """
    task, step = ConfinedTask(scheme, keywords, progress), level_step(bits)
    task.check_keywords("hybrid", "connections", "bits")
    checks.count("n_chains", n_chains)
    is_fit = isinstance(method := task.keywords.get("method"), str) and method == FIT
    if is_fit:
        del task.keywords["method"]
    elif method is not None and task.scheme in BUILT_IN:  # the scheme's own error would not name the fit
        check_options(method, task.keywords.get("options"), ("fast", "global", FIT, *BASELINES))
    with task.log.running():
        with checks.held_warnings():
            task.design_digital(h)
            wired = check_wiring(task.problem.n_antennas, n_chains, connections)
            task.channels = network = Network(task, wired)
            found = fitted_design(task, network, step) if is_fit else hybrid_design(task, network, step)
        remedies = "power_dbm, bits or n_chains" if step else "power_dbm or n_chains"
        return tuned_design(task, found, "phases", {}, f"Loosen the limits, or raise {remedies}.")


def select_antennas(
    scheme: Callable[..., Precoding], h: ArrayLike, count: int, *, progress: bool = True, **keywords: Any
) -> Precoding:
    """The best `count` antennas and their beams, by dropping antennas greedily and then swapping them.

    `scheme` is a downlink scheme, as in `tune`, and the other keywords go to it. Power groups keep their
    budgets. With `method="global"` it branches on the antennas, for at most `max_nodes` designs.

    Returns the scheme's `Precoding`. `extras["antennas"]` lists the antennas, and `w` has zeros elsewhere.
    The bound, and an `"infeasible"`, hold for every choice of antennas.
    """
    task, count, note = ConfinedTask(scheme, keywords, progress), checks.count("count", count), ""
    task.check_keywords("select_antennas")
    with task.log.running():
        with checks.held_warnings():
            task.design_digital(h, is_thorough=False)
            if count > task.problem.n_antennas:
                raise ValueError(f"count is {count}, but h has only {task.problem.n_antennas} antennas.")
            task.channels = switches = Switches(task, count)
            found = task.digital._replace(x=np.sort(np.argsort(-switches.strengths)[:count]))
            if task.is_global and not task.is_infeasible:
                found, task.bound, note = Proof(task, switches).run()
            elif not task.is_infeasible:
                found = last_design(task, best_antennas(task, switches))
        if found.design is not task.digital.design:
            method = "global" if task.is_global else found.design.method
            found = task.sent(found, task.beams_sent(found), method)
        extras, advice = {"antennas": np.sort(found.x)}, "Loosen the limits, or raise power_dbm or count."
        design = tuned_design(task, found, "antennas", extras, advice)
        return changed(design, message=design.message + note)
