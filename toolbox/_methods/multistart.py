"""Which starts race, where the lifted problem is not convex.

The local optima differ in which streams are on, and in the phases at which a beam reaches its several
receivers and targets. Fresh starts vary the phases. Further starts switch streams on and off.

A fresh start is judged only against the earlier ones, and the further starts come after the default number
of fresh ones. So more starts never give a worse design.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._model.floors import goals_disturb_floors, most_shares
from .._model.objective import Shape
from .._model.problem import Problem
from .._search.search import Search, is_large
from .._search.starts import matched_starts, noise_like, nudged, nulling_start, with_radar_columns
from .._search.switches import NO_STREAM, STARVED_RATE, Mask, all_sets, moves_from, other_choices, switches_of
from .._support.types import Complexes, Reals
from ..options import FastOptions
from . import layers, uplink
from .clutter import spare_clutter
from .found import Found, Solver
from .incumbent import CLOSE_PENALTY, FIRST_PENALTY, Incumbent
from .race import HIGH_SNR, Race, ranked
from .rate_splitting import split_starts, splits_rates, tries_all_sets
from .rescues import Attempt, rescue
from .subcarriers import each_alone, each_at_prices

# Where few antennas must also serve the radar or a group, nulls matter from this receive SNR times their
# number: 20 dB for four antennas.
_CROWDED_SNR = 25.0

# First penalties. A low one lets a search roam outside the limits, and finds the best optimum most often. A
# high one keeps it near its start, and reaches the optima that a low one misses.
_FRESH_PENALTIES = (3.0, 10.0, 30.0, 1.0)
_SET_PENALTIES = (3.0, 300.0, 30.0)  # one for each round over the sets
_NEAR_PENALTY = 30.0  # for a design of a simpler scheme

# The sizes of problems, in complex weights of all the beams. A Newton step's cost grows as their cube.
_FEW_WEIGHTS = 16  # Newton steps cost about as much as plain ones
_MOST_WEIGHTS_TO_FOLLOW = 64  # by Newton steps, from many starts that may be far from the limits
_MANY_WEIGHTS, _MANY_ROWS = 256, 28  # beyond either, a search is too dear to repeat often
_MOST_WEIGHTS_TO_RACE = 4096  # 64 users of 64 antennas; beyond, a race would take minutes
_MANY_BEAMS = 6  # a race grows with the streams up to this number

# The numbers of starts, as `make search-quality` needs them.
_FEW_STARTS = 4  # at least; and at most, in a race of a large problem
_MOST_STREAMS_FOR_ALL_SETS = 4  # 15 sets
_LEAST_SET_STARTS = 6  # two rounds over the sets of two streams
_LEAST_SET_STARTS_WITH_GROUPS = 21  # a power limit on each antenna makes for many more optima in the phases
_MOST_SPLITS, _MOST_SPLITS_IF_LARGE = 7, 2  # all the sets of three users
_MOST_MOVES = 3  # from a best design to a better neighbour

_GAIN_BY_SEARCHING = 1.5  # bits: about the most by which one rough split design overtakes another
_GAIN_BY_REFINING = 0.5  # nats: likewise for screened searches, unless they have nulls to find
_AGREEMENT = 0.1  # nats: screened searches this close are on their way to one optimum
_REPEAT = 0.01  # nats: about what such a search still lacks of its optimum
_WELL_SERVED, _SURELY_SERVED = 1.5, 2.5  # bits: a stream with less is often worth giving up, or now and then
_PROGRESS = 1e-3  # of the score: a design that is better by less has the same neighbours
_STEPS_FOR_POWERS = 15  # enough where a zero-forcing start lacks only its powers
_FIRST_SHARE, _NO_SHARE = 0.8, 1e-6  # of the most that a floor leaves to a beam's second stream: on, and off
_NUDGE = 1e-2  # of a simpler scheme's design: enough for its silent beams to grow within a few steps
_NEW_RADAR_BEAMS, _NEW_RADAR_AMPLITUDE = 2, 0.07  # added at a time; together, beside the design's amplitude
_RADAR_PROGRESS = 1e-5  # of the score: a tenth of the gap at which a design is optimal

_ONLY_RATES = {Shape.RATE_SUM.name, Shape.LEAST_RATE.name}


def race_starts(problem: Problem, options: FastOptions, solve: Solver) -> Found:
    incumbent, default = Incumbent(problem), FastOptions(seed=options.seed)
    multistart = Multistart(incumbent, options)
    if multistart.only_splits:
        for streams in _simpler_designs(incumbent, default, solve):
            incumbent.offer(streams)
        multistart.run_splits()
    elif multistart.needs_few_starts:
        _run_few(multistart, solve)
    if incumbent.best and not options.starts:
        return incumbent.found
    if not multistart.needs_few_starts:
        multistart.run_first()
    if not incumbent.best:
        rescue(Attempt(incumbent, options, solve))
    if incumbent.is_done or (multistart.needs_few_starts and not options.starts):
        return incumbent.found
    if not multistart.needs_few_starts:
        for streams in _known_designs(incumbent, default, solve):
            multistart.run_from(streams)
    multistart.run_rest()
    if options.starts:  # last, so that the race is the same for any number of starts
        for streams in _simpler_designs(incumbent, options, solve):
            incumbent.offer(streams)
    return incumbent.found


def _run_few(multistart: "Multistart", solve: Solver) -> None:
    """For a band, or an array that is huge or has room for all its users: search from the known designs."""
    incumbent, service, seed = multistart.incumbent, multistart.incumbent.service, multistart.seed
    space, designs = incumbent.space, list(_known_designs(incumbent, FastOptions(seed=seed), solve))
    is_band, is_free = space.n_subcarriers > 1, not service.power.groups and not service.power.antennas
    if is_free and not is_band and uplink.can_start(service):
        beams, is_done = uplink.sum_rate_beams(space.channels, np.array(service.weights))
        if is_done[0]:
            designs.append(space.beams(beams))
        if designs and service.objective.is_rate and service.axes.is_known and incumbent.offer(designs[0]):
            return  # the limits are slack at the best design without them
    elif not service.power.groups or service.special_cases:
        for streams in designs:
            incumbent.offer(streams)
    searches = []
    for streams in designs:
        if _serves_floors(incumbent, streams) or incumbent.best:
            columns = incumbent.columns(streams)
            if columns.shape[1] < sum(incumbent.widths):
                columns = with_radar_columns(space, incumbent.widths, columns[None], seed)[0]
            searches.append(incumbent.finish(incumbent.start(nudged(space, columns, seed))))
    is_crowded_band = is_band and not multistart.is_roomy
    if not incumbent.best or is_crowded_band:
        searches.append(incumbent.finish(incumbent.start(nulling_start(space, incumbent.widths, seed))))
    if is_crowded_band and service.streams.is_sdma and service.axes.is_known:
        _choose_users_again(incumbent, ranked(searches)[0], seed)
    if multistart.has_splits and incumbent.best:
        multistart.run_splits()
    elif not is_band and incumbent.best and multistart.starves_a_stream():
        multistart.run_first()  # the users are not well apart after all, so it matters who is served


def _choose_users_again(incumbent: Incumbent, search: Search, seed: int) -> None:
    """The limits change whom a subcarrier should serve, and that changes their prices."""
    for _ in range(_MOST_MOVES):
        before = incumbent.score
        if (
            incumbent.is_done
            or not incumbent.best
            or (columns := each_at_prices(incumbent.space, search)) is None
        ):
            return
        search = incumbent.finish(incumbent.start(nudged(incumbent.space, columns, seed), _NEAR_PENALTY))
        if incumbent.score <= before + _PROGRESS:
            return


def _serves_floors(incumbent: Incumbent, streams: Complexes) -> bool:
    """A silent stream has no gradient, however far it is from its floor."""
    carries, powers = incumbent.service.streams.carries, (np.abs(streams) ** 2).sum(axis=2)
    is_on = powers.all(axis=0) if incumbent.service.floors_on_each_subcarrier else powers.any(axis=0)
    served = {message for held, on in zip(carries, is_on.tolist(), strict=False) if on for message in held}
    return all(message in served for message, floor in enumerate(incumbent.service.floors) if floor)


def _known_designs(incumbent: Incumbent, options: FastOptions, solve: Solver) -> Iterator[Complexes]:
    """Those of simpler requests, which are worth searching from."""
    problem, service = incumbent.problem, incumbent.service
    yield from _simpler_designs(incumbent, options, solve)
    if service.axes.n_subcarriers > 1 and not service.streams.has_radar_stream:
        beams = each_alone(problem, options.seed, solve)
    else:
        beams = layers.sum_rate_beams(problem) if layers.suits(service) else None
    if beams is not None:
        yield beams


def _simpler_designs(incumbent: Incumbent, options: FastOptions, solve: Solver) -> Iterator[Complexes]:
    """Each special case's best design, which is one of this problem too, with its other streams silent."""
    n_streams = incumbent.service.streams.n_data_streams
    for service, kept in incumbent.service.special_cases:
        if measures := solve(incumbent.problem.serving(service), options).solution.measures:
            n_subcarriers, n_rows, n = measures.streams.shape
            streams = np.zeros((n_subcarriers, n_streams + n_rows - len(kept), n), complex)
            streams[:, [*kept, *range(n_streams, streams.shape[1])]] = measures.streams
            yield streams


