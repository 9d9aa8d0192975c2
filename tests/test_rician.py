"""Rician fading lies between the line of sight and Rayleigh fading."""

import numpy as np
import pytest

import toolbox


def test_its_mean_and_variance_follow_each_users_k_factor_and_loss():
    angles, factors, gains = [-20, 35], np.array([[0.5], [10]]), np.array([[1], [0.01]])
    h = toolbox.rician_channel(
        angles, 3, k_factor_db=toolbox.pow2db(factors), path_loss_db=[0, 20], n_draws=40_000, rng=0
    )
    mean = np.sqrt(factors / (factors + 1)) * toolbox.steering_vector(angles, 3)
    assert h.shape == (40_000, 2, 3)
    assert np.abs(h.mean(axis=0) / np.sqrt(gains) - mean).max() < 0.02
    assert np.allclose(h.var(axis=0) * (factors + 1) / gains, 1, atol=0.03)


def test_its_limits_are_the_other_two_models():
    panel = toolbox.planar_array(2, 2)
    direct = toolbox.rician_channel((30, 10), 4, k_factor_db=np.inf, positions=panel)
    assert np.array_equal(direct, toolbox.los_channel((30, 10), 4, positions=panel))
    scattered = toolbox.rician_channel([0, 9], 4, k_factor_db=-np.inf, n_draws=3, rng=5)
    assert np.array_equal(scattered, toolbox.rayleigh_channel((3, 2, 4), rng=5))


def test_more_draws_keep_the_earlier_ones():
    one, few, many = (
        toolbox.rician_channel([0, 9], 4, k_factor_db=3, n_draws=n, rng=1) for n in (None, 2, 5)
    )
    assert np.array_equal(one, many[0]) and np.array_equal(few, many[:2])


@pytest.mark.parametrize(
    "keywords",
    [{"k_factor_db": np.nan}, {"k_factor_db": [1, 2, 3]}, {"n_draws": 0}, {"path_loss_db": [1] * 3}],
)
def test_refusals_name_the_argument(keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        toolbox.rician_channel([0, 9], 4, **{"k_factor_db": 3} | keywords)
