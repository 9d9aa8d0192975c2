"""Clustered multipath channels, against the moments of their model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import toolbox
from toolbox import clustered_channel

ONE_PATH = {"n_clusters": 1, "n_rays": 1, "path_loss_db": 0}


def test_optional_axes_extend_the_same_rays():
    whole = clustered_channel(3, 8, n_draws=4, n_subcarriers=5, n_receive=2, rng=0)
    assert whole.shape == (4, 5, 3, 2, 8)
    assert_allclose(clustered_channel(3, 8, rng=0), whole[0, 2, :, 0], rtol=1e-12)
    assert_allclose(clustered_channel(3, 4, n_draws=2, n_receive=2, rng=0), whole[:2, 2, ..., :4], rtol=1e-12)
    assert clustered_channel(1, 1, n_subcarriers=1, n_receive=1, n_draws=1).shape == (1,) * 5


@pytest.mark.parametrize("positions", [None, toolbox.planar_array(2, 2)])
def test_each_user_has_the_power_of_its_path_loss(positions):
    h = clustered_channel(
        2, 4, n_draws=2000, n_subcarriers=2, n_receive=2, path_loss_db=[80, 110], positions=positions, rng=0
    )
    assert_allclose(np.mean(abs(h) ** 2, axis=(0, 1, 3, 4)), [1e-8, 1e-11], rtol=0.07)  # 3/√2000


def test_one_path_is_a_steering_vector_within_the_sector_and_is_delayed():
    h = clustered_channel(200, 6, spread_deg=0, sector_deg=40, n_subcarriers=16, rng=0, **ONE_PATH)
    angles = np.rad2deg(np.arcsin(np.angle(h[0, :, 1] / h[0, :, 0]) / np.pi))
    assert 19 < abs(angles).max() <= 20
    assert_allclose(h / h[..., :1], np.broadcast_to(toolbox.steering_vector(angles, 6), h.shape), rtol=1e-9)
    delays = -np.angle(h[1:] / h[:-1]) * 16 / (2 * np.pi)
    assert delays.min() >= 0 and 3.8 < delays.max() <= 4


def test_rays_have_the_stated_spread():
    h = clustered_channel(20_000, 2, spread_deg=5, sector_deg=0, rng=0, **ONE_PATH)
    angles = np.rad2deg(np.arcsin(np.angle(h[:, 1] / h[:, 0]) / np.pi))
    assert (angles.std(), abs(angles).mean()) == pytest.approx((5, 5 / np.sqrt(2)), rel=0.03)  # Laplace's


def test_subcarriers_are_correlated_as_an_even_delay_profile_gives():
    h = clustered_channel(5000, 1, n_subcarriers=16, max_delay_samples=3, path_loss_db=0, rng=0)[..., 0]
    turns = 3 * np.arange(16) / 16
    assert_allclose(np.mean(h * h[0].conj(), axis=1), np.exp(-1j * np.pi * turns) * np.sinc(turns), atol=0.05)


def test_the_rank_is_the_number_of_rays():
    h = clustered_channel(2, 16, n_receive=8, n_clusters=2, n_rays=2, rng=0)
    assert np.linalg.matrix_rank(h).tolist() == [4, 4]


@pytest.mark.parametrize(
    "keywords",
    [
        {"n_rays": 0},
        {"spread_deg": -1},
        {"sector_deg": 400},
        {"max_delay_samples": 2},
        {"path_loss_db": [1] * 3},
    ],
)
def test_refusals_name_the_argument(keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        clustered_channel(2, 4, **keywords)
