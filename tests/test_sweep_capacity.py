"""`dpc_capacity` as a curve beside the schemes."""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sweep_helpers import assert_same_values, sweep

import toolbox
from toolbox import dpc_capacity, sdma

H = toolbox.rayleigh_channel((3, 2, 4), rng=0)


def test_it_is_saved_extended_and_drawn_beside_a_scheme_with_limits(tmp_path):
    run = partial(sweep, h=H, over={"power_dbm": [0, 10]}, min_rate=0.1, out=tmp_path / "a.nc")
    run([sdma])
    results = run([sdma, dpc_capacity])
    capacity = results.sel(scheme="dpc_capacity")
    expected = [[dpc_capacity(h, power_dbm=power) for h in H] for power in (0, 10)]
    for name in ("value", "bound", "sum_rate"):
        assert_array_equal(capacity[name], expected)
    assert capacity.w_real.isnull().all() and results.value.units == "bit/s/Hz"
    assert_same_values(run([sdma, dpc_capacity]), results)
    ax = toolbox.plot_rates(results)
    assert any(np.allclose(line.get_ydata(), np.mean(expected, axis=1)) for line in ax.lines)
    plt.close(ax.figure)


def test_it_takes_weights_and_receive_antennas():
    h, link = toolbox.rayleigh_channel((2, 2, 2, 4), rng=0), {"axes": "user,receive,antenna"}
    weights = [[1, 2], [3, 1]]
    results = sweep(partial(dpc_capacity, noise_dbm=-90), h, per_draw={"weights": weights}, **link)
    expected = [dpc_capacity(h[draw], weights=weights[draw], noise_dbm=-90, **link) for draw in range(2)]
    assert_array_equal(results.value[0], expected)
    assert results.sum_rate.isnull().all()


def test_what_it_cannot_honour_raises():
    with pytest.raises(ValueError, match="cannot stand beside another objective"):
        sweep([sdma, dpc_capacity], H, objective="min_rate")
    with pytest.raises(TypeError, match="min_rate"):
        sweep(dpc_capacity, H, min_rate=1)
    with pytest.raises(TypeError, match="power_dbm"):
        sweep([dpc_capacity, sdma], H, power_db=1)
