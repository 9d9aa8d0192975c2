"""Run schemes over many channel draws and settings."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from ._support.checks import flag
from ._sweep.capture import repeat_warnings
from ._sweep.identity import Identity
from ._sweep.labels import coordinates
from ._sweep.pools import check_pool_arguments
from ._sweep.run import Run
from ._sweep.store import Store
from ._sweep.study import check_study
from ._sweep.summary import warn_of_gaps
from .design import Design


def sweep(
    schemes: Callable[..., Design] | Iterable[Callable[..., Design]] | Mapping[str, Callable[..., Design]],
    h_r: ArrayLike,
    h_c: ArrayLike,
    *,
    over: Mapping[str, Iterable[Any]] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = True,
    overwrite: bool = False,
    **arguments: Any,
) -> xr.Dataset:
    """Design every scheme for every channel draw and every combination of the values in `over`.

    - `schemes`: functions `scheme(h_r, h_c, **arguments)` that return a `Design`. A dict gives them names.
    - `h_c`: `(draws, N)` or `(draws, K, N)`. `h_r` is the same, or lacks the draw axis.
    - `over`: the arguments to vary, such as `{"power_dbm": [0, 10, 20]}`. Other keywords reach every design.
    - `out`: a NetCDF file for the results. After an interruption the same call carries on, and once it has
      finished the same call loads the file.
    - `overwrite`: replace an `out` that holds anything else. Without it, that raises and says what differs.
    - `workers`: how many processes. The default is one a core; 1 runs in this process.
    - `executor`: a `concurrent.futures` executor or a Dask `Client` to use instead.
    - `progress`: show a progress bar.

    Returns an `xarray.Dataset` over `scheme`, each key of `over`, `draw`, `pair` and `antenna`. Apart from
    `seconds`, its values do not depend on the workers or on interruptions.

    A design that raises gets the status `"error"`, NaN values and the exception in `message`. One warning
    at the end counts those, and one the unserved designs. An argument that no draw accepts raises at once.
    """
    study = check_study(schemes, h_r, h_c, over, arguments)
    axes = coordinates(study.recipe)
    check_pool_arguments(workers, executor)
    progress, overwrite = flag("progress", progress), flag("overwrite", overwrite)
    identity = Identity.of(study)
    run = Run(study, axes, identity, workers, executor, progress)
    if out is None:
        results = run.in_memory()
    else:
        sizes = dict(
            zip([*axes, "draw", "pair", "antenna"], study.recipe.shape + study.h_c.shape, strict=True)
        )
        results = run.saved_in(Store(out, identity, sizes, overwrite))
    repeat_warnings(run.table.warnings)
    warn_of_gaps(results)
    return results
