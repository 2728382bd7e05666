import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from rasterio.control import GroundControlPoint
from rasterio.transform import Affine

import polsar_xr as px
from polsar_xr.geometry import ControlPoint, control_points, map_grid, radar_grid, transform_of
from tests.support.scenes import random_channels

TRANSFORM = Affine(10, 0, 500_000, 0, -20, 4_000_000)


@pytest.fixture
def scene():
    return px.from_arrays(**random_channels())


@pytest.mark.parametrize("looks", [(4, 3), (37, 53)])
def test_a_grid_from_rioxarray_keeps_its_corner(scene, tmp_path, looks):
    scene = scene.assign_coords(x=500_005.0 + 10 * np.arange(53), y=3_999_990.0 - 20 * np.arange(37))
    scene = scene.rio.write_crs(32633).rio.write_transform(TRANSFORM)
    result = px.yamaguchi(px.coherency(scene, looks=looks))
    px.save(result, tmp_path / "out.zarr")
    for found in (result, xr.open_zarr(tmp_path / "out.zarr")):
        assert found.surface.rio.crs.to_epsg() == 32633
        assert found.surface.rio.transform() == TRANSFORM * Affine.scale(looks[1], looks[0])


def test_a_rotated_grid_after_slicing_and_looks(scene):
    turned = TRANSFORM * Affine.rotation(30)
    scene = scene.assign_coords(map_grid((37, 53), turned.to_gdal(), None))
    result = px.coherency(scene.isel(y=slice(5, None), x=slice(7, None)), looks=(4, 2))
    assert transform_of(result) == pytest.approx(
        (turned * Affine.translation(7, 5) * Affine.scale(2, 4)).to_gdal(), abs=1e-8
    )


def test_control_points_follow_their_pixels(scene):
    scene = scene.assign_coords(radar_grid((37, 53), [ControlPoint(13, 27, 8.5, 47.25, 400)]))
    result = px.coherency(scene.isel(y=slice(5, None), x=slice(7, None)), looks=(4, 2))
    assert control_points(result) == [ControlPoint(2, 10, 8.5, 47.25, 400)]
    (point,) = result.rio.get_gcps()
    assert (point.row, point.col, point.x, point.y) == (2, 10, 8.5, 47.25)


def test_control_points_from_rioxarray(scene):
    scene = scene.rio.write_gcps([GroundControlPoint(12, 26, 8.5, 47.25, 0)], "EPSG:4326")
    (point,) = px.coherency(scene, looks=(4, 2)).rio.get_gcps()
    assert (point.row, point.col) == (3, 13)
