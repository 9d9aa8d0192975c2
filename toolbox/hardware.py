"""Arrays with fewer radio chains than antennas: hybrid beams, and antenna selection."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._records.precoding import Precoding
from ._support import checks
from ._tuning.analog import NO_RANK, Network, best_network, check_wiring, fitted_network
from ._tuning.confined import ConfinedTask
from ._tuning.record import changed, last_design, tuned_design
from ._tuning.rounding import level_step
from ._tuning.selection import Switches, best_antennas
from ._tuning.selection_proof import Proof
from ._tuning.task import beams_of, with_beams

_FIT = "pe-altmin"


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
    is_fit = isinstance(method := task.keywords.get("method"), str) and method == _FIT
    if is_fit:
        del task.keywords["method"]
    with task.log.running():
        with checks.held_warnings():
            task.design_digital(h)
            if task.problem.service.power.antennas:
                raise ValueError(
                    "hybrid does not take stream_antennas: connections says where a chain sends."
                )
            task.channels = network = Network(
                task, check_wiring(task.problem.n_antennas, n_chains, connections)
            )
            found, beams = task.best_digital, beams_of(task.best_digital.design)
            analog = np.full(network.wired.shape, complex(math.nan, math.nan))
            if is_fit and found.is_served:
                x, beams = fitted_network(task, network, step)
                found, analog = found._replace(x=x), network.matrix(x)
            elif not is_fit and not task.is_infeasible:
                found = best_network(task, network, step)
                found = found if task.is_global else last_design(task, found)
                beams, analog = task.beams_sent(found), network.matrix(found.x)
        digital = beams @ (np.linalg.pinv(analog, NO_RANK).T if len(found.x) else analog)
        if len(found.x):
            found = task.sent(
                found, digital @ analog.T, _FIT if is_fit else task.best_digital.design.method, is_fit
            )
        behind = with_beams(found.design, digital)
        extras = {"analog": analog, "digital": behind.w, "digital_radar": behind.w_radar}
        found = found._replace(
            design=changed(found.design, w=behind.w @ analog.T, w_radar=behind.w_radar @ analog.T)
        )
        advice = "Loosen the limits, or raise power_dbm" + (
            ", bits or n_chains." if step else " or n_chains."
        )
        return tuned_design(task, found, "phases", extras, advice)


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
            found = task.sent(
                found, task.beams_sent(found), "global" if task.is_global else found.design.method
            )
        extras, advice = {"antennas": np.sort(found.x)}, "Loosen the limits, or raise power_dbm or count."
        design = tuned_design(task, found, "antennas", extras, advice)
        return changed(design, message=design.message + note)
