import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import polsar_xr as px
from polsar_xr.geometry import radar_grid_of
from tests.support.terrain import flight, radar_coords, ramps, reference, write_heights


def flattened(data, name, chunks=None):
    given = reference(data, name)
    dem = data / "geometry" / name / "dem.tif"
    return px.flatten(ramps(given, chunks), dem, geoid="ellipsoid", layers="lit_area").compute(), given


def incidence_of(scene, height):
    return np.radians(radar_grid_of(scene).incidence_of(*np.indices(scene.c11.shape), height))


@pytest.mark.parametrize("name", ["hills", "san-andreas"])
def test_the_area_agrees_with_isce3(data, name):
    flat, given = flattened(data, name)
    clear = ~ndimage.binary_dilation((given["mask"] > 0) | (flat.layover_shadow.values > 0), np.ones((5, 5)))
    clear &= given["area"] > 0
    assert clear.mean() > 0.7
    median, worst = np.percentile(
        abs(10 * np.log10(flat.lit_area.values[clear] / given["area"][clear])), [50, 99]
    )
    assert median < 0.05
    assert worst < 0.5


def test_layover_and_shadow_agree_with_isce3(data):
    flat, given = flattened(data, "hills")
    shadow = ndimage.binary_closing(np.pad(given["mask"] & 1, 4, "edge"), np.ones((1, 5)))[4:-4, 4:-4]
    for flag, theirs in ((1, shadow), (2, given["mask"] & 2 > 0)):
        ours = flat.layover_shadow.values & flag > 0
        assert (ours & theirs).sum() / (ours | theirs).sum() > 0.9
    assert (flat.c11.isnull() == (flat.lit_area < 0.05)).all()
    assert flat.c11.where(flat.layover_shadow == 2).count() > 5000


def test_the_same_bits_for_any_tiles(data):
    expected, _ = flattened(data, "hills")
    for chunks in ((400, 23), (57, 131)):
        xr.testing.assert_equal(flattened(data, "hills", chunks)[0], expected)


def test_a_flipped_scene_gets_the_same_area(data):
    expected, given = flattened(data, "hills")
    backward = {"y": slice(None, None, -1), "x": slice(None, None, -1)}
    flat = px.flatten(
        ramps(given).isel(backward), data / "geometry/hills/dem.tif", geoid=0, layers="lit_area"
    )
    assert abs(flat.lit_area - expected.lit_area).quantile(0.99) < 2e-3


@pytest.mark.parametrize(("side", "altitude"), [("right", 7e5), ("left", 7e5), ("left", 12e3)])
def test_level_ground_gives_the_tangent_of_the_incidence(side, altitude):
    scene = ramps(flight(-60, 45, 70, side, altitude=altitude))
    incidence = incidence_of(scene, 500)
    np.testing.assert_allclose(px.flatten(scene, 500).c11, np.tan(incidence), rtol=2e-3)
    sigma0 = scene.assign(c11=scene.c11 * np.sin(incidence_of(scene, 0))).assign_attrs(
        polsar_radiometry="sigma0"
    )
    np.testing.assert_allclose(px.flatten(sigma0, 500).c11, np.tan(incidence), rtol=2e-3)


def test_a_wall_casts_its_shadow_from_outside_the_scene(tmp_path):
    scene = ramps(flight(9, 0, 0, shape=(20, 200)))
    west = radar_grid_of(scene).place_of(10, 0, 0)[0] - 200 / 111_320
    dem = write_heights(tmp_path / "dem.tif", lambda east, _: 1000 * (east < west), 8.9, 0.01, (72, 720))
    for chunks in (200, 16):
        flags = px.flatten(scene.chunk(chunks), dem, geoid="ellipsoid").layover_shadow.values[10]
        assert (flags == 1).sum() == pytest.approx((1000 * np.tan(np.radians(38)) - 215) / 14.6, abs=2)
        assert flags[0] == 1


def test_holes_in_the_dem_are_missing_unless_filled(tmp_path):
    def holed(east, _):
        return np.where(abs(east - 9) < 0.003, -9999, 0)

    scene = ramps(flight(9, 0, 0, shape=(20, 200)))
    dem = write_heights(tmp_path / "dem.tif", holed, 8.9, 0.01, (72, 720), nodata=-9999)
    flat = px.flatten(scene, dem, geoid="ellipsoid").compute()
    assert (flat.c11[10].isnull() == (flat.layover_shadow[10] == 255)).all()
    assert flat.c11[10].isnull().sum() == pytest.approx(0.006 * 111_320 / 14.6, abs=6)
    xr.testing.assert_equal(px.flatten(scene.chunk(13), dem, geoid="ellipsoid").compute(), flat)
    filled = px.flatten(scene, dem, geoid="ellipsoid", fill_height=0)
    np.testing.assert_allclose(filled.c11, px.flatten(scene, 0).c11, rtol=1e-4)


def test_channels_matrices_results_and_stacks_are_flattened_alike(data):
    heights = {"dem": data / "geometry/hills/dem.tif", "geoid": "ellipsoid"}
    scene = px.simulate(400).drop_vars("spatial_ref", errors="ignore")
    scene = scene.assign_coords(radar_coords(reference(data, "hills"))).isel(y=slice(60))
    scene.attrs["polsar_radiometry"] = "beta0"
    single = px.coherency(scene)
    expected = px.flatten(single, **heights).compute()
    np.testing.assert_allclose(
        px.coherency(px.flatten(scene, **heights)).t11, expected.t11, rtol=1e-3, atol=1e-7
    )
    stack = px.flatten(xr.concat([single, 2 * single], "time"), **heights)
    np.testing.assert_array_equal(stack.t12[1], 2 * expected.t12)
    result = px.h_a_alpha(px.coherency(scene, 3))
    flat = px.flatten(result, **heights).compute()
    direct = px.h_a_alpha(px.flatten(px.coherency(scene, 3), **heights))
    np.testing.assert_allclose(flat.span, direct.span, rtol=1e-5)
    assert abs(direct.entropy - result.entropy).max() < 1e-4
    np.testing.assert_allclose(
        px.flatten(px.to_decibels(result), **heights).span, 10 * np.log10(flat.span), atol=1e-4
    )


def test_an_unknown_radiometry_is_warned_of():
    with pytest.warns(px.PolsarWarning, match="taken as beta0"):
        px.flatten(ramps(flight(9, 0)).assign_attrs(polsar_radiometry="uncalibrated"), 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: px.covariance(px.flatten(s, 0), 3), "flattened already"),
        (lambda s: px.flatten(s, 0).drop_attrs(deep=False), "flattened already"),
        (lambda s: s.assign_attrs(polsar_radiometry="gamma0"), "beta0"),
        (lambda s: px.geocode(s, 0), "before geocode"),
        (lambda s: s.drop_vars("orbit"), "no orbit"),
        (lambda s: px.h_a_alpha(s)[["entropy"]], "is a power"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(px.InputError, match=message):
        px.flatten(change(ramps(flight(9, 0))), 0)
