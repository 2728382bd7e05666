"""The reader, on a tiny product whose every pixel is known."""

import re
import shutil
import zipfile

import numpy as np
import pytest
import rasterio

import polsar_xr as px
from polsar_xr.geometry import control_points
from tests.support import sentinel1_files as files
from tests.support.archives import pack
from tests.support.fuzzing import assert_result_or_our_error
from tests.support.scenes import assert_same_bits, nothing_computed
from tests.support.sentinel1_files import write_product


@pytest.fixture
def safe(tmp_path):
    return write_product(tmp_path)[0]


def one(root, pattern):
    return sorted(root.rglob(pattern))[0]


def edit(path, old, new):
    text, count = re.subn(old, new, path.read_text(), count=1)
    assert count
    path.write_text(text)


def assert_channels(scene, expected):
    np.testing.assert_allclose(scene.to_array().values, expected, rtol=4e-7)


@pytest.mark.parametrize(("radiometry", "table"), [("sigma0", 1), ("beta0", 0.75), ("gamma0", 0.9)])
def test_every_pixel_is_calibrated_and_in_its_place(tmp_path, radiometry, table):
    root, truth = write_product(tmp_path)
    with nothing_computed():
        scene = px.open_scene(root, radiometry=radiometry)
    assert list(scene.data_vars) == ["vv", "vh"]
    assert (scene.polsar_kind, scene.polsar_radiometry, scene.vv.shape) == ("vv_vh", radiometry, files.SHAPE)
    assert_channels(scene, truth.channels / table)
    assert scene.azimuth_time.epoch == "2021-03-04 00:00:00"
    np.testing.assert_allclose(scene.azimuth_time, 86399.9 + 0.002 * np.arange(67), rtol=0, atol=1e-9)
    np.testing.assert_allclose(scene.slant_range[[0, 64]], [794450.0137, 794599.9099], rtol=0, atol=1e-3)


@pytest.mark.parametrize(
    "layout", [{"s3": (0, (0,))}, {f"ew{n + 1}": (40 * n, (n, n + 18)) for n in range(5)}], ids=["sm", "ew"]
)
def test_other_modes(tmp_path, layout):
    root, truth = write_product(tmp_path, ("hh", "hv"), layout)
    scene = px.open_scene(root)
    assert list(scene.data_vars) == ["hh", "hv"]
    assert_channels(scene, truth.channels)


def test_tiles_and_subsets_give_the_same_bits(safe):
    whole = px.open_scene(safe).compute()
    assert_same_bits(px.open_scene(safe, chunks=(7, 33)), whole)
    assert_same_bits(
        px.open_scene(safe, subset=(20, 50, 41, 90)), whole.isel(y=slice(20, 50), x=slice(41, 90))
    )


def test_control_points_lie_on_the_merged_grid(safe):
    points = control_points(px.open_scene(safe))
    assert len(points) == 22
    for point in points:
        assert point[2:4] == pytest.approx(files.place_of(point.row - 0.5, point.column - 0.5), abs=1e-9)


def test_swaths(safe, polsar, tmp_path):
    whole, outer = px.open_scene(safe), px.open_scene(safe, swaths=["IW3", "iw1"])
    last = px.open_scene(safe, swaths="iw3")
    np.testing.assert_array_equal(last.vh[:, 5:], whole.vh[7:, 85:])
    np.testing.assert_allclose(last.slant_range, whole.slant_range[80:], rtol=1e-14)
    np.testing.assert_allclose(last.azimuth_time, whole.azimuth_time[7:], rtol=1e-14)
    assert np.isfinite(last.vh[5, 2]) and outer.vh.shape == (62, 130) and outer.vh[:, 48:82].isnull().all()
    for n, (text, scene) in enumerate([("iw3", last), ("iw1,iw3", outer), ("[iw1, iw3]", outer)]):
        polsar("convert", safe, tmp_path / f"{n}.zarr", "--option", f"swaths={text}")
        assert_same_bits(px.open_scene(tmp_path / f"{n}.zarr"), scene)
    for wrong in ("iw4", [], 1, ""):
        with pytest.raises(px.InputError, match="iw1, iw2, iw3"):
            px.open_scene(safe, swaths=wrong)


def test_any_of_its_files_under_any_folder_name(safe):
    root = safe.rename(safe.with_name("pass"))
    for path in (root, root.parent, root / "manifest.safe", root / "measurement", one(root, "noise-*")):
        assert px.open_scene(path).polsar_format == "Sentinel-1"
    px.save(px.simulate(8), root / "other.tif")
    assert px.open_scene(root / "other.tif").polsar_kind == "S2"


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    "options",
    [{"compress": "deflate"}, {"tiled": True}, {"endianness": "big"}, {"bigtiff": "yes", "blockysize": 5}],
    ids=str,
)
def test_tiffs_that_gdal_rewrote(safe, options):
    expected = px.open_scene(safe).compute()
    for path in safe.glob("measurement/*"):
        with rasterio.open(path) as raster:
            pixels = raster.read(1)
        with rasterio.open(
            path, "w", "GTiff", *pixels.shape[::-1], 1, dtype="complex_int16", **options
        ) as raster:
            raster.write(pixels, 1)
    assert_same_bits(px.open_scene(safe, chunks=40), expected)


def test_strips_out_of_order_are_not_read_as_rows(safe):
    expected, path = px.open_scene(safe).vh.values, one(safe, "*iw1*vh*.tiff")
    content = bytearray(path.read_bytes())
    offsets = np.frombuffer(content, "<u4", 72, 134)
    offsets[[5, 6]] = offsets[[6, 5]]
    path.write_bytes(content)
    np.testing.assert_allclose(px.open_scene(safe).vh[[11, 10], :45], expected[[10, 11], :45], rtol=2e-5)


