"""Algorithms 1 and 2 on one draw: the penalised objective and the rank gap by step."""

import toolbox

from .arguments import parse
from .study import Study, channels, panels, save_plot

study = Study("convergence", 1, parse("convergence", seed=0).seed, "penalty")
columns = {
    "Algorithm 1, one pair": (1, [toolbox.bb_noma, toolbox.tdma]),
    "Algorithm 2, three pairs": (3, [toolbox.cb_noma, toolbox.tdma]),
}
axes = panels(2, 2, sharex="col")
for (title, (n_pairs, schemes)), column in zip(columns.items(), axes.T, strict=True):
    h_r, h_c = channels(study, n_pairs)
    designs = [scheme(h_r, h_c[0], max_mismatch_db=-20, method="penalty") for scheme in schemes]
    toolbox.plot_convergence(designs, axes=column)
    column[0].set_title(title)
save_plot(study.name, axes[0, 0], "Convergence on one draw. A line joins the iterations of one inner loop.")
