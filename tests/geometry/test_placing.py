"""Positions from other programs, through the stages and into files that plain GDAL reads."""

import json

import numpy as np
import pytest
import rasterio
import rioxarray  # noqa: F401
import xarray as xr
from numpy.testing import assert_allclose
from pyproj import CRS, Transformer
from rasterio.control import GroundControlPoint
from rasterio.transform import Affine

import polsar_xr as px
from polsar_xr.geometry import (
    ControlPoint,
    Unplaceable,
    box_of,
    control_points,
    map_grid,
    position_of,
    radar_grid,
    transform_of,
    wkt_of,
)
from polsar_xr.report.facts import facts_of
from tests.support.scenes import random_channels

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

SHAPE = 37, 53
UTM = Affine(10, 0, 500_000, 0, -10, 4_200_000)
TURNED = UTM * Affine.rotation(30)
WKT = CRS(32610).to_wkt("WKT1_GDAL")
AXES = {"y": 4_199_995 - 10.0 * np.arange(37), "x": 500_005 + 10.0 * np.arange(53)}
CORNERS = [GroundControlPoint(r, c, 8 + c / 1e4, 47 - r / 1e4, 0) for r in (0, 37) for c in (0, 53)]


@pytest.fixture(scope="module")
def scene():
    return px.from_arrays(**random_channels())


def on_grid(scene, transform, crs=32610):
    return scene.assign_coords(map_grid(SHAPE, transform.to_gdal(), CRS(crs).to_wkt()))


def exported(result, path):
    px.save(result, path)
    with rasterio.open(path) as raster:
        return raster.crs, raster.transform


@pytest.mark.parametrize(
    "attrs",
    [
        {"crs_wkt": WKT, "GeoTransform": "0 30 0 5000 0 -30"},  # stale
        {"epsg_code": 32610},
        {key: value for key, value in CRS(32610).to_cf().items() if key != "crs_wkt"},
    ],
)
@pytest.mark.parametrize("reference", ["crs", "wgs84: lat lon crs: x y"])
def test_a_grid_mapping_under_another_name(scene, tmp_path, attrs, reference):
    scene = scene.assign_coords(AXES).assign(crs=((), 0, attrs))
    scene["hh"].attrs["grid_mapping"] = reference
    crs, transform = exported(px.pauli(px.coherency(scene, looks=(2, 3))), tmp_path / "a.tif")
    assert (crs.to_epsg(), transform) == (32610, UTM * Affine.scale(3, 2))


def test_a_foreign_store_is_exported_with_its_grid_mapping(scene, tmp_path):
    plain = xr.Dataset({name: (("y", "x"), one.values) for name, one in scene.items()}, AXES)
    plain.rio.write_crs(32610, grid_mapping_name="projection").to_zarr(
        tmp_path / "a.zarr", consolidated=False
    )
    opened = px.open_scene(tmp_path / "a.zarr")
    for name, result in {"scene": opened, "pauli": px.pauli(opened)}.items():
        assert exported(result, tmp_path / f"{name}.tif") == ("EPSG:32610", UTM)


def test_axes_in_kilometres(scene):
    scene = scene.assign_coords({dim: (dim, one / 1000, {"units": "km"}) for dim, one in AXES.items()})
    found = transform_of(px.coherency(scene.rio.write_crs(32610), looks=2))
    assert found == pytest.approx((UTM * Affine.scale(2)).to_gdal(), abs=1e-5)


def test_a_transform_written_onto_pixel_numbers(scene, tmp_path):
    result = px.pauli(scene.rio.write_crs(32610).rio.write_transform(UTM)).isel(x=slice(3, None))
    px.save(result, tmp_path / "a.zarr")
    assert exported(result, tmp_path / "a.tif") == ("EPSG:32610", UTM * Affine.translation(3, 0))
    assert xr.open_zarr(tmp_path / "a.zarr").x[0] == 500_035


