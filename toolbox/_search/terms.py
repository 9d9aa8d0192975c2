"""The functions of a signal S and of interference plus noise J, from which every row is built."""

import numpy as np

from .._support.jit import loop

PLAIN, RATIO, LOG1P, RATE, ENVELOPE, LOG_SINR, LOG_SHARE = range(7)  # from RATE on, in the unit of rate
# A row's first columns: √mismatch, the mismatch, one unit of rate, the safety margin, and 1.
ROOT, MISMATCH, UNIT, MARGIN, ONE, FIRST_TERM = range(6)
ROOT_OFFSET = 1e-7  # keeps √mismatch smooth at 0
FAINTEST = 1e-100  # stands for 0 under a logarithm; its square is still a float
_MOST_TAKEN = 0.98  # of a beam by its floor, for which LOG_SHARE is exact

Slopes = tuple[float, float, float, float, float, float]  # the value; ∂S, ∂J; ∂SS, ∂SJ, ∂JJ


@loop
def term(kind: int, signal: float, noise: float, low: float, high: float, least: float) -> Slopes:
    """PLAIN is S/J, RATIO is log(S/J), and RATE and LOG1P are log(1 + S/J).

    The others are concave upper bounds for low ≤ J ≤ high: ENVELOPE on the rate, LOG_SINR on the ratio, and
    LOG_SHARE on log α, where α = (1 - least·J/S) / (1 + least) is the most of its beam that a floor leaves to
    a second stream.
    """
    if kind == PLAIN:
        by_j = 1 / noise
        return signal * by_j, by_j, -signal * by_j**2, 0.0, -(by_j**2), 2 * signal * by_j**3
    if kind >= LOG_SINR:
        by_s, chord = 1 / max(signal, FAINTEST), np.log(high / low) / (high - low)
        ratio, rise, bend = -np.log(by_s * low) - chord * (noise - low), 1.0, 0.0
        if kind == LOG_SHARE:
            taken = min(least * np.exp(-ratio), _MOST_TAKEN)  # beyond it, the tangent
            rise = taken / (1 - taken)
            bend = -rise / (1 - taken) if taken < _MOST_TAKEN else 0.0
            ratio = np.log((1 - taken) / (1 + least)) + rise * min(ratio - np.log(least / _MOST_TAKEN), 0.0)
        return (
            ratio,
            rise * by_s,
            -rise * chord,
            (bend - rise) * by_s**2,
            -bend * by_s * chord,
            bend * chord**2,
        )
    if kind == ENVELOPE:
        return _envelope((signal - least * noise) / (1 + least), noise, low, high, least)
    if kind == RATIO:
        by_s, by_j = 1 / max(signal, FAINTEST), 1 / noise
        return -np.log(by_s * noise), by_s, -by_j, -(by_s**2), 0.0, by_j**2
    by_s, by_j = 1 / (signal + noise), 1 / noise
    fall = signal * by_s * by_j
    return np.log1p(signal * by_j), by_s, -fall, -(by_s**2), -(by_s**2), fall * (by_s + by_j)


@loop
def _envelope(spare: float, noise: float, low: float, high: float, least: float) -> Slopes:
    """The least concave function above log(1 + S/J) where low ≤ J ≤ high and S ≥ least·J.

    The rate is convex in J, so the envelope shares time between J = low and J = high, and water-fills
    the `spare` signal over the two. Any water level gives a plane above the rate; the best gives the least.
    """
    width = high - low
    at_high = (noise - low) / width
    water, tilt, bend = spare + noise, 1.0, 1.0
    if water < high and spare > 0:
        water = low + spare / (1 - at_high)
        tilt, bend = (water - low) / width, 1 / (1 - at_high)
    elif water < high:
        water, bend = low, 0.0
    over_low, over_high = (water - low) / water, max(water - high, 0.0) / water
    gain_low = np.log1p((water - low) / low) - over_low
    gain_high = np.log1p(max(water - high, 0.0) / high) - over_high
    by_j = (gain_high - gain_low) / width
    value = gain_low + by_j * (noise - low) + spare / water
    if spare < 0 and value > spare / low:  # far outside the interval
        value, water, by_j, bend = spare / low, low, 0.0, 0.0
    d_s, curve = 1 / (1 + least), -bend / water**2
    d_j = tilt - least * d_s
    by_s = d_s / water
    value += np.log1p(least)
    return value, by_s, by_j - least * by_s, curve * d_s**2, curve * d_s * d_j, curve * d_j**2
