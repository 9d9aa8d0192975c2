"""Benchmarks whose rows have names: their command line, and tables that appear a row at a time."""

import argparse
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from ..arguments import _count
from ..report import table


class Run(NamedTuple):
    draws: int
    seed: int
    flags: Collection[str] = ()


class Row(NamedTuple):
    about: str
    header: Sequence[str]
    measure: Callable[[Run], list[str]]  # the cells under `header`
    draws: int


def choose(
    target: str, names: Collection[str], flags: Mapping[str, str], draws: int | None = None
) -> argparse.Namespace:
    """The result has the `names` that were chosen and the `flags` given. `flags` maps each to its help."""
    parser = argparse.ArgumentParser(prog=f"make {target}")
    listed = ", ".join(names)
    parser.add_argument("starts", nargs="*", metavar="name", help=f"only rows that start so, of: {listed}")
    parser.add_argument("--draws", type=partial(_count, "draws"), default=draws)
    parser.add_argument("--seed", type=partial(_count, "seed"), default=0)
    for flag, about in flags.items():
        parser.add_argument(f"--{flag}", dest="flags", action="append_const", const=flag, help=about)
    parser.set_defaults(flags=[])
    given = parser.parse_intermixed_args()
    for start in given.starts:
        if not any(name.startswith(start) for name in names):
            parser.error(f"no row starts with {start!r}; pass any of: {listed}")
    given.names = [name for name in names if name.startswith(tuple(given.starts) or "")]
    return given


def print_rows(target: str, rows: Mapping[str, Row], flags: Mapping[str, str]) -> None:
    """A row that raises does not cost the others, but the run then fails."""
    given, header, failed = choose(target, rows, flags), None, []
    for name in given.names:
        row = rows[name]
        if row.header != header:
            header = row.header
            print("", table(["Request", "Draws", *header], []), sep="\n")
        run = Run(given.draws or row.draws, given.seed, given.flags)
        try:
            cells = row.measure(run)
        except ValueError as error:
            cells = [f"Raised: {error}", *[""] * (len(header) - 1)]
            failed.append(name)
        print("|", " | ".join([row.about, str(run.draws), *cells]), "|", flush=True)
    print()
    if failed:
        raise SystemExit(f"Not measured: {', '.join(failed)}")
