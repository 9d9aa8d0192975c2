"""What every plot shares: names, a colour for each scheme, and figures fit for a journal."""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._records.design import Design
from .._records.precoding import Precoding
from .._support.checks import brief

Result = Design | Precoding
Designs = Result | Sequence[Result] | Mapping[str, Result]

_SCHEMES = {  # name, colour, marker and line
    "bb_noma": ("BB NOMA", "#0072B2", "o", "-"),
    "cb_noma": ("CB NOMA", "#CC79A7", "D", "-"),
    "tdma": ("TDMA", "#D55E00", "s", "--"),
    "cbf_no_sic": ("CBF-No-SIC", "#009E73", "^", "-."),
    "sdma": ("SDMA", "#E69F00", "v", "--"),
    "noma": ("NOMA", "#56B4E9", "P", "-."),
    "rsma": ("RSMA", "#332288", "X", "-"),
    "multicast": ("Multicast", "#999933", "h", ":"),
}
_BY_NAME = {name: look for name, *look in _SCHEMES.values()}
_OTHER_COLOURS = ("#000000", "#882255", "#117733", "#8C510A", "#7B3FE4", "#777777", "#EE3377", "#44AA99")
_OTHER_MARKERS = "<>pd*H8o"
LINES = ("-", "--", "-.", ":")
RATE = "bit/s/Hz"
OBJECTIVES = {  # words and units for the keyword `objective`; any other objective is a formula
    "sum_rate": ("sum rate", RATE),
    "min_rate": ("least rate", RATE),
    "power": ("transmit power", "mW"),
    "target_gain": ("least target gain", "mW"),
    "mismatch": ("beam pattern mismatch", "1"),
    "crb": ("Cramér-Rao bound", ""),
}
MOST_CURVES = 16
LONGEST_LABEL = 24  # letters; more would not fit along an axis in one column of a journal
_COLUMN_AXES_INCHES = 3.2  # the most that a column of 3.5 inches leaves beside the ticks
_FULL_WIDTH_INCHES, _LEAST_SCALE = 4.0, 0.65


class _TrueTypeFigure(Figure):
    """Saves without Type 3 fonts, which IEEE's checker rejects, and leaves the global settings alone."""

    def savefig(self, fname: Any, **keywords: Any) -> None:
        # PdfPages embeds its fonts when it is closed, by the settings that hold then.
        fonts: Any = {} if hasattr(fname, "get_pagecount") else {"pdf.fonttype": 42, "ps.fonttype": 42}
        with plt.rc_context(fonts):
            super().savefig(fname, **keywords)


def new_axes(rows: int = 1, columns: int = 1, **keywords: Any) -> Any:
    return plt.subplots(rows, columns, layout="constrained", FigureClass=_TrueTypeFigure, **keywords)[1]


def gridded(ax: Axes | None) -> Axes:
    ax = new_axes() if ax is None else ax
    ax.grid(True, linewidth=0.4, color="0.85")
    ax.set_axisbelow(True)
    return ax


def inches(ax: Axes) -> float:
    return float(ax.bbox.width / ax.figure.dpi)


def mark_scale(ax: Axes) -> float:
    """Markers and lines shrink with narrow Axes, as in one column of a journal."""
    return min(max(inches(ax) / _FULL_WIDTH_INCHES, _LEAST_SCALE), 1.0)


def fit_ylabel(ax: Axes) -> None:
    """On small Axes, break a label that is longer than its axis into two lines."""
    if inches(ax) < _COLUMN_AXES_INCHES:
        figure: Any = ax.get_figure()
        if engine := figure.figure.get_layout_engine():
            engine.execute(figure.figure)  # only then is the height known
        if ax.yaxis.label.get_window_extent().height > ax.bbox.height:
            text = ax.get_ylabel()
            spaces = [place for place, letter in enumerate(text) if letter == " "]
            middle = min(spaces, key=lambda place: abs(2 * place - len(text)), default=len(text))
            ax.set_ylabel(f"{text[:middle]}\n{text[middle + 1 :]}")


def objective_name(formula: str) -> str:
    if formula in OBJECTIVES:
        return OBJECTIVES[formula][0]
    return formula if len(formula) <= LONGEST_LABEL else "objective"


def scheme_name(scheme: str) -> str:
    """A scheme's name for a legend. A function's name, such as zero_forcing, becomes words."""
    if scheme in _SCHEMES:
        return _SCHEMES[scheme][0]
    if not (scheme.isidentifier() and "_" in scheme):
        return scheme
    for code, (name, *_) in _SCHEMES.items():
        scheme = f"_{scheme}_".replace(f"_{code}_", f"_{name}_").strip("_")
    return capital(scheme.replace("_", " "))


def styles(names: Sequence[str]) -> list[dict[str, Any]]:
    """Each name's look, the same in every plot. If two other names draw one colour, the later yields."""
    looks: dict[str, Sequence[str]] = dict(_BY_NAME)
    taken: set[int] = set()
    for name in sorted(set(names) - set(looks)):
        slot = zlib.crc32(name.encode(errors="replace")) % len(_OTHER_COLOURS)
        while slot in taken and len(taken) < len(_OTHER_COLOURS):
            slot = (slot + 1) % len(_OTHER_COLOURS)
        taken.add(slot)
        looks[name] = _OTHER_COLOURS[slot], _OTHER_MARKERS[slot], LINES[slot % len(LINES)]
    return [dict(zip(("color", "marker", "linestyle"), looks[name], strict=True)) for name in names]


def labelled(designs: Designs) -> list[tuple[str, Result, dict[str, Any]]]:
    """Each design with its label and its look."""
    listed = list(designs.values()) if isinstance(designs, Mapping) else designs
    listed = listed if isinstance(listed, Sequence) else [listed]
    if not listed or not all(isinstance(design, Result) for design in listed):
        raise TypeError(
            f"designs must be a Design or a Precoding, or a list or dict of them, not {brief(designs)}."
        )
    given = designs if isinstance(designs, Mapping) else [design.scheme for design in listed]
    names = [scheme_name(str(name)) for name in given]
    labels, looks = list(names), styles(names)
    for i, name in enumerate(names):
        if names.count(name) > 1:
            repeat = names[:i].count(name)
            labels[i] = f"{name} {repeat + 1}"
            if repeat:
                looks[i]["marker"] = _OTHER_MARKERS[(repeat - 1) % len(_OTHER_MARKERS)]
            looks[i]["linestyle"] = LINES[repeat % len(LINES)]
    return list(zip(labels, listed, looks, strict=True))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def with_unit(name: str, unit: str) -> str:
    return capital(name) + ("" if unit in ("1", "") else f" ({unit.replace('degree^2', 'deg²')})")
