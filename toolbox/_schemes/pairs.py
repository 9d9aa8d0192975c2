"""The paper's schemes as descriptions of the one model, and their arguments checked and scaled."""

from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._formula.nodes import add
from .._formula.quantities import Rate
from .._model.channels import Axes
from .._model.objective import Objective
from .._model.power import Power, equal_budgets
from .._model.service import Service
from .._model.sizes import check_pairs_size
from .._model.streams import StreamSet, Wording
from .._records.radar import RadarDesign
from .._support import checks
from .._support.types import Complexes
from ..radar import paper_radar
from ..rates import pair_links, pair_noise, unit_noise_scales
from .directions import TRANSPOSED, check_against_radar, target_angles
from .request import DEFAULT_POWER_DBM, Aim, Request, check_radar, rate_floors
from .services import Demands
from .statement import Sizes, checked_limits, state
from .users import Layout, Users, error_fractions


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


_AIM = Aim(Objective(), "sum_rate", "bit/s/Hz", 0)


@lru_cache(maxsize=256)
def pair_service(demands: Demands, scheme: Scheme, axes: Axes) -> Service:
    """K multicasts with floors, and then K unicasts whose sum rate is the objective: (11) and (27)."""
    k = len(demands.floors) // 2
    of_pair = [f" of pair {pair}" for pair in range(k)] if k > 1 else [""]
    rates = tuple(f"the {kind} rate{pair}" for kind in ("multicast", "unicast") for pair in of_pair)
    users = tuple((f"The {kind}-user{pair}", f"h_{kind.lower()}") for kind in "RC" for pair in of_pair)
    streams = StreamSet(
        links=pair_links(k, scheme.cancels, scheme.slots),
        carries=tuple((message,) for message in range(2 * k)),
        beams=tuple(stream % (k * scheme.beams_a_pair) for stream in range(2 * k)),
        wording=Wording(rates, users, "min_multicast_rate"),
        airtime=1 / scheme.slots,
        splits_power=scheme.beams_a_pair == scheme.slots == 1,
    )
    simpler = ((pair_service(demands, CB_NOMA, axes), tuple(range(2 * k))),) if scheme == BB_NOMA else ()
    unicasts = Objective(add((1.0, Rate(unicast)) for unicast in range(k, 2 * k)))
    return Service(
        streams, axes=axes, special_cases=simpler, **demands._replace(objective=unicasts)._asdict()
    )


def as_users(r_users: Complexes, c_users: Complexes) -> Complexes:
    """The R-users and then the C-users, with the axes of `Users.h`. The C-users may be a block of draws."""
    if c_users.ndim > r_users.ndim:
        r_users = np.broadcast_to(r_users, c_users.shape)
    return np.concatenate((r_users, c_users), axis=-2)[..., None, None, :, None, :]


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
) -> Request:
    """As a downlink's request, whose choice of streams is a `Scheme`."""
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
    check_pairs_size(n, k)
    if radar is not None:
        check_against_radar(r_users, radar)
    _check_method(scheme, method, k, "csi_error" if any(errors) else "subject_to" if limits else "")
    radar = radar or paper_radar(n, targets)
    users = Users(as_users(r_users, c_users), frozenset(), Layout((n,) if vector else (k, n)))
    power_mw, sources, origins = 10 ** (budget_dbm / 10), tuple[Any, ...](), tuple[Any, ...]()
    if limits:  # the proofs of a split beam know only the multicasts' floors, so no limit joins those
        sizes = Sizes(n, 2 * k, 2 * k, False, scheme.slots, power_mw)
        statement = state(sizes, Objective(), limits, (), max_mismatch, radar, takes_floors=False)
        statement.warn(power_dbm, users, noise, power_mw)
        limits, max_mismatch, sources, origins = (
            statement.limits,
            statement.max_mismatch,
            statement.sources,
            statement.origins,
        )
    power = (
        Power(tuple(range(n)), equal_budgets(n), True) if radar.per_antenna and n > 1 else Power(is_full=True)
    )
    service_of = partial(
        pair_service, Demands(_AIM.objective, floors + (0.0,) * k, max_mismatch, limits, power)
    )
    return Request(
        users, scales, [0.0] * k + errors, power_mw, service_of, _AIM, radar, sources, origins, "h_r, h_c"
    )


REQUIREMENTS = tuple(check_pairs.__kwdefaults__ or ())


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
