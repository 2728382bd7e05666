import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import polsar_xr as px
from tests.support.scenes import assert_same_bits, nothing_computed, random_channels

CHANNELS = random_channels((70, 90), holes=True)
RGBA = ["red", "green", "blue", "alpha"]


def averaged(chunks=None):
    scene = px.from_arrays(**CHANNELS)
    return px.coherency(scene.chunk(chunks) if chunks else scene, 3)


def pixels(composite):
    return composite[RGBA].to_dataarray().transpose(..., "variable").values


def powers(units="1", **values):
    about = {"polsar_scale": "power", "units": units}
    return xr.Dataset({name: (("y", "x"), np.array([row], float), about) for name, row in values.items()})


def test_known_colours():
    given = powers(double_bounce=[1, 0.1, 0, np.nan], volume=[0.01, 0.1, 0, 1], surface=[0, 10, 0, 1])
    expected = [[255, 0, 0, 255], [90, 90, 255, 255], [0, 0, 0, 255], [0, 0, 0, 0]]  # 255 × 0.5^1.5 is 90
    assert pixels(px.rgb(given, limits=(-20, 0)))[0].tolist() == expected
    filled = given.fillna(-9999)
    filled["double_bounce"].attrs["_FillValue"] = -9999
    assert pixels(px.rgb(filled, limits=(-20, 0)))[0].tolist() == expected


@pytest.mark.parametrize(
    ("make", "kind"),
    [
        (lambda t: t, None),
        (lambda t: t, "channels"),
        (px.yamaguchi, None),
        (lambda t: px.to_decibels(px.pauli(t)), None),
        (lambda t: px.to_mode(t, "vv_vh"), None),
    ],
)
def test_colours_are_those_of_the_picture_for_any_tiles(make, kind):
    with nothing_computed():
        composite = px.rgb(make(averaged()), kind)
        again = px.rgb(make(averaged(17)), kind, limits=composite.limits)
    assert_same_bits(px.rgb(make(averaged(17)), kind), composite)
    assert_same_bits(again, composite)
    for drawn in (px.plot.composite(make(averaged()), kind), px.plot.composite(composite)):
        np.testing.assert_allclose(255 * drawn.images[0].get_array(), pixels(composite), atol=0.501)
    plt.close("all")


def test_limits_are_percentiles_of_all_dates():
    t = averaged().compute()
    stack = xr.concat([t, 4 * t], "time")
    levels = 10 * np.log10(stack["t22"].values[stack["t22"].values > 0])
    np.testing.assert_allclose(px.rgb(stack).limits[0], np.percentile(levels, (2, 99)), atol=0.03)


@pytest.mark.parametrize("limits", [(0, -20), (1, 2, 3), "ab", (0, np.inf), [(0, 1), (0, 1), (1, 1)]])
def test_bad_limits(limits):
    with pytest.raises(px.InputError, match="limits must be"):
        px.rgb(averaged(), limits=limits)


def test_what_has_no_composite():
    with pytest.raises(px.InputError, match="needs double_bounce"):
        px.rgb(averaged(), "powers")
    with pytest.raises(px.InputError, match="real images"):
        px.rgb(averaged().isel(y=0))
    with pytest.raises(px.InputError, match="units to 'dB'"):
        px.rgb(powers(double_bounce=[-9, -3], volume=[-20, -7], surface=[-5, -8])).compute()


def test_decibels_follow_the_scale_and_not_the_name():
    eigen = px.h_a_alpha(averaged()).rename(span="alpha", alpha="span")
    with nothing_computed():
        found = px.to_decibels(eigen)
    np.testing.assert_allclose(found["alpha"], 10 * np.log10(eigen["alpha"].astype(float)), atol=1e-5)
    assert (found["alpha"].units, list(found)) == ("dB", list(eigen))
    xr.testing.assert_identical(found["span"], eigen["span"])
    xr.testing.assert_identical(px.to_decibels(found), found)
    with pytest.raises(px.InputError, match="polsar_scale"):
        px.to_decibels(eigen.drop_attrs())


@pytest.mark.parametrize("select", [{}, {"y": 0}])
def test_powers_of_zero(select):
    given = powers(p=[100, 1e-9, 0, -1, np.nan]).isel(select)
    np.testing.assert_allclose(px.to_decibels(given).p.squeeze(), [20, -90, np.nan, np.nan, np.nan])
    np.testing.assert_allclose(px.to_decibels(given, floor=-50).p.squeeze(), [20, -50, -50, -50, np.nan])


def test_channels_give_their_powers():
    found = px.to_decibels(px.from_arrays(**CHANNELS))
    np.testing.assert_allclose(found["hv_db"][0], 10 * np.log10(abs(CHANNELS["hv"][0]) ** 2), atol=1e-4)


@pytest.mark.parametrize(
    ("name", "format"),
    [("a.zarr", None), ("a.tif", None), ("a.nc", None), ("a", "polsarpro"), ("a", "geotiff")],
)
def test_a_matrix_in_decibels_is_no_scene(name, format, tmp_path):
    found = px.to_decibels(averaged())
    assert list(found) == ["t11_db", "t22_db", "t33_db"]
    px.save(found, tmp_path / name, format=format)
    assert_same_bits(px.open_result(tmp_path / name), found)
    with pytest.raises(px.InputError):
        px.open_scene(tmp_path / name)
    with pytest.raises(px.InputError, match="Not a polarimetric scene"):
        px.pauli(found.drop_attrs())
