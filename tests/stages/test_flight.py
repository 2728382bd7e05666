"""The simulator's flight over hills, and flattening and geocoding against its truth."""

import numpy as np
import pytest
import rioxarray
import xarray as xr
from pyproj import CRS, Transformer

import polsar_xr as px
from polsar_xr.geometry import map_grid
from polsar_xr.geometry.ellipsoid import earth_fixed
from polsar_xr.io.intake.reflector_lists import read_reflectors
from polsar_xr.stages.flight.track import Track
from tests.support.scenes import assert_same_bits, nothing_computed

SIDE = 384
SEA, FOREST = 1, 3


@pytest.fixture(scope="module")
def scene():
    return px.simulate(SIDE, hills=True).compute()


@pytest.fixture(scope="module")
def dem():
    return px.simulate_dem(SIDE).compute()


def span(t):
    return (t.t11 + t.t22 + t.t33).values


def test_it_is_lazy_and_the_same_for_any_tiles(scene):
    with nothing_computed():
        tiled = px.simulate(SIDE, hills=True, chunks=(150, 47))
        assert px.simulate_dem((100_000, 70_000)).chunks
    assert_same_bits(tiled, scene)


@pytest.mark.parametrize("shape", [32, (40, 3000), (3000, 40), 100_000])
def test_the_orbit_sees_the_targets_at_their_pixels(shape):
    flown = px.simulate(shape, hills=True)
    found = px.locate(flown, *np.transpose(flown.reflector_places))
    np.testing.assert_allclose(found, np.transpose(flown.reflectors)[:2], atol=0.01)


def test_the_targets_stand_on_the_dem(scene, dem):
    for longitude, latitude, height in scene.reflector_places:
        near = dem.sel(x=longitude, y=latitude, method="nearest")
        assert height > 5
        assert near.item() == pytest.approx(height, abs=0.5)


def test_level_ground_is_brighter_by_the_cotangent_of_the_incidence(scene):
    level, sea = px.simulate(SIDE), np.s_[:, :40]
    assert (scene.true_label[sea] == SEA).all()
    ratio = abs(scene.vv.values[sea] / level.vv.values[sea]) ** 2
    assert np.median(ratio) == pytest.approx(1 / np.tan(np.radians(35)), rel=0.01)


def test_flattening_removes_the_slopes(scene, dem):
    t = px.coherency(scene, 1, looks=4)
    flat = px.flatten(t, dem).compute()
    forest = (scene.true_label == FOREST).coarsen(y=4, x=4).all().values & (flat.layover_shadow.values == 0)
    level = px.simulate(SIDE)
    expected = span(px.coherency(level, 1, looks=4))[(level.true_label == FOREST).coarsen(y=4, x=4).all()]
    before, after, expected = (10 * np.log10(one) for one in (span(t)[forest], span(flat)[forest], expected))
    assert np.nanstd(before) > 2.5 * expected.std()
    assert np.nanstd(after) == pytest.approx(expected.std(), rel=0.1)
    assert np.nanmean(after) == pytest.approx(expected.mean(), abs=0.2)


def test_shadow_is_where_no_echo_returns(scene, dem):
    mask, silent = px.flatten(scene, dem).layover_shadow.values, scene.hh.values == 0
    assert (mask == 2).sum() > 1000
    assert ((mask == 1) & silent).sum() > 0.9 * ((mask == 1) | silent).sum() > 100


def test_geocoded_targets_land_at_their_places(scene, dem):
    """By the peak on a very fine map, since curved ground moves a pixel's centre of area."""
    t, utm = px.coherency(scene, 1), CRS(32625)
    for longitude, latitude, _ in scene.reflector_places:
        x, y = Transformer.from_crs(4326, utm, always_xy=True).transform(longitude, latitude)
        around = map_grid((200, 200), (round(x) - 3, 0.03, 0, round(y) + 3, 0, -0.03), utm.to_wkt())
        chip = px.geocode(t, dem, like=xr.Dataset(coords=around)).t11.compute()
        peak = chip.isel(chip.argmax(...))
        assert np.hypot(peak.x.item() - x, peak.y.item() - y) < 0.05 * 2.8


def test_the_land_cover_is_straight_on_the_map(scene, dem):
    mapped = px.geocode(scene[["true_label"]], dem, spacing=4, layers="height").compute()
    seen = mapped.true_label.values > 0
    to_degrees = Transformer.from_crs(mapped.rio.crs, 4326, always_xy=True)
    places = to_degrees.transform(*np.meshgrid(mapped.x, mapped.y))
    ground = Track((SIDE, SIDE)).ground_of(earth_fixed(*places, mapped.height.values)[:, seen])
    row, column = np.rint(ground[:2]).astype(int).clip(0, SIDE - 1)
    level = px.simulate(SIDE).true_label.values
    assert np.mean(mapped.true_label.values[seen] == level[row, column]) > 0.99
    assert np.mean(scene.true_label.values == level) < 0.95


def test_the_command_writes_the_ground_and_its_results_are_drawn(polsar, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        polsar("simulate", "s.zarr", "--shape", 96, "--hills")
    places = [list(one.place) for one in read_reflectors("s_reflectors.csv")]
    assert places == px.open_scene("s.zarr").reflector_places
    with rioxarray.open_rasterio("s_dem.tif") as written:
        np.testing.assert_array_equal(written[0], px.simulate_dem(96))
    polsar("run", "s.zarr", "out.zarr", "--pipeline", "mapped", "--dem", "s_dem.tif", "--spacing", 6)
    polsar("report", "out.zarr")
    page = (tmp_path / "out.html").read_text("utf-8")
    assert 'alt="layover and shadow"' in page
    assert page.index("covariance_rgb") < page.index(">h_a_alpha")
    missing = np.isnan(px.open_result("out.zarr", "terrain").layover_shadow.values).mean()
    assert f">terrain</a></td>\n      <td>{missing:.2%}" in page
    polsar("plot", "rgb", "out.zarr")
    polsar("plot", "map", "out.zarr", "--variable", "layover_shadow")
    polsar("plot", "map", "out.zarr", "--variable", "alpha", "-o", "alpha.svg")
    assert "mean alpha angle" in (tmp_path / "alpha.svg").read_text("utf-8")
    assert "holds no composite" in polsar("plot", "rgb", "s.zarr", "-o", "none.png", code=2)


def test_a_scene_too_small_for_hills():
    with pytest.raises(px.InputError, match="32 to 100000 pixels"):
        px.simulate((8, 64), hills=True)
