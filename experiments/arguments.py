"""The command line of every script: make's DRAWS=, SEED=, METHOD= and REQUESTS=."""

import argparse
from collections.abc import Sequence
from functools import partial

_COUNTS = {"draws": (1, 10**6), "requests": (1, 10**8), "seed": (0, 2**63 - 1)}  # NetCDF stores 64 bits


def parse(target: str, methods: Sequence[str] = (), **defaults: int | None) -> argparse.Namespace:
    """A script takes the counts that it gives defaults for, and `methods`, of which the first is default."""
    parser = argparse.ArgumentParser(prog=f"make {target}")
    for name, default in defaults.items():
        about = "by default, each case has its own" if default is None else f"default {default}"
        parser.add_argument(f"--{name}", type=partial(_count, name), default=default, help=about)
    if methods:
        parser.add_argument("--method", choices=methods, default=methods[0])
    return parser.parse_args()


def _count(name: str, text: str) -> int:
    least, most = _COUNTS[name]
    if not (text.isdecimal() and least <= int(text) <= most):
        raise argparse.ArgumentTypeError(
            f"{name.upper()} is {text!r}; pass a whole number from {least} to {most:,}"
        )
    return int(text)
