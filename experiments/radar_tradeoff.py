"""How does the unicast rate trade against detection probability and angle accuracy as γ_b varies?"""

import numpy as np

import toolbox

from .report import interval, plus_minus, table
from .study import TARGETS_DEG, as_complex, from_command_line, panels, run, save

LIMITS_DB = [-30, -20, -15, -10, -5, 0, 5, 10]
NAMED_DB = [-30, -10, 0, 10]  # the points that the figure names
TARGET_DEG = TARGETS_DEG[1][0]


def radar_measures(covariance: np.ndarray) -> tuple[float, float]:
    """The detection probability, and the least RMS error of the angle in degrees."""
    if np.isnan(covariance).any():
        return np.nan, np.nan
    detection = toolbox.detection_probability(covariance, TARGET_DEG)
    return float(detection), float(np.sqrt(toolbox.angle_crb(covariance, TARGET_DEG)))


study = from_command_line("radar-tradeoff")
results = run(study, [toolbox.bb_noma], n_pairs=1, over={"max_mismatch_db": LIMITS_DB}, power_dbm=10)
beams = np.concatenate([as_complex(results, name).values[0] for name in ("w_m", "w_u")], axis=2)
measured = np.array([[radar_measures(w.T @ w.conj()) for w in draws] for draws in beams]).transpose(2, 0, 1)
ideal = radar_measures(toolbox.db2pow(10) * toolbox.radar_only(10, TARGET_DEG).covariance)
rates, labels = results.sum_rate.values[0], ["Detection probability", "Root CRB of the angle (degrees)"]
rows = [[limit, *map(plus_minus, row)] for limit, *row in zip(LIMITS_DB, rates, *measured, strict=True)]
print(table(["γ_b (dB)", "Unicast rate", *labels], [["radar only", "", *(f"{x:.3f}" for x in ideal)], *rows]))

axes = panels(2)
rate, rate_half = np.transpose([interval(row) for row in rates])
for ax, values, alone, label in zip(axes, measured, ideal, labels, strict=True):
    mean, half = np.transpose([interval(row) for row in values])
    ax.errorbar(
        rate, mean, half, rate_half, "o-", mfc="none", color="#0072B2", elinewidth=0.7, label="BB NOMA"
    )
    for limit in NAMED_DB:
        place = rate[LIMITS_DB.index(limit)], mean[LIMITS_DB.index(limit)]
        offset = (-3, -11) if ax is axes[0] else (-3, 5)  # on the side that the curve leaves free
        ax.annotate(f"${limit}$ dB", place, offset, textcoords="offset points", size="small", ha="right")
    ax.axhline(alone, color="k", linestyle="--", lw=0.6, label="Radar only")
    ax.set(xlabel="Average unicast rate (bit/s/Hz)", ylabel=label)
    ax.margins(0.1, 0.13)
    ax.legend()
about = (
    f"Sensing against the unicast rate, as the mismatch threshold goes from {LIMITS_DB[0]} to "
    f"{LIMITS_DB[-1]} dB. Means over the served ones of {study.draws} draws, with 95% confidence intervals."
)
save(study, results, ax, about)
