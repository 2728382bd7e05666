"""All that is exported opens again as it was saved."""

import json
import shutil
import warnings
from pathlib import Path

import fsspec
import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.crs import CRS

import polsar_xr as px
from polsar_xr.engine.dask_arrays import band_of
from polsar_xr.geometry import map_grid, transform_of
from polsar_xr.io.exports.reading import exported_groups, is_ours
from polsar_xr.storage.location import Location
from tests.support.scenes import assert_same_bits, nothing_computed, random_channels

RELEASED = Path(__file__).parents[1] / "released" / "1"
TRANSFORM = (500_000.0, 10.0, 0.0, 4_000_000.0, 0.0, -20.0)
FORMATS = {"a.tif": "geotiff", "a.nc": "netcdf", "tiffs": "geotiff", "raw": "polsarpro", "a.dat": "netcdf"}
pytestmark = pytest.mark.filterwarnings("ignore:Dataset has no geotransform")
each_format = pytest.mark.parametrize("name", FORMATS)
each_container = pytest.mark.parametrize("name", ["a.nc", "tiffs", "raw"])


def on_a_map(dataset):
    shape = dataset.sizes["y"], dataset.sizes["x"]
    return dataset.assign_coords(map_grid(shape, TRANSFORM, CRS.from_epsg(32633).to_wkt()))


def opened(path, tile=None):
    with nothing_computed():
        return exported_groups(Location.of(path), tile)


def saved(result, folder, name):
    px.save(result, folder / name, format=FORMATS[name])
    return opened(folder / name, (16, 16))


def assert_restored(found, expected):
    """NetCDF adds CF's words for the projection, and any format may name the variable that has them."""
    assert list(found.data_vars) == list(expected.data_vars)
    xr.testing.assert_equal(found, expected)
    for name, variable in expected.variables.items():
        assert found[name].dtype == variable.dtype, name
        assert {key: found[name].attrs[key] for key in variable.attrs} == variable.attrs
        assert name == "spatial_ref" or set(found[name].attrs) - {"grid_mapping"} <= set(variable.attrs)
    assert found.attrs | {"polsar_source": ""} == expected.attrs | {"polsar_source": ""}


def images(**arrays):
    return xr.Dataset({name: (("y", "x"), values) for name, values in arrays.items()})


@pytest.fixture(scope="module")
def scene():
    return on_a_map(px.from_arrays(**random_channels(), chunks=20))


@pytest.fixture(scope="module")
def mixed():
    values = np.random.default_rng(0).normal(size=(20, 30)).astype("f4")
    values[2, 3] = np.nan
    result = images(z=values, label=(values > 0).astype("u1"), c=values + 2j, a_real=values, a_imag=-values)
    result.label.attrs = {"flag_values": [1], "flag_meanings": "wet"}
    result.z.attrs = {"units": "dB", "long_name": 'σ⁰ <&> "z"', "nested": {"a": [1, None]}, "good": True}
    result["centre"] = ("class", "plane"), np.array([[0.1, np.nan, 1e-300]]), {"units": "1"}
    coords = {"class": ["wet"], "time": np.datetime64("2024-05-06T07:08:09.123456789"), "ratio": 1 + 2j}
    coords["azimuth"] = "y", np.arange(20.0), {"units": "seconds since 2024-05-06"}
    return on_a_map(result.assign_coords(coords)).assign_attrs(polsar_product="mine", looks=[3], done=False)


@each_format
def test_a_result_comes_back_as_it_was(mixed, tmp_path, name):
    (group, found), *others = saved(mixed.chunk(y=7, x=11), tmp_path, name).items()
    assert (group, others, found.z.chunks) == ("", [], ((16, 4), (16, 14)))
    assert_restored(found, mixed)
    assert all(band_of(found.variables[image]) for image in ("z", "label", "c"))
    assert found.attrs["polsar_source"] == (tmp_path / name).as_posix()


@pytest.mark.parametrize("name", ["a.tif", "a.nc", "raw"])
@pytest.mark.parametrize("kind", ["S2", "C4"])
def test_a_scene_comes_back_as_it_was(scene, tmp_path, name, kind):
    scene = scene if kind == "S2" else px.covariance(scene, kind="C4")
    scene = scene.assign(truth=(("y", "x"), np.ones((37, 53), "u1")))
    assert_restored(saved(scene, tmp_path, name)[""], scene)


