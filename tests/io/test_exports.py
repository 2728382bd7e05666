import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.crs import CRS

import polsar_xr as px
from polsar_xr.geometry import control_points, map_grid, transform_of
from tests.support.polsarpro_files import write_s2
from tests.support.scenes import assert_same_bits, random_channels, snapshot

CHANNELS = random_channels(holes=True)
TRANSFORM = (500_000.0, 10.0, 0.0, 4_000_000.0, 0.0, -20.0)
MULTILOOKED = (500_000.0, 30.0, 0.0, 4_000_000.0, 0.0, -80.0)


def on_a_map(scene):
    return scene.assign_coords(
        map_grid((scene.sizes["y"], scene.sizes["x"]), TRANSFORM, CRS.from_epsg(32633).to_wkt())
    )


@pytest.fixture
def scene():
    return on_a_map(px.from_arrays(**CHANNELS, chunks=20))


def test_a_cloud_optimized_geotiff(tmp_path):
    result = px.yamaguchi(px.coherency(on_a_map(px.simulate((2200, 1600))), looks=(4, 3)))
    result = result.where(result.x > 500_100)
    px.save(result, tmp_path / "powers.tif")
    with rasterio.open(tmp_path / "powers.tif") as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert (raster.descriptions, raster.overviews(1)) == (
            ("surface", "double_bounce", "volume", "helix"),
            [2],
        )
        assert (raster.crs.to_epsg(), raster.transform.to_gdal()) == (32633, MULTILOOKED)
        assert_array_equal(raster.read(), result.to_dataarray())
        assert (raster.read_masks(1) == 0).sum() == 3 * 550
    assert [path.name for path in tmp_path.iterdir()] == ["powers.tif"]


def test_a_class_map_has_colours(scene, tmp_path):
    result = px.classify(px.coherency(scene, 3), "h_alpha_a")
    px.save(result, tmp_path / "classes.tif")
    with rasterio.open(tmp_path / "classes.tif") as raster:
        assert (raster.dtypes, raster.nodata) == (("uint8",), 0)
        assert len({raster.colormap(1)[n] for n in range(1, 19)}) == 18
        assert "low_entropy_surface" in raster.tags(1)["flag_meanings"]
        assert_array_equal(raster.read(1), result.label)


@pytest.mark.parametrize(("name", "format"), [("a.tif", None), ("a.nc", None), ("a", "polsarpro")])
@pytest.mark.parametrize("kind", ["S2", "T3", "C3", "C4"])
def test_scenes_come_back_with_their_grid(tmp_path, name, format, kind):
    scene = on_a_map(px.from_arrays(**random_channels(), chunks=20))
    if kind != "S2":
        scene = (
            px.coherency(scene, looks=(4, 3))
            if kind == "T3"
            else px.covariance(scene, looks=(4, 3), kind=kind)
        )
    px.save(scene, tmp_path / name, format=format)
    found = px.open_scene(tmp_path / name)
    xr.testing.assert_equal(found.reset_coords(drop=True), scene.reset_coords(drop=True))
    assert transform_of(found) == (TRANSFORM if kind == "S2" else MULTILOOKED)
    assert CRS.from_wkt(found.spatial_ref.crs_wkt).to_epsg() == 32633


@pytest.mark.parametrize("name", ["a.tif", "a.nc", "a.zarr"])
def test_radar_grids_keep_their_control_points(rio_branco, tmp_path, name):
    t = px.coherency(px.open_scene(rio_branco), looks=(4, 2))
    px.save(t, tmp_path / name)
    found = [point[:4] for point in control_points(px.open_scene(tmp_path / name))]
    assert_allclose(found, [point[:4] for point in control_points(t)], atol=1e-9)
    assert found[-1][:2] == pytest.approx((25, 25))


def test_a_polsarpro_directory(scene, tmp_path):
    px.save(scene, tmp_path / "S2", format="polsarpro")
    px.save(px.covariance(scene, kind="C4"), tmp_path / "C4", format="polsarpro")
    lines = (tmp_path / "S2/config.txt").read_text().splitlines()
    assert lines == [
        "Nrow",
        "37",
        "-" * 9,
        "Ncol",
        "53",
        "-" * 9,
        "PolarCase",
        "monostatic",
        "-" * 9,
        "PolarType",
        "full",
    ]
    s21, c22 = np.fromfile(tmp_path / "S2/s21.bin", "<c8"), np.fromfile(tmp_path / "C4/C22.bin", "<f4")
    assert (s21[53 + 2], s21[3 * 53 + 4]) == (CHANNELS["hv"][1, 2], 0)
    assert c22[53 + 2] == pytest.approx(abs(CHANNELS["vh"][1, 2]) ** 2)
    with rasterio.open(tmp_path / "S2/mask_valid_pixels.bin") as raster:
        assert (raster.read(1) == 0).sum() == 2 + 7 * 8
    assert "partial" not in (tmp_path / "S2/s11.bin.hdr").read_text()


