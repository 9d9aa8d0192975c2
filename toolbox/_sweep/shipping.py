"""Send jobs to other processes, with the user's own code in them."""

import functools
import io
import pickle
import secrets
import sys
import threading
from contextlib import ExitStack, suppress
from types import ModuleType
from typing import Any

import cloudpickle
import numpy as np

from .capture import GRAVE, Caught
from .fingerprint import is_own_module, own_modules
from .identity import edition
from .study import Recipe, Study
from .worker import Outcome, run_chunk

_registry_lock = threading.Lock()  # cloudpickle's list of modules sent by value is global


class Parcels:
    """Makes bytes that run some jobs when `pickle.loads` opens them.

    So an executor or a scheduler handles only bytes, and a worker that cannot import something fails its
    task. Some versions of Dask wait for ever for a task that they cannot unpickle.
    """

    def __init__(self, study: Study) -> None:
        self._study = study
        self._modules = own_modules([study.recipe, study.per_draw])
        self._recipe = self._pack((study.recipe, secrets.token_bytes(8)))  # no sweep inherits the last one's

    def make(self, jobs: np.ndarray) -> bytes:
        part = self._study.part(jobs)
        return self._pack(_Call(edition(), self._recipe, part.channels, part.per_draw, jobs))

    def _pack(self, value: Any) -> bytes:
        """With the user's modules by value: a worker may lack them, or hold them from before an edit."""
        with suppress(Exception):  # such a module holds something unpicklable, so workers must import it
            return _dumps(value, self._modules)
        try:
            return _dumps(value, [])
        except Exception as error:
            raise TypeError(
                f"The schemes and their arguments cannot be sent to worker processes ({error}). "
                "Create that object inside the scheme, or pass workers=1 and no executor."
            ) from error


class _Call:
    def __init__(self, *arguments: Any) -> None:
        self._arguments = arguments

    def __reduce__(self) -> tuple:
        return _run, self._arguments


def _run(sender: str, recipe: bytes, channels: dict, per_draw: dict, jobs: np.ndarray) -> Outcome:
    outcome = run_chunk(Study(_unpack(recipe), channels, per_draw), jobs)
    if sender != edition():
        text = (
            f"A worker ran the toolbox {edition()}, but the sweep's own process ran {sender}, so the results "
            "mix the two. Install the same code everywhere, and restart Python and the workers."
        )
        for block in outcome.blocks:
            block.warnings.append(Caught([GRAVE], text, __file__, 0))
    return outcome


@functools.lru_cache(maxsize=1)
def _unpack(recipe: bytes) -> Recipe:
    return pickle.loads(recipe)[0]


def _dumps(value: Any, by_value: list[ModuleType]) -> bytes:
    with _registry_lock, ExitStack() as registered, io.BytesIO() as buffer:
        for module in by_value:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                registered.callback(cloudpickle.unregister_pickle_by_value, module)
        _Pickler(buffer).dump(value)
        return buffer.getvalue()


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # A function under functools.cache pickles by name, which a worker cannot look up in a notebook.
        if isinstance(value, functools._lru_cache_wrapper) and is_own_module(
            sys.modules.get(value.__module__)
        ):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