def test_a_matrix_has_its_missing_pixels_again(tmp_path):
    t = px.coherency(px.from_arrays(**random_channels(holes=True)))
    xr.testing.assert_equal(saved(t, tmp_path, "raw")[""], t)


@each_container
def test_groups_and_their_parts(mixed, scene, tmp_path, name):
    other = mixed[["z"]].isel(x=slice(4)).drop_vars("spatial_ref")
    groups = {"second": mixed, "": other, "first": scene, "numbers": xr.Dataset({"gain": ("n", [1j, 2])})}
    found = saved(groups, tmp_path, name)
    assert [group for group in found if group] == ["second", "first", "numbers"]
    for group, dataset in groups.items():
        assert_restored(found[group], dataset)
    for part in {"tiffs": ["second.tif"], "raw": ["second", "second/z.bin"]}.get(name, []):
        assert list(opened(tmp_path / name / part)) == ["second"]
    if name != "raw":
        assert_same_bits(px.open_scene(tmp_path / name, group="first"), scene)


@each_container
def test_from_a_bucket(mixed, tmp_path, name):
    px.save({"one": mixed, "two": mixed}, tmp_path / name, format=FORMATS[name])
    url, bucket = f"memory://{tmp_path.name}/{name}", fsspec.filesystem("memory")
    bucket.put(str(tmp_path / name), url, recursive=True)
    assert_restored(opened(url)["two"], mixed)
    bucket.rm(url, recursive=True)


@pytest.mark.parametrize("name", ["a.tif", "raw"])
@pytest.mark.parametrize("options", [{"wishart": True, "rounds": 1}, {"scheme": "h_alpha_tp"}])
def test_a_classification_still_classifies(scene, tmp_path, name, options):
    t = px.coherency(scene, 3)
    result = px.classify(t, **options)
    assert_same_bits(px.classify(t, classifier=saved(result, tmp_path, name)[""]), result)


def test_stacks_in_netcdf(mixed, tmp_path):
    stack = mixed[["z", "c"]].expand_dims(date=[3, 5], look=3) * xr.DataArray([1, 2], dims="date").astype(
        "f4"
    )
    stack["flat"] = mixed.label
    xr.testing.assert_equal(saved(stack, tmp_path, "a.nc")[""], stack)


@pytest.mark.parametrize("name", ["a.tif", "a.nc", "raw"])
@pytest.mark.parametrize("beside", [{}, {"other": np.ones((2, 2), "f4")}], ids=["alone", "beside floats"])
def test_every_type_keeps_its_values(tmp_path, name, beside):
    for dtype in ("?", "i1", "u1", "i2", ">u2", "i4", "u4", "i8", "u8", "f2", ">f4", "f8", "c8", "c16"):
        result = images(v=np.array([[0, 1], [100, 127]]).astype(dtype), **beside)
        (folder := tmp_path / np.dtype(dtype).name).mkdir()
        found = saved(result, folder, name)[""]
        assert found.v.dtype == np.dtype(dtype).newbyteorder("=")
        xr.testing.assert_equal(found, result)


