"""Fig. 7: unicast rate against the transmit SNR, for one pair."""

import toolbox

from .study import ONE_PAIR_SCHEMES, for_two_arrays, from_command_line, save

study = from_command_line("fig7")
over = {"power_dbm": [0, 5, 10, 15, 20, 25, 30]}
results = for_two_arrays(study, ONE_PAIR_SCHEMES, n_pairs=1, over=over)
snr_db = results.power_dbm.values + 100  # over -100 dBm of noise
results.coords["snr_db"] = ("power_dbm", snr_db, {"long_name": "transmit SNR", "units": "dB"})
ax = toolbox.plot_rates(results, "snr_db")
ax.set_ylabel("Average unicast rate (bit/s/Hz)")
save(study, results, ax, "Unicast rate against the transmit SNR, for one pair with 100 dB of path loss.")
