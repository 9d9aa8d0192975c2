"""Fig. 11: three pairs' beam patterns."""

import toolbox

from .patterns import first_designs, with_patterns
from .study import MANY_PAIR_SCHEMES, TARGETS_DEG, from_command_line, run, save

study = from_command_line("fig11")
results = run(study, MANY_PAIR_SCHEMES, n_pairs=3, power_dbm=10, max_mismatch_db=-20)
ax = toolbox.plot_beampattern(first_designs(results))
about = "Beam patterns at unit power, for three pairs on one draw and a mismatch of at most −20 dB."
save(study, with_patterns(results, toolbox.radar_only(10, TARGETS_DEG[3])), ax, about)
