"""Fig. 9: sum rate against the allowed mismatch, for three pairs."""

import toolbox

from .study import MANY_PAIR_SCHEMES, for_two_arrays, from_command_line, save

study = from_command_line("fig9")
over = {"max_mismatch_db": [-20, -15, -10, -5, 0]}
results = for_two_arrays(study, MANY_PAIR_SCHEMES, n_pairs=3, over=over)
ax = toolbox.plot_rates(results, "max_mismatch_db")
save(study, results, ax, "Unicast sum rate against the allowed beam pattern mismatch, for three pairs.")
