import numpy as np
import pyproj
import pytest
import rioxarray
import xarray as xr

import polsar_xr as px
from polsar_xr.geometry import (
    ControlPoint,
    MapGrid,
    map_grid,
    orbit_coordinate,
    position_of,
    radar_grid,
    radar_grid_of,
)
from tests.support.terrain import (
    assert_lands_right,
    degrees_of,
    flight,
    grid_of,
    map_centres,
    pixels_on_flight,
    radar_coords,
    ramps,
    reference,
    write_heights,
)


def level(height):
    return lambda longitude, _: np.full_like(longitude, height)


def hills_of(data):
    return {"dem": data / "geometry/hills/dem.tif", "geoid": "ellipsoid"}


@pytest.fixture(scope="module")
def speckled(data):
    """Few looks of a T3, on the radar grid of the hills."""
    scene = px.coherency(px.simulate(400), (1, 3)).drop_vars("spatial_ref", errors="ignore").compute()
    return scene.assign_coords(radar_coords(reference(data, "hills"))).assign_attrs(polsar_radiometry="beta0")


@pytest.mark.parametrize("name", ["hills", "rome", "san-andreas"])
def test_lookups_agree_with_isce3(data, name):
    given, folder = reference(data, name), data / "geometry" / name
    x, y = map_centres(given)
    scene, geoid = ramps(given), folder / "geoid.tif" if name == "rome" else "ellipsoid"
    # Radar pixels that are larger than the map's, so that nothing is averaged.
    wide = scene.isel(y=slice(None, None, 8), x=slice(None, None, 32 if name == "rome" else 8))
    mapped = px.geocode(wide, folder / "dem.tif", geoid=geoid, like=grid_of(given), layers="height")
    row, column = given["row"], given["column"]
    inside = (row > 0) & (row < wide.y.values[-1]) & (column > 0) & (column < wide.x.values[-1])
    assert inside.mean() > 0.5
    assert np.abs(mapped.c12.values - (row + 1j * column))[inside].max() < 0.01
    assert np.abs(mapped.height.values - given["height"])[inside].max() < 0.02
    place = pyproj.Transformer.from_crs(int(given["epsg"]), 4326, always_xy=True).transform(x, y)
    assert np.abs(np.subtract(px.locate(scene, *place, given["height"]), [row, column])).max() < 0.001


@pytest.mark.parametrize(
    ("place", "side", "altitude", "crs", "epsg"),
    [
        ((11.0, 46.0), "right", 7e5, None, 32632),
        ((-70.0, -33.0), "left", 7e5, None, 32719),
        ((-97.0, 49.0), "left", 12e3, None, 32614),
        ((179.999, -17.0), "right", 7e5, None, 32760),
        ((-179.999, -17.0), "left", 7e5, 4326, 4326),
        ((30.0, 85.0), "right", 7e5, None, 3413),
        ((100.0, -82.0), "left", 7e5, None, 3031),
    ],
)
def test_anywhere_on_earth_and_to_either_side(tmp_path, place, side, altitude, crs, epsg):
    def slope(longitude, latitude):
        return 300 + 4000 * (latitude - place[1]) + 900 * ((longitude - place[0] + 180) % 360 - 180)

    given, wide = flight(*place, side=side, altitude=altitude), 1 / np.cos(np.radians(place[1]))
    step = (1 / 1800, wide / 1800)
    dem = write_heights(
        tmp_path / "dem.tif", slope, place[0] - 0.05 * wide, place[1] + 0.05, (180, 180), step
    )
    mapped = px.geocode(ramps(given), dem, geoid=25, crs=crs, spacing=1e-4 if crs else 10)
    assert pyproj.CRS(mapped.spatial_ref.crs_wkt).to_epsg() == epsg
    assert max(mapped.sizes.values()) < 500
    assert_lands_right(mapped, given, lambda *at: slope(*at) + 25)


def test_sentinel1_rows_are_skewed_as_locate_has_them():
    given = flight(11, 46)
    scene = ramps(given)
    vectors = (given[f"orbit_{key}"] for key in ("times", "positions", "velocities"))
    times = scene.azimuth_time.variable
    skewed = orbit_coordinate(times, times.attrs["epoch"], *vectors, "right", given["slant_range"][0] - 9e4)
    scene = scene.assign_coords(orbit=skewed)
    mapped = px.geocode(scene, 0, spacing=10).isel(y=slice(100, 150), x=slice(100, 150))
    row = pixels_on_flight(given, *degrees_of(mapped), 0)[0]
    assert (row - mapped.c12.real).values == pytest.approx(0.15, abs=0.004)
    assert mapped.c12.real.values == pytest.approx(px.locate(scene, *degrees_of(mapped), 0)[0], abs=0.001)


