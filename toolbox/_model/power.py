"""How the transmitter may spend its power, which is 1 in all."""

from typing import NamedTuple

import numpy as np

from .._support.types import Complexes, Reals


class Power(NamedTuple):
    groups: tuple[int, ...] = ()  # each antenna's; empty for one total
    budgets: tuple[float, ...] = (1.0,)  # each group's part of the power
    is_full: bool = False  # each budget must be used up
    is_equal: bool = False  # each of F subcarriers has 1/F of each budget
    antennas: tuple[tuple[bool, ...], ...] = ()  # which may send each data stream; empty for all

    @property
    def n_groups(self) -> int:
        return len(self.budgets)

    def budget_table(self, n_subcarriers: int) -> Reals:
        """Shape (1, groups) for budgets that the subcarriers share, and otherwise (subcarriers, groups)."""
        n_rows = n_subcarriers if self.is_equal else 1
        return np.tile(self.budgets, (n_rows, 1)) / n_rows

    def by_group(self, by_antenna: Reals) -> Reals:
        """The sums over the last axis, within each group."""
        if not self.groups:
            return by_antenna.sum(axis=-1, keepdims=True)
        order = np.argsort(self.groups, kind="stable")
        firsts = np.searchsorted(np.take(self.groups, order), np.arange(self.n_groups))
        return np.add.reduceat(by_antenna[..., order], firsts, axis=-1)

    def scaled_to_fit(self, beams: Complexes) -> Complexes:
        """Beams (subcarriers, beams, N), scaled down as a whole until no budget is exceeded."""
        used = self.by_group((np.abs(beams) ** 2).sum(axis=1))
        used = used if self.is_equal else used.sum(axis=0)
        return beams / max((used / self.budget_table(len(beams))).max(), 1.0) ** 0.5


def equal_budgets(n_groups: int) -> tuple[float, ...]:
    return (1 / n_groups,) * n_groups
