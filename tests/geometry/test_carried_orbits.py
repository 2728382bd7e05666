"""An opened scene's orbit goes on placing its pixels, whatever is done to it."""

import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr

import polsar_xr as px
from polsar_xr.geometry import radar_grid_of
from tests.support import flown_products as flown
from tests.support.raster_files import write_raster

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

ROW, COLUMN, HEIGHT = 7, 11, 1200


@pytest.fixture(scope="module", params=[flown.nisar, flown.sentinel1])
def opened(request, tmp_path_factory):
    path, flight = request.param(tmp_path_factory.mktemp("product"))
    return px.open_scene(path), (*flight.place_of(ROW, COLUMN, HEIGHT), HEIGHT), path


def assert_placed(scene, place):
    """y and x keep the numbers of the product's pixels."""
    found = radar_grid_of(scene).pixel_at(*place)
    numbers = [
        one[0] + at * (one[1] - one[0])
        for at, one in zip(found, (scene.y.values, scene.x.values), strict=True)
    ]
    assert numbers == pytest.approx([ROW, COLUMN], abs=0.002)


EDITS = {
    "cut": lambda scene: scene.isel(y=slice(2, 11), x=slice(3, None, 2)),
    "flip": lambda scene: scene.isel(y=slice(None, None, -1), x=slice(None, None, -1)),
    "looks": lambda scene: px.covariance(scene.isel(x=slice(None, None, -1)), looks=(2, 3)),
    "where": lambda scene: scene.where(abs(scene.vv) > 0.01),
    "xr.where": lambda scene: xr.where(abs(scene.vv) > 0.01, scene, np.nan),
    "result": lambda scene: px.h_a_alpha(px.covariance(scene, 3, looks=(2, 2))),
}


@pytest.mark.parametrize("edit", EDITS)
def test_edits(opened, edit):
    scene, place, _ = opened
    assert_placed(EDITS[edit](scene), place)


@pytest.mark.parametrize("suffix", ["zarr", "nc", "tif"])
@pytest.mark.parametrize("edit", ["flip", "xr.where", "result"])
def test_stores(opened, tmp_path, edit, suffix):
    scene, place, _ = opened
    px.save(edited := EDITS[edit](scene), path := tmp_path / f"out.{suffix}")
    back = (px.open_result if edit == "result" else px.open_scene)(path)
    assert_placed(back, place)
    assert radar_grid_of(back).pixel_at(*place) == radar_grid_of(edited).pixel_at(*place)
    assert edit == "xr.where" or back.start_time == scene.start_time


def test_two_passes_are_refused(tmp_path):
    passes = [px.open_scene(flown.radarsat(tmp_path / side, side)[0]) for side in ("left", "right")]
    stack = xr.concat(passes, "time", coords="different", compat="equals")
    with pytest.raises(px.InputError, match="different passes"):
        radar_grid_of(stack)


def test_tables_do_not_trip_on_it(opened, tmp_path, polsar):
    c = px.covariance(opened[0], 3)
    labels = np.ones(c.c11.shape, "u1")
    assert px.region_means(c, labels).c11.item() > 0
    polsar("regions", opened[2], write_raster(tmp_path / "labels.tif", labels), tmp_path / "means.csv")
    assert (tmp_path / "means.csv").read_text().count("\n") == 2


def test_a_reprojected_image_is_not_placed_by_it(tmp_path):
    c = px.covariance(px.open_scene(flown.nisar(tmp_path)[0]), 3)
    mapped = c.c11.compute().rio.reproject("EPSG:4326", shape=(20, 20))
    assert mapped.notnull().any() and radar_grid_of(mapped.to_dataset()) is None


def test_info(opened, polsar):
    scene, _, path = opened
    printed = " ".join(polsar("info", path).split())
    assert f"orbit, {scene.orbit.look_side}-looking" in printed and scene.start_time in printed