def test_the_usual_grid_has_round_pixels_with_edges_on_their_multiples():
    mapped = px.geocode(ramps(flight(11, 46)), 0)
    left, width, _, top, _, height = position_of(mapped).transform
    assert (width, height, left % 15, top % 15) == (15, -15, 0, 0)
    assert not {"orbit", "azimuth_time", "slant_range"} & set(mapped.variables)
    assert "geocode(dem=0.0, geoid='ellipsoid', crs='WGS 84 / UTM zone 32N', spacing=15.0)" in mapped.history


def test_flipped_cut_and_multilooked_scenes_land_in_the_same_place():
    given = flight(11, 46)
    scene = ramps(given)
    whole = px.geocode(scene, 800, spacing=10).compute()
    backward = slice(None, None, -1)
    changed = (
        scene.isel(y=backward, x=backward),
        scene.isel(y=slice(20, 140), x=slice(150, 30, -1)),
        px.covariance(scene, looks=(2, 3)),
        xr.where(scene.c11 > 0, scene, np.nan).assign_attrs(scene.attrs),
    )
    for one in changed:
        difference = abs(px.geocode(one, 800, like=whole).c12 - whole.c12)
        assert difference.count() > 15000
        assert difference.quantile(0.95) < 0.002


def test_the_same_bits_for_any_tiles_and_any_path(data, speckled, tmp_path):
    def chain(scene):
        flat = px.flatten(px.coherency(scene, 3), **hills_of(data))
        mapped = px.geocode(flat, **hills_of(data), spacing=30, layers="all")
        return mapped.assign(entropy=px.h_a_alpha(px.coherency(mapped, 3)).entropy)

    px.save(speckled, tmp_path / "scene.zarr")
    expected = chain(px.open_scene(tmp_path / "scene.zarr")).compute()
    assert expected.t11.count() > 30000
    rng = np.random.default_rng(1)
    others = (
        px.open_scene(tmp_path / "scene.zarr", tuple(rng.integers(70, 120, 2).tolist())),
        px.open_scene(tmp_path / "scene.zarr", 150).where(speckled.t11 > -1),
        speckled.chunk(y=190, x=77),
    )
    for scene in others:
        found = chain(scene).compute()
        for name in expected:
            np.testing.assert_array_equal(found[name], expected[name], name)
    box = {"y": slice(50, 200, 3), "x": slice(31, 99)}
    np.testing.assert_array_equal(
        px.pauli(chain(others[0]).isel(box)).odd_bounce, px.pauli(expected.isel(box)).odd_bounce
    )


def test_a_small_budget_changes_nothing(data, speckled, monkeypatch):
    def chain():
        return px.geocode(px.flatten(speckled, **hills_of(data)), **hills_of(data), spacing=60).compute()

    expected = chain()
    monkeypatch.setattr("polsar_xr.engine.resampled._BUDGET", 2 << 20)
    monkeypatch.setattr("polsar_xr.stages.terrain.resampling._MOST_SAMPLES", 1 << 16)
    monkeypatch.setattr("polsar_xr.stages.terrain.lit_area._MOST_DEM_PIXELS", 1 << 14)
    xr.testing.assert_identical(chain(), expected)


def test_matrices_stay_positive_and_a_constant_stays_constant(data, speckled):
    holed = speckled.where(np.random.default_rng(0).random((400, 400)) > 0.1)
    matrices = px.to_matrix(px.geocode(holed, **hills_of(data), spacing=10)).values
    is_present = np.isfinite(matrices).all(axis=(-2, -1))
    assert (is_present == np.isfinite(matrices).any(axis=(-2, -1))).all()
    values = np.linalg.eigvalsh(matrices[is_present][::7].astype(complex))
    assert (values[:, 0] > -1e-6 * values.sum(axis=1)).all()
    constant = px.geocode(holed * 0 + speckled.isel(y=9, x=9, drop=True), **hills_of(data), spacing=45).t12
    assert abs(constant - speckled.t12.values[9, 9]).max() < 1e-6 * abs(speckled.t12.values[9, 9])


