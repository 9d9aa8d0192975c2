"""Run schemes over many channel draws and settings."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from ._records.design import Design
from ._records.precoding import Precoding
from ._support.checks import flag
from ._sweep.labels import coordinates
from ._sweep.pools import check_pool_arguments
from ._sweep.results import warn_of_gaps
from ._sweep.run import Run
from ._sweep.store import Store
from ._sweep.study import check_study

_Scheme = Callable[..., Design | Precoding | float]


def sweep(
    schemes: _Scheme | Iterable[_Scheme] | Mapping[str, _Scheme],
    h_r: ArrayLike | None = None,
    h_c: ArrayLike | None = None,
    *,
    over: Mapping[str, Iterable[Any]] | None = None,
    per_draw: Mapping[str, Iterable[Any]] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = True,
    overwrite: bool = False,
    **arguments: Any,
) -> xr.Dataset:
    """Design every scheme for every channel draw and every combination of the values in `over`.

    - `schemes`: one function, a list, or a dict that names them.
    - `h_r`, `h_c`: the channels, with the draws first. A downlink has one array, as in `sweep(schemes, h)`.
    - `over`: the arguments to vary, such as `{"power_dbm": [0, 10, 20]}`. Other keywords reach every design.
    - `per_draw`: arguments with a value for each draw: `{"targets_deg": angles}` gives draw d `angles[d]`.
    - `out`: a NetCDF file for the results. A later call computes only what that lacks.
    - `overwrite`: replace an `out` that holds anything else. Without it, that raises and says what differs.
    - `workers`: how many processes. The default is one a core; 1 runs in this process.
    - `executor`: a `concurrent.futures` executor or a Dask `Client` to use instead.
    - `progress`: show a progress bar.

    Returns an `xarray.Dataset` over `scheme`, each key of `over`, `draw`, and the axes of a design. A design
    that raises gets the status `"error"`. docs/sweeps.md has the rules for failures and for reusing `out`.
    """
    study = check_study(schemes, h_r, h_c, over, per_draw, arguments)
    coordinates(study.recipe)  # refuses a repeated value before any work is done
    check_pool_arguments(workers, executor)
    run, overwrite = Run(study, workers, executor, flag("progress", progress)), flag("overwrite", overwrite)
    results = run.in_memory() if out is None else run.saved_in(Store(out, overwrite))
    warn_of_gaps(results)
    return results
