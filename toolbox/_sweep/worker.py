"""Run a chunk of jobs, in whichever process or thread receives it."""

from collections.abc import Callable, Iterator
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from .._schemes.blocks import DesignBlock, block_form
from .._support.ctrl_c import noticing_ctrl_c, unmasking_ctrl_c
from .._support.threads import single_threaded_blas
from .block import Block, Row, block_of_designs, blocks_of_rows, failed_row, row_of
from .capacity import capacity_row, is_capacity
from .capture import captured_warnings
from .fingerprint import is_from_toolbox
from .study import Study, as_slice

MAX_CHUNK_SECONDS = 1.0
PIECES = 8  # a block that raises is cut into this many, so that few draws lose its speed with the bad one


class Outcome(NamedTuple):
    blocks: list[Block]
    interrupted: bool


def block_call(study: Study, cell: int) -> Callable[..., DesignBlock] | None:
    """A function from many draws' channels to that cell's designs, if it has one."""
    _, scheme, swept = study.recipe.cells[cell]
    function, keywords = scheme, study.recipe.fixed | swept
    if type(scheme) is partial and not scheme.args:
        function, keywords = scheme.func, scheme.keywords | keywords
    # A block has one set of arguments. And it cannot stop midway, while one proof may take minutes.
    is_proof = isinstance(method := keywords.get("method"), str) and method == "global"
    if study.per_draw or is_proof or not is_from_toolbox(function) or not (run := block_form(function)):
        return None
    return partial(run, **keywords)


def run_chunk(part: Study, jobs: np.ndarray) -> Outcome:
    """Design the jobs of `study.part(jobs)`. Return early if they prove slow or on Ctrl-C, to save them."""
    chunk, interrupted = _Chunk(part, jobs), False
    with single_threaded_blas, captured_warnings() as caught, noticing_ctrl_c():
        deadline = perf_counter() + MAX_CHUNK_SECONDS
        try:
            for _ in chunk.steps():
                if perf_counter() > deadline:
                    break
        except KeyboardInterrupt:
            interrupted = True
    blocks = chunk.blocks + blocks_of_rows(chunk.rows)
    for block in blocks[:1]:
        block.warnings.extend(caught)
    return Outcome(blocks, interrupted)


class _Chunk:
    """Its `steps` fill `blocks` and `rows`. A place is an index into its jobs."""

    def __init__(self, part: Study, jobs: np.ndarray) -> None:
        self._part, self._jobs = part, jobs
        draws, self._cells = np.divmod(jobs, part.n_cells)
        self._draws = np.cumsum(np.diff(draws, prepend=draws[0]) > 0)  # counted within `part`
        self.blocks: list[Block] = []
        self.rows: dict[int, Row] = {}

    def steps(self) -> Iterator[None]:
        """Yields after each call that finishes a design."""
        alone = np.ones(len(self._jobs), bool)
        order = np.argsort(self._cells, kind="stable")
        for places in np.split(order, np.flatnonzero(np.diff(self._cells[order])) + 1):
            if call := block_call(self._part, self._cells[places[0]]):
                alone[places] = False
                yield from self._together(call, places)
        yield from self._one_by_one(np.flatnonzero(alone))

    def _together(self, call: Callable[..., DesignBlock], places: np.ndarray) -> Iterator[None]:
        part, draws = self._part, as_slice(self._draws[places])
        # Built-in schemes leave their channels as they are. Kernels want one type of array.
        channels = [np.require(values, requirements=["C", "W"]) for values in _channels(part, draws)]
        began = perf_counter()
        try:
            with unmasking_ctrl_c():
                designs = call(*channels)
        except Exception:  # the scheme itself will say which draw is at fault, and why
            designs = None
        if designs is not None:
            self.blocks.append(block_of_designs(designs, part, self._jobs[places], perf_counter() - began))
            yield
        elif len(places) <= PIECES:
            yield from self._one_by_one(places)
        else:
            for piece in np.array_split(places, PIECES):
                yield from self._together(call, piece)

    def _one_by_one(self, places: np.ndarray) -> Iterator[None]:
        for job, draw, cell in np.c_[self._jobs[places], self._draws[places], self._cells[places]].tolist():
            began = perf_counter()
            try:
                self.rows[job] = design_row(self._part, draw, cell)
            except Exception as error:
                self.rows[job] = failed_row(f"{type(error).__name__}: {error}", perf_counter() - began)
            yield


def design_row(study: Study, draw: int, cell: int) -> Row:
    """Call a cell's scheme on one draw."""
    recipe = study.recipe
    name, scheme, swept = recipe.cells[cell]
    # Copies, because a scheme that scales its channels in place must not change the next one's.
    channels = [values.copy() for values in _channels(study, draw)]
    own = study.per_draw and {key: _own_copy(values, draw) for key, values in study.per_draw.items()}
    keywords, began = recipe.fixed | swept | own, perf_counter()
    with unmasking_ctrl_c():
        if is_capacity(scheme):
            return capacity_row(recipe, scheme, channels[0], keywords)
        design = scheme(*channels, **keywords)
    try:
        return row_of(design, study, perf_counter() - began)
    except (AttributeError, TypeError, ValueError, IndexError) as error:
        call = "evaluate_beams(...)`" if recipe.is_downlink else "evaluate(...)`"
        raise TypeError(
            f"The scheme {name} must return a {recipe.layout.record} for these channels, but its "
            f"{type(design).__name__} is not one ({error}). End it with `return toolbox.{call}. "
            "Designs come from sweep(schemes, h_r, h_c), and Precodings from sweep(schemes, h)."
        ) from None


def _channels(study: Study, draws: Any) -> list[np.ndarray]:
    """As a scheme takes them: vectors for one pair."""
    place = (draws, 0) if study.sizes.get("pair") == 1 else draws
    return [values[place] for values in study.channels.values()]


def _own_copy(values: Any, draw: int) -> Any:
    value = values[draw]
    if isinstance(value, np.generic):
        return value.item()
    return value.copy() if isinstance(value, np.ndarray | list) else value
