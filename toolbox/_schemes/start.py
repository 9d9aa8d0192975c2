"""The beams of `start=`, checked and put in the order of a request's streams."""

from typing import Any

import numpy as np

from .._methods.warm import Start
from .._records.precoding import Precoding, Stream
from .._support import checks
from .._support.types import Complexes
from .request import Request
from .solved import solved_of


def checked_start(start: Any, request: Request, streams: tuple[Stream, ...], is_one_order: bool) -> Start:
    n_subcarriers, n = len(request.users.h), request.users.n_antennas
    if isinstance(start, Precoding):
        beams = _of_design(start, streams, n)
    elif not is_one_order:
        raise ValueError("With order='best', start must be a Precoding, which says whose each beam is.")
    else:
        rows = np.atleast_2d(checks.complexes("start", checks.by_name("start", start, ("antenna",))))
        if rows.ndim > 3 or rows.shape[-1] != n or rows.shape[-2] < len(streams):
            raise ValueError(
                f"start has shape {np.shape(start)}; pass a Precoding, or ({len(streams)}, {n}): a row for "
                "each stream, and then any for the radar."
            )
        beams = rows.reshape(-1, *rows.shape[-2:])
    if len(beams) != n_subcarriers:
        raise ValueError(f"start has beams for {len(beams)} subcarrier(s), but h has {n_subcarriers}.")
    if (n_radar := beams.shape[1] - len(streams)) and request.radar_streams is None:
        raise ValueError(f"start has {n_radar} radar beam(s), which need radar_streams.")
    solved = solved_of(start) if isinstance(start, Precoding) else None
    if solved and solved.point and solved.problem.service is request.problem(streams).service:
        return Start(beams / request.power_mw**0.5, solved.point.multipliers)
    return Start(beams / request.power_mw**0.5)


def _of_design(design: Precoding, streams: tuple[Stream, ...], n_antennas: int) -> Complexes:
    """Streams are matched by their messages, so SDMA can start rate splitting."""
    if np.isnan(design.w).any():
        raise ValueError(f"start is {design.status}, so it has no beams. {design.message}")
    if design.w.shape[-1] != n_antennas:
        raise ValueError(f"start has {design.w.shape[-1]} antennas, but h has {n_antennas}.")
    given = design.w.reshape(-1, *design.w.shape[-2:])
    beams, free = (
        np.zeros((len(given), len(streams), n_antennas), complex),
        [stream.messages for stream in streams],
    )
    for index, stream in enumerate(design.streams):
        if stream.messages not in free:
            raise ValueError(f"start has {stream}, for whose messages this request has no stream.")
        place = free.index(stream.messages)
        beams[:, place], free[place] = given[:, index], ()
    return np.concatenate((beams, design.w_radar.reshape(len(given), *design.w_radar.shape[-2:])), axis=1)
