"""A formula as a plain tree: stated for the toolbox, and evaluated in NumPy that shares no code with it."""

import operator
from typing import Any, NamedTuple

import numpy as np

import toolbox
from toolbox import measures

from .scene import crb_of

_ROUNDING = 1e-9  # relative, on a measure that is well conditioned
_RATE_ROUNDING = 1e-8  # absolute
_NULL = 1e-14  # of a gain's reach: below it there is only rounding error
_ARITHMETIC: dict[str, Any] = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_ARITHMETIC |= {"**": operator.pow, "abs": operator.abs}
OPERATIONS = (*_ARITHMETIC, "log2", "minimum", "maximum")


class Term(NamedTuple):
    """An operation on terms and numbers; or a measure of `toolbox.measures`, with its arguments."""

    name: str
    arguments: tuple = ()
    subcarrier: Any = None

    def __repr__(self) -> str:
        return repr(stated(self))


def term(name: str, *arguments: Any) -> Term:
    return Term(name, arguments)


class Through(NamedTuple):
    """What `toolbox.Reflected` stands for."""

    direct: np.ndarray | None
    h_ris: np.ndarray


class Sent(NamedTuple):
    beams: np.ndarray  # (F, the streams' and then the radar's, N)
    stream_rates: np.ndarray  # (F, streams)
    rates: np.ndarray  # of the messages
    power_mw: float  # that is allowed
    slots: int = 1  # the beams are sent in so many equal turns
    reflection: Any = None  # (L, N): from the antennas to just after a surface's phase shifts

    @property
    def rows(self) -> np.ndarray:
        return self.beams.reshape(-1, self.beams.shape[-1])

    def only(self, streams: Any) -> "Sent":
        if streams == "radar":
            streams = slice(self.stream_rates.shape[1], None)
        return self if streams is None else self._replace(beams=self.beams[:, streams])

    def vectors(self, given: Any) -> np.ndarray:
        if not isinstance(given, Through):
            return given
        return given.h_ris @ self.reflection + (0 if given.direct is None else given.direct)


class Number(NamedTuple):
    value: Any  # one number, or one for each part of a limit
    error: Any  # that rounding may cause
    size: Any  # what a relative tolerance is a part of: the value, had nothing cancelled


def measures_in(formula: Term | float) -> list[str]:
    if not isinstance(formula, Term):
        return []
    if formula.name not in OPERATIONS:
        return [formula.name]
    return [name for part in formula.arguments for name in measures_in(part)]


def stated(formula: Term | float) -> Any:
    """As a user would write it."""
    if not isinstance(formula, Term):
        return formula
    name, arguments, subcarrier = formula
    if name in OPERATIONS:
        return (_ARITHMETIC.get(name) or getattr(measures, name))(*map(stated, arguments))
    if name in ("mismatch", "crb"):
        arguments = (arguments[0].keywords["radar" if name == "mismatch" else "targets"],)
    if arguments and isinstance(arguments[0], Through):
        arguments = (toolbox.Reflected(*arguments[0]), *arguments[1:])
    return getattr(measures, name)(*arguments, **{} if subcarrier is None else {"subcarrier": subcarrier})


def evaluate(formula: Term | float, sent: Sent) -> Number:
    if not isinstance(formula, Term):
        return Number(np.float64(formula), 0.0, abs(formula))
    with np.errstate(all="ignore"):
        if formula.name in OPERATIONS:
            found = _operate(formula.name, *(evaluate(part, sent) for part in formula.arguments))
        else:
            if formula.subcarrier is not None:
                sent = sent._replace(beams=sent.beams[np.atleast_1d(formula.subcarrier)])
            found = _MEASURES[formula.name](sent, *formula.arguments)
    value, error, size = map(np.float64, found)
    return Number(value, error if error >= 0 else np.inf, size if size >= 0 else np.inf)