def test_netcdf_holds_groups_stacks_and_parameters(scene, tmp_path):
    stack = xr.concat([px.pauli(scene), px.pauli(px.rotate(scene, 20))], "time")
    groups = {"pauli": stack, "calibration": px.estimate_calibration(px.simulate(200), "quegan")}
    px.save(groups, tmp_path / "all.nc")
    with xr.open_datatree(tmp_path / "all.nc", engine="h5netcdf") as tree:
        assert_same_bits(tree["pauli"].to_dataset(), stack)
        assert tree["calibration"].u_imag == groups["calibration"].u.imag
    px.save(px.pauli(scene), tmp_path / "flat.nc")
    with rasterio.open(f"netcdf:{tmp_path / 'flat.nc'}:cross_pol") as raster:
        assert (raster.crs.to_epsg(), raster.transform.to_gdal()) == (32633, TRANSFORM)
        assert_array_equal(raster.read(1), px.pauli(scene).cross_pol)


@pytest.mark.parametrize(
    ("name", "format"), [("a.tif", None), ("a.nc", None), ("a", "polsarpro"), ("a", "geotiff")]
)
def test_only_our_own_output_is_replaced(scene, tmp_path, name, format):
    px.save(scene, tmp_path / name, format=format)
    with pytest.raises(px.InputError, match="overwrite"):
        px.save(scene, tmp_path / name, format=format)
    px.save(px.pauli(scene), tmp_path / name, format=format, overwrite=True)
    (tmp_path / name / "notes.txt" if format else tmp_path / name).write_text("mine")
    before = snapshot(tmp_path)
    with pytest.raises(px.InputError, match="never replaced"):
        px.save(scene, tmp_path / name, format=format, overwrite=True)
    assert snapshot(tmp_path) == before


def test_from_the_command_line(polsar, scene, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    px.save(scene, "scene.zarr")
    polsar(
        "run",
        "scene.zarr",
        "out.zarr",
        "--products",
        "pauli,classify",
        "--bbox",
        "500100,3999500,500300,3999900",
    )
    polsar("convert", "out.zarr", "tiffs", "--format", "geotiff")
    polsar("convert", "out.zarr/pauli", "pauli.nc", "--subset", "0:5,0:6")
    polsar("run", "scene.zarr", "direct.tif", "--products", "pauli", "--subset", "5:25,10:30")
    with rasterio.open("tiffs/pauli.tif") as first, rasterio.open("direct.tif") as second:
        assert tuple(first.bounds) == tuple(second.bounds) == (500100, 3999500, 500300, 3999900)
        assert_array_equal(first.read(), second.read())
    assert (tmp_path / "tiffs/classify.tif").exists()
    assert "one product" in polsar("convert", "out.zarr", "both.tif", code=2)
    assert "misses the scene" in polsar("convert", "scene.zarr", "none.tif", "--bbox", "10,40,11,41", code=2)
    assert "UTM zone 33N" in polsar("info", "scene.zarr")


def test_a_subset_is_still_one_task_per_tile(tmp_path):
    folder = write_s2(tmp_path / "S2", CHANNELS)
    part = px.coherency(px.open_scene(folder, 10, subset=(3, 23, 25, 53)), 3)
    assert_same_bits(part, px.coherency(px.open_scene(folder).isel(y=slice(3, 23), x=slice(25, 53)), 3))
    assert (len(dict(part.__dask_graph__())), part.x[0]) == (6 * 7, 25)
    with pytest.raises(px.InputError, match="radar geometry"):
        px.open_scene(folder, bbox=(0, 0, 1, 1))


def test_swapping_hv_and_vh(tmp_path):
    channels = random_channels()
    swapped = px.from_arrays(**channels | {"hv": channels["vh"], "vh": channels["hv"]})
    assert_same_bits(px.open_scene(write_s2(tmp_path / "S2", channels), swap_cross_pol=True), swapped)
    px.save(px.covariance(px.from_arrays(**channels), kind="C4"), tmp_path / "C4.zarr")
    found = px.open_scene(tmp_path / "C4.zarr", swap_cross_pol=True)
    xr.testing.assert_equal(found, px.covariance(swapped, kind="C4"))
