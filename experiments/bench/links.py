"""Real links: several antennas a user beside WMMSE, and how the time grows with the samples."""

from functools import partial

import numpy as np

import toolbox

from ..arguments import parse
from ..report import table
from .mimo_wmmse import mimo_wmmse
from .timing import duration, mean_rate, race, speeds

# K, M, N and the SNR in dB. Each user has M layers.
CASES = ((4, 2, 8, 20), (4, 2, 8, 0), (4, 2, 8, 40), (4, 2, 4, 20), (8, 2, 4, 30))
SAMPLE_COUNTS, ERROR_VARIANCE = (50, 200, 800), 0.1
MOST_SAMPLED_DRAWS = 10


def antennas_row(k: int, m: int, n: int, snr_db: float, draws: int, seed: int) -> list[str]:
    sdma = partial(toolbox.sdma, axes="user,receive,antenna", layers=m, power_dbm=snr_db, noise_dbm=0)
    contenders = {
        "WMMSE": lambda h: mimo_wmmse(10 ** (snr_db / 20) * h, m)[0],
        "fast": lambda h: sdma(h).sum_rate,
    }
    channels = toolbox.rayleigh_channel((draws + 1, k, m, n), path_loss_db=0, rng=seed)
    theirs, ours = race(contenders, channels, quick=["fast"]).values()
    lead = np.min(np.subtract(ours.answers, theirs.answers))
    rates = [mean_rate(theirs.answers), mean_rate(ours.answers), f"{lead:+.0e}"]
    return [f"K = {k}, M = {m}, N = {n}, {snr_db} dB", str(draws), *speeds(theirs, ours), *rates]


def samples_row(name: str, draws: int, seed: int) -> list[str]:
    drawn = toolbox.rayleigh_channel((draws + 1, 1 + max(SAMPLE_COUNTS), 3, 4), path_loss_db=0, rng=seed)
    channels = np.sqrt(1 - ERROR_VARIANCE) * drawn[:, :1] + np.sqrt(ERROR_VARIANCE) * drawn[:, 1:]

    def design(count: int, h: np.ndarray) -> toolbox.Precoding:
        return getattr(toolbox, name)(h[:count], axes="sample,user,antenna", power_dbm=20, noise_dbm=0)

    timed = race({str(count): partial(design, count) for count in SAMPLE_COUNTS}, channels)
    seconds = [one.seconds.mean() for one in timed.values()]
    exponent = np.log(seconds[-1] / seconds[0]) / np.log(SAMPLE_COUNTS[-1] / SAMPLE_COUNTS[0])
    return [f"`{name}`", *map(duration, seconds), f"S^{exponent:.2f}"]


def main() -> None:
    given = parse("bench PART=links", draws=50, seed=0)
    header = ["`sdma` with M layers", "Draws", "WMMSE", '`"fast"`', "Speed-up"]
    rows = [antennas_row(*case, given.draws, given.seed) for case in CASES]
    print(table([*header, "WMMSE's rate", "Our rate", "Our least lead"], rows), end="\n\n")
    header = ["K = 3, N = 4, 20 dB", *(f"S = {count}" for count in SAMPLE_COUNTS), "Growth"]
    rows = [samples_row(name, min(given.draws, MOST_SAMPLED_DRAWS), given.seed) for name in ("sdma", "rsma")]
    print(table(header, rows), end="\n\n")


if __name__ == "__main__":
    main()
