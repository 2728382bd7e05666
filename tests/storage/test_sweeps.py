"""Fail every step of publishing in turn, and damage every file of a store in turn."""

import errno
import os
import shutil
import sys
from contextlib import contextmanager, suppress
from itertools import count

import dask.array as da
import fsspec
import numpy as np
import pytest
import xarray as xr
from fsspec.implementations.memory import MemoryFileSystem

import polsar_xr as px
from polsar_xr.storage import disk
from tests.support.polsarpro_files import write_s2
from tests.support.scenes import random_channels, snapshot

NAMES = {"zarr": "out.zarr", "geotiff": "out.tif", "netcdf": "out.nc", "polsarpro": "out"}
FORMS = [*NAMES.items(), ("geotiff", "folder")]


class Faults:
    """Fails the n-th change to a disk or a bucket. A lasting fault stops all cleaning up, as a kill does."""

    active = None

    def __init__(self, n, lasting, folder):
        self.n, self.lasting, self.folder, self.steps, self.struck = n, lasting, str(folder), count(), False

    def step(self, *_):
        number = next(self.steps)
        if number == self.n or (self.lasting and number > self.n):
            self.struck = True
            raise OSError(errno.EIO, "Input/output error")

    def before(self, function):
        return lambda *arguments, **options: self.step() or function(*arguments, **options)


def _audit(event, arguments):
    """Python reports these itself, so no way of ours to the disk is left out."""
    if (faults := Faults.active) is None:
        return
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if (writes or event in ("os.rename", "os.remove", "shutil.rmtree")) and faults.folder in str(
        arguments[0]
    ):
        faults.step()


sys.addaudithook(_audit)


@contextmanager
def failing(n, lasting, folder, exchange=True):
    faults = Faults(n, lasting, folder)
    with pytest.MonkeyPatch.context() as patched:
        patched.setattr(os, "fsync", faults.step)
        patched.setattr(disk, "exchange", faults.before(disk.exchange) if exchange else lambda *_: False)
        for name in ("pipe_file", "put_file", "cp_file", "rm_file"):
            patched.setattr(MemoryFileSystem, name, faults.before(getattr(MemoryFileSystem, name)))
        Faults.active = faults
        try:
            yield faults
        finally:
            Faults.active = None


def result(seed):
    values = np.random.default_rng(seed).random((4, 8), "f4")
    return xr.Dataset({"power": (("y", "x"), da.from_array(values, 4))})


def which(path, **candidates):
    try:
        found = px.open_result(path).power.values
    except px.InputError:
        return "nothing"
    return next(name for name, one in candidates.items() if np.array_equal(found, one.power))


@pytest.mark.parametrize(
    ("place", "earlier", "format", "name"),
    [
        *(
            (place, earlier, *form)
            for place in ("disk", "bucket")
            for earlier in (False, True)
            for form in FORMS
        ),
        ("disk without exchange", True, "zarr", "out.zarr"),
        ("disk without exchange", True, "polsarpro", "out"),
    ],
)
def test_the_old_result_or_the_new_is_whole(tmp_path, place, earlier, format, name):
    old, new, outcomes = result(0), result(1), []
    for lasting in (False, True):
        for n in count():
            folder = (
                f"memory://{tmp_path.name}/{lasting}{n}" if place == "bucket" else tmp_path / f"{lasting}{n}"
            )
            path = f"{folder}/{name}"
            if earlier:
                px.save(old, path, format=format)
            saved = False
            with failing(n, lasting, tmp_path, place == "disk") as faults, suppress(OSError, px.InputError):
                px.save(new, path, format=format, overwrite=True)
                saved = True
            outcomes.append(which(path, old=old, new=new))
            assert outcomes[-1] in (["new"] if saved else ["new", "old" if earlier else "nothing"]), (
                n,
                lasting,
            )
            if not faults.struck:
                assert saved
                outcomes.pop()
                break
            px.save(new, path, format=format, overwrite=True)
            assert which(path, new=new) == "new"
            left = fsspec.filesystem("memory").find(folder) if place == "bucket" else folder.rglob("*")
            assert not [one for one in left if ".polsar" in str(one) or ".partial" in str(one)], (n, lasting)
    assert ("old" if earlier else "nothing") in outcomes
    print("faults:", {one: outcomes.count(one) for one in set(outcomes)})


def _flip(path, rng):
    content = bytearray(path.read_bytes())
    content[rng.choice([n for n, byte in enumerate(content) if byte not in b" \n"])] ^= 1 << rng.integers(7)
    path.write_bytes(content)


DAMAGE = {
    "missing": lambda path, rng: path.unlink(),
    "cut": lambda path, rng: os.truncate(path, rng.integers(path.stat().st_size)),
    "changed": _flip,
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize(
    "command", ["run {} {} --products classify --set classify.wishart=true", "convert {} {}"]
)
def test_each_damaged_file_is_named_and_mended(polsar, tmp_path, command, damage):
    source, store = write_s2(tmp_path / "S2", random_channels()), tmp_path / "out.zarr"
    arguments = [*command.format(source, store).split(), "--chunks", "37x30"]
    polsar(*arguments)
    whole, rng = snapshot(store), np.random.default_rng(0)
    files = sorted(path for path in store.rglob("*") if path.is_file())
    assert f"whole: {len(files)} files" in polsar("verify", store)
    for file in files:
        DAMAGE[damage](file, rng)
        with pytest.raises(px.InputError, match=str(file)):
            px.open_result(store).compute()
        assert str(file) in polsar("verify", store, code=2)
        assert "Wrote" in polsar(*arguments)
        assert snapshot(store) == whole
    print("files:", len(files))


def test_a_lost_folder_is_named_and_mended(polsar, tmp_path):
    source, store = write_s2(tmp_path / "S2", random_channels()), tmp_path / "out.zarr"
    arguments = ["run", source, store, "--products", "pauli,yamaguchi"]
    polsar(*arguments)
    whole = snapshot(store)
    for part in ("pauli", "yamaguchi/helix", "yamaguchi/x/c"):
        shutil.rmtree(store / part)
        with pytest.raises(px.InputError, match=part):
            px.open_result(store, "yamaguchi")
        polsar(*arguments)
        assert snapshot(store) == whole