@pytest.mark.parametrize(("pixels", "is_even"), [(0.008, True), (0.02, False)])
def test_the_tolerance_is_a_fraction_of_a_pixel(scene, pixels, is_even):
    """A bend so slow that neighbouring steps hardly differ."""
    bent = AXES["x"] + 10 * pixels * np.sin(np.linspace(0, np.pi, 53))
    assert bool(transform_of(scene.assign_coords(AXES | {"x": bent}).rio.write_crs(32610))) == is_even


def test_degrees_assigned_over_pixel_numbers_that_they_lie_within(scene):
    scene = scene.assign_coords(y=30.0005 - np.arange(37) / 1000, x=8.0005 + np.arange(53) / 1000)
    scene = scene.rio.write_crs(4326).rio.write_transform()
    expected = 8.004, 0.001, 0, 29.998, 0, -0.001
    for image in (scene, px.pauli(scene)):
        assert transform_of(image.isel(y=[3], x=slice(4, None))) == pytest.approx(expected, abs=1e-9)


def test_two_parts_joined_again(scene):
    scene = on_grid(scene, TURNED)
    parts = [px.pauli(scene.isel(y=rows)) for rows in (slice(5, 20), slice(20, 30))]
    found = transform_of(xr.concat(parts, "y"))
    assert found == pytest.approx((TURNED * Affine.translation(0, 5)).to_gdal(), abs=1e-8)


def test_selections_of_a_map(scene, tmp_path):
    powers = px.pauli(on_grid(scene, UTM))
    mask = xr.where(powers.cross_pol > 0.01, 1, 0).astype("uint8").rename("mask")
    assert exported(mask, tmp_path / "mask.tif") == ("EPSG:32610", UTM)
    assert exported(powers.isel(y=[5], x=[2]), tmp_path / "one.tif")[1] == UTM * Affine.translation(2, 5)
    with pytest.raises(px.InputError, match="columns are unevenly spaced"):
        px.save(powers.where((powers.x < 500_100) | (powers.x > 500_400), drop=True), tmp_path / "two.tif")


def test_a_dropped_grid_mapping_is_mentioned(scene, tmp_path):
    with pytest.warns(px.PolsarWarning, match="spatial_ref is no longer"):
        found = exported(px.pauli(on_grid(scene, UTM)).drop_vars("spatial_ref"), tmp_path / "a.tif")
    assert found == (None, UTM)


def test_uneven_rows_keep_their_position_through_a_store(scene, tmp_path):
    with pytest.warns(px.PolsarWarning, match="Other programs will find no position"):
        px.save(on_grid(scene, TURNED).isel(y=[0, 1, 20, 22, 24]), tmp_path / "a.zarr")
    assert xr.open_zarr(tmp_path / "a.zarr", decode_coords="all").rio.crs is None
    part = px.pauli(px.open_scene(tmp_path / "a.zarr")).isel(y=slice(2, None))
    assert transform_of(part) == pytest.approx((TURNED * Affine(1, 0, 0, 0, 2, 19.5)).to_gdal(), abs=1e-8)


@pytest.mark.parametrize(
    "change", [lambda cut: cut.drop_vars("x"), lambda cut: cut.drop_vars("x").assign_coords(x=range(21))]
)
def test_a_cut_that_cannot_be_followed_is_refused(scene, tmp_path, change):
    with pytest.raises(px.InputError, match="dropped or replaced"):
        px.save(
            change(px.coherency(on_grid(scene, TURNED), looks=2).isel(x=slice(5, None))), tmp_path / "a.tif"
        )


def test_control_points_written_by_rioxarray_and_then_cut(scene):
    scene = scene.copy().rio.write_gcps(CORNERS, "EPSG:4326")
    assert control_points(scene.isel(x=slice(10, 30)))[1][:2] == (0, 43)
    with pytest.warns(px.PolsarWarning, match="unknown order"):
        control_points(scene.isel(x=slice(None, None, -1)))


