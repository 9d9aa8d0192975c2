"""Subcarriers: beside the prototype, beside one subcarrier, their growth, and their proofs.

Each subcarrier fades on its own, so no design gains from its neighbour's. `--help` lists the rows.
"""

from functools import partial

import numpy as np

import toolbox

from .contests import (
    BESIDE,
    GROWTH,
    TIME_OVER,
    alone,
    growth,
    mean_value,
    rayleigh,
    rayleigh_beside_prototype,
    time_over,
)
from .prototype import GAIN_SHARE, Request, binding_floor
from .rows import Row, Run, print_rows
from .timing import duration

K, N = 4, 16
GAINS = Request(gain_share=GAIN_SHARE)
GAP_SHARE, MOST_SECONDS = 0.01, 15
PROOF = [f"Within {GAP_SHARE:.0%}", "Median gap", "Largest", "Median time", "Longest", "Mean rate"]


def rsma_over_one(f: int, run: Run) -> list[str]:
    request = Request(min_rate=binding_floor(K, N))
    one, band = request.keywords((K, N)), partial(toolbox.rsma, **request.keywords((f, K, N)))
    channels = rayleigh(run, (f, K, N), unequal=True)
    return time_over("One subcarrier", lambda h: toolbox.rsma(h[0], **one), band, channels)


def proofs(shape: tuple[int, ...], run: Run) -> list[str]:
    """`gap` is in bit/s/Hz, so it is set from the least rate that `"fast"` finds on any draw."""
    channels, keywords = rayleigh(run, shape), Request().keywords(shape)
    gap = GAP_SHARE * min(toolbox.sdma(h, **keywords).value for h in channels)
    options = toolbox.GlobalOptions(gap=gap, max_nodes=10**6, max_seconds=MOST_SECONDS)
    seconds, designs = alone(partial(toolbox.sdma, method="global", options=options, **keywords), channels)
    gaps = np.array([design.bound / design.value - 1 for design in designs])
    return [
        f"{np.sum(gaps <= GAP_SHARE)} of {len(gaps)}",
        f"{np.median(gaps):.2%}",
        f"{gaps.max():.2%}",
        duration(np.median(seconds)),
        duration(seconds.max()),
        mean_value([design.value for design in designs]),
    ]


def sum_rate_row(about: str, request: Request, f: int, draws: int) -> Row:
    return Row(
        f"`sdma`, {about}, F = {f:,}", BESIDE, partial(rayleigh_beside_prototype, request, (f, K, N)), draws
    )


def growth_row(about: str, request: Request, f: int) -> Row:
    requests: dict[tuple[int, ...], Request] = {(size, K, N): request for size in (f, 10 * f)}
    return Row(f"`sdma`, {about}, F = {f} and {10 * f:,}", GROWTH, partial(growth, requests), 3)


def proof_row(f: int, k: int, n: int) -> Row:
    return Row(f'`sdma` by `"global"`, F = {f}, K = {k}, N = {n}', PROOF, partial(proofs, (f, k, n)), 3)


ROWS = {
    "plain-64": sum_rate_row("no limit", Request(), 64, 20),
    "targets-64": sum_rate_row("two targets' gains", GAINS, 64, 20),
    "targets-1024": sum_rate_row("two targets' gains", GAINS, 1024, 5),
    "rsma": Row("`rsma`, floors, F = 64", TIME_OVER, partial(rsma_over_one, 64), 10),
    "growth-plain": growth_row("no limit", Request(), 330),
    "growth-targets": growth_row("two targets' gains", GAINS, 330),
    "global-16": proof_row(16, 3, 4),
    "global-64": proof_row(64, 3, 4),
}


def main() -> None:
    print_rows("bench PART=wideband", ROWS, {})


if __name__ == "__main__":
    main()
