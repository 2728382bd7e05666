import h5py
import numpy as np
import pytest

import polsar_xr as px
from polsar_xr.engine.grid import Window
from polsar_xr.io.containers.hdf5 import Hdf5Band, band
from polsar_xr.storage.location import Location
from tests.support.scenes import random_channels

IMAGE = random_channels()["hh"]
WINDOWS = [Window(0, 37, 0, 53), Window(9, 10, 15, 17), Window(3, 37, 16, 50)]
GZIP = {"chunks": (10, 16), "compression": "gzip", "shuffle": True}


def read(path, window, dtype=np.complex64):
    out = np.empty(window.shape, dtype)
    Hdf5Band(Location.of(path), "image").read(window, out)
    return out


@pytest.mark.parametrize("dtype", ["<c8", ">c8", "<c16", [("r", "<f2"), ("i", "<f2")], "<f4", ">i2"])
@pytest.mark.parametrize(
    "storage", [{}, {"shuffle": False}, {"fletcher32": True}, {"compression": "lzf"}, {"compression": None}]
)
def test_every_storage_gives_the_stored_values(tmp_path, monkeypatch, dtype, storage):
    stored = np.empty(IMAGE.shape, dtype)
    if stored.dtype.names:
        stored["r"], stored["i"] = IMAGE.real, IMAGE.imag
        expected = stored["r"].astype("f4") + 1j * stored["i"].astype("f4")
    else:
        stored[:] = IMAGE if stored.dtype.kind == "c" else 100 * IMAGE.real
        expected = stored.astype(np.complex64)
    with h5py.File(tmp_path / "a.h5", "w", userblock_size=512) as file:
        file.create_dataset("image", data=stored, **GZIP | storage)
    if storage in ({}, {"shuffle": False}):
        monkeypatch.delattr(h5py.Dataset, "__getitem__")  # These must not be decoded under the lock.
    for window in WINDOWS:
        assert np.array_equal(read(tmp_path / "a.h5", window), expected[window.slices])


@pytest.mark.parametrize("written", [False, True])
def test_absent_chunks_and_chunks_that_skipped_the_filters(tmp_path, written):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        image = file.create_dataset("image", IMAGE.shape, "f4", fillvalue=7, **GZIP)
        expected = np.full(IMAGE.shape, 7, "f4")
        if written:
            image[10:20] = expected[10:20] = IMAGE.real[10:20]
            expected[:10, :16] = IMAGE.imag[:10, :16]
            image.id.write_direct_chunk((0, 0), expected[:10, :16].tobytes(), filter_mask=3)
    assert np.array_equal(read(tmp_path / "a.h5", WINDOWS[0], "f4"), expected)


def test_a_damaged_chunk(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        image = file.create_dataset("image", data=IMAGE, **GZIP)
        packed = image.id.read_direct_chunk((0, 0))[1]
        image.id.write_direct_chunk((0, 0), packed[:50] + bytes(20) + packed[70:])
    with pytest.raises(px.InputError, match=r"a\.h5.* damaged"):
        read(tmp_path / "a.h5", WINDOWS[0])


def test_only_damage_is_called_damage(tmp_path):
    path = tmp_path / "a.h5"
    with pytest.raises(px.InputError, match="does not exist"):
        read(path, WINDOWS[0])
    path.write_text("<html>Log in to download</html>")
    with pytest.raises(px.InputError, match=r"not an HDF5 file\. If it was downloaded"):
        read(path, WINDOWS[0])


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (PermissionError(13, "Permission denied"), "Check your access"),
        (BlockingIOError(11, "Unable to open file (unable to lock file, errno = 11)"), "Close the program"),
        (OSError(5, "Input/output error"), "Check the disk"),
    ],
)
def test_a_failure_of_the_system_is_named(tmp_path, monkeypatch, error, message):
    def fail(*arguments):
        raise error

    monkeypatch.setattr(h5py, "File", fail)
    with pytest.raises(px.InputError, match=message):
        read(tmp_path / "a.h5", WINDOWS[0])


def test_a_compression_that_the_library_lacks(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        image = file.create_dataset("image", IMAGE.shape, "c8", compression=32015, allow_unknown_filter=True)
        with pytest.raises(px.InputError, match=r"filter 32015.*h5repack"):
            band(Location.of(tmp_path / "a.h5"), image)