def test_control_points_erased_by_write_crs_are_not_taken_for_a_map(scene):
    scene = scene.assign_coords(radar_grid(SHAPE, [ControlPoint(1, 2, 8, 47)])).rio.write_crs(4326)
    assert isinstance(position_of(scene), Unplaceable) and "erased" in facts_of(scene)["grid"]


def test_the_first_release_noted_only_its_axes(scene):
    point = {
        "properties": {"id": "1", "info": "", "row": 2.0, "col": 10.0},
        "geometry": {"coordinates": [8, 47, 0]},
    }
    axes = {
        "y": ("y", 6.5 + 4 * np.arange(37), {"long_name": "row"}),
        "x": ("x", np.arange(53), {"long_name": "column"}),
    }
    attrs = {"crs_wkt": WKT, "gcps": json.dumps({"features": [point]}), "polsar_axes": [6.5, 4.0, 0.0, 1.0]}
    scene = scene.assign_coords(axes | {"spatial_ref": ((), 0, attrs)})
    assert control_points(scene.isel(y=slice(1, None), x=slice(4, None)))[0][:2] == (1, 6)


def test_the_first_release_could_write_numpy_names_into_a_transform(scene):
    text = " ".join(repr(np.float64(value)) for value in TURNED.to_gdal())
    scene = scene.assign_coords(spatial_ref=((), 0, {"crs_wkt": WKT, "GeoTransform": text}))
    assert transform_of(scene) == TURNED.to_gdal()


def test_what_envi_headers_hold(scene, tmp_path):
    px.save(
        px.coherency(on_grid(scene, UTM).isel(x=slice(None, None, -1))), tmp_path / "a", format="polsarpro"
    )
    mirrored = UTM * Affine(-1, 0, 53, 0, 1, 0)
    with rasterio.open(tmp_path / "a/T11.bin") as raster:
        assert raster.transform == mirrored
    assert transform_of(px.open_scene(tmp_path / "a")) == mirrored.to_gdal()
    with pytest.raises(px.InputError, match=r"not square.*GeoTIFF"):
        px.save(px.coherency(on_grid(scene, TURNED), looks=(4, 2)), tmp_path / "b", format="polsarpro")


def test_every_control_point_reaches_a_polsarpro_folder(scene, tmp_path):
    at = [(r, c) for r in np.linspace(0, 37, 20) for c in np.linspace(0, 53, 20)]
    points = [ControlPoint(r, c, *UTM * (c, r)) for r, c in at]
    px.save(scene.assign_coords(radar_grid(SHAPE, points, WKT)), tmp_path / "a", format="polsarpro")
    with rasterio.open(tmp_path / "a/s11.bin") as raster:
        found = np.array([(point.row, point.col, point.x, point.y) for point in raster.gcps[0]])
    assert len(found) == 400 and found[:4, :2].tolist() == [[0, 0], [0, 53], [37, 0], [37, 53]]
    places = Transformer.from_crs(4326, 32610, always_xy=True).transform(found[:, 2], found[:, 3])
    assert_allclose(places, UTM * (found[:, 1], found[:, 0]), atol=1e-3, rtol=0)


def test_a_crs_that_geotiff_cannot_hold(scene, tmp_path):
    pole = "+proj=ob_tran +o_proj=longlat +o_lat_p=40 +o_lon_p=0 +lon_0=10 +datum=WGS84"
    with pytest.raises(px.InputError, match="cannot hold this image's CRS"):
        px.save(on_grid(scene, Affine(0.01, 0, 5, 0, -0.01, 5), pole), tmp_path / "a.tif")


