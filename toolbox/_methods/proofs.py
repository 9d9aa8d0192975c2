"""The routes of method="global".

Each takes the incumbents of alternative problems, and tightens their bounds.
"""

from .._model.service import Service
from .._proof.capacity_region import dirty_paper_ceiling
from .._proof.ceilings import score_ceiling
from .._records.design import Progress
from ..options import GlobalOptions
from .branch_and_bound import branch_and_bound, has_many_samples, run_to_gap, score_gap
from .incumbent import Incumbent
from .prices import Bands

Ending = tuple[str, tuple[Progress, ...]]  # why it stopped, and its history


def by_boxes(incumbents: list[Incumbent], options: GlobalOptions) -> Ending:
    note, history = branch_and_bound(incumbents, options)
    if not all(incumbent.settled for incumbent in incumbents):
        note = f"{note} {obstacle_of(incumbents[0])}".strip()
    return note, history


def suits_prices(service: Service) -> bool:
    return service.axes.n_subcarriers > 1 and service.streams.airtime == 1 and not has_many_samples(service)


def by_prices(incumbents: list[Incumbent], options: GlobalOptions) -> Ending:
    bands = Bands(incumbents, score_gap(incumbents[0].service, options))
    note, history = run_to_gap(bands, options)
    if bands.left_out and not bands.is_closed:  # otherwise the note says so, or it does not matter
        note += f" The bound is looser, since {bands.why_open()}"
    return note, history


def by_ceilings(incumbents: list[Incumbent], _: GlobalOptions) -> Ending:
    first = incumbents[0]
    note = obstacle_of(first) or "No tighter bound is known for so many samples, or for this size."
    for incumbent in incumbents:
        ceiling, capacity = score_ceiling(incumbent.problem), dirty_paper_ceiling(incumbent.problem)
        incumbent.tighten_score(min(ceiling, capacity))
        if first.service.axes.has_filters and not first.form.obstacle:
            source = "the dirty-paper capacity" if capacity <= ceiling else "what each stream could get alone"
            note = f"With several antennas a user, the bound is only {source}."
    return "" if all(incumbent.settled for incumbent in incumbents) else note, ()


def obstacle_of(incumbent: Incumbent) -> str:
    return incumbent.form.obstacle and f"The term in the way of a proof is {incumbent.form.obstacle}."