def test_coarse_pixels_keep_the_looks():
    scene = ramps(flight(11, 46, shape=(400, 400)))
    scene["c11"] = scene.c11 * np.random.default_rng(0).exponential(size=(400, 400)).astype("f4")
    power = px.geocode(scene, 0, spacing=100).c11.isel(y=slice(15, -15), x=slice(15, -15))
    assert power.mean() == pytest.approx(1, abs=0.02)
    assert 1 / power.var() > 0.9 * 100**2 / (14 * 14.6)


def test_zeros_are_missing_and_not_averaged_in():
    scene = ramps(flight(11, 46))
    mapped = px.geocode(scene.where(scene.x > 100, 0), 0, spacing=40)
    assert mapped.c11.min() == pytest.approx(1)
    assert 0.48 < mapped.c11.count() / px.geocode(scene, 0, like=mapped).c11.count() < 0.51


def test_results_are_resampled_by_what_they_are():
    scene = ramps(flight(11, 46))
    stripes = np.indices((160, 200))[1] % 2
    flags = np.zeros((160, 200), "u1")
    flags[80, 100] = 2
    result = xr.Dataset(
        {
            "code": (("y", "x"), np.where(stripes, 2**40 + 1, 7)),
            "filled": (("x", "y"), stripes.T.astype("i2"), {"_FillValue": -1}),
            "phase": (("y", "x"), np.where(stripes, 179.0, -179.0), {"polsar_scale": "cyclic"}),
            "level": (("y", "x"), np.where(stripes, 0.0, -30.0), {"units": "dB", "polsar_scale": "power"}),
            "flags": (("y", "x"), flags, {"flag_masks": [1, 2]}),
            "marked": (("y", "x"), flags > 0),
            "table": ("kind", [1, 2]),
        },
        scene.coords,
    )
    mapped = px.geocode(result, 0, spacing=120).compute()
    assert set(np.unique(mapped.code)) == {0, 7, 2**40 + 1}
    assert set(np.unique(mapped.filled)) == {-1, 0, 1}
    assert set(np.unique(mapped.phase.fillna(179))) == {179, -179}
    assert mapped.level.median() == pytest.approx(-3, abs=0.1)
    assert 1 <= (mapped.flags == 2).sum() == mapped.marked.sum() <= 4
    assert mapped.table.values.tolist() == [1, 2]


def test_dates_share_a_grid_and_stack():
    first = px.geocode(ramps(flight(11, 46)), 0, spacing=20)
    given = flight(11.003, 46.002, heading=192)
    second = px.geocode(ramps(given), 0, like=first)
    stack = xr.concat([first, second], "time", join="exact")
    row, column = pixels_on_flight(given, *degrees_of(first.isel(y=[70], x=[80])), 0)
    assert stack.c12[1, 70, 80].values == pytest.approx((row + 1j * column).item(), abs=0.01)
    again = px.geocode(stack, like=first).compute()
    np.testing.assert_allclose(again.c12, stack.c12, rtol=1e-6, atol=1e-6)


def test_a_map_goes_onto_another_map(tmp_path):
    row, column = np.indices((300, 300), "f4")
    wkt = pyproj.CRS(4326).to_wkt()
    grid = map_grid((300, 300), (11, 1e-4, 0, 46, 0, -1e-4), wkt)
    source = xr.Dataset({"place": (("y", "x"), row + 1j * column)}, grid)
    mapped = px.geocode(source, crs="EPSG:32632", spacing=5).compute()
    longitude, latitude = degrees_of(mapped)
    expected = (46 - latitude) / 1e-4 - 0.5 + 1j * ((longitude - 11) / 1e-4 - 0.5)
    assert np.nanquantile(abs(mapped.place - expected), 0.98) < 0.002
    px.save(abs(mapped), tmp_path / "own.tif")
    abs(mapped.place).rio.to_raster(tmp_path / "foreign.tif")
    for like in (
        tmp_path / "own.tif",
        str(tmp_path / "foreign.tif"),
        rioxarray.open_rasterio(tmp_path / "foreign.tif"),
    ):
        xr.testing.assert_allclose(px.geocode(source, like=like).place.variable, mapped.place.variable)


def test_control_points_alone_ignore_relief_and_say_so():
    given = flight(179.999, -17)
    grid, (row, column) = radar_grid_of(ramps(given)), np.mgrid[0:161:40, 0:201:40].reshape(2, -1)
    points = map(ControlPoint, row, column, *grid.place_of(row - 0.5, column - 0.5, 0))
    coords = radar_grid((160, 200), points)
    results = []
    for chunks in (None, 50):
        scene = ramps(given, chunks).drop_vars("orbit").assign_coords(coords)
        with pytest.warns(px.PolsarWarning, match="relief is ignored"):
            results.append(px.geocode(scene, 0, spacing=10).compute())
    assert_lands_right(results[0], given, level(0))
    xr.testing.assert_equal(*results)