class Multistart:
    def __init__(self, incumbent: Incumbent, options: FastOptions) -> None:
        self.incumbent, self.seed, self.race = incumbent, options.seed, Race(incumbent)
        service, n_rows = incumbent.service, incumbent.program.n_rows
        self.switches = switches_of(incumbent.space.service)
        self.n_weights = incumbent.space.n_subcarriers * incumbent.space.size * service.streams.n_beams
        # With one decoder a beam and nothing to sense, a beam has no phases to choose between.
        self.has_phases = (
            len(service.streams.links) > service.streams.n_beams or service.senses or service.axes.has_filters
        )
        self.has_only_powers = not self.has_phases and n_rows == 1
        has_many_rows = n_rows > _MANY_ROWS and service.streams.n_beams > _MANY_BEAMS
        self.is_large = self.has_phases and (self.n_weights > _MANY_WEIGHTS or has_many_rows)
        self.needs_nulls = max(incumbent.problem.strengths.tolist()) > self._snr_for_nulls()
        self.has_splits = splits_rates(service)
        self.only_splits = self.has_splits and service.features <= _ONLY_RATES
        has_groups_of_users = (
            len(service.streams.links) > service.streams.n_data_streams and not service.streams.shared_streams
        )
        n_private = service.streams.n_data_streams - len(service.streams.shared_streams)
        self.is_roomy = incumbent.problem.n_antennas >= 2 * n_private and not has_groups_of_users
        self.needs_few_starts = is_large(incumbent.program) and (
            self.is_roomy or service.axes.n_subcarriers > 1 or self.n_weights > _MOST_WEIGHTS_TO_RACE
        )
        self.n_default = self._default_count()
        self.n_fresh = options.starts or self.n_default
        self._explored_score = -math.inf

    def _snr_for_nulls(self) -> float:
        service, n_antennas = self.incumbent.service, self.incumbent.problem.n_antennas
        has_other_duties = service.senses or (self.has_phases and not service.special_cases)
        if has_other_duties and not self.is_large and n_antennas < 2 * self.incumbent.space.channels.shape[1]:
            return min(_CROWDED_SNR * n_antennas, HIGH_SNR)
        return HIGH_SNR

    def _default_count(self) -> int:
        if not self.has_phases:
            return 1
        if self.is_large:
            return _FEW_STARTS
        later = max(len(self.switches.streams), _FEW_STARTS - 1)
        return 1 + (2 * later if self.needs_nulls else later)

    @property
    def _can_try_all_sets(self) -> bool:
        is_small = self.n_weights <= _MOST_WEIGHTS_TO_FOLLOW and not self.is_large
        is_hard = self.needs_nulls or bool(self.incumbent.service.power.groups)
        is_worth_it = (is_small and is_hard) or self.n_weights <= _FEW_WEIGHTS
        return is_worth_it and 1 < len(self.switches.streams) <= _MOST_STREAMS_FOR_ALL_SETS

    @cached_property
    def _fresh(self) -> list[tuple[Search, float]]:
        """Each fresh start's search, and its merit after screening."""
        columns = matched_starts(self.incumbent.space, self.incumbent.widths, self.n_fresh, self.seed)
        everyone = np.ones((self.n_fresh, len(self.switches.streams)), bool)
        field = self._screen(columns, everyone, np.resize(_FRESH_PENALTIES, self.n_fresh))
        return [(search, search.merit) for search in field]

    def run_first(self) -> None:
        self.race.finish(self.race.refine(self._fresh[0][0]))

    def run_from(self, streams: Complexes) -> None:
        """Take a design as it is, and search from just beside it, where its silent beams can grow."""
        incumbent = self.incumbent
        incumbent.offer(streams)
        columns = incumbent.columns(streams)
        nudge = noise_like(columns.shape, _NUDGE, self.seed)
        self.race.finish(self.race.refine(incumbent.start(columns + nudge, _NEAR_PENALTY)))

    def run_splits(self) -> None:
        """With many users, the sets of private streams are those near the best design, so follow that."""
        incumbent = self.incumbent
        is_repeated = self.only_splits and not tries_all_sets(incumbent.service)
        for _ in range(_MOST_MOVES if is_repeated else 1):
            before = incumbent.score
            self._race_splits()
            if incumbent.score <= before + _PROGRESS:
                return

    def _race_splits(self) -> None:
        service = self.incumbent.service
        designs, values = split_starts(self.incumbent, self.seed)
        # With limits or another objective, the rough values say too little to drop a design.
        if self.only_splits and service.objective.shape is Shape.RATE_SUM:
            designs = designs[values >= values[0] - _GAIN_BY_SEARCHING]
            self.race.count_as_finished(self.incumbent.score)
        designs = designs[: _MOST_SPLITS_IF_LARGE if self.is_large else _MOST_SPLITS]
        starts = nudged(self.incumbent.space, designs, self.seed)
        # A search begins with equal shares of the common rate. Where those leave a user short, it switches
        # that user's private stream on before it moves the shares. Without a nudge it cannot.
        if service.objective.shape is Shape.LEAST_RATE:
            starts = np.concatenate((starts, designs))
        if self.n_weights > _MOST_WEIGHTS_TO_FOLLOW and not self.only_splits:
            self._decide(self.race.screen(starts, FIRST_PENALTY))
        else:
            self.race.finish_best(self.race.follow(starts, FIRST_PENALTY))

    def run_rest(self) -> None:
        for index, (search, merit) in enumerate(self._fresh):
            n_ahead = sum(earlier < merit for _, earlier in self._fresh[:index])
            is_in_best_quarter = n_ahead <= (index + 1) // 4
            if self.incumbent.is_done:
                return
            if (index or self.needs_few_starts) and is_in_best_quarter and not self._repeats_best(search):
                self.race.finish(self.race.refine(search))
            if index + 1 == self.n_default:
                spare_clutter(self.race, self.seed)
                self._run_chosen_sets()
            if index + 1 >= self.n_default:
                self._explore()

    def _repeats_best(self, search: Search) -> bool:
        """Whether a screened search is all but at the best design. Near nulls, its merit cannot tell."""
        return not self.needs_nulls and 0 < search.merit - self.race.best_merit < _REPEAT

    def _run_chosen_sets(self) -> None:
        if self._has_one_optimum():  # of its neighbours, only the one without the weakest stream is a rival
            self._explored_score, rates = self.incumbent.score, self._rates()
            if rates.min() < _SURELY_SERVED:
                self._decide(self._after_moves(np.array([[NO_STREAM, rates.argmin()]])))
            self._widen_radar()
            return
        if self.has_splits and not self.only_splits:
            self.run_splits()
        if self._can_try_all_sets:
            self._run_all_sets()
        elif self.incumbent.space.n_subcarriers == 1 and uplink.can_start(self.incumbent.service):
            self._run_from_uplink()

    def _has_one_optimum(self) -> bool:
        """Whether the fresh starts agree on a design that serves every stream well, in an easy problem."""
        incumbent = self.incumbent
        if (
            self.needs_nulls
            or self.has_splits
            or incumbent.service.power.groups
            or self.n_weights <= _FEW_WEIGHTS
        ):
            return False
        if not incumbent.best or self.n_default < _FEW_STARTS:
            return False
        merits = [merit for _, merit in self._fresh[: self.n_default]]
        if max(abs(merit - self.race.best_merit) for merit in merits) > _AGREEMENT:
            return False
        rates = self._rates()
        return len(rates) > 1 and rates.min() > _WELL_SERVED

    def _run_all_sets(self) -> None:
        """For each set of streams, zero-forcing starts that serve just those."""
        space, sets = self.incumbent.space, all_sets(len(self.switches.streams))
        count = max(
            len(sets),
            _LEAST_SET_STARTS_WITH_GROUPS if self.incumbent.service.power.groups else _LEAST_SET_STARTS,
        )
        on = np.resize(sets, (count, sets.shape[1]))
        penalties = np.resize(np.repeat(_SET_PENALTIES, len(sets)), count)
        columns = matched_starts(space, self.incumbent.widths, count, self.seed + _MOST_MOVES + 2)
        columns = self.switches.silenced(columns, ~on)
        if self.needs_nulls or self.n_weights <= _FEW_WEIGHTS:
            columns = self.switches.zero_forced(space, columns, on)
            self.race.finish_best(self.race.follow(columns, penalties, self._shares(on)))
        else:
            self._decide(self._screen(columns, on, penalties))

    def _run_from_uplink(self) -> None:
        """SDMA's best design without the limits chooses the users well, unless the limits are tight."""
        incumbent, space = self.incumbent, self.incumbent.space
        channels, weights = space.channels, np.array(incumbent.service.weights)
        designs, done = uplink.sum_rate_beams(channels, weights)
        if done[0]:
            starts = nudged(
                space, with_radar_columns(space, incumbent.widths, designs[None], self.seed), self.seed
            )
            self.race.finish_best(self.race.follow(starts, _NEAR_PENALTY))

    def _screen(self, columns: Complexes, on: Mask, penalties: ArrayLike) -> list[Search]:
        if self.needs_nulls or not self.has_phases:
            columns = self.switches.zero_forced(self.incumbent.space, columns, on)
        steps = _STEPS_FOR_POWERS if self.has_only_powers else None
        return self.race.screen(columns, penalties, self._shares(on), steps)

    def _shares(self, on: Mask) -> Reals | None:
        """Where two streams split a beam: the second's share, which is not quite 0 even if it is off."""
        service = self.incumbent.service
        return (
            _NO_SHARE + _FIRST_SHARE * on * most_shares(service)
            if service.streams.splits_power and on.size
            else None
        )

    def _explore(self) -> None:
        """Climb from a new best design through its neighbours."""
        incumbent = self.incumbent
        for move in range(_MOST_MOVES):
            if incumbent.score <= self._explored_score + _PROGRESS:
                return
            self._explored_score = incumbent.score
            self._leave_zero()
            if incumbent.service.objective.shape is not Shape.LEAST_RATE and len(self.switches.streams) > 1:
                self._switch_streams(move)
            self._widen_radar()

    def _switch_streams(self, move: int) -> None:
        if self._can_try_all_sets:  # then they have been tried
            self._decide(self._neighbours(move))
            return
        self._decide(self._neighbours(move) + (self._other_sets(0, 0) if move == 0 else []))
        # At a high SNR each stream is worth many bits, and each set of them has many optima.
        if self.needs_nulls and not self.is_large:
            self._decide(self._other_sets(1, move + 1))
            self._decide(self._other_sets(0, move + 1))

    def _leave_zero(self) -> None:
        """Where only the floors are served, the objective has no slope. Start again from just beside it."""
        incumbent = self.incumbent
        if goals_disturb_floors(incumbent.service) and self._rates().max() < STARVED_RATE:
            assert incumbent.beams is not None
            incumbent.improve_from(incumbent.beams, self.seed)

    def _decide(self, field: list[Search]) -> None:
        """Refine the better half of some screened searches, and finish the best."""
        field = ranked(field)[: max(len(field) // 2, 2)]
        if not (self.needs_nulls and self.has_phases):
            field = [search for search in field if search.merit < self.race.best_merit + _GAIN_BY_REFINING]
        self.race.finish_best([self.race.refine(search) for search in field])

    def _field_size(self, starts_a_stream: int) -> int:
        return (
            _FEW_STARTS if self.is_large else starts_a_stream * min(len(self.switches.streams), _MANY_BEAMS)
        )

    def _neighbours(self, move: int) -> list[Search]:
        """The best design with one stream switched on, one off, or both, or with one's phase turned."""
        incumbent, switches, rates = self.incumbent, self.switches, self._rates()
        if self.has_only_powers and switches.are_apart(incumbent.space.strengths, rates):
            return []
        served, most = switches.served(rates), self._field_size(6)
        moves = moves_from(tuple(served.tolist()), self.has_phases)
        if len(moves) > most:
            moves = np.random.default_rng([self.seed, move]).permutation(moves)[:most]
        return self._after_moves(moves)

    def _after_moves(self, moves: np.ndarray) -> list[Search]:
        incumbent, served = self.incumbent, self.switches.served(self._rates())
        assert incumbent.beams is not None
        columns, on = self.switches.neighbours(
            incumbent.space, incumbent.columns(incumbent.beams), served, moves
        )
        return self._screen(columns, on, FIRST_PENALTY)

    def _other_sets(self, more: int, turn: int) -> list[Search]:
        """Fresh starts that serve as many streams as the best design and `more`, but quite different ones."""
        incumbent, switches, most = self.incumbent, self.switches, self._field_size(3 if turn else 2)
        sets = other_choices(switches.served(self._rates()), more, most, self.seed + turn)
        if not len(sets):
            return []
        columns = matched_starts(incumbent.space, incumbent.widths, most, self.seed + turn + 1)[: len(sets)]
        return self._screen(switches.silenced(columns, ~sets), sets, FIRST_PENALTY)

    def starves_a_stream(self) -> bool:
        return bool((self._rates() < STARVED_RATE).any())

    def _rates(self) -> Reals:
        """In the best design, of the streams that can be switched."""
        assert self.incumbent.best is not None
        return self.incumbent.best.shares.sum(axis=1)[self.switches.streams]

    def _widen_radar(self) -> None:
        """More radar beams, for as long as they help."""
        incumbent, before = self.incumbent, -math.inf
        while incumbent.service.streams.has_radar_stream and incumbent.score > before + _RADAR_PROGRESS:
            assert incumbent.beams is not None
            columns, before = incumbent.columns(incumbent.beams), incumbent.score
            shape = len(columns), _NEW_RADAR_BEAMS, columns.shape[2]
            more = noise_like(shape, _NEW_RADAR_AMPLITUDE * float(np.linalg.norm(columns)), self.seed)
            incumbent.finish(incumbent.start(np.concatenate((columns, more), axis=1), CLOSE_PENALTY))
