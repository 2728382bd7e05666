"""Our own layout of a Cloud-Optimized GeoTIFF, as GDAL, libtiff and a validator see it."""

import errno
import zlib

import dask
import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from rio_cogeo import cog_validate

import polsar_xr as px
from polsar_xr.io.exports import geotiff_header
from polsar_xr.io.exports.geotiff_draft import Draft

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

SHAPE = (531, 1101)


def speckle(shape=SHAPE, seed=0):
    """With a slanted empty border, and lone missing pixels."""
    values = np.random.default_rng(seed).exponential(size=shape).astype("f4")
    rows, columns = np.indices(shape)
    return np.where((columns < rows + 300) | (values > 5), np.nan, values)


def images(attrs=None, **arrays):
    return xr.Dataset({name: (("y", "x"), values, attrs) for name, values in arrays.items()})


def saved(result, path):
    px.save(result, path)
    assert cog_validate(path, strict=True) == (True, [], [])
    return path


def levels_of(path):
    with rasterio.open(path) as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        levels, count = [raster.read()], len(raster.overviews(1))
    for level in range(count):
        with rasterio.open(path, overview_level=level) as raster:
            levels.append(raster.read())
    return levels


def means_of(bands):
    padded = np.pad(
        bands.astype("f8"), [(0, 0), *((0, n % 2) for n in bands.shape[1:])], constant_values=np.nan
    )
    cells = np.ma.masked_invalid(padded).reshape(len(bands), -1, 2, padded.shape[2] // 2, 2)
    return cells.mean((2, 4)).filled(np.nan)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("fill", [None, -9999.0])
def test_overviews_are_means_of_the_valid_pixels(tmp_path, dtype, fill):
    expected = np.stack([speckle(), np.nan_to_num(speckle(seed=1), nan=3e38)]).astype(dtype)
    stored = np.nan_to_num(expected, nan=fill) if fill else expected
    levels = levels_of(
        saved(images(fill and {"_FillValue": fill}, a=stored[0], b=stored[1]), tmp_path / "a.tif")
    )
    assert [level.shape[1:] for level in levels] == [SHAPE, (266, 551), (133, 276)]
    assert_array_equal(levels[0], stored)
    for level in levels[1:]:
        expected = means_of(expected)
        assert_allclose(level, np.nan_to_num(expected, nan=fill) if fill else expected, rtol=1e-6)


@pytest.mark.parametrize("dtype", ["u1", "i2", "i8", "c8", "c16"])
def test_what_cannot_be_averaged_is_sampled(tmp_path, dtype):
    noise = np.random.default_rng(0).integers(0, 100, (2, *SHAPE))
    values = (noise[0] + 1j * noise[1] if "c" in dtype else noise[0]).astype(dtype)
    levels = levels_of(saved(images(v=values), tmp_path / "a.tif"))
    for level, step in zip(levels, (1, 2, 4), strict=True):
        assert_array_equal(level[0], values[::step, ::step])


def test_overviews_keep_angles_and_class_colours(tmp_path):
    t = px.coherency(px.simulate((40, 600)), 3)
    image, overview = levels_of(saved(px.touzi(t), tmp_path / "angles.tif"))
    assert_array_equal(overview, image[:, ::2, ::2])
    path = saved(px.classify(t), tmp_path / "classes.tif")
    with rasterio.open(path) as raster, rasterio.open(path, overview_level=0) as small:
        assert (small.colormap(1), small.nodata) == (raster.colormap(1), 0)


def test_the_bytes_do_not_depend_on_tiles_or_workers(tmp_path, client):
    stack = xr.concat([images(v=speckle(seed=n)) for n in (0, 1)], "time").assign(flat=images(v=speckle()).v)
    expected = saved(stack, tmp_path / "a.tif").read_bytes()
    assert_array_equal(levels_of(tmp_path / "a.tif")[0], [*stack.v, stack.flat])
    for n, (rows, columns, scheduler) in enumerate(
        [(97, 211, "sync"), (256, 768, "threads"), (150, 512, client)]
    ):
        with dask.config.set(scheduler=scheduler):
            px.save(stack.chunk(time=1, y=rows, x=columns), tmp_path / f"{n}.tif")
        assert (tmp_path / f"{n}.tif").read_bytes() == expected


def test_dates_that_one_task_makes_together(tmp_path):
    dates = [px.covariance(px.simulate((30, 600), seed=n), 5) for n in range(3)]
    change = px.detect_change(xr.concat(dates, "time"), looks=25)[["change", "p_value"]]
    assert any("time" in one.dims for one in change.values())
    back = px.open_result(saved(change, tmp_path / "a.tif"))
    for name in change:
        assert_array_equal(back[name], change[name])


@pytest.mark.parametrize("magic", [b"II*\0", b"II+\0"])
def test_blocks_lie_end_to_end_as_the_layout_says(tmp_path, monkeypatch, magic):
    result = images(a=speckle(), b=speckle(seed=1))
    classic = saved(result, tmp_path / "classic.tif")
    monkeypatch.setattr(geotiff_header, "_MOST_CLASSIC_BYTES", classic.stat().st_size - (b"+" in magic))
    content = (path := saved(result, tmp_path / "a.tif")).read_bytes()
    assert content.startswith(magic)
    spans = []
    for level in (1, 0, None):
        with rasterio.open(path, overview_level=level) as raster:
            for band in raster.indexes:
                for (i, j), _ in raster.block_windows():
                    items = (f"BLOCK_{item}_{j}_{i}" for item in ("OFFSET", "SIZE"))
                    spans.append([int(raster.get_tag_item(item, "TIFF", band)) for item in items])
    for (start, size), (following, _) in zip(spans, [*spans[1:], (len(content) + 4, 0)], strict=True):
        end = start + size
        assert (int.from_bytes(content[start - 4 : start], "little"), following) == (size, end + 8)
        assert content[end - 4 : end] == content[end : end + 4]
        assert len(zlib.decompress(content[start:end])) == 256 * 256 * 4
    assert_array_equal(px.open_result(path).b, result.b)


def test_a_reader_without_gdal(tmp_path):
    with Image.open(saved(images(v=speckle()), tmp_path / "a.tif")) as picture:
        assert_array_equal(picture, speckle())
    composite = px.rgb(px.coherency(px.simulate((40, 600)), 3))
    with Image.open(saved(composite, tmp_path / "b.tif")) as picture:
        assert picture.mode == "RGBA"
        assert_array_equal(np.moveaxis(np.asarray(picture), 2, 0), levels_of(tmp_path / "b.tif")[0])


def test_empty_borders_and_classes_take_little_room(tmp_path):
    border = np.full((512, 512), np.nan, "f4")
    border[:256, :256] = np.random.default_rng(0).random((256, 256))
    classes = (np.indices((512, 512)).sum(0) // 40).astype("u1")
    assert saved(images(v=border), tmp_path / "a.tif").stat().st_size < 0.27 * border.nbytes
    assert saved(images(v=classes), tmp_path / "b.tif").stat().st_size < 0.1 * classes.nbytes


@pytest.mark.parametrize("fault", ["refused", "changed"])
def test_every_write_that_fails_is_noticed(tmp_path, monkeypatch, fault):
    result, write = images(v=speckle((4, 600))).chunk(x=200), Draft._write
    writes, failing = [], None

    def faulty(draft, offset, content):
        writes.append(offset)
        if len(writes) == failing and fault == "refused":
            raise OSError(errno.EIO, "Input/output error")
        write(draft, offset, bytes([content[0] ^ (len(writes) == failing)]) + content[1:])

    monkeypatch.setattr(Draft, "_write", faulty)
    whole = saved(result, path := tmp_path / "a.tif").read_bytes()
    assert len(writes) > 10
    for failing in range(1, len(writes) + 1):  # noqa: B007 (`faulty` reads it)
        writes.clear()
        with pytest.raises(
            OSError, match="Input/output" if fault == "refused" else "differ from those written"
        ):
            px.save(result, path, overwrite=True)
        assert path.read_bytes() == whole
