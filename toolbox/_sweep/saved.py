"""Read a finished file's inputs and designs back as arrays."""

import json
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import xarray as xr

from .._support.ctrl_c import was_interrupted
from .block import Block, Objective
from .capture import GRAVE, Caught
from .identity import Identity
from .layout import ERROR, PARTS, STATUSES, Layout


class Saved:
    """`results` of a sweep with this layout. Designs are arrays over (cell, draw, ...), as in a Table."""

    def __init__(self, results: xr.Dataset, layout: Layout) -> None:
        self.results, self._layout = results, layout
        self.identity = Identity.from_json(results.attrs["sweep_inputs"])
        self.warnings: list[str] = json.loads(results.attrs.get("sweep_warnings", "[]"))
        self._by_field = {one.attrs.get("field", name): one for name, one in results.items()}

    def input(self, name: str) -> np.ndarray | None:
        """The channels of that name, or what `per_draw` gave: numbers, or a text for each draw."""
        if name in self._layout.channels:
            return self._joined(f"{name}_")
        if name in self._by_field and self._by_field[name].dims[0] == "draw":
            return self._by_field[name].values
        return self._joined(f"per_draw.{name}.")

    @cached_property
    def measures(self) -> dict[str, np.ndarray]:
        """`status` as in a Table, and the real columns that every file has."""
        names = (name for name, variable in self._layout.columns.items() if variable.dtype != "<c16")
        arrays = {name: self._by_cell(self.results[name].values) for name in names}
        return arrays | {"status": np.argmax([arrays["status"] == status for status in STATUSES], axis=0)}

    def has_interrupted(self) -> bool:
        """Whether a design that was stopped by Ctrl-C is saved as an error."""
        messages = self._by_cell(self.results["message"].values)
        return any(map(was_interrupted, messages[self.measures["status"] == ERROR]))

    def blocks(self, jobs: np.ndarray) -> Iterator[Block]:
        """Every design, as the job that `jobs[cell, draw]` says it is now."""
        results, columns = self.results, self.measures | self._other_columns()
        messages = self._by_cell(results["message"].values)
        formulas, unit = np.full(jobs.shape, ""), ""
        if "value" in self._layout.columns:
            formulas = self._by_cell(results["objective"].variable.set_dims(results["status"].sizes).values)
            unit = results["value"].attrs.get("units", "")
        warnings = [Caught([GRAVE], text, __file__, line) for line, text in enumerate(self.warnings)]
        for cell, row in enumerate(formulas):
            for formula in dict.fromkeys(row.tolist()):
                draws = np.flatnonzero(row == formula)
                said = draws[messages[cell, draws] != ""]
                yield Block(
                    jobs[cell, draws],
                    {name: values[cell, draws] for name, values in columns.items()},
                    Objective(str(formula), unit),
                    dict(zip(jobs[cell, said].tolist(), messages[cell, said].tolist(), strict=True)),
                    warnings,
                )

    def _other_columns(self) -> dict[str, np.ndarray]:
        found = {name: self._joined(f"{name}_") for name in self._layout.columns if name not in self.measures}
        for field, variable in self._by_field.items():
            if field.startswith("design."):
                found[field.removeprefix("design.")] = variable.values
        for key in [key for key in found if f"design.{key.removesuffix('.real')}.imag" in self._by_field]:
            stem = key.removesuffix(".real")
            found[stem] = self._joined(f"design.{stem}.")
            del found[key], found[f"{stem}.imag"]
        return {name: self._by_cell(values) for name, values in found.items() if values is not None}

    def _joined(self, stem: str) -> np.ndarray | None:
        if not all(stem + part in self._by_field for part in PARTS):
            return None
        joined = self._by_field[f"{stem}real"].values.astype(complex)
        joined.imag = self._by_field[f"{stem}imag"].values
        return joined

    def _by_cell(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(-1, *values.shape[self.results["status"].ndim - 1 :])
