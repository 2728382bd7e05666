"""How many requests and bytes it takes to read images from a server that is slow to answer."""

import threading
import time
from types import SimpleNamespace

import dask
import h5py
import numpy as np
import pytest

import polsar_xr as px
from polsar_xr.engine.chunk_cache import CHUNKS
from polsar_xr.engine.grid import Window
from polsar_xr.io.containers.raw import RawBand
from polsar_xr.storage.location import Location
from tests.support import sentinel1_files
from tests.support.archives import pack, web_server
from tests.support.buckets import s3_server
from tests.support.polsarpro_files import write_s2
from tests.support.raster_files import write_raster
from tests.support.scenes import assert_same_bits, random_channels

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

SHAPE = (256, 1024)
CHANNELS = random_channels(SHAPE)


def delaying(server):
    """Counts the requests, and the most that waited at once."""
    counts, lock = SimpleNamespace(requests=0, waiting=0, at_once=0), threading.Lock()

    def rule(request):
        with lock:
            counts.requests, counts.waiting = counts.requests + 1, counts.waiting + 1
            counts.at_once = max(counts.at_once, counts.waiting)
        time.sleep(0.02)
        with lock:
            counts.waiting -= 1

    server.rule, server.sent = rule, 0
    return counts


def raw(folder):
    return pack(write_s2(folder / "S2", CHANNELS), folder / "S2.tar")  # The web has no folders.


def tiff(**layout):
    bands = np.stack(list(CHANNELS.values()))
    return lambda folder: write_raster(folder / "a.tif", bands, list(CHANNELS), **layout)


def nisar(**storage):
    def write(folder):
        with h5py.File(folder / "a.h5", "w") as file:
            group = file.create_group("science/LSAR/GSLC/grids/frequencyA")
            group["xCoordinates"], group["yCoordinates"] = 5e5 + np.arange(1024.0), 4e6 - np.arange(256.0)
            group["projection"], group["centerFrequency"] = np.uint32(32611), 1.25e9
            for name, image in CHANNELS.items():
                group.create_dataset(name.upper(), data=image, **storage)
        return folder / "a.h5"

    return write


WRITERS = {
    "raw": raw,
    "plain strips": tiff(interleave="band"),
    "deflated strips": tiff(compress="deflate", zlevel=1),
    "deflated tiles": tiff(compress="deflate", zlevel=1, tiled=True, interleave="band"),
    "plain HDF5": nisar(),
    "gzip HDF5": nisar(chunks=(256, 256), compression=1, shuffle=True),
}


def files_of(path):
    return list(path.iterdir()) if path.is_dir() else [path]


def assert_frugal(server, path, url):
    """One thread reads tiles of a third of the width, with halos."""
    options = {"radiometry": "beta0"} if path.suffix == ".h5" else {}
    scene, size = (
        px.open_scene(url, (128, 342), **options),
        sum(file.stat().st_size for file in files_of(path)),
    )
    counts = delaying(server)
    with dask.config.set(scheduler="synchronous"):
        found = px.coherency(scene, 5).compute()
    server.rule = None
    assert_same_bits(found, px.coherency(px.open_scene(path, **options), 5))
    assert 0.95 * size <= server.sent <= 1.3 * size
    assert counts.at_once >= 2
    return counts.requests


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_each_byte_is_fetched_about_once_from_the_web(tmp_path, write):
    path = write(tmp_path)
    with web_server(tmp_path) as server:
        assert assert_frugal(server, path, f"{server.url}/{path.name}") <= 32


@pytest.mark.parametrize("kind", ["raw", "deflated tiles", "gzip HDF5"])
def test_each_byte_is_fetched_about_once_from_a_bucket(tmp_path, kind):
    path = write_s2(tmp_path / "S2", CHANNELS) if kind == "raw" else WRITERS[kind](tmp_path)
    with s3_server() as server:
        for file in files_of(path):
            server.client.upload_file(str(file), "radar", file.relative_to(tmp_path).as_posix())
        # Each of the 24 reads also asks whether the file has changed.
        assert assert_frugal(server, path, f"s3://radar/{path.name}") <= 24 + 48


def test_a_replaced_object_is_fetched_afresh():
    with s3_server() as server:
        band, out = RawBand(Location.of("s3://radar/a.bin"), np.dtype("u1"), (4, 4)), np.empty((2, 2), "u1")
        for value in (1, 2):
            server.client.put_object(Bucket="radar", Key="a.bin", Body=bytes([value]) * 16)
            band.read(Window(0, 2, 0, 2), out)
            assert (out == value).all()
        server.client.put_object(Bucket="radar", Key="a.bin", Body=bytes(5))
        with pytest.raises(px.InputError, match=r"a\.bin ends before"):
            band.read(Window(0, 2, 0, 2), out)


def test_rows_as_long_as_sentinel_1s(tmp_path):
    channels = random_channels((16, 11_264))  # 90 KB to a row
    pack(folder := write_s2(tmp_path / "S2", channels), tmp_path / "S2.tar")
    with web_server(tmp_path) as server:
        for subset, columns, most in ((None, 11_264, 16), ((0, 16, 9000, 9600), 600, 4 * 16)):
            scene, counts = px.open_scene(f"{server.url}/S2.tar", subset=subset), delaying(server)
            assert_same_bits(scene.compute(), px.open_scene(folder, subset=subset))
            assert server.sent <= 1.3 * 16 * columns * 32
            assert 2 <= counts.at_once <= counts.requests <= most


def test_bands_whose_rows_take_turns_share_them(tmp_path):
    lines = np.arange(200 * 3 * 500, dtype="<f4").reshape(200, 3, 500)
    (tmp_path / "a.bil").write_bytes(bytes(12) + lines.tobytes())
    CHUNKS.clear()
    with web_server(tmp_path) as server:
        for n in range(3):
            band = RawBand(Location.of(f"{server.url}/a.bil"), lines.dtype, (200, 500), 12 + 2000 * n, 6000)
            band.read(Window(1, 200, 3, 500), out := np.empty((199, 497), "f4"))
            assert np.array_equal(out, lines[1:, n, 3:])
        assert server.sent <= 1.3 * lines.nbytes


def test_a_sentinel_1_product_on_a_server(tmp_path):
    safe = sentinel1_files.write_product(tmp_path)[0]
    pack(safe, tmp_path / "product.tar", f"{safe.name}/")
    with web_server(tmp_path) as server:
        scene, counts = px.open_scene(f"{server.url}/product.tar", 32), delaying(server)
        assert_same_bits(scene.compute(), px.open_scene(safe))
        assert counts.requests <= len(list(safe.rglob("*.tiff")))
