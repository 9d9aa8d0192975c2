"""Fig. 8: one pair's beam patterns, at the mismatch in the paper's text and at the one in its caption."""

import toolbox

from .patterns import first_designs, with_patterns
from .study import ONE_PAIR_SCHEMES, TARGETS_DEG, from_command_line, panels, run, save

study = from_command_line("fig8")
results = run(study, ONE_PAIR_SCHEMES, n_pairs=1, power_dbm=5, over={"max_mismatch_db": [-20, -10]})
for ax, limit in zip(panels(2, sharey=True), results.max_mismatch_db.values, strict=True):
    toolbox.plot_beampattern(first_designs(results.sel(max_mismatch_db=limit)), ax=ax)
    ax.set_title(f"Mismatch threshold ${limit:g}$ dB")
about = "Beam patterns at unit power, for one pair on one draw at 5 dBm."
save(study, with_patterns(results, toolbox.radar_only(10, TARGETS_DEG[1])), ax, about)
