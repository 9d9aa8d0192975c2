"""Best-first branch and bound on the interference powers and the power shares."""

import heapq
import math
import multiprocessing
import time
from collections.abc import Iterator
from itertools import count
from typing import Any

from .._records.design import Progress
from .._search.efforts import SCREEN
from ..options import GlobalOptions
from .ceilings import score_ceiling
from .incumbent import Incumbent
from .nodes import Node, Relaxation

_TRIAL = SCREEN._replace(steps=100)  # enough to tell whether a start beats the best design
_FIRST_TRIALS, _TRIAL_EVERY = 8, 16  # nodes: each of the first gives a start, and then one in so many
_PROMISING = 0.2  # of the way from the cutoff to its bound: a node that promises more gives a start too
_STARTS_AT_A_LEAF = 8  # where no split helps, only a better design can close the gap
_TRIAL_LEAD = 1e-3  # of the score, which a trial must gain to be finished
_MOST_SAMPLED_LINKS = 24  # each is a side of the box, and beyond this no bound comes near the design
_QUIET_SECONDS = 3.0
_MOST_HISTORY = 200  # about; later entries are further apart


def can_branch(incumbent: Incumbent, most_sampled_links: int = _MOST_SAMPLED_LINKS) -> bool:
    """Whether a node has a relaxation, and the box is not hopelessly large."""
    service = incumbent.service
    if service.has_filters or service.n_samples * len(service.links) > most_sampled_links:
        return False
    return incumbent.form.has_bounded_goal


def branch_and_bound(
    incumbents: list[Incumbent],
    options: GlobalOptions,
    until_served: bool = False,
    started: float | None = None,
) -> tuple[str, tuple[Progress, ...]]:
    """Improve the designs and bounds of alternative problems. Returns why it stopped, and the history."""
    tree, started = _Tree(incumbents, options.gap), started or time.perf_counter()
    history, bar = [tree.progress()], None
    try:
        for _ in tree.grow():
            seconds = time.perf_counter() - started
            if tree.nodes > history[-1].nodes * (1 + 5 / _MOST_HISTORY):
                history.append(tree.progress())
            if seconds > _QUIET_SECONDS:
                bar = _show(bar, tree, options)
            if tree.is_closed or (until_served and tree.score > -math.inf):
                why = ""
                break
            if tree.nodes >= options.max_nodes:
                why = f"It stopped at max_nodes={options.max_nodes}."
                break
            if seconds >= (options.max_seconds or math.inf) and tree.bound < math.inf:
                why = f"It stopped at max_seconds={options.max_seconds:g}, after {tree.nodes} nodes."
                break
    finally:
        if bar is not None:
            bar.close()
    if history[-1].nodes < tree.nodes:
        history.append(tree.progress())
    for incumbent in incumbents:
        incumbent.bound = min(incumbent.bound, tree.bound, tree.ceiling)
    return why or tree.why_closed(), tuple(history)


class _Tree:
    def __init__(self, incumbents: list[Incumbent], gap: float) -> None:
        self.incumbents, self.nodes, self._order = incumbents, 0, count()
        is_relative = incumbents[0].service.objective.is_relative
        self.gap = (math.log1p(gap) if is_relative else gap) * (1 - 1e-6)
        self._open: list[tuple[float, int, Node]] = []
        self.ceiling = max(score_ceiling(incumbent.problem) for incumbent in incumbents)
        # The highest bounds of the pruned and of the unsplittable nodes.
        self._closed = self._stuck = -math.inf
        for incumbent in incumbents:
            if incumbent.bound <= self.cutoff:
                self._closed = max(self._closed, incumbent.bound)
            else:
                self._push(Relaxation(incumbent).root(), is_solved=False)

    @property
    def score(self) -> float:
        return max(incumbent.score for incumbent in self.incumbents)

    @property
    def cutoff(self) -> float:
        return self.score + self.gap

    @property
    def bound(self) -> float:
        return max(self._closed, self._stuck, -self._open[0][0] if self._open else -math.inf)

    @property
    def is_closed(self) -> bool:
        return not self._open or -self._open[0][0] <= max(self.cutoff, self._stuck)

    def grow(self) -> Iterator[None]:
        """Solve one node a turn. Between turns every design lies in a node, so `bound` is valid."""
        yield
        while True:
            node = heapq.heappop(self._open)[2]
            if node.side >= 0:
                node, other = node.children()
                self._push(other, is_solved=False)
            self._solve(node)
            yield

    def _push(self, node: Node, is_solved: bool) -> None:
        # Among equal bounds, an unsolved node goes first.
        heapq.heappush(self._open, (-node.bound, next(self._order) * (1 if is_solved else -1), node))

    def _solve(self, node: Node) -> None:
        relaxation = node.relaxation
        relaxation.solve(node, self.cutoff, max(self.gap, 1e-6))
        self.nodes += 1
        if node.bound > self.cutoff:
            is_due = relaxation.solved < _FIRST_TRIALS or relaxation.solved % _TRIAL_EVERY == 0
            is_promising = node.promise > (1 - _PROMISING) * self.cutoff + _PROMISING * node.bound > -math.inf
            if is_due or is_promising or node.side < 0:
                self._try(node)
        if node.bound <= self.cutoff:
            self._closed = max(self._closed, node.bound)
        elif node.side < 0:
            self._stuck = max(self._stuck, node.bound)
        else:
            self._push(node, is_solved=True)

    def _try(self, node: Node) -> None:
        """A node's beams are a start for a better design."""
        incumbent = node.relaxation.incumbent
        for search in node.relaxation.starts_from(node, _STARTS_AT_A_LEAF if node.side < 0 else 1):
            if node.side < 0 or incumbent.score_of(search.advance(_TRIAL)) > self.score + _TRIAL_LEAD:
                incumbent.finish(search)

    def progress(self) -> Progress:
        problem = self.incumbents[0].problem
        is_served = any(incumbent.best for incumbent in self.incumbents)
        return Progress(
            self.nodes,
            float(problem.value(self.score)) if is_served else math.nan,
            float(problem.value(min(self.bound, self.ceiling))),
        )

    def why_closed(self) -> str:
        if self.bound == -math.inf:
            return ""
        if self.bound <= self.cutoff:
            return f"It reached the gap after {self.nodes} node(s)."
        return (
            f"It stopped after {self.nodes} node(s), since splitting would not lower the bound: "
            "the rest is the relaxation's own gap."
        )


def _show(bar: Any, tree: _Tree, options: GlobalOptions) -> Any:
    if bar is None:
        from tqdm.auto import tqdm

        in_worker = multiprocessing.parent_process() is not None  # a sweep has its own bar
        bar = tqdm(
            total=options.max_nodes,
            initial=tree.nodes,
            desc="proof",
            unit="node",
            leave=False,
            disable=in_worker,
            mininterval=_QUIET_SECONDS,
        )
    _, value, bound = tree.progress()
    bar.set_postfix_str(f"best {value:.5g}, bound {bound:.5g}", refresh=False)
    bar.update(tree.nodes - bar.n)
    return bar
