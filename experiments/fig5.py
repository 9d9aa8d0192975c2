"""Fig. 5: unicast rate against the allowed mismatch, for one pair."""

import toolbox

from .study import ONE_PAIR_SCHEMES, for_two_arrays, from_command_line, save

study = from_command_line("fig5")
over = {"max_mismatch_db": [-30, -25, -20, -15, -10, -5, 0]}
results = for_two_arrays(study, ONE_PAIR_SCHEMES, n_pairs=1, over=over)
ax = toolbox.plot_rates(results, "max_mismatch_db")
ax.set_ylabel("Average unicast rate (bit/s/Hz)")
save(study, results, ax, "Unicast rate against the allowed beam pattern mismatch, for one pair.")
