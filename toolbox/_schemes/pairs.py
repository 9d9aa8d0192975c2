"""The paper's schemes as descriptions of the one model, and their arguments checked and scaled."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._formula.limit import Limit
from .._formula.nodes import add
from .._formula.quantities import Rate, Source
from .._model.cone import pattern_cone
from .._model.objective import Objective
from .._model.problem import Problem
from .._model.service import Service, Wording
from .._model.sizes import check_problem_size
from .._records.radar import RadarDesign
from .._support import checks
from .._support.types import Complexes, Reals
from ..radar import paper_radar
from ..rates import pair_links, pair_noise, unit_noise_scales
from .directions import TRANSPOSED, check_against_radar, target_angles
from .request import DEFAULT_POWER_DBM, check_radar, check_snr, rate_floors
from .statement import Origins, Sizes, checked_limits, state
from .users import error_fractions


class Scheme(NamedTuple):
    name: str
    beams_a_pair: int
    slots: int  # 1 if the two messages are sent at once, and 2 if in turn
    cancels: bool  # a C-user removes its own pair's multicast before it decodes the unicast


BB_NOMA = Scheme("bb_noma", beams_a_pair=2, slots=1, cancels=True)
CB_NOMA = Scheme("cb_noma", beams_a_pair=1, slots=1, cancels=True)
TDMA = Scheme("tdma", beams_a_pair=1, slots=2, cancels=False)
CBF_NO_SIC = Scheme("cbf_no_sic", beams_a_pair=2, slots=1, cancels=False)
METHODS = ("fast", "global", "penalty", "sdr")
SCHEMES = {scheme.name: scheme for scheme in (BB_NOMA, CB_NOMA, TDMA, CBF_NO_SIC)}


@lru_cache(maxsize=256)
def pair_service(
    scheme: Scheme,
    floors: tuple[float, ...],
    max_mismatch: float,
    n_groups: int,
    limits: tuple[Limit, ...] = (),
    has_errors: bool = False,
) -> Service:
    """K multicasts with floors, and then K unicasts whose sum rate is the objective: (11) and (27)."""
    k, demands = len(floors), (floors, max_mismatch, n_groups, limits, has_errors)
    of_pair = [f" of pair {pair}" * (k > 1) for pair in range(k)]
    rates = tuple(f"the {kind} rate{pair}" for kind in ("multicast", "unicast") for pair in of_pair)
    users = tuple((f"The {kind}-user{pair}", f"h_{kind.lower()}") for kind in "RC" for pair in of_pair)
    return Service(
        links=pair_links(k, scheme.cancels, scheme.slots),
        carries=tuple((message,) for message in range(2 * k)),
        beams=tuple(stream % (k * scheme.beams_a_pair) for stream in range(2 * k)),
        objective=Objective(add((1.0, Rate(unicast)) for unicast in range(k, 2 * k))),
        floors=floors + (0.0,) * k,
        wording=Wording(rates, users, "min_multicast_rate"),
        airtime=1 / scheme.slots,
        splits_power=scheme.beams_a_pair == scheme.slots == 1,
        groups=tuple(range(n_groups)) if n_groups > 1 else (),
        full_power=True,
        max_mismatch=max_mismatch,
        limits=limits,
        has_errors=has_errors,
        special_cases=(pair_service(CB_NOMA, *demands),) if scheme == BB_NOMA else (),
    )


class PairRequest(NamedTuple):
    """All but `c_users` also serves any other C-users."""

    service: Service
    r_users: Complexes
    c_users: Complexes
    vector: bool  # whether the channels came as vectors
    scales: Reals  # of each user's channel, to unit power and unit noise
    errors: list[float]
    power_mw: float
    radar: RadarDesign
    sources: tuple[Source, ...]
    origins: Origins

    def own_problem(self) -> Problem:
        return check_snr(self.problem(self.c_users), "h_r, h_c")

    def problem(self, c_users: Complexes) -> Problem:
        """For C-users (K, N), or for a block of them."""
        k = len(self.r_users)
        r_users = self.r_users if c_users.ndim == 2 else np.broadcast_to(self.r_users, c_users.shape)
        channels = np.ascontiguousarray(np.concatenate((r_users, c_users), axis=-2) * self.scales[:, None])
        radii = None
        if self.service.has_errors:
            radii = np.array([0.0] * k + self.errors) * np.linalg.norm(channels, axis=-1)
        return Problem(self.service, channels, self.power_mw, self.radar, self.sources, radii)


def check_pairs(
    scheme: Scheme,
    method: str,
    h_r: ArrayLike,
    h_c: ArrayLike,
    *,
    power_dbm: float = DEFAULT_POWER_DBM,
    noise_dbm: ArrayLike = -100.0,
    noise_r_dbm: ArrayLike | None = None,
    min_multicast_rate: ArrayLike = 0.5,
    max_mismatch_db: float = -10.0,
    targets_deg: ArrayLike | None = None,
    radar: RadarDesign | None = None,
    csi_error: ArrayLike = 0.0,
    subject_to: Any = (),
) -> PairRequest:
    check_radar(radar, targets_deg)
    one_antenna = _means_one_antenna(h_r, targets_deg, radar)
    (r_users, c_users), vector = checks.pair_rows({"h_r": h_r, "h_c": h_c}, one_antenna=one_antenna)
    k, n = r_users.shape
    budget_dbm, noise = checks.number("power_dbm", power_dbm), pair_noise(noise_dbm, noise_r_dbm, k)
    scales = unit_noise_scales(noise, budget_dbm)
    floors = rate_floors("min_multicast_rate", min_multicast_rate, k, "pair")
    errors, limits = error_fractions(csi_error, k, "pair", "‖h_c‖"), checked_limits(subject_to)
    max_mismatch = checks.mismatch_limit(max_mismatch_db)

    targets = target_angles(r_users, targets_deg) if radar is None else ()
    if radar is not None and len(radar.positions) != n:
        remedy = TRANSPOSED if len(radar.positions) == k else f"Use radar_only({n}, ...)."
        raise ValueError(f"radar has {len(radar.positions)} antennas, but h_r has {n}. {remedy}")
    check_problem_size(method, n, k, k * scheme.beams_a_pair, len(pattern_cone(radar).probes) if radar else 0)
    if radar is not None:
        check_against_radar(r_users, radar)
    _check_method(scheme, method, k, "csi_error" if any(errors) else "subject_to" if limits else "")
    radar = radar or paper_radar(n, targets)
    power_mw, sources = 10 ** (budget_dbm / 10), tuple[Source, ...]()
    origins: Origins = ()
    if limits:  # the proofs of a split beam know only the multicasts' floors, so no limit joins those
        sizes = Sizes(n, 2 * k, 2 * k, False, scheme.slots, power_mw)
        statement = state(sizes, Objective(), limits, (), max_mismatch, radar, takes_floors=False)
        limits, max_mismatch, sources = statement.limits, statement.max_mismatch, statement.sources
        origins = statement.origins
        statement.warn(power_dbm, np.concatenate((r_users, c_users))[:, None], noise, power_mw)
    service = pair_service(scheme, floors, max_mismatch, n if radar.per_antenna else 1, limits, any(errors))
    return PairRequest(service, r_users, c_users, vector, scales, errors, power_mw, radar, sources, origins)


REQUIREMENTS = tuple(check_pairs.__kwdefaults__ or ())


def pair_problem(
    scheme: Scheme, method: str, h_r: Any, h_c: Any, **requirements: Any
) -> tuple[Problem, bool]:
    """The problem, and whether the channels came as vectors."""
    request = check_pairs(scheme, method, h_r, h_c, **requirements)
    return request.own_problem(), request.vector


def scheme_named(scheme: Any) -> Scheme:
    name = scheme if isinstance(scheme, str) else getattr(scheme, "__name__", None)
    if name not in SCHEMES:
        raise ValueError(
            f"scheme is {checks.brief(scheme)}; pass one of {', '.join(SCHEMES)}, as a function or a name."
        )
    return SCHEMES[name]


def _check_method(scheme: Scheme, method: str, n_pairs: int, extra: str) -> None:
    if method not in ("penalty", "sdr"):
        return
    if extra:
        raise ValueError(f"method={method!r} does not take {extra}; use method='fast' or method='global'.")
    has_penalty = n_pairs == 1 or scheme.beams_a_pair == 1
    if not (has_penalty if method == "penalty" else n_pairs == 1 and scheme != CB_NOMA):
        raise ValueError(
            f"method={method!r} does not apply to {scheme.name} with {n_pairs} pair(s); "
            f"use method='fast'{' or method=' + repr('penalty') if has_penalty else ''}."
        )


def _means_one_antenna(h_r: Any, targets_deg: Any, radar: RadarDesign | None) -> bool:
    """(K, 1) is a MATLAB column, unless the radar or K targets say that it is K pairs on one antenna."""
    if radar is not None:
        return len(radar.positions) == 1
    if targets_deg is None or type(targets_deg) in (int, float):
        return False
    return checks.complexes("h_r", h_r).shape == (checks.reals("targets_deg", targets_deg).size, 1)
