"""What the floors on SINRs imply for the other links."""

from functools import lru_cache

import numpy as np

from .._support.types import Reals
from .service import Service


@lru_cache(maxsize=256)
def least_sinrs(service: Service) -> Reals:
    """What each link's whole beam needs: for its own floor, or for that of a link with the same gains."""
    streams = service.streams
    gains = np.concatenate([*streams.whole_beam_weights, streams.receivers[:, None]], axis=1)
    kinds, least = np.unique(gains, axis=0, return_inverse=True)[1].ravel(), np.zeros(len(streams.links))
    np.maximum.at(least, kinds, service.needed)
    return least[kinds]


@lru_cache(maxsize=256)
def most_shares(service: Service) -> Reals:
    """Each beam's α at an infinite SINR."""
    streams = service.streams
    first_links = [streams.links_of[streams.beams.index(beam)] for beam in range(streams.n_beams)]
    return 1 / (1 + np.array([service.needed[links].max() for links in first_links]))


@lru_cache(maxsize=256)
def feedback(service: Service) -> float:
    """The floor γ of a stream that, at the only goal's receiver, disturbs it and is disturbed by it."""
    links = service.streams.links
    if len(service.goal_links) != 1 or service.streams.splits_power:
        return 0.0
    goal = links[service.goal_links[0]]
    mutual = [
        index
        for index, link in enumerate(links)
        if link.receiver == goal.receiver
        and link.stream in goal.interferers
        and goal.stream in link.interferers
    ]
    return float(service.needed[mutual].max(initial=0.0))


@lru_cache(maxsize=256)
def goals_disturb_floors(service: Service) -> bool:
    links = service.streams.links
    return any(
        not set(links[link].interferers).isdisjoint(service.goal_streams) for link in service.floor_links
    )


def power_shares(service: Service, sinrs: Reals) -> Reals:
    """The largest α that keeps each beam's floor, given each link's SINR s for the whole beam.

    The first stream has the SINR (1 - α)s / (αs + 1), which is γ at α = (1 - γ/s) / (1 + γ).
    """
    streams = service.streams
    shares = np.ones((*sinrs.shape[:-1], streams.n_beams))
    for link in service.floor_links:
        beam, gamma = streams.beams[streams.links[link].stream], service.needed[link]
        allowed = (1 - gamma / np.maximum(sinrs[..., link], gamma)) / (1 + gamma)
        shares[..., beam] = np.minimum(shares[..., beam], allowed)
    return shares
