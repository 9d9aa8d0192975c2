"""How often does channel error break a nominal design's multicast, and what does a robust design pay?"""

import numpy as np
import xarray as xr

import toolbox

from .report import plus_minus, table
from .study import as_complex, counted_rates, from_command_line, panels, run, save

ERRORS = [0, 0.01, 0.05, 0.1, 0.2, 0.3]
RATE = 0.5
TRIALS = 50  # random errors for each draw


def missed(designs: xr.Dataset, error: float, rng: np.random.Generator) -> float:
    """The share of random errors, of exactly that relative size, that break a served design's multicast."""
    misses = []
    served = designs.isel(draw=designs.sum_rate.notnull(), pair=0)
    for h_r, h_c, w_m, w_u in zip(
        *(as_complex(served, name).values for name in ("h_r", "h_c", "w_m", "w_u")), strict=True
    ):
        for e in toolbox.rayleigh_channel((TRIALS, len(h_c)), rng=rng):
            true_h_c = h_c + error * np.linalg.norm(h_c) * e / np.linalg.norm(e)
            misses.append(bool(toolbox.bb_noma_rates(h_r, true_h_c, w_m, w_u)[1] < RATE - 1e-6))
    return float(np.mean(misses))


study = from_command_line("csi-error")
results = run(study, [toolbox.bb_noma], n_pairs=1, over={"csi_error": ERRORS}, min_multicast_rate=RATE)
designs, rng = results.squeeze("scheme"), np.random.default_rng([study.seed, 1])
nominal = [missed(designs.sel(csi_error=0), error, rng) for error in ERRORS]
robust = [missed(designs.sel(csi_error=error), error, rng) for error in ERRORS]
rates = counted_rates(designs)
price = [plus_minus(rates[0] - guaranteed) for guaranteed in rates]
rows = zip(ERRORS, (f"{x:.1%}" for x in nominal), (f"{x:.1%}" for x in robust), price, strict=True)
print(table(["`csi_error`", "Nominal misses", "Robust misses", "Guaranteed rate below nominal"], rows))

top, bottom = panels(2)
toolbox.plot_rates(results, ax=bottom).set(ylabel="Worst-case unicast rate (bit/s/Hz)")
top.plot(ERRORS, nominal, "s--", color="#D55E00", mfc="none", label="Nominal design")
top.plot(ERRORS, robust, "o-", color="#0072B2", mfc="none", label="Robust design")
top.set(xlabel=bottom.get_xlabel(), ylabel="Multicast outage probability")
top.legend()
about = f"BB NOMA under channel errors: outage over {TRIALS} errors a draw, and the robust design's rate."
save(study, results, top, about)
