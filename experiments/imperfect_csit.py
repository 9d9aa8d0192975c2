"""Rate splitting where the error of the channel estimate falls only as P^-α.

At a high SNR the sum rate then has the slope 1 + (K - 1)·α with rate splitting, and K·α without (Joudeh and
Clerckx, IEEE Trans. Commun. 64(11), 2016). Beams are designed on samples, and judged on fresh ones.
"""

from functools import partial
from typing import Any

import numpy as np

import toolbox

from .report import plus_minus, table
from .study import counted_rates, from_command_line, panels, run_on, save

N_USERS, ALPHA = 2, 0.6  # and as many antennas
N_SAMPLES, N_FRESH = 200, 2000
SNRS_DB = [10, 20, 30, 40, 50, 60]
SLOPE_FROM_DB = 40
SLOPES = {"sdma": N_USERS * ALPHA, "rsma": 1 + (N_USERS - 1) * ALPHA}


def design(
    scheme: Any, estimate: np.ndarray, *, seed: int, method: str, power_dbm: float
) -> toolbox.Precoding:
    """A draw's errors are the same at every power, but for their size."""
    variance = toolbox.db2pow(-ALPHA * power_dbm)
    errors = toolbox.rayleigh_channel((N_SAMPLES + N_FRESH, *estimate.shape), path_loss_db=0, rng=int(seed))
    own, fresh = np.split(np.sqrt(1 - variance) * estimate + np.sqrt(variance) * errors, [N_SAMPLES])
    link: dict[str, Any] = {"axes": "sample,user,antenna", "power_dbm": power_dbm, "noise_dbm": 0}
    designed = scheme(own, method=method, **link)
    return toolbox.evaluate_beams(fresh, scheme, designed.w, extras={"claimed": designed.sum_rate}, **link)


def main() -> None:
    study = from_command_line("imperfect-csit", draws=100, methods=["fast"])
    estimates = toolbox.rayleigh_channel((study.draws, N_USERS, N_USERS), path_loss_db=0, rng=study.seed)
    seeds = np.random.default_rng([study.seed, 1]).integers(2**31, size=study.draws)
    schemes = {name: partial(design, getattr(toolbox, name)) for name in SLOPES}
    results = run_on(study, "K2", schemes, estimates, over={"power_dbm": SNRS_DB}, per_draw={"seed": seeds})

    ax, rows, labels = panels(1), [], []
    toolbox.plot_rates(results, "power_dbm", ax=ax)
    for name, theory in SLOPES.items():
        rates = counted_rates(results).sel(scheme=name)
        low, high = (rates.sel(power_dbm=snr_db).values for snr_db in (SLOPE_FROM_DB, SNRS_DB[-1]))
        doublings = np.log2(10) / 10 * (SNRS_DB[-1] - SLOPE_FROM_DB)
        optimism = (results.claimed.sel(scheme=name) - rates).mean("power_dbm")
        rows.append([name, f"{theory:g}", plus_minus((high - low) / doublings), plus_minus(optimism)])
        labels.append(f"{name.upper()}, slope {np.mean(high - low) / doublings:.2f}")
    for text, label in zip(ax.get_legend().texts, labels, strict=False):
        text.set_text(label)
    ax.set(xlabel="SNR (dB)", ylabel="Ergodic sum rate (bit/s/Hz)")
    measured = f"Slope from {SLOPE_FROM_DB} to {SNRS_DB[-1]} dB"
    print(table(["Scheme", "Slope in the limit", measured, "Optimism of its own samples"], rows))
    about = f"Sum rate on fresh samples, for K = N = {N_USERS} and an error variance of P^−{ALPHA}."
    save(study, results, ax, about)


if __name__ == "__main__":
    main()