def test_nothing_is_rounded_in_silence(tmp_path):
    large, fine = np.array([[2**62 + 1, 3]]), np.array([[0.1, 0.2]])
    for name in ("a.tif", "a.nc"):
        result = images(large=large) if name == "a.tif" else images(large=large, fine=fine + 1j)
        xr.testing.assert_equal(saved(result, tmp_path, name)[""], result)
    for name in ("tiffs", "raw"):
        with pytest.raises(px.InputError, match=f"large holds {2**62 + 1}, which .* would round"):
            saved(images(large=large, fine=fine), tmp_path, name)
    with pytest.warns(px.PolsarWarning, match="fine lost digits"):
        saved(images(fine=fine), tmp_path, "raw")


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("beside", [False, True])
@pytest.mark.parametrize(("dtype", "fill"), [("uint8", 255), ("int32", -(2**31) + 1), ("float32", -9999)])
def test_a_fill_value_stays_no_data(tmp_path, dtype, fill, masked, beside):
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine.from_gdal(*TRANSFORM), "nodata": fill}
    with rasterio.open(tmp_path / "in.tif", "w", "GTiff", 2, 2, 1, dtype=dtype, **place) as raster:
        raster.write(np.array([[[0, fill], [1, 2]]], dtype))
    with rioxarray.open_rasterio(tmp_path / "in.tif", masked=masked) as raster:
        result = raster.load().squeeze("band", drop=True).to_dataset(name="v")
    if beside:
        result["other"] = ("y", "x"), np.full((2, 2), 255, "u1")
    for name, url in {"a.tif": "{}", "a.nc": "netcdf:{}:v", "raw": "{}/v.bin"}.items():
        found = saved(result, tmp_path, name)[""]
        xr.testing.assert_equal(found, result)
        assert (found.v.dtype, (found.v.encoding if masked else found.v.attrs)["_FillValue"]) == (
            result.v.dtype,
            fill,
        )
        with rasterio.open(url.format(tmp_path / name)) as raster:
            assert_array_equal(raster.read_masks(1) > 0, [[True, False], [True, True]], name)
            assert raster.count == 1 or raster.read_masks(2).all()