@pytest.mark.parametrize("format", ["geotiff", "polsarpro"])
@pytest.mark.parametrize(
    ("crs", "corner"), [(3031, (0, 0)), (2193, (1.7e6, 5.4e6)), (27700, (4e5, 3e5)), (3035, (4e6, 3e6))]
)
def test_other_projections_come_back(scene, tmp_path, format, crs, corner):
    transform, path = (
        Affine(10, 0, corner[0], 0, -10, corner[1]),
        tmp_path / {"geotiff": "a.tif"}.get(format, "a"),
    )
    px.save(on_grid(scene, transform, crs), path, format=format)
    found = px.open_scene(path)
    assert (transform_of(found), CRS(wkt_of(found)).to_epsg(20)) == (transform.to_gdal(), crs)


def test_a_bbox_in_degrees(scene, tmp_path):
    px.save(on_grid(scene, UTM), tmp_path / "a.zarr")
    to_degrees = Transformer.from_crs(32610, 4326, always_xy=True).transform
    bbox = *to_degrees(*UTM * (10.5, 30.5)), *to_degrees(*UTM * (40.5, 4.5))
    part = px.open_scene(tmp_path / "a.zarr", bbox=bbox)
    assert (part.hh.shape, transform_of(part)) == ((27, 31), (UTM * Affine.translation(10, 4)).to_gdal())
    assert box_of(on_grid(scene, UTM), (-180, -90, 180, 90)) == (0, 37, 0, 53)
    with pytest.raises(px.InputError, match=r"misses the scene.*\(-123, 37.9"):
        px.open_scene(tmp_path / "a.zarr", bbox=(10, 40, 11, 41))


def test_a_bbox_at_the_antimeridian_and_the_pole(scene):
    past_180 = on_grid(scene, Affine(0.1, 0, 178, 0, -0.1, -16), 4326)
    assert box_of(past_180, (179, -17, -179, -16.5)) == (5, 10, 10, 30)
    assert box_of(past_180, (-179, -17, -178, -16.5)) == (5, 10, 30, 40)
    # 0.1° from the South Pole is 10.9 km on this map.
    pole = on_grid(scene, Affine(1000, 0, -26_000, 0, -1000, 18_000), 3031)
    assert box_of(pole.isel(y=slice(0, 17)), (-180, -90, 180, -89.9)) == (7, 17, 15, 37)


def test_reprojecting_a_cut_radar_image(rio_branco):
    """The reflector lies where isce3 puts it."""
    power = px.pauli(px.coherency(px.open_scene(rio_branco))).isel(y=slice(90, 20, -1), x=slice(10, None))
    assert "azimuth_time" in power.coords
    on_map = power.rio.reproject(32719, resolution=2).odd_bounce
    peak = on_map.where(on_map == on_map.max()).to_series().dropna().index.to_frame().mean()
    assert_allclose((peak.x, peak.y), (590736.4, 8926195.5), atol=8, rtol=0)


def test_matching_a_cut_rotated_grid(scene):
    eastings = np.arange(499_700.5, 500_600)
    axes = {"y": np.arange(4_200_049.5, 4_199_300, -1), "x": eastings}
    source = xr.DataArray(np.tile(eastings, (750, 1)), axes, ("y", "x")).rio.write_crs(32610)
    found = source.rio.reproject_match(px.pauli(on_grid(scene, TURNED)).isel(x=slice(10, None, 2)))
    cut = TURNED * Affine(2, 0, 9.5, 0, 1, 0)
    assert transform_of(found) == pytest.approx(cut.to_gdal(), abs=1e-8)
    assert_allclose(found, (cut * np.meshgrid(np.arange(22) + 0.5, np.arange(37) + 0.5))[0], atol=0.6, rtol=0)


def test_plain_xarray_still_writes_our_results(scene, tmp_path):
    result = px.pauli(on_grid(scene, TURNED))
    result.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    with xr.open_dataset(tmp_path / "a.nc") as found:
        assert transform_of(found.isel(x=slice(2, None))) == pytest.approx(
            (TURNED * Affine.translation(2, 0)).to_gdal(), abs=1e-8
        )
