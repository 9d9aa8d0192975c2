"""The sizes that each method accepts. Past them a call is refused before any work."""

MOST_ANTENNAS = 512
MOST_GRID_POINTS = 20_001
MOST_GRID_POINTS_NON_UNIFORM = 2_001  # such a pattern does not reduce to 2N - 1 values
MOST_PAIRS = 32
MOST_STREAMS = 65
MOST_LINKS = 1_024  # decoders, summed over the streams
MOST_ORDERED_USERS = 6  # for whom every decoding order is tried
MOST_CRB_PARAMETERS = 64
MOST_FORMULA_LENGTH = 1_000  # measures, in the objective and all the limits
MOST_FORMULA_DEPTH = 64
MOST_FORMULA_VECTORS = 4_096  # of all its measures; a gain counts at most N
MOST_FUNCTION_VECTORS = 128  # of a function of the covariance, which is then a matrix of that size
MOST_FULL_RANK = 32  # antennas, where R must be invertible: the Newton matrix has 4·N⁴ entries
MOST_FULL_RANK_ALONE = 64  # where that is the whole objective, which plain steps solve
MOST_ECHO_ROWS = 4_096  # receive antennas × matrices
MOST_SAMPLED_LINKS = 20_000  # samples × decoders
MOST_RECEIVE_ANTENNAS = 64
MOST_WEIGHTS = 2_048  # antennas × beams: the Newton matrix has twice as many rows
MOST_SDP_UNKNOWNS = 2_048  # antennas² × beams
MOST_SDP_PROBES = 721


def check_radar_size(n_antennas: int, grid_points: int = 0, uniform: bool = True) -> None:
    if n_antennas > MOST_ANTENNAS:
        raise ValueError(
            f"n_antennas is {n_antennas}, and no method takes more than {MOST_ANTENNAS}. "
            "Check that antennas are the last axis."
        )
    most = MOST_GRID_POINTS if uniform else MOST_GRID_POINTS_NON_UNIFORM
    if grid_points > most:
        raise ValueError(f"grid_deg has {grid_points} points; use at most {most} for this kind of array.")


def fits_sdp(n_antennas: int, n_beams: int, n_probes: int, most_unknowns: int = MOST_SDP_UNKNOWNS) -> bool:
    return n_antennas**2 * n_beams <= most_unknowns and n_probes <= MOST_SDP_PROBES


def check_problem_size(method: str, n_antennas: int, n_pairs: int, n_beams: int, n_probes: int) -> None:
    size = f"h_r has K = {n_pairs} pair(s) and N = {n_antennas} antennas, which makes {n_beams} beam(s)"
    if n_pairs > MOST_PAIRS or n_antennas * n_beams > MOST_WEIGHTS or n_antennas > MOST_ANTENNAS:
        raise ValueError(
            f"{size}. No method takes more than 'fast' does: K ≤ {MOST_PAIRS}, N ≤ {MOST_ANTENNAS} and "
            f"N × beams ≤ {MOST_WEIGHTS}. If the first axis counts draws, use toolbox.sweep."
        )
    if method in ("penalty", "sdr") and not fits_sdp(n_antennas, n_beams, n_probes):
        raise ValueError(
            f"{size}. method={method!r} takes N² × beams ≤ {MOST_SDP_UNKNOWNS}, and for a non-uniform "
            f"array {MOST_SDP_PROBES} grid points; use method='fast'."
        )


def check_downlink_size(
    n_antennas: int, n_users: int, n_streams: int, n_links: int, n_dimensions: int
) -> None:
    """`n_dimensions` is that of the space in which the beams are sought."""
    sizes = (n_antennas, MOST_ANTENNAS), (n_streams, MOST_STREAMS), (n_links, MOST_LINKS)
    if any(size > most for size, most in sizes) or n_dimensions * n_streams > MOST_WEIGHTS:
        raise ValueError(
            f"h has K = {n_users} user(s) and N = {n_antennas} antennas, with {n_streams} stream(s) in "
            f"{n_dimensions} dimensions and {n_links} decoder(s) in all. The limits are N ≤ {MOST_ANTENNAS}, "
            f"{MOST_STREAMS} streams, {MOST_LINKS} decoders and streams × dimensions ≤ {MOST_WEIGHTS}. "
            "If the first axis counts draws, use toolbox.sweep."
        )


def check_function_size(name: str, size: int, n_streams: int, needs_rank: bool, is_alone: bool) -> None:
    """`size` is that of the covariance which the function takes; `is_alone` if it is the whole objective."""
    if needs_rank and size > (MOST_FULL_RANK_ALONE if is_alone else MOST_FULL_RANK):
        raise ValueError(
            f"{name} has N = {size} antennas. The limit is {MOST_FULL_RANK_ALONE} where it alone is "
            f"minimised, and otherwise {MOST_FULL_RANK}."
        )
    if size > MOST_FUNCTION_VECTORS or size * n_streams > MOST_WEIGHTS:
        raise ValueError(
            f"{name} spans {size} antennas or vectors, for {n_streams} stream(s). The limit is "
            f"{MOST_FUNCTION_VECTORS}, and {MOST_WEIGHTS} for their product."
        )
