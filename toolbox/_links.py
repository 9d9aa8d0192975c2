"""Each scheme as data: which streams are signal, and which are interference, on each link.

With K pairs there are 2K streams, the K multicast and then the K unicast symbols, and 3K links:
the multicast at each R-user, the multicast at each C-user, and the unicast at each C-user.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ._support.types import Reals

SIGNAL, INTERFERENCE = 0, 1


class Scheme(NamedTuple):
    name: str
    common_beam: bool  # a pair's two symbols ride on one beam
    superposed: bool  # they are sent at once, not in two time slots
    cancels: bool  # a C-user removes its own pair's multicast before it decodes the unicast

    @property
    def airtime(self) -> float:
        return 1.0 if self.superposed else 0.5

    @property
    def has_shares(self) -> bool:
        """Whether each beam's power is split by a factor α_u."""
        return self.common_beam and self.superposed


BB_NOMA = Scheme("bb_noma", common_beam=False, superposed=True, cancels=True)
CB_NOMA = Scheme("cb_noma", common_beam=True, superposed=True, cancels=True)
TDMA = Scheme("tdma", common_beam=True, superposed=False, cancels=False)
CBF_NO_SIC = Scheme("cbf_no_sic", common_beam=False, superposed=True, cancels=False)
SCHEMES = {scheme.name: scheme for scheme in (BB_NOMA, CB_NOMA, TDMA, CBF_NO_SIC)}


@cache
def stream_weights(scheme: Scheme, n_pairs: int) -> Reals:
    """Shape (2, links, streams): 1 where a stream counts as a link's SIGNAL, or as its INTERFERENCE."""
    own, none = np.eye(n_pairs), np.zeros((n_pairs, n_pairs))
    others = 1 - own
    at_once = scheme.superposed * np.ones_like(own)
    signal = np.block([[own, none], [own, none], [none, own]])
    interference = np.block([[others, at_once], [others, at_once], [at_once - scheme.cancels * own, others]])
    return np.array([signal, interference])


@cache
def beam_weights(scheme: Scheme, n_pairs: int) -> tuple[Reals, Reals]:
    """The same weights over beams, as `fixed + α_u·slope`; `slope` has no columns without shares."""
    weights = stream_weights(scheme, n_pairs)
    multicast, unicast = weights[..., :n_pairs].copy(), weights[..., n_pairs:]
    if scheme.has_shares:
        return multicast, unicast - multicast
    return multicast + unicast if scheme.common_beam else weights, np.zeros((2, 3 * n_pairs, 0))
