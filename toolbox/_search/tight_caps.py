"""A cap √f ≤ c with c near 0 leaves only a thin, curved tube, along which a search would crawl.

So it starts in a wide tube, which narrows in stages: path following, as in Nocedal and Wright, Numerical
Optimization, 2nd edition, section 11.3.
"""

from .efforts import FINISH
from .form import Form
from .search import Search
from .terms import ONE

_WIDTHS = (3e-2, 3e-3, 3e-4, 3e-5, 3e-6)  # of √f's typical size: each optimum is a few steps from the last
_STAGE_TOLERANCE = 1e-2  # of a stage's width


def approach_caps(form: Form, search: Search) -> None:
    """Carry a search on until it is near its tight caps, if it has any."""
    program = search.program
    operands = [len(form.labelled) + 2 * row.node for row in form.asinh if row.root >= 0]
    caps = [form.place_of(operand, ONE) for operand in operands]
    sizes = program.coefficients[[form.place_of(operand + 1, ONE) for operand in operands]]
    widths = [width for width in _WIDTHS if (program.coefficients[caps] < width * sizes).any()]
    if widths:  # only the dense matrix has a function's curvature
        search.prefer_dense()
    for width in widths:
        loosened = program.coefficients.copy()
        loosened[caps] = loosened[caps].clip(width * sizes)
        search.program = program._replace(coefficients=loosened)
        search.advance(FINISH._replace(tolerance=_STAGE_TOLERANCE * width))
    search.program = program
