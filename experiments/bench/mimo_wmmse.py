"""Sum-rate WMMSE for users with several antennas, as a careful NumPy user writes it.

After Shi, Razaviyayn, Luo and He (IEEE Trans. Signal Process. 59(9), 2011). The power's multiplier is in
closed form, so there is no bisection. All users are handled at once, in a system with a row for each stream.
"""

import numpy as np

TOLERANCE = 1e-6  # of one step's gain, in bit/s/Hz
MOST_STEPS = 10_000


def mimo_wmmse(h: np.ndarray, layers: int) -> tuple[float, np.ndarray]:
    """The sum rate, and the beams (K·`layers`, N) listed user by user, at unit power and unit noise.

    `h` is (K, M, N): antenna m of user k receives `h[k, m]`ᴴx. It starts from regularised zero-forcing of
    each user's strongest modes.
    """
    k, m, n = h.shape
    listen, users = h.conj(), np.arange(k)
    noise, one_user, all_streams = np.eye(m), np.eye(layers), np.eye(k * layers)
    _, strengths, directions = np.linalg.svd(h, full_matrices=False)
    modes = (strengths[..., None] * directions)[:, :layers].reshape(-1, n)
    w = np.linalg.solve(modes @ modes.conj().T + len(modes) * all_streams, modes).T
    w /= np.linalg.norm(w, axis=0) * np.sqrt(len(modes))
    rate = -np.inf
    for step in range(MOST_STEPS + 1):
        heard = listen @ w
        own = heard.reshape(k, m, k, layers)[users, :, users]
        filters = np.linalg.solve(heard @ heard.conj().swapaxes(1, 2) + noise, own).conj().swapaxes(1, 2)
        errors = one_user - filters @ own
        last, rate = rate, -np.linalg.slogdet(errors)[1].sum() / np.log(2)
        if rate - last < TOLERANCE or step == MOST_STEPS:
            break
        # With G the filtered channels and W the inverse errors, (GᴴWG + μI)⁻¹GᴴW = Gᴴ(GGᴴ + μW⁻¹)⁻¹.
        price = np.vdot(filters, np.linalg.solve(errors, filters)).real
        filtered = (filters @ listen).reshape(-1, n)
        system = filtered @ filtered.conj().T
        system.reshape(k, layers, k, layers)[users, :, users] += price * errors
        w = np.linalg.solve(system, filtered).conj().T
        w /= np.linalg.norm(w)
    return float(rate), w.T
