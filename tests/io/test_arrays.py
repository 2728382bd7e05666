import dask.array as da
import numpy as np
import pytest
import rioxarray
import xarray as xr
from rasterio.control import GroundControlPoint

import polsar_xr as px
from polsar_xr.geometry import control_points
from polsar_xr.io.intake import taken_in
from tests.support.layer_files import UTM, write_layer
from tests.support.scenes import assert_same_bits, nothing_computed, random_channels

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
        ({name: CHANNELS[name] for name in ("hh", "hv", "vh")}, "lacks vv"),
        (CHANNELS | {"vv": CHANNELS["vv"][1:]}, "sizes disagree"),
        (CHANNELS | {"vv": CHANNELS["vv"][0]}, "two dimensions"),
        (CHANNELS | {"HH": CHANNELS["vv"]}, "Did you mean 'hh'"),
    ],
)
def test_refusals(arrays, message):
    with pytest.raises(px.InputError, match=message):
        px.from_arrays(**arrays)


def as_rioxarray_opens(folder, channels, scale=1, options=None, **profile):
    for name, image in channels.items():
        write_layer(folder / f"{name}.tif", image, scale=scale, **profile)
    return {name: rioxarray.open_rasterio(folder / f"{name}.tif", **options or {}) for name in channels}


@pytest.mark.parametrize("options", [{}, {"chunks": 16}, {"masked": True}, {"mask_and_scale": True}])
def test_an_array_from_rioxarray_means_the_same_as_its_file(tmp_path, options):
    filled = {name: np.where(np.arange(53) < 4, -9999, image) for name, image in CHANNELS.items()}
    arrays = as_rioxarray_opens(tmp_path, filled, 0.5, options, nodata=-9999, **UTM)
    with nothing_computed():
        scene = px.from_arrays(**arrays)
    expected = np.where(np.arange(53) < 4, np.nan, abs(CHANNELS["hh"] + CHANNELS["vv"]) ** 2 / 8)
    np.testing.assert_allclose(px.coherency(scene).t11, expected, rtol=1e-5)
    assert_same_bits(px.coherency(scene, 5), px.coherency(px.open_scene(tmp_path), 5))
    assert scene.rio.crs == "EPSG:32610"
    assert scene.rio.transform() == UTM["transform"]


def test_control_points_from_rioxarray_follow_a_cut(tmp_path):
    points = [GroundControlPoint(r, c, 10 + c / 1e3, 50 - r / 1e3) for r in (0, 37) for c in (0, 53)]
    scene = px.from_arrays(**as_rioxarray_opens(tmp_path, CHANNELS, gcps=points, crs="EPSG:4326"))
    found = control_points(px.coherency(scene.isel(y=slice(7, None)), looks=2))
    np.testing.assert_allclose(
        [point[:4] for point in found[::3]], [(-3.5, 0, 10, 50), (15, 26.5, 10.053, 49.963)]
    )


@pytest.mark.filterwarnings("ignore:Scales differ")
def test_the_bands_of_one_file_keep_their_own_scales(tmp_path):
    write_layer(tmp_path / "all.tif", np.stack(list(CHANNELS.values())), scale=(1, 2, 4, 8), **UTM)
    bands = rioxarray.open_rasterio(tmp_path / "all.tif")
    scene = px.from_arrays(**{name: bands.sel(band=n) for n, name in enumerate(CHANNELS, 1)})
    for n, name in enumerate(CHANNELS):
        assert np.array_equal(scene[name], CHANNELS[name] * 2**n)
    with pytest.raises(px.InputError, match="different scales"):
        px.from_arrays(**{name: bands.sel(band=n, drop=True) for n, name in enumerate(CHANNELS, 1)})


@pytest.mark.parametrize("dims", [("lon", "lat"), ("col", "row"), ("range", "azimuth"), ("X", "Y")])
def test_axes_are_known_by_name_in_either_order(dims):
    arrays = {name: xr.DataArray(image.T, dims=dims) for name, image in CHANNELS.items()}
    for scene in (px.from_arrays(**arrays), taken_in(xr.Dataset(arrays), "here")):
        assert scene.hv.dims == ("y", "x")
        assert np.array_equal(scene.hv, CHANNELS["hv"])


def test_a_scene_of_ours_is_taken_in_untouched():
    scene = px.simulate(16)
    assert taken_in(scene, "here") is scene


def test_intensities_are_warned_of_and_decibels_refused():
    with nothing_computed(), pytest.warns(px.PolsarWarning, match="lost the phase"):
        px.from_arrays(**{name: abs(image) ** 2 for name, image in CHANNELS.items()})
    t = px.coherency(px.simulate(16), 3)
    with pytest.raises(px.InputError, match="linear values"):
        px.from_arrays(**dict(t) | {"t11": t.t11.assign_attrs(units="dB")})


def test_two_real_bands_are_i_and_q(tmp_path):
    whole = {name: np.round(1000 * image) for name, image in CHANNELS.items()}
    pairs = {name: np.stack([image.real, image.imag]).astype("i2") for name, image in whole.items()}
    arrays = as_rioxarray_opens(tmp_path, pairs, **UTM)
    for scene in (px.from_arrays(**arrays), taken_in(xr.Dataset(arrays), "here")):
        assert dict(scene.sizes) == {"y": 37, "x": 53}
        assert np.array_equal(scene.vh, whole["vh"])
    with pytest.raises(px.InputError, match="not I and Q"):
        px.from_arrays(**{name: abs(array) for name, array in arrays.items()}).compute()
