"""`axes`, and a DataArray's dimensions, say which axis of the channels is which."""

from itertools import permutations

import numpy as np
import pytest
import xarray as xr

import toolbox
from toolbox._support.axes import ORDER, channel_array

H = toolbox.rayleigh_channel((2, 3, 4), path_loss_db=0, rng=0)
KINDS = {
    None: ("user", "antenna"),
    "receive": ("user", "receive", "antenna"),
    "sample": ("sample", "user", "antenna"),
}


def as_given(value, axes):
    """Without the axes that were not named."""
    array, named = channel_array("h", value, axes)
    absent = [place for place, axis in enumerate(ORDER) if axis not in {*named, "user", "antenna"}]
    return array.squeeze(tuple(absent)), min(named, default=None)


@pytest.mark.parametrize("kind", KINDS)
def test_every_order_gives_the_same_array(kind):
    wanted = H if kind else H[0]
    for order in permutations(range(wanted.ndim)):
        names, moved = [KINDS[kind][axis] for axis in order], wanted.transpose(order)
        labelled = xr.DataArray(moved, dims=names)
        loud = " ".join(name.upper() + "s" for name in names).replace("USER", "pair")
        for value, axes in (moved, ",".join(names)), (moved, loud), (labelled, None), (labelled, names):
            array, found = as_given(value, axes)
            assert found == kind and array.flags.c_contiguous and array.dtype == complex
            assert np.array_equal(array, wanted) and not np.shares_memory(array, H)


@pytest.mark.parametrize(
    ("value", "axes", "wanted", "kind"),
    [
        (H[:1], None, H[0], None),
        (H[0, 0], None, H[0, :1], None),
        (H[0, 0, :, None], "antenna", H[0, :1], None),
        (H[0], "receive,antenna", H[:1], "receive"),
        (H[0], "sample,antenna", H[0, :, None], "sample"),
        (H[:, None], "user,_,receive,antenna", H, "receive"),
        (H, "user,receive,antenna,_", H, "receive"),
        (np.stack((H.real, H.imag), axis=1), "user,part,receive,antenna", H, "receive"),
        (xr.DataArray(H, dims=("ue", "receive", "tx")), None, H, "receive"),
        (xr.DataArray(H), "user,receive,antenna", H, "receive"),
        (xr.DataArray(H[None], dims=("draw", "user", "receive", "antenna")), None, H, "receive"),
    ],
)
def test_missing_and_spare_axes(value, axes, wanted, kind):
    array, found = as_given(value, axes)
    assert found == kind and np.array_equal(array, wanted)


@pytest.mark.parametrize(
    ("value", "axes", "message"),
    [
        (H, None, "user,receive,antenna.*sample,user,antenna.*sweep"),
        (xr.DataArray(H, dims=("user", "rx", "antenna")), None, "user,receive,antenna"),
        (xr.DataArray(H, dims=KINDS["receive"]), "sample,user,antenna", "contradicts"),
        (xr.DataArray(H[0], dims=KINDS[None]), "antenna,user", "contradicts"),
        (xr.DataArray(H[None], dims=("cell", *KINDS["receive"])), None, "Name them"),
        (H, "user,antenna", "names 2 axes"),
        (H[0], "user,receive,antenna", "names 3 axes"),
        (H, "user,rx,antenna", "Name 'antenna' once"),
        (H, "user,pair,antenna", "at most once"),
        (H, "draw,user,antenna", "sweep"),
        (H, "_,user,antenna", "length 1"),
        (H, "part,user,antenna", "real"),
        (H[:, :0], "user,receive,antenna", "empty"),
        (H * np.nan, None, "NaN"),
        (H, (0, 1, 2), "must be names"),
    ],
)
def test_refusals_name_the_cause(value, axes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        channel_array("h", value, axes)
