"""Beamforming for joint radar and communication: NOMA, SDMA and rate splitting, with proofs.

Its heart is an independent implementation of X. Mu, Y. Liu, L. Guo, J. Lin and L. Hanzo, IEEE JSAC, 2022.
Equation numbers in the docstrings are that paper's. Only the names in `__all__` are public.
"""

import lazy_loader

__version__ = "0.4.0"

# The names are listed in __init__.pyi; each module loads on first use, which keeps the import quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
