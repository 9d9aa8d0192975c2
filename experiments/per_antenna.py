"""What does per-antenna power cost? The mismatch is measured against each power constraint's own optimum."""

from functools import partial

import toolbox

from .report import plus_minus, table
from .study import TARGETS_DEG, counted_rates, from_command_line, join, panels, run, save

NAMES = {1: "BB NOMA", 3: "CB NOMA"}

study = from_command_line("per-antenna")
limits, parts, rows = [-20, -15, -10, -5, 0], {}, []
axes = panels(2)
for ax, (n_pairs, scheme) in zip(axes, {1: toolbox.bb_noma, 3: toolbox.cb_noma}.items(), strict=True):
    total, each = (toolbox.radar_only(10, TARGETS_DEG[n_pairs], per_antenna=flag) for flag in (False, True))
    schemes = {"Total power": partial(scheme, radar=total), "Per-antenna power": partial(scheme, radar=each)}
    parts[n_pairs] = results = run(study, schemes, n_pairs, over={"max_mismatch_db": limits})
    toolbox.plot_rates(results, ax=ax).set_title(f"{NAMES[n_pairs]}, $K$ = {n_pairs}")
    cost = -counted_rates(results).diff("scheme")
    costs = [plus_minus(cost.sel(max_mismatch_db=limit)) for limit in limits]
    rows.append([f"`{scheme.__name__}`, K = {n_pairs}", f"{each.error / total.error - 1:+z.1%}", *costs])
print(table(["Case", "Δ*", *(f"Rate lost at {limit} dB" for limit in limits)], rows))
save(study, join("n_pairs", parts), ax, "Unicast sum rate under a total and a per-antenna power constraint.")
