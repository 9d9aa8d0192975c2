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

LINES = ("-", "--", "-.", ":", (0, (5, 1.2, 1, 1.2, 1, 1.2)), (0, (8, 2)))
_MARKERS = "os^Dv<>ph*dH8PX"  # each has an inside, which tells the variants of a scheme
_MARKER_POINTS = {"o": 4.4, "s": 2.8, "D": 2.8}  # so that a square fits in a circle; the others have 3.6
_SCHEMES = {  # name, colour, marker and line
    "bb_noma": ("BB NOMA", "#0072B2", "o", "-"),
    "cb_noma": ("CB NOMA", "#CC79A7", "D", "-"),
    "tdma": ("TDMA", "#D55E00", "s", "--"),
    "cbf_no_sic": ("CBF-No-SIC", "#009E73", "^", "-."),
    "sdma": ("SDMA", "#E69F00", "v", "--"),
    "noma": ("NOMA", "#56B4E9", "s", "-."),
    "rsma": ("RSMA", "#882255", "o", "-"),
    "multicast": ("Multicast", "#999933", "h", ":"),
    "dpc_capacity": ("DPC capacity", "#000000", "*", ":"),
}
_BY_NAME = {name: look for name, *look in _SCHEMES.values()}
# From Paul Tol's palettes for colour-blind readers, and a brown.
_OTHER_COLOURS = ("#CC3311", "#004488", "#555555", "#EE7733", "#44AA99", "#8C510A")
RATE = "bit/s/Hz"
OBJECTIVES = {  # words and units for the keyword `objective`; any other objective is a formula
    "sum_rate": ("sum rate", RATE),
    "min_rate": ("minimum rate", RATE),
    "power": ("transmit power", "mW"),
    "target_gain": ("minimum target gain", "mW"),
    "mismatch": ("beam pattern mismatch", "1"),
    "crb": ("CRB", ""),
}
MOST_CURVES = 16
LONGEST_LABEL = 24  # letters; more would not fit along an axis in one column of a journal
_COLUMN_AXES_INCHES = 3.2  # the most that a column of 3.5 inches leaves beside the ticks
_CAPTION = "caption"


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


def mark_scale() -> float:
    """Markers and lines keep in proportion to the text, and are 1 at a journal's 8 points."""
    return float(plt.rcParams["font.size"]) / 8


def lay_out(ax: Axes) -> None:
    """Only after this is the size of `ax` known."""
    figure: Any = ax.get_figure()
    if engine := figure.figure.get_layout_engine():
        engine.execute(figure.figure)


def fit_ylabel(ax: Axes) -> None:
    """On small Axes, break a label that is longer than its axis into two lines."""
    if inches(ax) < _COLUMN_AXES_INCHES:
        lay_out(ax)
        if ax.yaxis.label.get_window_extent().height > ax.bbox.height:
            text = ax.get_ylabel()
            spaces = [place for place, letter in enumerate(text) if letter == " "]
            middle = min(spaces, key=lambda place: abs(2 * place - len(text)), default=len(text))
            ax.set_ylabel(f"{text[:middle]}\n{text[middle + 1 :]}")


def add_to_caption(ax: Axes, *sentences: str) -> None:
    """Each is kept as a hidden text, so that it stays with its Axes."""
    for sentence in filter(None, sentences):
        ax.text(0, 0, sentence, transform=ax.transAxes, visible=False, gid=_CAPTION)


def plot_caption(ax: Axes) -> str:
    """What a caption must say of the plots on `ax`: the draws, the bars, and the unserved designs."""
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be the Axes that a plot returned, not {brief(ax)}.")
    return " ".join(dict.fromkeys(text.get_text() for text in ax.texts if text.get_gid() == _CAPTION))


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
    """Each name's look. No two names share a colour, a marker or a line, for as long as those last.

    The toolbox's schemes choose first. Any other name starts from a colour that its letters decide.
    """
    looks: dict[str, dict[str, Any]] = {}
    for name in dict.fromkeys([*(name for name in _BY_NAME if name in names), *names]):
        slot = zlib.crc32(name.encode(errors="replace")) % len(_OTHER_COLOURS)
        colour, marker, line = _BY_NAME.get(name, (_OTHER_COLOURS[slot], _MARKERS[0], LINES[0]))
        choices = {
            "color": (colour, *_OTHER_COLOURS),
            "marker": (marker, *_MARKERS),
            "linestyle": (line, *LINES),
        }
        used = {key: [look[key] for look in looks.values()] for key in choices}
        looks[name] = {key: min(choices[key], key=used[key].count) for key in choices}
    return [dict(looks[name]) for name in names]


def sized(look: dict[str, Any]) -> dict[str, Any]:
    """Markers are hollow and solid lines lie lowest, so that curves which coincide all show."""
    scale, order = mark_scale(), 2.0 if look["linestyle"] == "-" else 2.2
    size = _MARKER_POINTS.get(look["marker"], 3.6) * scale
    return {"fillstyle": "none", "ms": size, "mew": 0.7 * scale, "lw": scale, "zorder": order} | look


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
    labels = [
        f"{name} {names[:i].count(name) + 1}" if names.count(name) > 1 else name
        for i, name in enumerate(names)
    ]
    return list(zip(labels, listed, styles(labels), strict=True))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def with_unit(name: str, unit: str) -> str:
    return capital(name) + ("" if unit in ("1", "") else f" ({unit.replace('degree^2', 'deg²')})")
