"""A design's links, simulated symbol by symbol."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._schemes.pairs import SCHEMES, Scheme
from ._support import checks
from ._support.threads import single_threaded_blas
from ._support.types import Complexes, Reals
from .design import Design
from .rates import at_unit_noise, pair_noise

_BLOCK_VALUES = 2**16  # samples in the largest array, however long the run


class PerLink(NamedTuple):
    """A value per pair on each of its three links; floats for vector input."""

    multicast_r: Reals | float
    multicast_c: Reals | float
    unicast: Reals | float


@dataclass(frozen=True, eq=False)
class LinkResult:
    """What `simulate_link` measured; its docstring describes the fields."""

    sinr: PerLink
    bit_error_rate: PerLink | None
    symbol_error_rate: PerLink | None
    covariance: Complexes


def simulate_link(
    design: Design,
    h_r: ArrayLike,
    h_c: ArrayLike,
    *,
    modulation: Literal["gaussian", "qpsk"] = "gaussian",
    n_symbols: int = 100_000,
    noise_dbm: ArrayLike = -100.0,
    noise_r_dbm: ArrayLike | None = None,
    rng: int | np.random.Generator | None = None,
) -> LinkResult:
    """Send random symbols on a design's beams, through (1)-(3) or (19)-(21), and measure each link.

    - `h_r`, `h_c`, `noise_dbm`, `noise_r_dbm`: as for the schemes. A `Design` does not keep them, so pass
      the ones it was made for, or others to see how it fares. Each receiver knows its true gain hᴴw.
    - `modulation`: `"gaussian"` is the paper's model, where a NOMA C-user cancels its multicast exactly.
      With `"qpsk"` (uncoded, Gray-mapped) it cancels what it decided, so its errors reach the unicast.
    - `n_symbols`: the length of each message. Memory does not grow with it.
    - `rng`: a seed or a NumPy Generator.

    The result has the fields `sinr` (a power ratio), `bit_error_rate` and `symbol_error_rate` (None for
    Gaussian symbols), and `covariance`, the sample covariance of the transmitted signal in mW. The first
    three are each `(multicast_r, multicast_c, unicast)`, also by name: the multicast at the R- and at the
    C-users, and the unicast. Those hold a value per pair, or a float for vector input.
    An unserved design raises.
    """
    streams, r_users, c_users = _beams_and_users(design, h_r, h_c)
    if not isinstance(modulation, str) or modulation not in ("gaussian", "qpsk"):
        raise ValueError(f"modulation is {checks.brief(modulation)}; pass 'gaussian' or 'qpsk'.")
    n_symbols, random = checks.count("n_symbols", n_symbols), checks.generator("rng", rng)
    scheme, is_qpsk = SCHEMES[design.scheme], modulation == "qpsk"
    users = at_unit_noise(
        np.concatenate((r_users, c_users)), pair_noise(noise_dbm, noise_r_dbm, len(r_users))
    )
    channels = np.concatenate((users, users[len(r_users) :]))  # of each link

    totals = np.zeros((4, len(channels)))
    covariance = np.zeros_like(design.covariance)
    with single_threaded_blas:
        for length in _block_lengths(n_symbols, max(channels.shape)):
            symbols = _gaussian(random, len(streams), length)
            symbols = _nearest_qpsk(symbols) if is_qpsk else symbols
            slots = _transmit(scheme, streams, symbols)
            covariance += sum(x @ x.conj().T for x in slots) / (n_symbols * len(slots))
            totals += _receive(scheme, channels, streams, symbols, slots, is_qpsk, random)

    def per_link(values: Reals) -> PerLink:
        return PerLink(*(values.tolist() if design.w_m.ndim == 1 else values.reshape(3, -1)))

    signal, disturbance, bit_errors, symbol_errors = totals / n_symbols
    with np.errstate(divide="ignore"):  # at an absurd SNR the noise is lost in rounding
        sinr = signal / disturbance
    return LinkResult(
        sinr=per_link(sinr),
        bit_error_rate=per_link(bit_errors / 2) if is_qpsk else None,
        symbol_error_rate=per_link(symbol_errors) if is_qpsk else None,
        covariance=covariance,
    )


def _beams_and_users(
    design: Design, h_r: ArrayLike, h_c: ArrayLike
) -> tuple[Complexes, Complexes, Complexes]:
    if not isinstance(design, Design):
        raise TypeError(
            f"design must be a Design, not {checks.brief(design)}; evaluate makes one of any beams."
        )
    if np.isnan(design.w_m).any():
        raise ValueError(f"design is {design.status}, so it has no beams to send on. {design.message}")
    arrays = {"design.w_m": design.w_m, "design.w_u": design.w_u, "h_r": h_r, "h_c": h_c}
    (w_m, w_u, r_users, c_users), _ = checks.pair_rows(arrays, one_antenna=len(design.covariance) == 1)
    return np.concatenate((w_m, w_u)), r_users, c_users


def _block_lengths(n_symbols: int, n_rows: int) -> Iterator[int]:
    longest = max(_BLOCK_VALUES // n_rows, 1)
    return (min(longest, n_symbols - start) for start in range(0, n_symbols, longest))


def _gaussian(random: np.random.Generator, n_rows: int, length: int) -> Complexes:
    return random.normal(scale=np.sqrt(0.5), size=(n_rows, 2 * length)).view(np.complex128)


def _nearest_qpsk(samples: Complexes) -> Complexes:
    return np.copysign(np.sqrt(0.5), samples.view(np.float64)).view(np.complex128)


def _transmit(scheme: Scheme, streams: Complexes, symbols: Complexes) -> list[Complexes]:
    """x of (1) and (19) in each time slot. The multicast is in the first, and the unicast in the last."""
    return [
        w.T @ s for w, s in zip(np.split(streams, scheme.slots), np.split(symbols, scheme.slots), strict=True)
    ]


def _receive(
    scheme: Scheme,
    channels: Complexes,
    streams: Complexes,
    symbols: Complexes,
    slots: list[Complexes],
    is_qpsk: bool,
    random: np.random.Generator,
) -> Reals:
    """Shape (4, links): the energy of the signal and of all else, and the bit and the symbol errors."""
    n_pairs = len(streams) // 2
    multicast_c, unicast = slice(n_pairs, 2 * n_pairs), slice(2 * n_pairs, None)
    own_stream = np.r_[:n_pairs, : 2 * n_pairs]
    wanted, gains = symbols[own_stream], np.sum(channels.conj() * streams[own_stream], axis=1, keepdims=True)

    users = channels[: 2 * n_pairs].conj()
    heard = [users @ x + _gaussian(random, len(users), x.shape[1]) for x in slots]  # (2)-(3), (20)-(21)
    samples = np.concatenate((heard[0], heard[-1][multicast_c]))

    def decide(links: slice) -> Complexes:
        # Gaussian symbols stand for a capacity-achieving code, which is decoded without error.
        return _nearest_qpsk(gains[links].conj() * samples[links]) if is_qpsk else wanted[links]

    if scheme.cancels:
        samples[unicast] -= gains[multicast_c] * decide(multicast_c)
    decided, signal = decide(slice(None)), gains * wanted
    wrong_i, wrong_q = decided.real != wanted.real, decided.imag != wanted.imag
    energies = [np.sum(part.real**2 + part.imag**2, axis=1) for part in (signal, samples - signal)]
    return np.array([*energies, wrong_i.sum(axis=1) + wrong_q.sum(axis=1), (wrong_i | wrong_q).sum(axis=1)])
