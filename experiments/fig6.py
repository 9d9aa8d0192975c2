"""Fig. 6: unicast rate against the required multicast rate, for one pair."""

import toolbox

from .study import ONE_PAIR_SCHEMES, for_two_arrays, from_command_line, save

study = from_command_line("fig6")
over = {"min_multicast_rate": [0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1, 1.5]}
results = for_two_arrays(study, ONE_PAIR_SCHEMES, n_pairs=1, over=over)
ax = toolbox.plot_rates(results, "min_multicast_rate")
ax.set_ylabel("Average unicast rate (bit/s/Hz)")
save(study, results, ax, "Unicast rate against the required multicast rate, for one pair.")
