"""Each route's size limit. A function here says what of a problem is beyond it, or nothing."""

from .._model.problem import Problem
from .._model.sizes import MOST_SDP_PROBES, MOST_SDP_UNKNOWNS, fits_sdp

# Each is about what finishes within a minute and 4 GB; the manual has the times.
MOST_WEIGHTS = 300_000  # subcarriers × streams × dimensions
MOST_SAMPLED_LINKS = 20_000  # samples × decoders
MOST_TERMS = 120_000  # the same, × subcarriers
MOST_ROBUST_STREAMS = 33
MOST_USERS_AT_EACH_POWER = 96  # Ctrl-C must wait for all the powers
MOST_PATTERN_WEIGHTS = 16_384  # subcarriers × streams × antennas, under a mismatch
MOST_BRANCHING_WEIGHTS = 2_048  # streams × dimensions


def beyond_uplink(_: Problem) -> str:
    """It takes whatever can be stated."""
    return ""


def beyond_many_uplinks(problem: Problem) -> str:
    is_within = problem.service.streams.n_beams <= MOST_USERS_AT_EACH_POWER
    return "" if is_within else f"The uplink at each power takes at most {MOST_USERS_AT_EACH_POWER} users."


def beyond_search(problem: Problem) -> str:
    axes, streams = problem.service.axes, problem.service.streams
    n_links, n_streams = len(streams.links), streams.n_beams
    if axes.n_samples * n_links > MOST_SAMPLED_LINKS:
        return (
            f"h has {axes.n_samples} samples, for {n_links} decoder(s) in all; samples × decoders may be at "
            f"most {MOST_SAMPLED_LINKS}. Design on fewer, and judge on the rest with evaluate_beams."
        )
    if (n_terms := axes.n_subcarriers * axes.n_samples * n_links) > MOST_TERMS:
        return f"Subcarriers × samples × decoders is {n_terms}; the search takes at most {MOST_TERMS}."
    if axes.has_errors and streams.n_data_streams > MOST_ROBUST_STREAMS:
        return (
            f"There are {streams.n_data_streams} streams; with csi_error the search takes at most "
            f"{MOST_ROBUST_STREAMS}."
        )
    n_weights = axes.n_subcarriers * n_streams * (size := _dimensions(problem))
    if n_weights > MOST_WEIGHTS:
        return (
            f"There are {axes.n_subcarriers} subcarrier(s) and {n_streams} stream(s) in {size} dimensions; "
            f"the search takes at most {MOST_WEIGHTS} for their product. If the first axis of h counts "
            "draws, use toolbox.sweep."
        )
    return beyond_pattern(n_weights) if problem.service.shapes_pattern else ""


def beyond_pattern(n_weights: int) -> str:
    if n_weights <= MOST_PATTERN_WEIGHTS:
        return ""
    return (
        f"Subcarriers × streams × antennas is {n_weights}; under a mismatch it may be at most "
        f"{MOST_PATTERN_WEIGHTS}."
    )


def beyond_branching(problem: Problem) -> str:
    is_within = problem.service.streams.n_beams * _dimensions(problem) <= MOST_BRANCHING_WEIGHTS
    return "" if is_within else f"Branching takes streams × dimensions ≤ {MOST_BRANCHING_WEIGHTS}."


def beyond_sdp(problem: Problem) -> str:
    n, n_beams, cone = problem.n_antennas, problem.service.streams.n_beams, problem.cone
    if fits_sdp(n, n_beams, 0 if cone is None else len(cone.probes)):
        return ""
    return (
        f"h_r has N = {n} antennas, with {n_beams} beam(s). The paper's methods take N² × beams ≤ "
        f"{MOST_SDP_UNKNOWNS}, and for a non-uniform array {MOST_SDP_PROBES} grid points; use method='fast'."
    )


def _dimensions(problem: Problem) -> int:
    """About those of the space in which a subcarrier's beams are sought."""
    service, h = problem.service, problem.channels.h
    if service.shapes_pattern or service.power.groups or service.power.antennas:
        return problem.n_antennas
    return min(
        h[0, ..., 0].size + sum(source.vectors.shape[1] for source in problem.sources), problem.n_antennas
    )
