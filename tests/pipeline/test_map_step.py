"""From a product as delivered to a map, by the command."""

import shutil

import numpy as np
import pytest
import rasterio
import xarray as xr

import polsar_xr as px
from tests.support.sentinel1_files import add_measurement, unpacked
from tests.support.terrain import assert_lands_right, flight, ramps, write_heights

BOX = (-116.97, 37.935, -116.93, 37.965)


@pytest.fixture(scope="module")
def product(data, tmp_path_factory):
    """ESA's annotation, with speckle of even brightness around the hills."""
    root, rng = unpacked(data, "7768", tmp_path_factory.mktemp("sentinel1")), np.random.default_rng(0)
    for annotation in root.glob("annotation/*.xml"):
        image = add_measurement(annotation)
        if "-iw2-" in annotation.name:
            image[8600:9800, 10400:13600] = rng.normal(
                0, 90 if "-vv-" in annotation.name else 50, (1200, 3200, 2)
            )
            image.flush()
    return root


def options(data):
    dem = data / "geometry/hills/dem.tif"
    return "--bbox", ",".join(map(str, BOX)), "--option", "swaths=iw2", "--dem", dem, "--geoid", "ellipsoid"


def test_the_steps_run_in_order(polsar, data, product, tmp_path):
    (tmp_path / "recipe.yaml").write_text(
        "looks: 1x4\nremove_noise: true\nspacing: 30\nproducts: [h_a_alpha]\n"
    )
    command = "run", product, tmp_path / "out.zarr", "--pipeline", tmp_path / "recipe.yaml", *options(data)
    polsar(*command, "--layers", "local_incidence")
    heights = {"dem": data / "geometry/hills/dem.tif", "geoid": "ellipsoid"}
    scene = px.open_scene(product, bbox=BOX, swaths="iw2", radiometry="beta0")
    flat = px.flatten(px.remove_noise(px.covariance(scene, looks=(1, 4))), **heights)
    mapped = px.geocode(flat, **heights, spacing=30, layers="local_incidence")
    found = px.open_result(tmp_path / "out.zarr", "h_a_alpha")
    assert found.span.count() > 10000
    np.testing.assert_array_equal(found.span, px.h_a_alpha(mapped).span)
    terrain = px.open_result(tmp_path / "out.zarr", "terrain")
    assert list(terrain) == ["layover_shadow", "local_incidence"]
    np.testing.assert_array_equal(terrain.layover_shadow.fillna(255), mapped.layover_shadow)
    assert "made with other settings" in polsar(*command, "--spacing", 40, code=2)

    from_sigma0 = px.flatten(
        px.covariance(px.open_scene(product, bbox=BOX, swaths="iw2"), looks=(1, 4)), **heights
    )
    ratio = from_sigma0.c11 / px.flatten(px.covariance(scene, looks=(1, 4)), **heights).c11
    assert abs(10 * np.log10(ratio)).max() < 0.05


def test_the_mapped_recipe_gives_geotiffs(polsar, data, product, tmp_path):
    polsar("run", product, tmp_path / "maps", "--pipeline", "mapped", "--format", "geotiff", *options(data))
    names = {"covariance.tif", "covariance_rgb.tif", "h_a_alpha.tif", "terrain.tif"}
    assert {path.name for path in (tmp_path / "maps").glob("*.tif")} == names
    with rasterio.open(tmp_path / "maps/terrain.tif") as raster:
        assert (raster.crs.to_epsg(), raster.res, raster.nodata) == (32611, (30, 30), 255)
        assert set(np.unique(raster.read(1))) >= {0, 1, 2, 255}
    assert px.open_scene(tmp_path / "maps/covariance.tif").polsar_radiometry == "gamma0"


@pytest.fixture
def scene(tmp_path):
    px.save(ramps(flight(11, 46)), tmp_path / "scene.zarr")
    return tmp_path / "scene.zarr"


def test_one_geotiff_with_layers_and_a_second_date_on_its_grid(polsar, scene, tmp_path):
    common = "--products", "covariance", "--window", 1, "--dem", 300, "--no-flatten"
    polsar("run", scene, tmp_path / "first.tif", *common, "--spacing", 10, "--layers", "height")
    first = px.open_result(tmp_path / "first.tif")
    assert_lands_right(first, flight(11, 46), lambda *_: 300)
    assert first.height.mean() == pytest.approx(300)
    px.save(ramps(flight(11.002, 46, heading=190)), tmp_path / "later.zarr")
    polsar("run", tmp_path / "later.zarr", tmp_path / "second.nc", *common, "--like", tmp_path / "first.tif")
    xr.align(first, px.open_result(tmp_path / "second.nc"), join="exact")


def test_a_run_resumes_unless_its_dem_has_changed(polsar, scene, tmp_path):
    dem, out = (
        write_heights(tmp_path / "dem.tif", lambda *_: 0, 10.95, 46.03, (216, 360)),
        tmp_path / "out.zarr",
    )
    command = "run", scene, out, "--products", "h_a_alpha", "--dem", dem, "--geoid", -3, "--chunks", 64
    polsar(*command)
    expected = px.open_result(out, "h_a_alpha").compute()
    shutil.rmtree(out / "h_a_alpha/span/c/1")
    polsar(*command)
    xr.testing.assert_identical(px.open_result(out, "h_a_alpha").compute(), expected)
    write_heights(dem, lambda *_: 9, 10.95, 46.03, (216, 360))
    assert "has changed since" in polsar(*command, code=2)


def test_no_output_replaces_the_dem(polsar, scene, tmp_path):
    mapped = px.geocode(px.open_scene(scene), 0, layers="height")[["height"]].fillna(0)
    px.save(mapped, dem := tmp_path / "dem.tif")
    with pytest.raises(px.InputError, match="is the input"):
        px.save(px.geocode(px.open_scene(scene), dem, geoid=0), dem, overwrite=True)
    assert "needs" in polsar(
        "run", scene, dem, "--products", "h_a_alpha", "--dem", dem, "--geoid", 0, "--overwrite", code=2
    )


def test_workers_give_the_same_bits(client, scene, tmp_path):
    dem = write_heights(
        tmp_path / "dem.tif", lambda x, y: 90 * np.sin(900 * x) * np.cos(700 * y), 10.95, 46.03, (216, 360)
    )
    mapped = px.geocode(px.flatten(px.open_scene(scene, 64), dem, geoid=40), dem, geoid=40)
    xr.testing.assert_equal(client.compute(mapped).result(), mapped.compute(scheduler="synchronous"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--pipeline", "mapped"), "needs a dem (--dem)"),
        (("--products", "h_a_alpha", "--geoid", "ellipsoid"), "geoid needs a dem"),
        (("--products", "h_a_alpha", "--dem", "lost.tif"), "lost.tif does not exist"),
        (("--products", "h_a_alpha", "--dem", 0, "--geoid", "egm96"), "--geoid"),
        (("--products", "h_a_alpha", "--dem", 0, "--layers", "incidense"), "Did you mean 'incidence'"),
        (("--pipeline", "mapped", "--dem", 0, "--crs", "EPSG:4326"), "counts in degrees"),
    ],
)
def test_refusals(polsar, scene, tmp_path, arguments, message):
    assert message in polsar("run", scene, tmp_path / "out.zarr", *arguments, code=2)
    assert not (tmp_path / "out.zarr").exists()
