"""A downlink's streams, and the record that its schemes return."""

import math
import pickle
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from .._support import checks
from .._support.records import OnDemand
from .._support.types import Complexes, Reals
from .design import Progress, Status, listed, table
from .radar import RadarDesign


@checks.suggests_keywords
@dataclass(frozen=True, init=False)
class Stream:
    """One beam: the `messages` that it carries, and the users that decode it.

    Each is an index or a sequence of indices, from 0, and is kept as a tuple. A user decodes the streams
    that name it in the order in which they are listed, and removes each once decoded.
    """

    messages: tuple[int, ...]
    decoders: tuple[int, ...]

    def __init__(self, messages: int | Sequence[int], decoders: int | Sequence[int]) -> None:
        for name, given in (("messages", messages), ("decoders", decoders)):
            indices = checks.indices(name, given)
            if len(set(indices)) < len(indices):
                raise ValueError(f"{name} is {list(indices)}; name each only once in a Stream.")
            object.__setattr__(self, name, indices)


def checked_streams(streams: Any, n_users: int) -> tuple[Stream, ...]:
    """Streams that name only existing users, and that carry the messages 0, 1, ... without a gap."""
    given = (streams,) if isinstance(streams, Stream) else streams
    if not isinstance(given, Sequence) or not given or not all(isinstance(one, Stream) for one in given):
        raise TypeError(
            f"streams must be a list of toolbox.Stream(messages, decoders), not {checks.brief(streams)}."
        )
    for index, stream in enumerate(given):
        if max(stream.decoders) >= n_users:
            raise ValueError(
                f"streams[{index}] has the decoder {max(stream.decoders)}, which is out of range: "
                f"h has {n_users} user(s), counted from 0."
            )
    carried = {message for stream in given for message in stream.messages}
    if max(carried) >= len(carried):
        raise ValueError(
            f"No stream carries message {min(set(range(len(carried))) - carried)}, so message {max(carried)} "
            "is out of range. Number the messages from 0, without a gap."
        )
    return tuple(given)