def _operate(name: str, a: Number, *others: Number) -> tuple:
    if name == "log2":
        value, apart = np.log2(a.value), max(abs(a.value) - a.error, np.float64(0))
        return value, 2 * a.error / apart + 1e-15, abs(value) + 2 * a.size / abs(a.value)
    if name in ("minimum", "maximum"):
        values, errors, sizes = np.transpose([a, *others])
        extreme = np.min if name == "minimum" else np.max
        value = extreme(values)
        error = np.maximum(extreme(values + errors) - value, value - extreme(values - errors))
        return value, error, sizes[np.argmax(values == value)]
    value = _ARITHMETIC[name](a.value, *(other.value for other in others))
    if name == "abs":
        return value, a.error, a.size
    (b,) = others
    if name == "**":
        ends = (a.value + np.array([-a.error, a.error])) ** b.value
        return value, np.abs(ends - value).max() + 1e-15 * abs(value), abs(value / a.value) * a.size
    if name in "+-":
        return value, a.error + b.error + 1e-15 * (a.size + b.size), a.size + b.size
    if name == "*":
        return value, a.error * (abs(b.value) + b.error) + b.error * abs(a.value), a.size * b.size
    apart = max(abs(b.value) - b.error, np.float64(0))
    return value, (a.error + abs(value) * b.error) / apart, a.size * b.size / b.value**2


def _plain(value: float, floor: float = 0.0, least_size: float = 0.0) -> Number:
    return Number(value, _ROUNDING * abs(value) + floor, max(abs(value), least_size))


def _covariance(sent: Sent) -> np.ndarray:
    return sent.rows.T @ sent.rows.conj() / sent.slots


def _reach(sent: Sent, vectors: np.ndarray) -> float:
    return np.sum(np.abs(vectors) ** 2) * np.sum(np.abs(sent.beams) ** 2)


def _gain(sent: Sent, vectors: Any, streams: Any = None) -> Number:
    """`vectors` may lead with the subcarrier."""
    vectors = sent.vectors(vectors)
    heard = vectors.conj() @ sent.only(streams).beams.swapaxes(1, 2)
    return _plain(np.sum(np.abs(heard) ** 2) / sent.slots, _NULL * _reach(sent, vectors))


def _power(sent: Sent, antennas: Any = None, streams: Any = None) -> Number:
    every = np.eye(sent.beams.shape[-1])
    return _gain(sent, every if antennas is None else every[antennas], streams)


def _quadratic(sent: Sent, matrix: np.ndarray, streams: Any = None) -> Number:
    covariance = _covariance(sent.only(streams))
    size = np.linalg.norm(matrix, 2) * covariance.trace().real
    return Number((matrix @ covariance).trace().real, 1e-12 * size, size)


def _sum_rate(sent: Sent, weights: Any = None) -> Number:
    weights = np.ones(len(sent.rates)) if weights is None else weights
    return _plain(weights @ sent.rates, _RATE_ROUNDING * weights.sum(), max(weights.max(), 1.0))


def _sinr(sent: Sent, h: np.ndarray, stream: int, noise_dbm: float) -> Number:
    h, noise = sent.vectors(h), 10 ** (noise_dbm / 10) / len(sent.stream_rates)  # one subcarrier's part
    heard = np.abs(sent.rows @ h.conj()) ** 2
    turns = np.arange(len(heard)) * sent.slots // len(heard)
    disturbs = (turns == turns[stream]) & (np.arange(len(heard)) != stream)
    disturbance = heard[disturbs].sum() + noise
    return _plain(heard[stream] / disturbance, _NULL * _reach(sent, h) / disturbance)


def _mismatch(sent: Sent, scene: Any) -> Number:
    pattern = np.sum(np.abs(scene.grid_steering.conj() @ sent.rows.T) ** 2, axis=1) / sent.power_mw
    squares = np.sum((scene.radar.scale * scene.radar.desired - pattern / sent.slots) ** 2)
    return _plain(squares / scene.radar.error - 1, 1e-8 * (1 + squares / scene.radar.error), 1.0)


