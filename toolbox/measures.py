"""Any objective and any limit: measures, and the arithmetic that joins them.

R = Σ wwᴴ is the covariance of everything sent, in mW. `streams` is an index or a list of indices into the
rows of `design.w`; `"radar"` means the beams that carry no message, and None every beam.

Over subcarriers, R is their sum and a rate is their mean. Every measure takes the keyword `subcarrier`, an
index or a list, to count only those.
"""

from ._measures.covariance_error import covariance_error
from ._measures.crb import crb
from ._measures.cross_correlation import cross_correlation
from ._measures.custom import custom
from ._measures.echo import echo_sinr, information
from ._measures.expression import Expression, Inequality, log, log2, log10, maximum, minimum, sqrt
from ._measures.extended_crb import extended_crb
from ._measures.gains import gain, power, quadratic
from ._measures.mismatch import mismatch
from ._measures.rate import rate, sum_rate
from ._measures.sinr import sinr

__all__ = [
    "Expression",
    "Inequality",
    "covariance_error",
    "crb",
    "cross_correlation",
    "custom",
    "echo_sinr",
    "extended_crb",
    "gain",
    "information",
    "log",
    "log2",
    "log10",
    "maximum",
    "minimum",
    "mismatch",
    "power",
    "quadratic",
    "rate",
    "sinr",
    "sqrt",
    "sum_rate",
]
