"""Best-first branch and bound on the interference powers and the power shares."""

import heapq
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import count

from .._model.service import Service
from .._proof.ceilings import score_ceiling
from .._records.design import Progress
from .._search.efforts import SCREEN
from .._search.form import formulate
from .._support.clock import clock
from ..options import GlobalOptions
from .incumbent import Incumbent
from .nodes import Node, Relaxation

_TRIAL = SCREEN._replace(steps=100)  # enough to tell whether a start beats the best design
_FIRST_TRIALS, _TRIAL_EVERY = 8, 16  # nodes: each of the first gives a start, and then one in so many
_PROMISING = 0.2  # of the way from the cutoff to its bound: a node that promises more gives a start too
_STARTS_AT_A_LEAF = 8  # where no split helps, only a better design can close the gap
_TRIAL_LEAD = 1e-3  # of the score, which a trial must gain to be finished
_MOST_SAMPLED_LINKS = 24  # each is a side of the box, and beyond this no bound comes near the design
_MOST_HISTORY = 200  # about; later entries are further apart


def has_many_samples(service: Service, most_sampled_links: int = _MOST_SAMPLED_LINKS) -> bool:
    return (
        service.axes.n_samples > 1
        and service.axes.n_samples * len(service.streams.links) > most_sampled_links
    )


def can_branch(service: Service, most_sampled_links: int = _MOST_SAMPLED_LINKS) -> bool:
    """Whether a node has a relaxation, and the box is not hopelessly large."""
    axes = service.axes
    if axes.has_filters or axes.n_subcarriers > 1 or has_many_samples(service, most_sampled_links):
        return False
    return formulate(service.per_link if axes.has_errors else service).has_bounded_goal


def branch_and_bound(
    incumbents: list[Incumbent],
    options: GlobalOptions,
    until_served: bool = False,
) -> tuple[str, tuple[Progress, ...]]:
    """Improve the designs and bounds of alternative problems. Returns why it stopped, and the history."""
    return run_to_gap(Tree(incumbents, score_gap(incumbents[0].service, options)), options, until_served)


def score_gap(service: Service, options: GlobalOptions) -> float:
    return (math.log1p(options.gap) if service.objective.is_relative else options.gap) * (1 - 1e-6)


def run_to_gap(
    tree: "Bounding", options: GlobalOptions, until_served: bool = False
) -> tuple[str, tuple[Progress, ...]]:
    history, why = [tree.progress()], ""
    for _ in tree.grow():
        if tree.nodes > history[-1].nodes * (1 + 5 / _MOST_HISTORY):
            history.append(tree.progress())
        if tree.is_closed or (until_served and tree.score > -math.inf):
            break
        if tree.nodes >= options.max_nodes:
            why = f"It stopped at max_nodes={options.max_nodes}."
            break
        nodes, value, bound = history[-1]
        is_out = clock.is_out(f"{nodes} nodes, best {value:.5g}, bound {bound:.5g}")
        if is_out and (tree.nodes or tree.bound < math.inf):  # the first node gives a first bound
            why = f"Branching ended after {tree.nodes} nodes."
            break
    history = [*(entry for entry in history if entry.nodes < tree.nodes), tree.progress()]
    for incumbent in tree.incumbents:
        incumbent.tighten_score(min(tree.bound, tree.ceiling))
    return why or tree.why_closed(), tuple(history)


class Bounding(ABC):
    """What lowers a bound on alternative problems, a node at a time. `gap` is one of scores."""

    def __init__(self, incumbents: list[Incumbent], gap: float) -> None:
        self.incumbents, self.gap, self.nodes = incumbents, gap, 0
        self.ceiling = max(score_ceiling(incumbent.problem) for incumbent in incumbents)

    @property
    @abstractmethod
    def bound(self) -> float: ...

    @property
    @abstractmethod
    def is_closed(self) -> bool: ...

    @abstractmethod
    def grow(self) -> Iterator[None]: ...

    @abstractmethod
    def why_open(self) -> str: ...

    @property
    def score(self) -> float:
        return max(incumbent.score for incumbent in self.incumbents)

    @property
    def cutoff(self) -> float:
        return self.score + self.gap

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
        return f"It stopped after {self.nodes} node(s), since {self.why_open()}"


class Tree(Bounding):
    def __init__(self, incumbents: list[Incumbent], gap: float) -> None:
        super().__init__(incumbents, gap)
        self._order = count()
        self._open: list[tuple[float, int, Node]] = []
        # The highest bounds of the pruned and of the unsplittable nodes.
        self._closed = self._stuck = -math.inf
        for incumbent in incumbents:
            if incumbent.most_score <= self.cutoff:
                self._closed = max(self._closed, incumbent.most_score)
            else:
                self._push(Relaxation(incumbent).first_node(), is_solved=False)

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

    def why_open(self) -> str:
        return "splitting would not lower the bound: the rest is the relaxation's own gap."
