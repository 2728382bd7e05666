"""Compressed images: the values that the libraries give, with each chunk decoded once."""

import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import dask
import h5py
import numpy as np
import pytest
import rasterio
import xarray as xr
import zarr

import polsar_xr as px
from polsar_xr.engine import chunk_cache
from polsar_xr.engine.chunk_cache import CHUNKS, ChunkCache
from polsar_xr.engine.grid import Window
from polsar_xr.io.containers import chunk_tables
from polsar_xr.io.containers.gdal_rasters import RasterBand
from polsar_xr.io.containers.hdf5 import Hdf5Band
from polsar_xr.io.containers.tiff_chunks import table_of
from polsar_xr.io.stores.zarr_bands import ZarrBand
from polsar_xr.storage.location import Location
from tests.support.raster_files import write_raster
from tests.support.scenes import assert_same_bits, random_channels

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

IMAGE = random_channels((75, 100))["hh"]
WHOLE = Window.covering(IMAGE.shape)
WINDOWS = [WHOLE, Window(31, 33, 15, 17), Window(3, 75, 32, 99)]
TILES = {"tiled": True, "blockxsize": 32, "blockysize": 32}
DEFLATE = {"compress": "deflate"}


@pytest.fixture(autouse=True)
def _small_blocks(monkeypatch):
    monkeypatch.setattr(chunk_tables, "BLOCK_BYTES", 4096)
    CHUNKS.clear()


@pytest.fixture
def decoded(monkeypatch):
    """The samples of each chunk that was decoded."""
    sizes, read = [], ChunkCache.read

    def counting(cache, wanted, version, decode, *rest, **named):
        read(
            cache, wanted, version, lambda at: (got := decode(at), sizes.append(got.size))[0], *rest, **named
        )

    monkeypatch.setattr(ChunkCache, "read", counting)
    return sizes


def read(band, window=WHOLE, dtype=np.complex64):
    band.read(window, out := np.empty(window.shape, dtype))
    return out


def in_tiff(path, image, **layout):
    return RasterBand(Location.of(write_raster(path / "a.tif", image, **DEFLATE, **layout)))


def in_hdf5(path, image):
    with h5py.File(path / "a.h5", "w") as file:
        file.create_dataset("image", data=image, chunks=(32, 32), compression="gzip", shuffle=True)
    return Hdf5Band(Location.of(path / "a.h5"), "image")


def in_zarr(path, image, **settings):
    zarr.create_array(path / "a.zarr", data=image, chunks=(32, 32), overwrite=True, **settings)
    return ZarrBand(Location.of(path / "a.zarr"))


SOURCES = {
    "tiles": lambda path, image: in_tiff(path, image, **TILES),
    "strips": lambda path, image: in_tiff(path, image, blockysize=2),
    "hdf5": in_hdf5,
    "zarr": in_zarr,
}
every_source = pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)


@pytest.mark.parametrize(
    "dtype", ["uint8", "int16", "uint32", "float32", "float64", "complex64", "complex_int16"]
)
@pytest.mark.parametrize(
    "coding",
    [{}, DEFLATE, *({"predictor": n} | DEFLATE for n in (2, 3)), {"endianness": "big"} | DEFLATE],
    ids=str,
)
def test_tiffs_give_what_gdal_gives(tmp_path, dtype, coding):
    if coding.get("predictor") == 3 and "float" not in dtype:
        coding = coding | {"predictor": 1, "bigtiff": "yes"}
    values = np.stack([IMAGE, IMAGE[::-1], 3 * IMAGE]) * 20
    values = values if "complex" in dtype else (abs(values) if "u" in dtype else values.real).astype(dtype)
    for n, layout in enumerate([TILES, {"blockysize": 7}, {"blockysize": 75}]):
        for interleave in ("pixel", "band"):
            path = tmp_path / f"{n}{interleave}.tif"
            write_raster(path, values, dtype=dtype, interleave=interleave, **layout, **coding)
            assert table_of(Location.of(path))
            with rasterio.open(path) as raster:
                expected = raster.read()
            for index, window in enumerate(WINDOWS):
                found = read(RasterBand(Location.of(path), index + 1), window, expected.dtype)
                assert found.tobytes() == expected[index][window.slices].tobytes()