def stacked_beams(
    w: Any, w_radar: Any, n_streams: int, n_antennas: int, band: tuple[int, ...] = ()
) -> Complexes:
    """A row for each stream, and then the radar's rows. `band` is (F,) if they lead with the subcarrier."""
    parts = []
    for name, value in (("w", w), ("w_radar", () if w_radar is None else w_radar)):
        beams = checks.complexes(name, checks.by_name(name, value, ("antenna",)))
        if beams.shape == (0,) or (not band and beams.shape in ((n_antennas,), (n_antennas, 1))):
            beams = beams.reshape(*band, beams.size // n_antennas, n_antennas)
        if band == (1,) and beams.ndim == 2:
            beams = beams[None]
        rows = n_streams if name == "w" else np.atleast_2d(beams).shape[-2]
        if beams.shape != (*band, rows, n_antennas):
            wanted = ", ".join(map(str, (*band, n_streams if name == "w" else "r", n_antennas)))
            raise ValueError(
                f"{name} has shape {np.shape(value)}; pass ({wanted}): a row for each "
                f"{'stream' if name == 'w' else 'radar beam'}{' on each subcarrier' if band else ''}, "
                "antennas last."
            )
        parts.append(beams)
    return np.concatenate(parts, axis=-2)


def checked_extras(extras: Any) -> dict[str, Any]:
    """Copies of named numeric arrays."""
    if not isinstance(extras, Mapping | None):
        raise TypeError(f"extras must be a dict of named arrays, not {checks.brief(extras)}.")
    copies = {name: checks.as_array(value).copy() for name, value in (extras or {}).items()}
    for name, array in copies.items():
        if not (isinstance(name, str) and name.isidentifier()):
            raise ValueError(f"extras has the key {name!r}; each must be a name, such as 'phases'.")
        if array.dtype.kind not in "biufc":
            raise TypeError(f"extras[{name!r}] must hold numbers.")
    return copies


@dataclass(frozen=True, eq=False, repr=False)
class Precoding:
    """The answer of `beamform` and of the schemes built on it. `print(design)` gives a short table.

    - `status`, `message`, `scheme`, `method`, `history`, `seconds`, `route`: as in `Design`.
    - `objective`, `value`, `bound`: the objective's name or formula, what the beams reach, and what no design
      can beat. The bound is ±`inf` where none is known, and NaN for an infeasible request.
    - `w`, `w_radar`: the streams' beams and the radar's, in √mW; (streams, N) and (r, N) with r ≥ 0.
    - `streams`, `shares`: the streams, and the rate that each gives each message, (streams, messages).
    - `rate`, `sum_rate`: per message, and their unweighted sum, in bit/s/Hz.
    - `sinr_db`: of each stream, the least over its decoders. Over samples, the SINR that has their mean rate.
    - `multipliers`: for each entry of `subject_to`, how fast `value` improves as that limit is loosened.
    - `filters`: with a `receive` axis, (streams, K, M): user k decodes a stream from uᴴy, with ‖u‖ = 1. They
      are 0 where it does not decode that stream. Otherwise None.
    - `channel_gradient`: shaped like `h`. As the channels move and the beams follow, `value` changes by
      Re Σ conj(gradient)·dh.
    - `extras`: named arrays, such as the `phases` of `ris`. A sweep stores each as a variable.
    - `covariance`, `power_mw`: R of everything sent, and its trace.
    - `mismatch`, `target_gain_dbm`, `crb`: the radar measures, with a gain for each target. Each is NaN
      where the request does not define it.
    - `radar`: the request's `RadarDesign`, or None.
    - `targets_deg`, `positions`: the targets' directions and the array, where the request gives them.

    With a `subcarrier` axis, `w`, `w_radar`, `sinr_db` and `filters` lead with it. Rates and shares are then
    means over the subcarriers, and `covariance` is the band's. With a `sample` axis too, `filters` has that
    next.

    An unserved request has NaN for its beams and for everything that is measured on them.
    """

    status: Status
    message: str
    objective: str
    value: float
    bound: float
    w: Complexes
    w_radar: Complexes
    streams: tuple[Stream, ...]
    shares: Reals
    rate: Reals
    sum_rate: float
    covariance: Complexes
    power_mw: float
    mismatch: float
    target_gain_dbm: Reals | float
    crb: float
    radar: RadarDesign | None
    targets_deg: Reals | None
    positions: Reals | None
    scheme: str
    method: str
    history: tuple[Progress, ...]
    seconds: float
    sinr_db: Reals = field(default_factory=partial(np.empty, 0))
    multipliers: Reals = field(default_factory=partial(np.empty, 0))
    filters: Complexes | None = None
    extras: dict[str, Any] = field(default_factory=dict)
    route: str | None = None

    # These are no fields, so that the record stays plain data. `with_private` sets them.
    _unit: ClassVar[str] = ""
    _gradient: ClassVar[Callable[[], Complexes] | None] = None
    _after_crb: ClassVar[str] = ""
    _rates_by_subcarrier: ClassVar[Reals | None] = None  # (subcarriers, messages), where there are several

    @cached_property
    def channel_gradient(self) -> Complexes:
        """Computed when it is first asked for."""
        gradient = vars(self).get("_gradient")
        if gradient is None:
            raise ValueError(
                f"channel_gradient is that of an optimum, and these beams are from method={self.method!r}, "
                "or from a copy. Solve the request with start=design, and take the gradient of the result."
            )
        return gradient()

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        try:
            pickle.dumps(state.get("_gradient"))
        except (pickle.PicklingError, AttributeError, TypeError):  # a custom measure, such as a lambda
            state |= {"channel_gradient": self.channel_gradient, "_gradient": None}
        return state

    def __repr__(self) -> str:
        rows, unit = {"status": f"{self.status}. {self.message}"}, f" {self._unit}".rstrip()
        if not math.isnan(self.sum_rate):
            rows["objective"] = f"{self.objective} = {self.value:.6g}{unit}"
            is_known = math.isfinite(self.bound) or self.status == "optimal"
            rows["bound"] = f"{self.bound:.6g}{unit}" if is_known else "none known"
            rows["rates"] = f"{listed(self.rate)} bit/s/Hz"
            radar_beams = f", with {self.w_radar.shape[-2]} radar beam(s)" if self.w_radar.size else ""
            rows["power"] = f"{self.power_mw:.6g} mW{radar_beams}"
            if not math.isnan(self.mismatch):
                rows["mismatch"] = f"{self.mismatch:.4g}"
            if not np.isnan(self.target_gain_dbm).all():
                rows["target gain"] = f"{listed(self.target_gain_dbm)} dBm"
            if not math.isnan(self.crb):
                rows["CRB"] = f"{self.crb:.4g}{self._after_crb}"
        size = f"{self.w.shape[-2]} stream(s), N = {self.w.shape[-1]}"
        if self.w.ndim == 3:
            size += f", {len(self.w)} subcarrier(s)"
        return table(f"{self.scheme} by {self.method}: {size}, {1e3 * self.seconds:.1f} ms", rows)


def with_private(
    design: Precoding,
    unit: str,
    gradient: Callable[[], Complexes] | None,
    after_crb: str,
    by_subcarrier: Reals | None,
) -> Precoding:
    vars(design).update(
        _unit=unit, _gradient=gradient, _after_crb=after_crb, _rates_by_subcarrier=by_subcarrier
    )
    return design


Precoding.covariance = OnDemand("covariance")  # type: ignore[assignment]
