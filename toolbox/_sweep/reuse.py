"""Decide whether saved work belongs to this sweep, and tell the user what they are getting."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from .._support.checks import warn
from . import netcdf
from .identity import Identity, edition
from .journal import Journal
from .labels import coordinates, label
from .layout import FORMAT_VERSION, STATUSES
from .recheck import DISAGREES, verdicts
from .results import Table
from .store import Store
from .study import Study

_NUMBER = re.compile(r"(-?\d+\.?\d*(?:e[-+]?\d+)?)")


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
        if differences := identity.differences(saved, _same_but_for_rounding(study, identity, saved, None)):
            objections[journal] = f"holds an unfinished sweep of other inputs: {differences}"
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
    if differences := identity.differences(saved, _same_but_for_rounding(study, identity, saved, results)):
        return f"holds results of other inputs: {differences}"
    recipe = study.recipe
    sizes = tuple(map(results.sizes.get, ["scheme", *recipe.over, "draw", *recipe.layout.dims[:2]]))
    return "" if sizes == recipe.shape + study.shape else "was cut or extended after sweep wrote it"


def _as_in_a_table(study: Study, results: xr.Dataset) -> dict[str, np.ndarray]:
    n_axes = len(study.recipe.shape)
    arrays = {
        str(name): values.values.reshape(study.n_cells, *values.shape[n_axes:])
        for name, values in results.items()
        if name in study.recipe.layout.columns
    }
    return arrays | {"status": np.argmax([arrays["status"] == status for status in STATUSES], axis=0)}


def _same_but_for_rounding(
    study: Study, now: Identity, saved: Identity, results: xr.Dataset | None
) -> set[str]:
    """The inputs that the toolbox may have computed, radar designs and channels, and now rounds otherwise."""
    if saved.editions == [edition()]:
        return set()
    same = set()
    for name in (name for name, text in saved.inputs.items() if text == "RadarDesign"):  # held by a scheme
        scalars = {f"{name}.scale", f"{name}.error"}
        if all(_nearly(saved.inputs.get(key, ""), now.inputs.get(key, "")) for key in scalars):
            same |= scalars | {f"{name}.covariance", f"{name}.pattern"}
    if results is None:
        return same
    for name, values in study.channels.items():
        if name in saved.inputs and results[f"{name}_real"].shape == values.shape:
            old = results[f"{name}_real"].values + 1j * results[f"{name}_imag"].values
            same |= {name} if np.allclose(old, values, rtol=1e-12, atol=0, equal_nan=True) else set()
    labels = {name: ([results.attrs.get(name)], [label(value)]) for name, value in study.recipe.fixed.items()}
    for name, axis in coordinates(study.recipe).items():
        labels[f"over[{name!r}]"] = results[name].values.tolist() if name in results else [], axis.tolist()
    for name, (was, given) in labels.items():
        changed = [(str(a), str(b)) for a, b in zip(was, given, strict=False) if a != b]
        alike = [
            a.startswith("RadarDesign(") and _nearly(a.split("#")[0], b.split("#")[0]) for a, b in changed
        ]
        same |= {name} if len(was) == len(given) and alike and all(alike) else set()
    return same


def _nearly(first: str, second: str) -> bool:
    """Whether two texts are the same, with their numbers alike to five digits."""
    a, b = _NUMBER.split(first), _NUMBER.split(second)
    return a[::2] == b[::2] and np.allclose([*map(float, a[1::2])], [*map(float, b[1::2])], 1e-5, 1e-9)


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
