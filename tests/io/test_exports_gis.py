"""Composites, decibels and stacks, read with GDAL as a GIS would."""

import numpy as np
import pytest
import rasterio
import rioxarray  # noqa: F401
import xarray as xr

import polsar_xr as px
from polsar_xr.engine.writing import StoreWriter
from polsar_xr.stages.gis import stretch
from tests.support.scenes import assert_same_bits, random_channels

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
DATES = np.array(["2024-06-01T05:30", "2024-06-13T05:31"], "M8[ns]")


def on_a_map(dataset):
    y, x = (10.0 * np.arange(dataset.sizes[dim]) for dim in "yx")
    return dataset.assign_coords(y=4e6 - y, x=5e5 + x).rio.write_crs(32610)


def colours_in(path):
    with rasterio.open(path) as raster:
        return [one.name for one in raster.colorinterp]


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    path = tmp_path_factory.mktemp("gis") / "scene.zarr"
    px.save(on_a_map(px.from_arrays(**random_channels(holes=True))), path)
    return path


def test_a_composite_is_transparent_where_missing_and_keeps_its_edges(tmp_path):
    rows, columns = np.indices((300, 1100))
    inside = columns > 3 * rows + 1
    image = ("y", "x"), np.where(inside, 0.1, np.nan)
    composite = px.rgb(
        on_a_map(xr.Dataset(dict.fromkeys(["surface", "volume", "double_bounce"], image))), limits=(-20, 0)
    )
    px.save(composite, path := tmp_path / "a.tif")
    assert colours_in(path) == ["red", "green", "blue", "alpha"]
    with rasterio.open(path) as raster:
        assert (raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"], raster.overviews(1)) == ("COG", [2, 4])
        assert (raster.crs.to_epsg(), raster.nodata, raster.dtypes[0]) == (32610, None, "uint8")
        assert raster.tags()["polsar_rgb_limits"] == "-20.0,0.0,-20.0,0.0,-20.0,0.0"
        np.testing.assert_array_equal(raster.read_masks(1) > 0, inside)
    for level in (0, 1):
        with rasterio.open(path, overview_level=level) as raster:
            *colours, alpha = raster.read()
        assert set(np.array(colours)[:, alpha > 0].flat) == {90}
        assert alpha.mean() / 255 == pytest.approx(inside.mean(), abs=0.01)
    assert_same_bits(px.open_result(path), composite)


def test_dates_become_bands_and_come_back(scene, tmp_path):
    c = px.covariance(px.to_mode(px.open_scene(scene), "vv_vh"), 3)
    stack = xr.concat([c, 2 * c], xr.DataArray(DATES, dims="time")).chunk(y=20)
    stack["height"] = c["c11"] + 1
    px.save(stack.transpose("y", "x", "time", ...), path := tmp_path / "a.tif")
    with rasterio.open(path) as raster:
        bands = dict(zip(raster.descriptions, raster.read(), strict=True))
        assert raster.descriptions[:3] == ("c11_2024-06-01", "c11_2024-06-13", "c12_real_2024-06-01")
        assert (raster.count, raster.tags(2)["layer"], raster.crs.to_epsg()) == (9, "2024-06-13", 32610)
    np.testing.assert_array_equal(bands["c12_imag_2024-06-13"], (2 * c["c12"]).imag)
    np.testing.assert_array_equal(bands["height"], c["c11"] + 1)
    back = px.open_result(path)
    assert_same_bits(back, stack)
    np.testing.assert_array_equal(back["time"], DATES)
    with pytest.raises(px.InputError, match="stack over time"):
        px.open_scene(path)


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        (2, ("v_t_0", "v_t_1")),
        ([2023, 2024], ("v_t_2023", "v_t_2024")),
        (["dry", "dry"], ("v_dry_1", "v_dry_2")),
        (["été <1>"], ("v_été <1>",)),
        (DATES[0] + np.array([0, 1], "m8[h]"), ("v_2024-06-01T05:30:00", "v_2024-06-01T06:30:00")),
        (500, tuple(f"v_t_{n}" for n in range(500))),
    ],
)
def test_band_names(labels, names, tmp_path):
    stack = xr.Dataset({"v": (("y", "x"), np.zeros((3, 4), "c8"))}).expand_dims(t=labels)
    stack["v"] = stack["v"] + np.arange(len(names), dtype="f4")[:, None, None] * np.complex64(1j)
    px.save(stack, tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as raster:
        assert raster.descriptions == names
    xr.testing.assert_equal(px.open_result(tmp_path / "a.tif")["v"].variable, stack["v"].variable)


def test_commands(polsar, scene, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    t = px.coherency(px.open_scene(scene), 5)
    powers = px.yamaguchi(t)
    polsar("run", scene, "one.tif", "--products", "yamaguchi", "--rgb")
    assert_same_bits(px.open_result("one.tif"), px.rgb(powers))
    polsar("run", scene, "all", "--format", "geotiff", "--products", "yamaguchi,symmetry", "--rgb", "--db")
    assert colours_in("all/yamaguchi_rgb.tif") == colours_in("one.tif") == ["red", "green", "blue", "alpha"]
    with rasterio.open("all/yamaguchi.tif") as raster:
        assert set(raster.units) == {"dB"}
    polsar("run", scene, "plain.zarr", "--products", "yamaguchi,symmetry")
    polsar("convert", "plain.zarr/yamaguchi", "db.tif", "--db")
    assert_same_bits(px.open_result("db.tif"), px.open_result("all", "yamaguchi"))
    with rasterio.open("one.tif") as raster:
        polsar("convert", "plain.zarr", "same.tif", "--rgb-limits", raster.tags()["polsar_rgb_limits"])
    assert_same_bits(px.open_result("same.tif"), px.rgb(powers))
    polsar("convert", scene, "hh.tif", "--kind", "T3", "--window", "5", "--rgb-kind", "channels")
    assert_same_bits(px.open_result("hh.tif"), px.rgb(t, "channels"))
    for flags, message in ((["--rgb"], "no composite of symmetry"), (["--db"], "no power")):
        assert message in polsar("run", scene, "no.tif", "--products", "symmetry", *flags, code=2)
    assert "limits must" in polsar("convert", scene, "no.tif", "--rgb-limits", "0,-20", code=2)
    assert not (tmp_path / "no.tif").exists()


def test_a_resumed_recipe_keeps_its_limits(polsar, scene, tmp_path, monkeypatch):
    (tmp_path / "r.yaml").write_text("products: [pauli]\nrgb: true\ndecibels: {floor: -3}\n")
    command = "run", scene, tmp_path / "out.zarr", "--pipeline", tmp_path / "r.yaml"
    powers = px.pauli(px.coherency(px.open_scene(scene), 5))
    expected = px.rgb(powers).compute()

    def fail(*_, **__):
        raise OSError("interrupted")

    for stopped, code in (((StoreWriter, "fill"), 1), ((stretch, "histogram"), 0)):
        with monkeypatch.context() as patch:
            patch.setattr(*stopped, fail)
            polsar(*command, code=code)
    assert_same_bits(px.open_result(tmp_path / "out.zarr", "pauli_rgb"), expected)
    assert px.open_result(tmp_path / "out.zarr", "pauli")["cross_pol"].min().compute() == -3
    polsar("report", tmp_path / "out.zarr", "-o", tmp_path / "out.html")
    assert "The composite as it is stored" in (tmp_path / "out.html").read_text("utf-8")
