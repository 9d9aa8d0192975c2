"""What every figure script shares: its settings, its draws, and its files in data/results."""

import sys
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from string import ascii_lowercase
from typing import Any, NamedTuple

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes

import toolbox

from .arguments import parse
from .report import RESULTS

matplotlib.use("Agg")
COLUMN_INCHES, PAGE_INCHES = 3.5, 7.16  # the widths of an IEEE journal
matplotlib.rcParams.update(
    {
        "figure.figsize": (COLUMN_INCHES, 2.6),
        "font.size": 9,
        "font.family": "STIXGeneral",  # like Times, and it comes with Matplotlib
        "mathtext.fontset": "stix",
        "axes.titlesize": "medium",
        "axes.linewidth": 0.6,
        "xtick.direction": "in",
        "ytick.direction": "in",
        "lines.linewidth": 1,
        "lines.markersize": 4,
        "lines.markeredgewidth": 0.7,
        "patch.linewidth": 0.5,
        "legend.fontsize": "small",
        "legend.framealpha": 1,
        "pdf.fonttype": 42,  # IEEE's checker rejects the default, Type 3
    }
)
warnings.simplefilter("ignore", toolbox.UnservedWarning)  # `save` and the plots count those designs

ONE_PAIR_SCHEMES = [toolbox.bb_noma, toolbox.tdma, toolbox.cbf_no_sic]
MANY_PAIR_SCHEMES = [toolbox.cb_noma, toolbox.tdma]
TARGETS_DEG = {
    1: [0],
    2: [-60, 60],
    3: [-60, 0, 60],
    4: [-60, -30, 30, 60],
    5: [-60, -30, 0, 30, 60],
    6: [-60, -40, -20, 20, 40, 60],
}
_LONG_NAMES = {
    "n_antennas": "number of antennas $N$",
    "n_elements": "number of RIS elements $L$",
    "n_pairs": "number of pairs $K$",
    "n_c_users": "number of C-users",
}


class Study(NamedTuple):
    name: str
    draws: int
    seed: int
    method: str


def from_command_line(
    name: str, draws: int = 200, methods: Sequence[str] = ("fast", "global", "penalty", "sdr")
) -> Study:
    given = parse(name, methods, draws=draws, seed=0)
    return Study(name, given.draws, given.seed, given.method)


def channels(study: Study, n_pairs: int, n_antennas: int = 10) -> tuple[np.ndarray, np.ndarray]:
    """h_r (K, N) and h_c (draws, K, N). Smaller K and N take a corner of the same draws."""
    h_c = toolbox.rayleigh_channel((study.draws, 6, 10), rng=study.seed)
    return toolbox.los_channel(TARGETS_DEG[n_pairs], n_antennas), h_c[:, :n_pairs, :n_antennas]


def run(study: Study, schemes: Any, n_pairs: int, n_antennas: int = 10, **arguments: Any) -> xr.Dataset:
    """One sweep of pairs, on the paper's channels."""
    drawn = channels(study, n_pairs, n_antennas)
    return run_on(study, f"K{n_pairs}-N{n_antennas}", schemes, *drawn, **arguments)


def run_on(study: Study, label: str, schemes: Any, *drawn: np.ndarray, **arguments: Any) -> xr.Dataset:
    """One sweep. Its own file lets it resume, or load at once, for as long as the solvers stay the same."""
    part = f"{study.name}-{label}-{study.method}-seed{study.seed}-{study.draws}.nc"
    arguments |= {"method": study.method, "out": RESULTS / "parts" / part, "overwrite": True}
    arguments["progress"] = sys.stderr.isatty()
    sweep = partial(toolbox.sweep, schemes, *drawn, **arguments)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", ".*holds results of other toolbox code", UserWarning)
            try:
                return sweep()
            except UserWarning:
                for stale in (RESULTS / "parts").glob(f"{part}*"):  # with its journals
                    stale.unlink()
        return sweep()
    except ValueError as error:
        sys.exit(f"{study.name}: {error}")


def join(dim: str, parts: Mapping[int, xr.Dataset]) -> xr.Dataset:
    coordinate = xr.DataArray(
        list(parts), dims=dim, name=dim, attrs={"long_name": _LONG_NAMES[dim], "units": "1"}
    )
    return xr.concat(list(parts.values()), coordinate, data_vars="all", join="outer").transpose("scheme", ...)


