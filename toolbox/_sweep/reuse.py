"""Decide whether saved work belongs to this sweep, and tell the user what they are getting."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._support.checks import warn
from . import netcdf
from .block import without_interrupted
from .fingerprint import DIGEST_MARK, digest
from .identity import STORED, Identity, edition, shape_input
from .journal import Journal
from .labels import attribute, coordinates, numbers_by_draw
from .layout import FORMAT_VERSION
from .placement import Placement, place
from .recheck import DISAGREES, verdicts
from .rounding import all_close, nearly
from .saved import Saved
from .store import Store
from .study import Study
from .table import Table

_EDITED = "was cut or extended after sweep wrote it"
_MAYBE_ROUNDING = (
    " (rounding may be the cause: an older toolbox kept only a hash of the numbers, and another CPU or "
    "NumPy changes their last digits. If so, repeat the call on the machine that began it)"
)


class Finished(NamedTuple):
    """A file of this sweep's designs: all of them, or with a `placement` only some."""

    saved: Saved
    placement: Placement | None

    def table(self, study: Study) -> Table:
        table = Table(study)
        blocks = self.saved.blocks(self.placement.jobs(study)) if self.placement else ()
        for block in without_interrupted(blocks):
            table.add(block)
        return table


def finished(
    study: Study, identity: Identity, store: Store, known: Finished | None = None
) -> Finished | None:
    """What `out` holds of this sweep, or `known` if `out` has not changed; None if it may be replaced."""
    if not store.has_news():
        return known
    try:
        results = netcdf.read(store.path)
        if not (objection := _unreadable(results)):
            saved, placement, covered = Saved(results, study.recipe.layout), None, study
            objection = _objection(study, identity, saved)
            if objection not in ("", _EDITED) and (placement := place(study, saved)):
                covered = placement.part_of(study)
                objection = _objection(covered, Identity.of(covered), saved)
            measures = {} if objection else saved.measures
    except (OSError, RuntimeError, ValueError, KeyError, TypeError) as error:
        objection = f"cannot be read as a sweep's results ({error})"
    if not objection:
        found = verdicts(covered, measures)
        if not placement and not _outdated(found) and saved.has_interrupted():
            placement = Placement.whole(study)
        # After an upgrade a user's scheme may differ only because the toolbox does. Its old results may
        # then be looked at, but not be mixed with new ones.
        objection = _outdated(found) if placement or saved.identity.editions == [edition()] else ""
    if objection:
        store.refuse(store.path, objection)
        return None
    action = "Only what it lacks is computed" if placement else "It is loaded as it is"
    _announce(store.path, saved.identity, found, f"{action}; delete it to compute afresh.")
    for text in () if placement else saved.warnings:
        warn(text, RuntimeWarning)
    return Finished(saved, placement)


def unfinished(
    study: Study, identity: Identity, store: Store, earlier: Finished | None
) -> tuple[Journal, Table, Identity]:
    """This sweep's journal or a new one, the designs so far, and the identity under which to carry on."""

    def new_table() -> Table:
        return earlier.table(study) if earlier else Table(study)

    if earlier:
        identity = _also_by(replace(identity, scratch=earlier.saved.identity.scratch), earlier.saved.identity)
    objections = {}
    for journal in map(Journal, store.journals()):
        if (saved := journal.identity) is None:
            continue
        if differences := identity.differences(saved, _compared(study, saved, journal.inputs())):
            objections[journal] = f"holds an unfinished sweep of other inputs: {differences}"
            if saved.sketches is None and "differs" in differences:
                objections[journal] += _MAYBE_ROUNDING
            continue
        table = new_table()
        for block in without_interrupted(journal.blocks(study)):
            table.add(block)
        if outdated := _outdated(found := verdicts(study, table.arrays())):
            objections[journal] = outdated
            continue
        _announce(journal.path, saved, found, "The sweep carries on from it; delete it to start afresh.")
        return journal, table, _also_by(saved, identity)
    for journal, objection in objections.items():
        store.refuse(journal.path, objection)
        if journal.identity and journal.identity.editions != [edition()]:  # the upgrade may be the cause
            warn(
                f"{journal.path}, from before the toolbox changed, {objection}. It goes when `out` is whole."
            )
    return store.new_journal(), new_table(), identity


def _also_by(identity: Identity, other: Identity) -> Identity:
    return replace(identity, editions=sorted({*identity.editions, *other.editions}))


def _unreadable(results: xr.Dataset) -> str:
    if (version := results.attrs.get("format_version", 0)) > FORMAT_VERSION:
        return (
            f"has format_version {version}, but this toolbox knows only up to {FORMAT_VERSION}; "
            "upgrade radmucom to use it"
        )
    return "" if "sweep_inputs" in results.attrs else "was not written by sweep"


def _objection(study: Study, identity: Identity, file: Saved) -> str:
    recipe, results, saved = study.recipe, file.results, file.identity
    compared = _compared(
        study, saved, {name: file.input(name) for name in [*study.channels, *study.per_draw]}
    )
    if saved.sketches is None:
        compared |= dict.fromkeys(_same_labels(study, results), True)
    sizes = tuple(map(results.sizes.get, ["scheme", *recipe.over, "draw", *recipe.layout.axes]))
    is_whole = sizes == recipe.shape + study.shape
    if not is_whole and saved.inputs.get(shape_input(recipe)) == repr(study.shape):
        compared |= dict.fromkeys(study.channels, True)  # the file was cut, so its channels say nothing
    if differences := identity.differences(saved, compared):
        return f"holds results of other inputs: {differences}"
    return "" if is_whole else _EDITED


def _compared(study: Study, saved: Identity, stored: Mapping[str, np.ndarray | None]) -> dict[str, bool]:
    """Whether the channels, and the numbers given for each draw, are the saved ones but for rounding."""
    compared: dict[str, bool] = {}
    for name, values in numbers_by_draw(study).items():
        is_close = (old := stored.get(name)) is not None and all_close(values, old)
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
        was, now = (np.atleast_1d(np.asarray(one)) for one in pair)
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
