"""Plots that stay readable in greyscale. Each returns its Matplotlib Axes, and none solves anything.

A scheme has the same colour in every plot. A figure made here saves without Type 3 fonts; for Axes of your
own, or PdfPages, set `matplotlib.rcParams["pdf.fonttype"] = 42`.
"""

from ._plots.convergence import plot_convergence as plot_convergence
from ._plots.distribution import plot_cdf as plot_cdf
from ._plots.near_field import plot_near_field as plot_near_field
from ._plots.patterns import plot_beampattern as plot_beampattern
from ._plots.rates import plot_rates as plot_rates
from ._plots.region import plot_region as plot_region
from ._plots.style import Designs as Designs
from ._plots.style import plot_caption as plot_caption