@pytest.mark.parametrize("side", ["left", "right"])
def test_layers_of_a_plane(tmp_path, side):
    """Flying north, the ground rises by 10° ahead."""
    rise = np.tan(np.radians(10)) * 110_574
    dem = write_heights(tmp_path / "dem.tif", lambda _, north: 1000 + rise * north, 8.97, 0.012, (90, 220))
    mapped = px.geocode(
        ramps(flight(9, 0, 0, side, shape=(60, 300))), dem, geoid=-100, spacing=10, layers="all"
    )
    row, column = map(round, px.locate(mapped, 9, 0))
    found, incidence = mapped.isel(y=row, x=column).compute(), np.radians(38.036)
    assert found.height == pytest.approx(900, abs=2)
    assert found.incidence == pytest.approx(38.036, abs=0.005)
    assert found.local_incidence == pytest.approx(
        np.degrees(np.arccos(np.cos(incidence) * np.cos(np.radians(10)))), abs=0.02
    )
    # Lee, Schuler and Ainsworth: tan ψ = tan(azimuth slope) / sin(incidence).
    angle = np.degrees(np.arctan(np.tan(np.radians(10)) / np.sin(incidence)))
    assert found.terrain_orientation == pytest.approx(angle if side == "right" else -angle, abs=0.03)


def test_nothing_is_read_until_asked_and_empty_tiles_read_nothing(tmp_path):
    px.save(ramps(flight(11, 46)), tmp_path / "scene.zarr")
    scene = px.open_scene(tmp_path / "scene.zarr", 32)
    (tmp_path / "scene.zarr/c11").rename(tmp_path / "gone")
    mapped = px.geocode(px.flatten(scene, 0), 0, spacing=2)
    assert isinstance(position_of(mapped), MapGrid)
    assert mapped.c11[:32, :32].isnull().all()
    with pytest.raises(px.InputError, match="c11"):
        mapped.compute()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda s: px.simulate((160, 200)).assign_coords(s.coords), {}, "phase of a channel"),
        (lambda s: s.c11, {}, "needs a Dataset"),
        (lambda s: s, {"dem": None}, "needs a dem"),
        (lambda s: s.drop_vars("orbit"), {}, "Nothing says where"),
        (lambda s: s.drop_vars("slant_range"), {}, "needs slant_range"),
        (lambda s: s.isel(y=[0, 1, 5, 9]), {}, "evenly spaced"),
        (lambda s: s.assign_coords(azimuth_time=s.azimuth_time + 500), {}, "state vectors span"),
        (lambda s: xr.concat([s, ramps(flight(11.1, 46))], "time", coords="all"), {}, "different passes"),
        (lambda s: s, {"crs": 4326, "spacing": 30}, "counts in degrees"),
        (lambda s: s, {"spacing": 0.00027}, "Give it in the units"),
        (lambda s: s, {"spacing": 50_000}, "smaller spacing"),
        (lambda s: s, {"spacing": -30}, "spacing must be"),
        (lambda s: s, {"crs": "UTM"}, "no known coordinate system"),
        (lambda s: s, {"layers": "slope"}, "Unknown"),
        (lambda s: s, {"like": px.simulate(32)}, "no map grid"),
        (lambda s: s, {"like": px.geocode(ramps(flight(12, 46)), 0)}, "does not overlap"),
        (lambda s: s, {"like": px.geocode(ramps(flight(11, 46)), 0), "spacing": 30}, "whole grid"),
    ],
)
def test_refusals(change, options, message):
    with pytest.raises(px.InputError, match=message):
        px.geocode(change(ramps(flight(11, 46))), **{"dem": 0} | options)


@pytest.mark.parametrize("name", ["flat.zarr", "flat.nc", "flat.tif"])
def test_a_flattened_scene_can_be_stored_first(data, speckled, tmp_path, name):
    flat = px.flatten(speckled.isel(y=slice(100)), **hills_of(data))
    px.save(flat, tmp_path / name)
    found, expected = (
        px.geocode(one, **hills_of(data), spacing=40) for one in (px.open_result(tmp_path / name), flat)
    )
    for variable in ("t12", "layover_shadow"):
        np.testing.assert_array_equal(found[variable], expected[variable])
