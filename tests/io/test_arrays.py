import dask.array as da
import numpy as np
import pytest
import xarray as xr

import polsar_xr as px
from tests.support.scenes import assert_same_bits, random_channels

CHANNELS = random_channels()


@pytest.mark.parametrize(
    "wrap",
    [
        lambda a: da.from_array(a, 10),
        lambda a: xr.DataArray(a.T, dims=("x", "y")),
        lambda a: a.astype(">c16"),
    ],
)
def test_any_sort_of_array(wrap):
    assert_same_bits(
        px.from_arrays(**{k: wrap(v) for k, v in CHANNELS.items()}),
        xr.Dataset({k: (("y", "x"), v) for k, v in CHANNELS.items()}),
    )


def test_masked_values_are_missing():
    scene = px.from_arrays(**CHANNELS | {"hh": np.ma.masked_array(CHANNELS["hh"], np.eye(37, 53))})
    assert np.isnan(px.coherency(scene, 3).t11).sum() == 37


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"hh": CHANNELS["hh"], "hv": CHANNELS["hv"]}, "lacks vh, vv"),
        (CHANNELS | {"vv": CHANNELS["vv"][1:]}, "sizes disagree"),
        (CHANNELS | {"vv": CHANNELS["vv"][0]}, "two dimensions"),
        (CHANNELS | {"HH": CHANNELS["vv"]}, "Did you mean 'hh'"),
    ],
)
def test_refusals(arrays, message):
    with pytest.raises(px.InputError, match=message):
        px.from_arrays(**arrays)
