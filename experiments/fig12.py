"""Fig. 12: sum rate against the number of pairs."""

import toolbox

from .study import MANY_PAIR_SCHEMES, from_command_line, join, run, save

study = from_command_line("fig12")
results = join("n_pairs", {k: run(study, MANY_PAIR_SCHEMES, k, max_mismatch_db=-20) for k in range(2, 7)})
ax = toolbox.plot_rates(results, "n_pairs")
save(study, results, ax, "Unicast sum rate against the number of pairs, for a mismatch of at most −20 dB.")