def _crb(sent: Sent, scene: Any) -> Number:
    value, rounding = crb_of(scene, sent.beams / sent.slots**0.5)
    return _plain(value, value * (1e-7 + rounding if rounding < 1e-3 else np.inf))


def _extended_crb(sent: Sent) -> Number:
    powers = np.linalg.svd(sent.rows, compute_uv=False) ** 2 / sent.slots
    value = np.sum(1 / powers) if len(powers) == sent.rows.shape[1] else np.inf
    spread = powers[0] / powers[-1]
    return _plain(value, value * (1e-14 * spread if spread < 1e12 else np.inf))


def _cross_correlation(sent: Sent, vectors: np.ndarray) -> Number:
    between = np.abs(vectors.conj() @ _covariance(sent) @ vectors.T)[np.triu_indices(len(vectors), 1)]
    null = _NULL * _reach(sent, vectors)
    return _plain(np.mean(between**2), null * (2 * between.max() + null))


def _covariance_error(sent: Sent, wanted: np.ndarray) -> Number:
    distance, null = np.linalg.norm(_covariance(sent) - wanted), _NULL * np.linalg.norm(wanted)
    least_size = 1e-6 * np.linalg.norm(wanted) ** 2  # it can be 0 for the witness too
    return _plain(distance**2, null * (2 * distance + null), least_size)


def _echo_sinrs(sent: Sent, target: np.ndarray, clutter: Any) -> tuple[np.ndarray, float]:
    """The eigenvalues of Q⁻¹ARAᴴ, and their rounding error."""
    covariance, disturbance = _covariance(sent), np.eye(len(target), dtype=complex)
    for one in clutter:
        disturbance += one @ covariance @ one.conj().T
    whitened = np.linalg.solve(np.linalg.cholesky(disturbance), target @ sent.rows.T)
    sinrs = np.linalg.svd(whitened, compute_uv=False) ** 2 / sent.slots
    return sinrs, _NULL * (_reach(sent, target) + (1 + sinrs[0]) * (1 + _reach(sent, np.array(clutter))))


def _echo_sinr(sent: Sent, target: Any, clutter: Any = ()) -> Number:
    if isinstance(target, Through):  # there and back
        target = np.outer(sent.vectors(target), sent.vectors(target)).conj()
    sinrs, error = _echo_sinrs(sent, target, clutter)
    return _plain(sinrs[0], error)


def _information(sent: Sent, target: np.ndarray, clutter: Any = ()) -> Number:
    sinrs, error = _echo_sinrs(sent, target, clutter)
    return _plain(np.log1p(sinrs).sum() / np.log(2), error)


def _custom(sent: Sent, function: Any, _curvature: Any = None) -> Number:
    return _plain(function(_covariance(sent))[0], _NULL)


_MEASURES: dict[str, Any] = {
    "gain": _gain,
    "power": _power,
    "quadratic": _quadratic,
    "rate": lambda sent, message: _plain(sent.rates[message], _RATE_ROUNDING, 1.0),
    "sum_rate": _sum_rate,
    "sinr": _sinr,
    "mismatch": _mismatch,
    "crb": _crb,
    "extended_crb": _extended_crb,
    "cross_correlation": _cross_correlation,
    "covariance_error": _covariance_error,
    "echo_sinr": _echo_sinr,
    "information": _information,
    "custom": _custom,
}


class Limit(NamedTuple):
    """sign·(formula - level) ≥ 0."""

    formula: Term
    sign: int
    level: float
    usual: float  # the formula's size for ordinary beams, from which a level of 0 takes its tolerance

    def __repr__(self) -> str:
        return repr(self.stated())

    def stated(self) -> Any:
        return stated(self.formula) >= self.level if self.sign > 0 else stated(self.formula) <= self.level

    def spare(self, sent: Sent) -> Number:
        value, error, size = evaluate(self.formula, sent)
        with np.errstate(invalid="ignore"):
            return Number(self.sign * (value - self.level), error, max(size, abs(self.level) or self.usual))

    def loosened(self, step: float) -> "Limit":
        return self._replace(level=self.level - self.sign * step)
