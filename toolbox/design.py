"""The `Design` record of the paper's schemes, and how to make one of anyone's beams."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._model.service import TOLERANCE
from ._records.design import Design as Design
from ._records.design import Status as Status
from ._records.design import UnservedWarning as UnservedWarning
from ._schemes.pair_record import common_beams, to_design
from ._schemes.pairs import REQUIREMENTS, Scheme, check_pairs, scheme_named
from ._schemes.request import check_snr
from ._schemes.run import assessed
from ._support import checks
from ._support.types import Complexes


def evaluate(
    scheme: str | Callable[..., Design],
    h_r: ArrayLike,
    h_c: ArrayLike,
    w_m: ArrayLike,
    w_u: ArrayLike,
    **requirements: Any,
) -> Design:
    """Make a `Design` of anyone's beamformers, under a scheme's rate equations.

    `scheme` is one of the four scheme functions, or its name. `w_m` and `w_u` are in √mW and shaped like
    the channels; TDMA needs them equal, and CB NOMA parallel. `requirements` are a scheme's keywords,
    without `method` and `options`. The status is "feasible" or "violated", with the rates in both cases.
    """
    started, described = time.perf_counter(), scheme_named(scheme)
    if solving := [name for name in ("method", "options") if name in requirements]:
        raise TypeError(
            f"evaluate takes no {', '.join(solving)}; its keywords are {', '.join(REQUIREMENTS)}."
        )
    checks.unknown_keywords("evaluate", requirements, REQUIREMENTS)
    request = check_pairs(described, "evaluate", h_r, h_c, **requirements)
    problem = check_snr(request.problem(described), request.channels_name)
    (_, *beams), _ = checks.pair_rows(
        {"h_r": h_r, "w_m": w_m, "w_u": w_u}, one_antenna=problem.n_antennas == 1
    )
    streams = np.concatenate(beams) / math.sqrt(problem.power_mw)
    if described.beams_a_pair == 1:
        _check_common_beam(described, *np.split(streams, 2))
    answer = assessed(problem, streams[None])
    return to_design(described, request, answer, "evaluate", started)


def _check_common_beam(scheme: Scheme, w_m: Complexes, w_u: Complexes) -> None:
    beams, shares = common_beams(scheme, w_m, w_u)
    expected = beams if shares is None else np.sqrt(shares)[:, None] * beams
    for given, wanted in zip(w_u, expected, strict=True):
        turned = wanted * np.exp(1j * np.angle(np.vdot(wanted, given)))
        if np.linalg.norm(given - turned) > TOLERANCE * np.linalg.norm(beams):
            form = "w as both" if shares is None else "√(1 - α_u)·w and √α_u·w"
            raise ValueError(
                f"{scheme.name} sends both symbols on one beam, but w_m and w_u are not that: pass {form}, "
                "or evaluate separate beams as 'bb_noma' or 'cbf_no_sic'."
            )
