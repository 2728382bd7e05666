"""Members are unpacked late, once and whole."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import dask
import numpy as np
import pytest
import rasterio

import polsar_xr as px
from polsar_xr.storage import cache as caching
from polsar_xr.storage import members, zips
from polsar_xr.storage.location import Location
from tests.support.archives import LARGE, cached, large_s2, pack
from tests.support.raster_files import UTM, write_tiffs
from tests.support.scenes import assert_same_bits, random_channels

FILL = """
import os, sys, time
from polsar_xr.storage.cache import Entry
from polsar_xr.storage.location import Location

def content():
    yield bytes(100_000)
    print("begun", flush=True)
    time.sleep(60)

Entry.of("unpacked", Location("/a"), 1).filled(content)
"""


@pytest.fixture(scope="module")
def product(tmp_path_factory):
    folder = large_s2(tmp_path_factory.mktemp("product") / "S2")
    deflated, stored = pack(folder, folder.parent / "a.zip"), pack(folder, folder.parent / "b.zip", method=0)
    return SimpleNamespace(folder=folder, zip=deflated, stored=stored, scene=px.open_scene(folder))


@pytest.fixture
def inflated(monkeypatch):
    """The bytes that have come out of each member."""
    counts, pieces = {}, zips.pieces

    def counting(index, key):
        for piece in pieces(index, key):
            counts[key] = counts.get(key, 0) + len(piece)
            yield piece

    monkeypatch.setattr(zips, "pieces", counting)
    return counts


def test_only_what_is_read_is_unpacked_and_only_once(product, cache, inflated):
    scene = px.open_scene(product.zip, 64)
    assert not cached(cache)
    inflated.clear()
    for opened in (scene, px.open_scene(product.zip)):
        np.testing.assert_array_equal(opened.hh.compute(num_workers=4), product.scene.hh)
    assert cached(cache) == ["s11.bin"]
    assert inflated["s11.bin"] == 8 * np.prod(LARGE) and "s22.bin" not in inflated


def test_opening_tiffs_reads_their_headers_alone(tmp_path, cache, inflated, polsar):
    channels = random_channels((600, 1000))
    (folder := tmp_path / "p").mkdir()
    archive = pack(write_tiffs(folder, channels), tmp_path / "a.zip", method=zipfile.ZIP_DEFLATED)
    assert "600" in polsar("info", archive)
    assert not cached(cache)
    assert max(inflated.values()) < 500_000
    np.testing.assert_array_equal(px.open_scene(archive).vv, channels["vv"])
    assert cached(cache) == ["vv.tif"]


def test_a_tiff_with_its_directory_at_the_end_is_unpacked_just_once(tmp_path, cache, inflated, monkeypatch):
    monkeypatch.setattr(members, "HEAD_BYTES", 1 << 18)
    channels = random_channels(LARGE)
    (folder := tmp_path / "p").mkdir()
    with rasterio.open(write_tiffs(folder, channels, **UTM) / "vv.tif", "r+") as raster:
        raster.update_tags(note="GDAL now moves the directory")
    scene = px.open_scene(pack(folder, tmp_path / "a.zip"))
    assert cached(cache) == ["vv.tif"]
    np.testing.assert_array_equal(scene.vv, channels["vv"])
    assert inflated["vv.tif"] < 1.5 * (folder / "vv.tif").stat().st_size


def test_stored_members_are_mapped_in_place(product, tmp_path, cache):
    for archive in (product.stored, pack(product.folder, tmp_path / "a.tar")):
        assert_same_bits(px.coherency(px.open_scene(archive), 3), px.coherency(product.scene, 3))
        assert type(Location.of(archive / "s11.bin").span(0, 8).obj).__name__ == "mmap"
    assert not cached(cache)


def test_the_cache_travels_to_the_workers(client, product, cache, tmp_path):
    assert str(cache) not in client.run(os.getenv, "POLSAR_CACHE").values()
    with dask.config.set(scheduler=client):
        found = px.open_scene(product.zip, 100).compute()
    assert_same_bits(found, product.scene)
    assert cached(cache) == ["s11.bin", "s12.bin", "s21.bin", "s22.bin"]


def test_a_command_on_a_cluster(product, cache, tmp_path, polsar, client):
    address = client.scheduler.address
    polsar("convert", product.zip, tmp_path / "out.zarr", "--chunks", 128, "--scheduler", address)
    assert_same_bits(px.open_scene(tmp_path / "out.zarr"), product.scene)
    assert len(cached(cache)) == 4


def test_a_run_does_not_depend_on_the_caches_place(product, cache, tmp_path, polsar, monkeypatch):
    run = ["run", product.zip, tmp_path / "out.zarr", "--products", "pauli"]
    polsar(*run)
    monkeypatch.setenv("POLSAR_CACHE", str(tmp_path / "other"))
    assert "complete already" in polsar(*run)


def test_others_wait_for_a_living_writer_and_follow_a_dead_one(cache, polsar):
    entry, calls = caching.Entry.of("unpacked", Location("/a"), 1), []
    with (
        subprocess.Popen([sys.executable, "-c", FILL], stdout=subprocess.PIPE) as first,
        ThreadPoolExecutor() as pool,
    ):
        try:
            assert first.stdout.readline() == b"begun\n"
            waiting = [pool.submit(entry.filled, lambda: [calls.append(1) or b"whole"]) for _ in range(4)]
            time.sleep(0.3)
            assert "Files being written stay: 1" in polsar("cache", "--clear")
            assert not calls and not entry.path.exists()
        finally:
            first.send_signal(signal.SIGTERM)
        assert {one.result().read_bytes() for one in waiting} == {b"whole"}
    assert calls == [1] and cached(cache) == ["a"]


def test_a_cut_or_cleared_file_is_unpacked_again(product, cache, polsar):
    scene = px.open_scene(product.zip)
    scene.hh.compute()
    os.truncate(next(cache.glob("unpacked/*/s11.bin")), 100)
    np.testing.assert_array_equal(scene.hh, product.scene.hh)
    (cache / "unpacked/mine").mkdir()
    (cache / "unpacked/mine/notes.txt").write_text("mine")
    assert f"{cache}: 1.14 MiB" in polsar("cache")
    assert "Removed 1.14 MiB" in polsar("cache", "--clear")
    assert cached(cache) == ["notes.txt"]
    np.testing.assert_array_equal(scene.hh, product.scene.hh)


def test_the_room_is_checked_first(product, cache, monkeypatch, inflated):
    scene = px.open_scene(product.zip)
    inflated.clear()
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    with pytest.raises(px.InputError, match=r"s11\.bin needs 1.14 MiB .* POLSAR_CACHE"):
        scene.hh.compute()
    assert not inflated


def test_a_disk_that_fills(product, cache, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(px.InputError, match=r"s11\.bin in the cache .* No space left"):
        px.open_scene(product.zip).hh.compute()
    assert not cached(cache)


def test_a_cache_that_cannot_be_written(product, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("POLSAR_CACHE", str(tmp_path / "file/cache"))
    with pytest.raises(px.InputError, match="set POLSAR_CACHE"):
        px.open_scene(product.zip).compute()
    assert_same_bits(px.open_scene(shutil.copy(product.stored, tmp_path)), product.scene)


def test_progress(product, cache, monkeypatch, capsys):
    monkeypatch.setattr(caching, "_QUIET_SECONDS", 0)
    monkeypatch.delenv("POLSAR_PROGRESS", raising=False)
    px.open_scene(product.zip).hh.compute()
    assert "Unpacking s11.bin: " in capsys.readouterr().err
