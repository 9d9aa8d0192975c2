"""The sizes that are accepted. Past them a call is refused before any work."""

# Of any request, even one that is only measured.
MOST_ANTENNAS = 2_048
MOST_STREAMS = 257
MOST_LINKS = 2_080  # decoders, summed over the streams: NOMA for 64 users
MOST_RECEIVE_ANTENNAS = 64
MOST_ORDERED_USERS = 6  # for whom every decoding order is tried
MOST_PAIRS = 32
# Of a radar's pattern.
MOST_PATTERN_ANTENNAS = 512
MOST_GRID_POINTS = 20_001
MOST_GRID_POINTS_NON_UNIFORM = 2_001  # such a pattern does not reduce to 2N - 1 values
# Of formulas.
MOST_CRB_PARAMETERS = 256  # a place, and a reflection between each two of 11 and 11 access points
MOST_FORMULA_LENGTH = 1_000  # measures, in the objective and all the limits
MOST_FORMULA_DEPTH = 64
MOST_FORMULA_VECTORS = 4_096  # of all its measures; a gain counts at most N
MOST_FUNCTION_VECTORS = 128  # of a function of the covariance, which is then a matrix of that size
MOST_FULL_RANK = 64  # antennas, where R must be invertible
MOST_ECHO_ROWS = 4_096  # receive antennas × matrices
MOST_SDP_UNKNOWNS = 2_048  # antennas² × beams
MOST_SDP_PROBES = 721


def check_radar_size(n_antennas: int, grid_points: int = 0, uniform: bool = True) -> None:
    if n_antennas > MOST_PATTERN_ANTENNAS:
        raise ValueError(
            f"n_antennas is {n_antennas}, and a radar's pattern takes at most {MOST_PATTERN_ANTENNAS}. "
            "Check that antennas are the last axis."
        )
    most = MOST_GRID_POINTS if uniform else MOST_GRID_POINTS_NON_UNIFORM
    if grid_points > most:
        raise ValueError(f"grid_deg has {grid_points} points; use at most {most} for this kind of array.")


def fits_sdp(n_antennas: int, n_beams: int, n_probes: int, most_unknowns: int = MOST_SDP_UNKNOWNS) -> bool:
    return n_antennas**2 * n_beams <= most_unknowns and n_probes <= MOST_SDP_PROBES


def check_pairs_size(n_antennas: int, n_pairs: int) -> None:
    if n_pairs > MOST_PAIRS or n_antennas > MOST_PATTERN_ANTENNAS:
        raise ValueError(
            f"h_r has K = {n_pairs} pair(s) and N = {n_antennas} antennas. No method takes more than K ≤ "
            f"{MOST_PAIRS} and N ≤ {MOST_PATTERN_ANTENNAS}. If the first axis counts draws, use "
            "toolbox.sweep."
        )


def check_downlink_size(n_antennas: int, n_users: int, n_streams: int, n_links: int) -> None:
    if n_antennas > MOST_ANTENNAS or n_streams > MOST_STREAMS or n_links > MOST_LINKS:
        raise ValueError(
            f"h has K = {n_users} user(s) and N = {n_antennas} antennas, with {n_streams} stream(s) and "
            f"{n_links} decoder(s) in all. The limits are N ≤ {MOST_ANTENNAS}, {MOST_STREAMS} streams and "
            f"{MOST_LINKS} decoders. If the first axis counts draws, use toolbox.sweep."
        )


def check_function_size(name: str, size: int, needs_rank: bool) -> None:
    """`size` is that of the covariance which the function takes."""
    if size > (most := MOST_FULL_RANK if needs_rank else MOST_FUNCTION_VECTORS):
        raise ValueError(f"{name} spans {size} antennas or vectors; the limit is {most}.")