@pytest.mark.parametrize(
    "coding",
    [
        {"compress": "lzw"},
        {"compress": "zstd"},
        {"nbits": 12},
        {"sparse_ok": True},
        DEFLATE | {"predictor": 2, "endianness": "big"},
    ],
    ids=str,
)
def test_other_tiffs_are_left_to_gdal(tmp_path, coding):
    values = (100 * abs(IMAGE)).astype("u2")
    values[:32] = 0
    path = Location.of(write_raster(tmp_path / "a.tif", values, **TILES, **coding))
    assert table_of(path) is None
    assert np.array_equal(read(RasterBand(path), dtype="u2"), values)


@pytest.mark.parametrize(
    ("settings", "is_known"),
    [
        ({}, True),
        ({"compressors": zarr.codecs.BloscCodec()}, True),
        ({"compressors": zarr.codecs.GzipCodec()}, True),
        ({"zarr_format": 2, "compressors": {"id": "blosc"}}, True),
        ({"zarr_format": 2, "compressors": {"id": "zlib"}}, True),
        ({"zarr_format": 2, "order": "F"}, False),
        ({"serializer": zarr.codecs.BytesCodec(endian="big")}, False),
        ({"filters": zarr.codecs.TransposeCodec(order=(1, 0))}, False),
        ({"shards": (64, 64)}, False),
    ],
)
@pytest.mark.parametrize("dtype", ["<c8", ">f4"])
def test_zarr_arrays_give_their_values(tmp_path, decoded, settings, is_known, dtype):
    values = (IMAGE if "c" in dtype else IMAGE.real).astype(dtype)
    values[:32, 32:64] = 7  # This chunk is left out.
    band = in_zarr(tmp_path, values, fill_value=7, **settings)
    for window in WINDOWS:
        assert np.array_equal(read(band, window), values[window.slices])
    assert bool(decoded) == is_known


@pytest.mark.parametrize("settings", [{"maxshape": (None, None)}, {"maxshape": (75, None)}, {}], ids=str)
def test_the_chunk_indexes_of_newer_hdf5_files(tmp_path, settings):
    with h5py.File(tmp_path / "a.h5", "w", libver="latest") as file:
        file.create_dataset("image", data=IMAGE, chunks=(8, 16), compression="gzip", **settings)
    assert np.array_equal(read(Hdf5Band(Location.of(tmp_path / "a.h5"), "image")), IMAGE)


def read_in_tiles(band, image, threads, after_each=lambda: None):
    def one(tile):
        window = Window(tile.top - 2, tile.bottom + 2, tile.left - 2, tile.right + 2).clipped(whole)
        assert np.array_equal(read(band, window), image[window.slices])
        after_each()

    whole = Window.covering(image.shape)
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(one, whole.split((64, 64))))


@every_source
@pytest.mark.parametrize("threads", [1, 4])
def test_each_chunk_is_decoded_once(tmp_path, decoded, source, threads):
    image = random_channels((192, 256))["hh"]
    read_in_tiles(source(tmp_path, image), image, threads)
    assert sum(decoded) == image.size


@pytest.mark.parametrize(("kilobytes", "most"), [(1200, 1.0), (256, 2.0)])
def test_a_wide_scene_fits_the_allowance(tmp_path, monkeypatch, decoded, kilobytes, most):
    """A row of chunks takes 256 KB. With no cache, this would decode the image 3.4 times."""
    monkeypatch.setattr(chunk_cache, "MOST_BYTES", kilobytes << 10)
    image, held = random_channels((256, 1024))["hh"], []
    read_in_tiles(SOURCES["tiles"](tmp_path, image), image, 1, lambda: held.append(CHUNKS.nbytes))
    assert max(held) <= chunk_cache.MOST_BYTES < image.nbytes
    assert sum(decoded) <= most * image.size