def for_two_arrays(study: Study, schemes: Sequence[Callable], n_pairs: int, **arguments: Any) -> xr.Dataset:
    return join("n_antennas", {n: run(study, schemes, n_pairs, n, **arguments) for n in (6, 10)})


def panels(rows: int, columns: int = 1, **keywords: Any) -> Any:
    """Axes above each other in one column of a journal, or in two across its page."""
    size = (COLUMN_INCHES if columns == 1 else PAGE_INCHES, 0.2 + 2.35 * rows)
    axes = plt.subplots(rows, columns, figsize=size, layout="constrained", **keywords)[1]
    for letter, ax in zip(ascii_lowercase, np.ravel(axes), strict=False):
        if rows * columns > 1:
            ax.set_title(f"({letter})", loc="left")
        ax.grid(linewidth=0.4, color="0.85")
        ax.set_axisbelow(True)
    return axes


def as_complex(results: xr.Dataset, name: str) -> xr.DataArray:
    return results[f"{name}_real"] + 1j * results[f"{name}_imag"]


def counted_rates(results: xr.Dataset) -> xr.DataArray:
    """Rate objectives as `plot_rates` counts them: 0 if infeasible or violated, and NaN if unknown."""
    rates = results["value" if "value" in results else "sum_rate"]
    return rates.where(~results.status.isin(["infeasible", "violated"]), 0.0)


def save(study: Study, results: xr.Dataset, ax: Axes, about: str) -> None:
    save_results(study, results)
    save_plot(study.name, ax, about)


def save_results(study: Study, results: xr.Dataset, suffix: str = "") -> None:
    results = results.assign_attrs(seed=study.seed).drop_encoding()
    path = RESULTS / f"{study.name}{suffix}.nc"
    if not _holds(path, results):
        unfinished = path.with_suffix(".nc.part")
        text = {"dtype": "S1", "zlib": True}  # netCDF-C is unreliable with variable-length strings
        encoding = {name: dict(text) for name, data in results.variables.items() if data.dtype.kind in "OU"}
        if str(path.resolve()).isascii():
            results.to_netcdf(unfinished, encoding=encoding)
        else:  # which netCDF4 cannot open on Windows
            unfinished.write_bytes(results.to_netcdf(engine="netcdf4", encoding=encoding))
        unfinished.replace(path)
    counts = Counter(results.status.values.ravel().tolist())
    print(
        f"{path} now holds {study.draws} draws:",
        ", ".join(f"{count} {status}" for status, count in counts.most_common()),
        "designs",
    )


def _holds(path: Path, results: xr.Dataset) -> bool:
    try:
        return xr.load_dataset(path).equals(results)
    except (OSError, ValueError):
        return False


def _tidy(axes: list[Any]) -> None:
    """Each title joins its panel's letter, above any strip. A legend that repeats the first goes."""
    entries = [ax.get_legend() and {text.get_text() for text in ax.get_legend().texts} for ax in axes]
    for index, ax in enumerate(axes):
        if letter := ax.get_title("left"):
            title = f"{letter} {ax.get_title()}"
            ax.set_title("")
            ax.set_title("", loc="left")
            (ax.child_axes or [ax])[0].set_title(title, loc="left")
        if index and entries[index] and entries[0] and entries[index] <= entries[0]:
            ax.get_legend().remove()


def save_plot(name: str, ax: Axes, about: str = "") -> None:
    """The whole figure of `ax`, and its caption: `about`, and then what the plots have to say."""
    figure: Any = ax.figure
    notes = [toolbox.plot_caption(panel) for panel in figure.axes]
    _tidy(figure.axes)
    figure.align_ylabels()
    if len(set(notes)) > 1:
        notes = [f"({letter}) {note}" for letter, note in zip(ascii_lowercase, notes, strict=False) if note]
    caption = " ".join([about, *dict.fromkeys(notes)]).strip()
    RESULTS.mkdir(parents=True, exist_ok=True)
    for suffix in ("png", "pdf"):
        figure.savefig(RESULTS / f"{name}.{suffix}", dpi=200)
    (RESULTS / f"{name}.txt").write_text(caption + "\n", encoding="utf-8")
    print(f"Wrote {RESULTS / name}.png and .pdf, and this caption as .txt:\n{caption}")
