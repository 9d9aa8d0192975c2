"""Decide whether saved work belongs to this sweep, and tell the user what they are getting."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from .._support.checks import warn
from . import netcdf
from .fingerprint import DIGEST_MARK, digest
from .identity import STORED, Identity, edition, shape_input
from .journal import Journal
from .labels import attribute, coordinates, numbers_by_draw
from .layout import FORMAT_VERSION, STATUSES
from .recheck import DISAGREES, verdicts
from .results import Table
from .rounding import all_close, nearly
from .store import Store
from .study import Study

_MAYBE_ROUNDING = (
    " (rounding may be the cause: an older toolbox kept only a hash of the numbers, and another CPU or "
    "NumPy changes their last digits. If so, repeat the call on the machine that began it)"
)


def finished(study: Study, identity: Identity, store: Store) -> xr.Dataset | None:
    """The results in `out` if they are this sweep's; None if `out` may be written."""
    if not store.has_news():
        return None
    try:
        results = netcdf.read(store.path)
        if not (objection := _objection(study, identity, results)):
            saved = Identity.from_json(results.attrs["sweep_inputs"])
            arrays = _as_in_a_table(study, results)
    except (OSError, RuntimeError, ValueError, KeyError, TypeError) as error:
        objection = f"cannot be read as a sweep's results ({error})"
    if not objection:
        found = verdicts(study, arrays)
        # After an upgrade a user's scheme may differ only because the toolbox does.
        objection = _outdated(found) if saved.editions == [edition()] else ""
    if objection:
        store.refuse(store.path, objection)
        return None
    _announce(store.path, saved, found, "It is loaded as it is; delete it to compute afresh.")
    for text in json.loads(results.attrs.get("sweep_warnings", "[]")):
        warn(text, RuntimeWarning)
    return results


def unfinished(study: Study, identity: Identity, store: Store) -> tuple[Journal, Table, Identity]:
    """This sweep's journal or a new one, the designs in it, and the identity under which to carry on."""
    objections = {}
    for journal in map(Journal, store.journals()):
        if (saved := journal.identity) is None:
            continue
        if differences := identity.differences(saved, _compared(study, saved, journal.inputs())):
            objections[journal] = f"holds an unfinished sweep of other inputs: {differences}"
            if saved.sketches is None and "differs" in differences:
                objections[journal] += _MAYBE_ROUNDING
            continue
        table = Table(study)
        for block in journal.blocks(study):
            table.add(block)
        if outdated := _outdated(found := verdicts(study, table.arrays)):
            objections[journal] = outdated
            continue
        _announce(journal.path, saved, found, "The sweep carries on from it; delete it to start afresh.")
        return journal, table, replace(saved, editions=list(dict.fromkeys([*saved.editions, edition()])))
    for journal, objection in objections.items():
        store.refuse(journal.path, objection)
        if journal.identity and journal.identity.editions != [edition()]:  # the upgrade may be the cause
            warn(
                f"{journal.path}, from before the toolbox changed, {objection}. It goes when `out` is whole."
            )
    return store.new_journal(), Table(study), identity


def _objection(study: Study, identity: Identity, results: xr.Dataset) -> str:
    if (version := results.attrs.get("format_version", 0)) > FORMAT_VERSION:
        return (
            f"has format_version {version}, but this toolbox knows only up to {FORMAT_VERSION}; "
            "upgrade radmucom to use it"
        )
    if "sweep_inputs" not in results.attrs:
        return "was not written by sweep"
    saved = Identity.from_json(results.attrs["sweep_inputs"])
    recipe = study.recipe
    compared = _compared(study, saved, _stored_inputs(study, results))
    if saved.sketches is None:
        compared |= dict.fromkeys(_same_labels(study, results), True)
    sizes = tuple(map(results.sizes.get, ["scheme", *recipe.over, "draw", *recipe.layout.dims[:2]]))
    is_whole = sizes == recipe.shape + study.shape
    if not is_whole and saved.inputs.get(shape_input(recipe)) == repr(study.shape):
        compared |= dict.fromkeys(study.channels, True)  # the file was cut, so its channels say nothing
    if differences := identity.differences(saved, compared):
        return f"holds results of other inputs: {differences}"
    return "" if is_whole else "was cut or extended after sweep wrote it"


def _as_in_a_table(study: Study, results: xr.Dataset) -> dict[str, np.ndarray]:
    n_axes = len(study.recipe.shape)
    arrays = {
        str(name): values.values.reshape(study.n_cells, *values.shape[n_axes:])
        for name, values in results.items()
        if name in study.recipe.layout.columns
    }
    return arrays | {"status": np.argmax([arrays["status"] == status for status in STATUSES], axis=0)}


def _stored_inputs(study: Study, results: xr.Dataset) -> dict[str, np.ndarray]:
    found = {name: results[name].values for name in study.per_draw if name in results.data_vars}
    for name in study.channels:
        if f"{name}_real" in results:
            found[name] = results[f"{name}_real"].values + 1j * results[f"{name}_imag"].values
    return found


def _compared(study: Study, saved: Identity, stored: dict[str, np.ndarray]) -> dict[str, bool]:
    """Whether the channels, and the numbers given for each draw, are the saved ones but for rounding."""
    compared = {}
    for name, values in numbers_by_draw(study).items():
        is_close = name in stored and stored[name].ndim > 0 and all_close(values, stored[name])
        if name not in study.channels:
            compared |= {f"per_draw[{name!r}]": True} if is_close else {}
        elif is_close or saved.inputs.get(name, STORED) == STORED:
            compared[name] = is_close
        else:
            compared[name] = saved.inputs[name] == digest(np.ascontiguousarray(values))
    return compared


def _same_labels(study: Study, results: xr.Dataset) -> set[str]:
    """The arguments that a file without sketches shows to be the same but for rounding."""
    recipe = study.recipe
    labels = {name: (results.attrs.get(name), attribute(name, value)) for name, value in recipe.fixed.items()}
    for name, axis in coordinates(recipe).items():
        labels[f"over[{name!r}]"] = results[name].values if name in results else None, axis
    same = set()
    for name, pair in labels.items():
        was, now = map(np.atleast_1d, pair)
        if was.dtype.kind == now.dtype.kind == "f":
            same |= {name} if all_close(was, now) else set()
        elif was.shape == now.shape and (
            changed := [(a, b) for a, b in zip(was, now, strict=True) if a != b]
        ):
            texts = [[str(text).partition(DIGEST_MARK)[0] for text in both] for both in changed]
            same |= {name} if all(a.startswith("RadarDesign(") and nearly(a, b) for a, b in texts) else set()
    return same


def _outdated(found: dict[str, str]) -> str:
    names = ", ".join(name for name, verdict in found.items() if verdict == DISAGREES)
    return names and f"holds results of other code: recomputed as a check, {names} {DISAGREES}"


def _announce(path: Path, saved: Identity, found: dict[str, str], remedy: str) -> None:
    news = []
    if others := [other for other in saved.editions if other != edition()]:
        news.append(f"holds results of other toolbox code: {', '.join(others)}, and this is {edition()}")
    if found:
        checked = "; ".join(f"{name} {verdict}" for name, verdict in found.items())
        news.append(f"holds earlier results of your own schemes, which are reused: {checked}")
    if news:
        warn(f"{path} {'. It '.join(news)}. {remedy}")