def test_a_stored_zero_is_a_sample_and_rarely_fills_both_channels(safe):
    pixels = files.write_tiff(one(safe, "*iw1*vh*.tiff"), (72, 50))
    pixels.flush()
    scene = px.open_scene(safe)
    assert scene.vh[10, 10] == 0 and px.covariance(scene).c22[10, 10] == 0
    # Calm water holds only noise, 88 DN² at the least. Taking its pairs of zeros for missing costs nothing.
    water = np.random.default_rng(0).normal(0, np.sqrt(44), (2, 1000, 1000, 2)).round() @ [1, 1j]
    c11 = px.covariance(px.from_arrays(vv=water[0], vh=water[1])).c11.values
    assert 0 < np.isnan(c11).mean() < 3e-5
    assert np.nanmean(c11, dtype=float) == pytest.approx(np.mean(abs(water[0]) ** 2), rel=3e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "GRD"}, "GRD product, which holds intensities only"),
        ({"kind": "RAW"}, "not a focused"),
        ({"channels": ("vv",)}, "VV only, so it is single-pol"),
        ({"layout": {"wv1": (0, (0,))}, "channels": ("vv",)}, "wave mode"),
    ],
)
def test_products_without_two_complex_channels(tmp_path, options, message):
    with pytest.raises(px.InputError, match=message):
        px.open_scene(write_product(tmp_path, **options)[0])


@pytest.mark.parametrize("pattern", ["*iw2*vh*.tiff", "s1a-iw2*vv*.xml", "calibration-*iw2*vh*", "*-iw2-*"])
def test_lost_files_name_the_swaths_that_are_left(safe, pattern):
    for path in list(safe.rglob(pattern)):
        path.unlink()
    with pytest.raises(px.InputError, match=r"IW2 V[VH].* is missing.*swaths=\['iw1', 'iw3'\]"):
        px.open_scene(safe)
    assert px.open_scene(safe, swaths=["iw1"]).vv.shape == (60, 50)


def test_a_lost_polarization_and_loose_images(safe, tmp_path):
    loose = shutil.copytree(safe / "measurement", tmp_path / "elsewhere" / "images")
    for path in (loose, one(loose, "*")):
        with pytest.raises(px.InputError, match=r"manifest\.safe is missing"):
            px.open_scene(path)
    for path in list(safe.rglob("*-vh-*")):
        path.unlink()
    with pytest.raises(px.InputError, match=r"IW1 VH.* is missing.*No choice of swaths="):
        px.open_scene(safe)


@pytest.mark.parametrize(
    ("pattern", "old", "new", "message"),
    [
        ("s1a-iw2*.xml", r"59\.936000", "59.936100", "off the grid.*swaths="),
        ("s1a-iw2*.xml", r"<slantRangeTime>0\.005300625", "<slantRangeTime>0.005300630", "off the grid"),
        ("s1a-iw2*.xml", r"59\.936000", "59.800000", "out of order"),
        ("s1a-iw2*vh*.xml", r"59\.936000", "59.938000", "differ in size or timing"),
        ("s1a-iw2*.xml", "<numberOfSamples>50", "<numberOfSamples>51", "Sizes disagree"),
        ("s1a-iw2*.xml", "<linesPerBurst>24", "<linesPerBurst>23", "2 bursts of 23 lines"),
        ("s1a-iw2*.xml", "-1 47", "-1 470", "valid samples"),
        ("calibration-*vv*", ">VV", ">VH", "is of IW1 VH, not IW1 VV"),
        ("calibration-*", r"<sigmaNought>\S+", "<sigmaNought>0", "absurd"),
        ("calibration-*", "40 49<", "30 40<", "does not cover"),
    ],
)
def test_annotation_that_cannot_be_right(safe, pattern, old, new, message):
    for path in safe.rglob(pattern):
        edit(path, old, new)
    with pytest.raises(px.InputError, match=message):
        px.open_scene(safe)


def test_an_image_cut_short_before_or_after_opening(safe):
    scene, path = px.open_scene(safe), one(safe, "*iw1*vv*.tiff")
    path.write_bytes(path.read_bytes()[:-1000])
    with pytest.raises(px.InputError, match="too short"):
        px.open_scene(safe)
    with pytest.raises(px.InputError, match="cut short"):
        scene.compute()


def test_an_early_processor(tmp_path):
    with pytest.warns(px.PolsarWarning, match=r"before 2\.43.*c12"):
        px.open_scene(write_product(tmp_path / "early", version="002.36")[0])
    px.open_scene(write_product(tmp_path / "later", version="002.43")[0])


@pytest.mark.parametrize("pattern", ["manifest.safe", "s1a*vv*.xml", "calibration-*", "noise-*", "*.tiff"])
@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_damaged_files(tmp_path, pattern):
    root = write_product(tmp_path, layout={"iw1": (0, (0, 18))})[0]

    def parse():
        px.remove_noise(px.covariance(px.open_scene(root), 3)).compute(scheduler="sync")

    assert_result_or_our_error(one(root, pattern), parse, tries=60, head=520 if "tiff" in pattern else None)


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_the_zip_runs_as_it_was_downloaded(polsar, safe, tmp_path, method):
    pack(safe, archive := tmp_path / f"{safe.stem}.zip", f"{safe.name}/", method)
    polsar("run", archive, tmp_path / "out.zarr", "--pipeline", "dual")
    expected = px.h_a_alpha(px.covariance(px.open_scene(safe), 5))
    np.testing.assert_array_equal(px.open_result(tmp_path / "out.zarr", "h_a_alpha").alpha, expected.alpha)
