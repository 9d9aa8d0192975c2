"""Fig. 10: sum rate against the required multicast rate, for three pairs."""

import toolbox

from .study import MANY_PAIR_SCHEMES, for_two_arrays, from_command_line, save

study = from_command_line("fig10")
over = {"min_multicast_rate": [0.1, 0.25, 0.5, 0.75, 1, 1.5]}
results = for_two_arrays(study, MANY_PAIR_SCHEMES, n_pairs=3, over=over)
ax = toolbox.plot_rates(results, "min_multicast_rate")
save(study, results, ax, "Unicast sum rate against the required multicast rate, for three pairs.")
