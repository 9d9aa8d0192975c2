"""Sum-rate WMMSE as a careful NumPy user writes it: all draws at once, in the span of the channels.

After Shi, Razaviyayn, Luo and He (IEEE TSP 2011), with the power limit folded into the noise (Zhao et al.,
IEEE TSP 2023).
"""

import numpy as np

TOLERANCE = 1e-6  # of one step's gain, in bit/s/Hz
MOST_STEPS = 3000


def batched_wmmse(h: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sum rates (draws,) and beams (draws, K, N), for channels (draws, K, N) at unit power and noise."""
    draws, users, _ = h.shape
    eye = np.eye(users)
    gram = h.conj() @ h.transpose(0, 2, 1)
    mix = np.linalg.inv(gram + users * eye)  # regularised zero-forcing; beam k is Σ_j mix[j, k]·h_j
    mix /= np.sqrt(users * (mix.conj() * (gram @ mix)).sum(1, keepdims=True).real)
    rates, mixes, active = np.zeros(draws), mix.copy(), np.arange(draws)
    for _ in range(MOST_STEPS):
        heard = gram @ mix
        own, total = np.einsum("dkk->dk", heard), (heard.real**2 + heard.imag**2).sum(2) + 1
        weight = total / (total - np.abs(own) ** 2)
        rate = np.log2(weight).sum(1)
        rising = rate - rates[active] > TOLERANCE
        rates[active], mixes[active] = rate, mix
        if not rising.any():
            break
        active, gram, receiver, weight = active[rising], gram[rising], (own / total)[rising], weight[rising]
        load = weight * np.abs(receiver) ** 2
        system = load[:, :, None] * gram + load.sum(1)[:, None, None] * eye
        mix = np.linalg.solve(system, (weight * receiver)[:, :, None] * eye)
        mix /= np.sqrt((mix.conj() * (gram @ mix)).sum((1, 2)).real)[:, None, None]
    return rates, mixes.transpose(0, 2, 1) @ h