@each_container
def test_a_cut_or_missing_file_is_named(mixed, tmp_path, name):
    px.save({"one": mixed, "two": mixed[["z"]]}, tmp_path / name, format=FORMATS[name])
    for file in filter(Path.is_file, list(tmp_path.rglob("*"))):
        content = file.read_bytes()
        is_read = file.suffix not in (".hdr", ".txt")
        for length in (0, 20, len(content) // 2, len(content) - 5) if is_read else ():
            file.write_bytes(content[:length])
            with pytest.raises(px.InputError, match=file.name):
                opened(tmp_path / name)
        file.unlink()
        if file.name not in ("polsar.json", name):
            with pytest.raises(px.InputError, match=f"{file.name} is missing"):
                opened(tmp_path / name)
        file.write_bytes(content)


def test_other_files_are_not_exports(mixed, tmp_path):
    px.save(mixed, tmp_path / "raw", format="polsarpro")
    plain = on_a_map(images(v=np.ones((2, 2), "f4")))
    plain.rio.to_raster(tmp_path / "raw/mine.tif")
    plain.to_netcdf(tmp_path / "mine.nc")
    (tmp_path / "raw/notes.txt").write_text("mine")
    for name in ("", "absent", "mine.nc", "raw/mine.tif", "raw/notes.txt"):
        assert opened(tmp_path / name) is None
        assert not is_ours(Location.of(tmp_path / name))


def test_a_derived_geotiff_opens_where_it_lies_but_is_not_ours(scene, tmp_path):
    t = px.coherency(scene, 3)
    px.save(t, tmp_path / "t.tif")
    with rioxarray.open_rasterio(tmp_path / "t.tif") as bands:
        bands[:, 2:].rio.to_raster(tmp_path / "cut.tif")
        bands.copy(data=bands.values * 2).rio.to_raster(
            tmp_path / "twice.tif", driver="COG", compress="deflate"
        )
    shutil.copy(tmp_path / "t.tif", tmp_path / "moved.tif")
    with rasterio.open(tmp_path / "moved.tif", "r+", IGNORE_COG_LAYOUT_BREAK="YES") as raster:
        raster.transform = rasterio.Affine(5, 0, 400_000, 0, -5, 3_000_000)
    assert [path.name for path in tmp_path.iterdir() if is_ours(Location.of(path))] == ["t.tif"]
    assert_same_bits(cut := px.open_scene(tmp_path / "cut.tif"), t.isel(y=slice(2, None)))
    assert transform_of(cut)[3] == TRANSFORM[3] - 40
    assert transform_of(px.open_scene(tmp_path / "moved.tif"))[:2] == (400_000, 5)


def test_a_derived_netcdf_is_not_ours(scene, tmp_path):
    px.save(px.pauli(scene), tmp_path / "ours.nc")
    xr.load_dataset(tmp_path / "ours.nc").to_netcdf(tmp_path / "copy.nc")
    (xr.load_dataset(RELEASED / "t3.nc") * 2).to_netcdf(tmp_path / "twice.nc")
    shutil.copy(tmp_path / "ours.nc", tmp_path / "added.nc")
    xr.Dataset({"mine": 1}).to_netcdf(tmp_path / "added.nc", mode="a")
    assert [path.name for path in tmp_path.iterdir() if is_ours(Location.of(path))] == ["ours.nc"]


def test_a_note_on_an_attribute_does_not_outlive_it(mixed, tmp_path):
    px.save(mixed, tmp_path / "ours.nc")
    copy = xr.load_dataset(tmp_path / "ours.nc").assign_attrs(looks=7)
    xr.DataTree.from_dict({"/": xr.Dataset(attrs=copy.attrs), "deep/down": copy}).to_netcdf(
        tmp_path / "copy.nc"
    )
    found = opened(tmp_path / "copy.nc")["deep/down"]
    assert (found.attrs["looks"], found.attrs["done"]) == (7, False)


def test_what_plain_xarray_wrote(scene, tmp_path):
    t = px.coherency(scene, 3).compute()
    powers = px.pauli(t).assign(label=px.classify(t).label.assign_attrs(_FillValue=0)).compute()
    packing = {"cross_pol": {"dtype": "i2", "scale_factor": 0.001, "_FillValue": -1}}
    with warnings.catch_warnings(action="ignore"):  # Complex numbers are not in the standard.
        t.to_netcdf(tmp_path / "t3.nc", engine="h5netcdf", invalid_netcdf=True)
        t.drop_attrs().transpose().to_netcdf(tmp_path / "bare.nc", engine="h5netcdf", invalid_netcdf=True)
    powers.to_netcdf(tmp_path / "powers.nc", encoding=packing)
    assert_same_bits(found := px.open_scene(tmp_path / "t3.nc"), t)
    assert (transform_of(found), found.attrs["polsar_looks"]) == (TRANSFORM, 9)
    assert_same_bits(px.open_scene(tmp_path / "bare.nc"), t)
    found = opened(tmp_path / "powers.nc")[""]
    assert_same_bits(found.drop_vars("cross_pol"), powers.drop_vars("cross_pol"))
    assert_allclose(found.cross_pol, powers.cross_pol, atol=6e-4)


NUMBERS = np.arange(1, 7).reshape(2, 3)
HH, HV, VH, VV = NUMBERS + 1j, NUMBERS * 0.5j, NUMBERS * 0.25j, 2 - NUMBERS * 1j


@pytest.mark.parametrize("name", ["t3.tif", "t3.nc", "S2"])
def test_scenes_of_the_first_release(name):
    for found in (opened(RELEASED / name)[""], px.open_scene(RELEASED / name)):
        if name == "S2":
            assert_array_equal(found.to_dataarray(), [HH, HV, VH, VV])
        else:
            assert_allclose(found.t12, (HH + VV) * (HH - VV).conj() / 2, rtol=1e-6)
        assert transform_of(found) == TRANSFORM
    assert name == "S2" or is_ours(Location.of(RELEASED / name))


@pytest.mark.parametrize("name", ["results.nc", "geotiffs", "polsarpro"])
def test_results_of_the_first_release(name):
    groups = opened(RELEASED / name)
    assert list(groups) == ["pauli", "classes"]
    assert_allclose(groups["pauli"].odd_bounce, abs(HH + VV) ** 2 / 2, rtol=1e-6)
    label = groups["classes"].label
    assert (label.dtype, label.values.tolist(), label.flag_values) == ("u1", [[9, 8, 8]] * 2, [*range(1, 10)])
    assert (groups["classes"].polsar_product, transform_of(groups["classes"])) == ("classify", TRANSFORM)


def test_a_later_format_is_refused(tmp_path):
    manifest = shutil.copytree(RELEASED / "S2", tmp_path / "S2") / "polsar.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"polsar_format_version": 2}))
    with pytest.raises(px.InputError, match="Upgrade"):
        opened(tmp_path / "S2")