@every_source
def test_a_changed_file_is_read_afresh(tmp_path, source):
    band, window = source(tmp_path, IMAGE), WINDOWS[1]
    assert np.array_equal(read(band, window), IMAGE[window.slices])
    times = {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*")}
    time.sleep(0.02)  # A file system's clock moves in steps.
    source(tmp_path, -IMAGE)
    for file, moment in times.items():  # As `cp -p` does.
        os.utime(file, ns=(moment, moment))
    assert np.array_equal(read(band, window), -IMAGE[window.slices])


@pytest.mark.parametrize("source", ["tiles", "strips", "hdf5"])
@pytest.mark.parametrize("damage", ["changed", "cut", "gone"])
def test_a_damaged_file_is_named(tmp_path, source, damage):
    band = SOURCES[source](tmp_path, IMAGE)
    read(band)
    (file,) = tmp_path.iterdir()
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.unlink()
    if damage != "gone":
        file.write_bytes(content if damage == "changed" else content[: len(content) // 2])
    for _ in range(2):
        with pytest.raises(px.InputError, match=file.name):
            read(band)


@pytest.mark.parametrize("codec", ["zstd", "blosc", "gzip", "zlib"])
@pytest.mark.parametrize("kept", [0, 10, 4000])
def test_a_damaged_zarr_chunk_is_named(tmp_path, codec, kept):
    band = in_zarr(tmp_path, IMAGE, zarr_format=2, compressors={"id": codec})
    os.truncate(tmp_path / "a.zarr/1.1", kept)
    with pytest.raises(px.InputError, match=r"a\.zarr is damaged"):
        read(band)


def test_a_failure_does_not_hold_up_a_thread_that_waits():
    cache, chunk, began, calls = ChunkCache(), (range(4), range(4)), threading.Event(), []

    def decode(_):
        calls.append(0)
        if len(calls) == 1:
            began.set()
            time.sleep(0.05)
            raise OSError("once")
        return np.ones((4, 4))

    found = {}
    with ThreadPoolExecutor(1) as pool:
        failing = pool.submit(cache.read, [(chunk, chunk)], lambda _: 0, decode, found.__setitem__)
        began.wait()
        cache.read([(chunk, chunk)], lambda _: 0, decode, found.__setitem__)
    assert isinstance(failing.exception(), OSError)
    assert found[chunk].sum() == 16


@pytest.mark.parametrize("form", ["strips.tif", "theirs.zarr"])
def test_results_do_not_depend_on_tiles_or_threads(tmp_path, form):
    channels = random_channels((48, 70))
    if form == "strips.tif":
        write_raster(tmp_path / form, np.stack(list(channels.values())), list(channels), **DEFLATE)
    else:
        dataset = xr.Dataset({name: (("y", "x"), image) for name, image in channels.items()})
        dataset.chunk(16).to_zarr(tmp_path / form, zarr_format=2)
    expected = px.coherency(px.from_arrays(**channels), 5)
    for tile, threads in ((16, 4), ((13, 29), 1)):
        with dask.config.set(num_workers=threads):
            assert_same_bits(px.coherency(px.open_scene(tmp_path / form, tile), 5), expected)


def test_wide_strips_get_wide_tiles(tmp_path, polsar):
    bands, names = np.ones((2, 260, 2100), "c8"), ["VV", "VH"]
    strips = write_raster(tmp_path / "strips.tif", bands, names, **DEFLATE)
    tiles = write_raster(tmp_path / "tiles.tif", bands, names, **DEFLATE, **TILES)
    assert px.open_scene(strips).vv.data.chunksize == (256, 2100)
    for scene in (
        px.open_scene(tiles),
        px.open_scene(strips, 1024),
        px.open_scene(strips, subset=(0, 260, 0, 1500)),
    ):
        assert scene.vv.data.chunksize == (260, 1024)
    run = "run", strips, tmp_path / "out.zarr", "--products", "h_a_alpha", "--dry-run"
    assert "2 of 256 × " in polsar(*run)
    assert "3 of " in polsar(*run, "--chunks", "1024")
