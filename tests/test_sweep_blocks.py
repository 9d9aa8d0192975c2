"""The built-in schemes get whole blocks of draws."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from sweep_helpers import assert_same_values, names_in, sweep

import toolbox
from toolbox._sweep import pace, worker

pytestmark = pytest.mark.filterwarnings("ignore::toolbox.UnservedWarning")
H = toolbox.rayleigh_channel((40, 2, 3), rng=0)
H_R = toolbox.los_channel([25.0, -40.0], 3)
WEAK_SECOND = H[:8].reshape(4, 2, 2, 3) * np.array([1, 1e-3, 1, 1])[:, None, None, None]  # and so unserved
ZF = partial(toolbox.sdma, method="zf")


@pytest.fixture
def blocks(monkeypatch):
    """The number of draws in each block that is designed. A None in it stands for Ctrl-C at the third."""
    sizes, block_form = [], worker.block_form

    def counted(run, *channels, **keywords):
        if None in sizes and len(sizes) == 3:
            raise KeyboardInterrupt
        designs = run(*channels, **keywords)
        sizes.append(len(channels[0]))
        return designs

    monkeypatch.setattr(
        worker, "block_form", lambda one: block_form(one) and partial(counted, block_form(one))
    )
    monkeypatch.setattr(pace, "CHUNK_SECONDS", np.inf)  # so that the sizes do not depend on the clock
    monkeypatch.setattr(worker, "MAX_CHUNK_SECONDS", np.inf)
    return sizes


def alone(scheme):
    return lambda *channels, **keywords: scheme(*channels, **keywords)


@pytest.mark.parametrize(
    ("scheme", "channels", "keywords"),
    [
        (toolbox.sdma, [H[:6]], {"over": {"min_rate": [0, 2, 50]}}),
        (partial(toolbox.sdma, power_dbm=0, weights=[1, 2]), [H[:6]], {"power_dbm": 40}),
        (toolbox.noma, [H[:6]], {}),
        (toolbox.sdma, [WEAK_SECOND], {"axes": "user,receive,antenna", "min_rate": 1}),
        (toolbox.rsma, [H[:4]], {"targets_deg": [-30, 40], "max_crb": 1, "radar_streams": "cancelled"}),
        (toolbox.bb_noma, [H_R[0], H[:6, 0]], {"over": {"power_dbm": [-20, 20]}}),
        (toolbox.cb_noma, [H_R, H[:4]], {"power_dbm": 20}),
    ],
)
def test_a_block_gives_what_single_calls_give(blocks, scheme, channels, keywords):
    together = sweep({"it": scheme}, *channels, **keywords)
    assert sum(blocks) == together.status.size and max(blocks) > 1
    singly = sweep({"it": alone(scheme)}, *channels, **keywords)
    assert_same_values(together, singly)
    assert all(together[name].attrs == singly[name].attrs for name in singly)


def test_the_draws_of_a_block_share_its_time(blocks):
    seconds = sweep(ZF, H).seconds.values.ravel()
    assert blocks == [1, 16, 23] and [len(set(part)) for part in np.split(seconds, [1, 17])] == [1, 1, 1]


def test_a_bad_draw_costs_only_itself(blocks):
    h = H.copy()
    h[25, 0, 0] = np.nan
    with pytest.warns(RuntimeWarning, match="1 of 40 designs raised.*draw=25.*NaN"):
        results = sweep(ZF, h)
    assert sum(blocks) >= 40 - worker.PIECES
    assert_same_values(results.drop_isel(draw=25), sweep(ZF, H).drop_isel(draw=25))


def test_blocks_resume_on_other_workers(blocks, tmp_path):
    blocks.append(None)
    with pytest.raises(KeyboardInterrupt):
        sweep(ZF, H, out=tmp_path / "a.nc")
    blocks.clear()
    with ThreadPoolExecutor(2) as threads:
        results = sweep(ZF, H, out=tmp_path / "a.nc", executor=threads, workers=2)
    assert sum(blocks) == 23 and names_in(tmp_path) == ["a.nc"]
    assert_same_values(results, sweep(ZF, H))


@pytest.mark.parametrize("keywords", [{"method": "global"}, {"per_draw": {"power_dbm": [0, 10]}}])
def test_proofs_and_arguments_by_draw_go_one_at_a_time(blocks, keywords):
    assert sweep(toolbox.sdma, H[:2, :1], **keywords).sum_rate.notnull().all() and blocks == []
