"""Which part each row plays in the structured matrix."""

from typing import NamedTuple

import numpy as np

from .._model.service import Service
from .rows import DECODED, RECEIVER, Node, Row, Term, Variable
from .terms import MISMATCH, ROOT


class Roles(NamedTuple):
    link_rows: np.ndarray  # (F, most): those on one vector and one subcarrier's variables, padded with -1
    budget_rows: np.ndarray  # shaped like `Power.budget_table`, or empty
    budget_terms: np.ndarray  # the term of each of those
    other_rows: np.ndarray  # with a single budget's row, but without the goal
    n_own_variables: int  # of each subcarrier; they come first
    has_samples: bool


_NONE = np.empty((0, 0), np.intp)
NO_LIMITS = Roles(_NONE, _NONE, _NONE, np.empty(0, np.intp), 0, False)


def assign_roles(service: Service, rows: list[Row], budget_rows: range, terms: np.ndarray) -> Roles:
    """`terms` has the term of each row that has only one."""
    n_subcarriers, others = service.axes.n_subcarriers, list[int]()
    by_subcarrier: list[list[int]] = [[] for _ in range(n_subcarriers)]
    for index in range(1, len(rows)):
        if index in budget_rows and len(budget_rows) > 1:
            continue
        subcarrier = _subcarrier_of(rows[index], n_subcarriers)
        (others if subcarrier is None else by_subcarrier[subcarrier]).append(index)
    most = max(map(len, by_subcarrier))
    links = np.array([own + [-1] * (most - len(own)) for own in by_subcarrier], np.intp)
    budgets = np.array(budget_rows, np.intp).reshape(-1, service.power.n_groups)
    decoded = {key.second for row in rows for key in row if isinstance(key, Variable) and key.kind == DECODED}
    return Roles(
        links, budgets, terms[budgets], np.array(others, np.intp), len(decoded), service.axes.n_samples > 1
    )


def _subcarrier_of(row: Row, n_subcarriers: int) -> int | None:
    """None unless the row is a link's."""
    terms = [key for key in row if isinstance(key, Term)]
    if len(terms) > 1 or MISMATCH in row or ROOT in row or any(isinstance(key, Node) for key in row):
        return None
    if not terms:
        return 0 if n_subcarriers == 1 else None
    has_one_vector = terms[0].origin.kind == RECEIVER or terms[0].interferers
    if not (has_one_vector and terms[0].subcarriers):
        return None
    are_own = all(key.kind == DECODED for key in row if isinstance(key, Variable))
    return terms[0].subcarriers[0] if n_subcarriers == 1 or are_own else None
