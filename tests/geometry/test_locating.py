import numpy as np
import pytest

import polsar_xr as px
from polsar_xr.geometry import ControlPoint, radar_grid, radar_grid_of
from tests.support.layer_files import write_geojson
from tests.support.terrain import flight, pixels_on_flight, ramps


@pytest.mark.parametrize("side", ["left", "right"])
def test_locate_by_the_orbit(side):
    given = flight(-70, -33, side=side)
    scene, rng = ramps(given), np.random.default_rng(0)
    place = -70 + rng.normal(0, 0.01, (3, 4)), -33 + rng.normal(0, 0.01, (3, 4)), rng.uniform(0, 3000, (3, 4))
    row, column = pixels_on_flight(given, *place)
    np.testing.assert_allclose(px.locate(scene, *place), [row, column], atol=1e-4)
    changed = px.covariance(scene.isel(y=slice(None, None, -1), x=slice(10, None)), looks=(2, 4)).c11
    np.testing.assert_allclose(
        px.locate(changed, *place), [(158.5 - row) / 2, (column - 11.5) / 4], atol=1e-4
    )
    assert px.locate(scene, -70, -33) == pytest.approx((80, 100))


def test_places_that_the_radar_cannot_see_have_no_pixel():
    scene = ramps(flight(0, 0, heading=0))
    for place in ((-9, 0), (180, 0), (0, 40), (np.nan, 0)):
        assert np.isnan(px.locate(scene, *place, 0)).all()
    with pytest.raises(px.InputError, match="longitude first"):
        px.locate(scene, 40, 120)


def with_points(scene, heights, shift=0):
    row, column = np.mgrid[0:161:40, 0:201:40].reshape(2, -1)
    heights = np.broadcast_to(heights(column), row.shape)
    places = radar_grid_of(scene).place_of(row - 0.5, column - 0.5, heights)
    return scene.assign_coords(
        radar_grid((160, 200), map(ControlPoint, row, column + shift, *places, heights))
    )


def test_without_a_height_that_of_the_control_points_counts():
    given = flight(11, 46)
    scene = with_points(ramps(given), lambda column: 500 + column)
    place = radar_grid_of(scene).place_of(70, 99.5, 600)
    assert px.locate(scene, *place) == pytest.approx((70, 99.5), abs=0.02)


def test_control_points_that_contradict_the_orbit_are_warned_of():
    with pytest.warns(px.PolsarWarning, match="misses them by 5 pixels"):
        px.locate(with_points(ramps(flight(11, 46)), lambda column: column, shift=5), 11, 46)
    # One height for all may be nominal, so only what no height explains counts.
    assert px.locate(with_points(ramps(flight(11, 46)), lambda _: 0, shift=-50), 11, 46) == pytest.approx(
        (80, 100)
    )
    with pytest.warns(px.PolsarWarning, match="disagree"):
        px.locate(with_points(ramps(flight(11, 46)), lambda _: 0, shift=150), 11, 46)


@pytest.mark.parametrize("has_orbit", [True, False])
@pytest.mark.parametrize(
    "box",
    [(179.996, -17.003, -179.998, -16.998), (179.999, -17.001, -170, -10), (179.9, -17.002, 179.995, -17)],
)
def test_a_box_in_radar_geometry(tmp_path, box, has_orbit):
    scene = ramps(flight(180, -17))
    longitude, latitude = radar_grid_of(scene).place_of(*np.indices((160, 200)), 0)
    inside = (
        (longitude % 360 >= box[0])
        & (longitude % 360 <= box[2] % 360)
        & (latitude >= box[1])
        & (latitude <= box[3])
    )
    px.save(
        scene if has_orbit else with_points(scene, lambda _: 0).drop_vars("orbit"), tmp_path / "scene.zarr"
    )
    part = px.open_scene(tmp_path / "scene.zarr", bbox=box)
    for found, wanted in zip((part.y.values, part.x.values), np.nonzero(inside), strict=True):
        assert 0 <= wanted.min() - found[0] <= 2
        assert 0 <= found[-1] - wanted.max() <= 2
    with pytest.raises(px.InputError, match="misses the scene"):
        px.open_scene(tmp_path / "scene.zarr", bbox=(179, -17.5, 179.5, -17))


def test_polygons_are_placed_by_the_orbit(tmp_path):
    given = flight(11, 46, side="left", altitude=12e3)
    square = [[11.002, 46.001], [11.006, 46.001], [11.006, 46.005], [11.002, 46.005], [11.002, 46.001]]
    means = px.region_means(ramps(given), write_geojson(tmp_path / "field.geojson", [([square], {"id": 1})]))
    row, column = pixels_on_flight(given, 11.004, 46.003, 0)
    assert means.c12.item() == pytest.approx(row + 1j * column, abs=0.2)
