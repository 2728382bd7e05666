"""Stores in other programs' hands, and saves that resume."""

import errno
from itertools import count
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

import polsar_xr as px
from polsar_xr.engine.shards import ShardLayout
from tests.support.scenes import assert_same_bits, random_channels

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def flip(path, at):
    content = bytearray(Path(path).read_bytes())
    content[at] ^= 0x40
    Path(path).write_bytes(content)


@pytest.mark.parametrize("key", ["hh/c/0/0", "x/c/0"])
def test_plain_zarr_checks_the_checksums(key):
    px.save(px.simulate(300), "scene.zarr")
    flip(f"scene.zarr/{key}", 20)
    with pytest.raises(ValueError, match="checksum"):
        zarr.open_array("scene.zarr", path=key.split("/")[0])[...]


def test_damage_is_named_in_stacks_and_in_images_with_a_fill_value():
    stack = np.arange(24, dtype="i2").reshape(2, 3, 4)
    px.save(xr.Dataset({"counts": (("time", "y", "x"), stack, {"_FillValue": 5})}), "stack.zarr")
    np.testing.assert_array_equal(px.open_result("stack.zarr").counts, np.where(stack == 5, np.nan, stack))
    flip("stack.zarr/counts/c/1/0/0", 3)
    with pytest.raises(px.InputError, match="counts/c/1/0/0"):
        px.open_result("stack.zarr").compute()


@pytest.mark.parametrize("name", ["copy.zarr", "copy.nc"])
def test_xarray_writes_a_store_again_and_we_open_the_copy(polsar, name):
    polsar("simulate", "scene.zarr", "--shape", "600x530", "--chunks", 512)
    read = xr.open_zarr("scene.zarr")
    read.to_zarr(name) if name.endswith("zarr") else read.to_netcdf(name, engine="h5netcdf")
    assert_same_bits(px.open_scene(name)[["hh", "vv"]], px.simulate((600, 530))[["hh", "vv"]])
    px.yamaguchi(px.coherency(read, 3)).to_netcdf("powers.nc")
    assert "surface" in px.open_result("powers.nc")


@pytest.mark.parametrize("options", [{}, {"consolidated": False}])
def test_a_copy_may_lack_variables_and_empty_shards(options):
    power = np.ones((128, 128), "f4")
    power[:64] = np.nan
    px.save(xr.Dataset({"power": (("y", "x"), power), "other": (("y", "x"), power)}).chunk(64), "ours.zarr")
    xr.open_zarr("ours.zarr")[["power"]].to_zarr("copy.zarr", **options)
    np.testing.assert_array_equal(px.open_result("copy.zarr").power, power)
    with pytest.raises(px.InputError, match="never replaced"):
        px.save(px.simulate(8), "copy.zarr", overwrite=True)


def test_attributes_that_netcdf_lacks_come_back():
    attrs = {"flag": True, "nothing": None, "table": [[1, 2], [3, 4]], "settings": {"a": 1}, "none": []}
    px.save(xr.Dataset({"a": ("n", [1.0], attrs)}, attrs=attrs), "out.zarr")
    xr.open_zarr("out.zarr").to_netcdf("out.nc")
    found = px.open_result("out.zarr")
    assert found.a.attrs == attrs
    assert found.attrs.items() >= {"flag": True}.items()
    assert found.attrs["table"] == attrs["table"]


def test_a_user_may_add_attributes():
    px.save(px.simulate(8), "scene.zarr")
    for path in ("", "hh"):
        zarr.open("scene.zarr", path=path, mode="r+").attrs["note"] = "mine"
    zarr.consolidate_metadata("scene.zarr")
    scene = px.open_scene("scene.zarr")
    assert scene.attrs["note"] == scene.hh.attrs["note"] == "mine"


def written_after_a_failure(monkeypatch, first, second, between=lambda: None):
    """The chunks that a second save writes, after the first has failed at its sixth."""
    calls, write = count(), ShardLayout.write_chunk

    def counted(*arguments):
        if next(calls) == 5:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(*arguments)

    with monkeypatch.context() as patched:
        patched.setattr(ShardLayout, "write_chunk", counted)
        with pytest.raises(OSError, match="No space"):
            px.save(first(), "out.zarr")
        assert not Path("out.zarr").exists()
        between()
        calls = count(6)
        px.save(second(), "out.zarr")
    assert_same_bits(px.open_result("out.zarr"), second())
    assert not list(Path().glob(".*"))
    return next(calls) - 6


def span_of(scene, window=3):
    return px.pauli(px.coherency(scene, window))[["odd_bounce"]]


@pytest.mark.parametrize(
    "opener",
    [
        lambda: px.open_scene("in.zarr", 16),
        lambda: xr.open_zarr("in.zarr"),
        lambda: (scene := px.open_scene("in.zarr", 16)).where(abs(scene.hh) > 0.1),
    ],
)
def test_the_same_save_resumes(monkeypatch, opener):
    px.save(px.simulate(64, chunks=16), "in.zarr")
    assert written_after_a_failure(monkeypatch, *[lambda: span_of(opener())] * 2) < 16


def test_other_work_starts_afresh(monkeypatch):
    scene = px.simulate(64, chunks=16)
    assert written_after_a_failure(monkeypatch, lambda: span_of(scene), lambda: span_of(scene, 5)) == 16


def test_a_changed_input_starts_afresh(monkeypatch):
    def change():
        zarr.open_array("in.zarr/hh")[0, 0] = 7

    px.save(px.simulate(64, chunks=16), "in.zarr")
    assert written_after_a_failure(monkeypatch, *[lambda: span_of(xr.open_zarr("in.zarr"))] * 2, change) == 16


def test_arrays_in_memory_start_afresh(monkeypatch):
    channels = random_channels((64, 64))
    result = span_of(px.from_arrays(**channels, chunks=16))
    assert written_after_a_failure(monkeypatch, *[lambda: result] * 2, lambda: channels["hh"].fill(1)) == 16


def test_a_users_function_starts_afresh(monkeypatch):
    scale = [1]
    result = span_of(px.simulate(64, chunks=16)).map_blocks(lambda block: block * scale[0])
    assert written_after_a_failure(monkeypatch, *[lambda: result] * 2, lambda: scale.insert(0, 2)) == 16


def test_the_same_save_mends_a_store():
    px.save(px.simulate(64), "scene.zarr")
    flip("scene.zarr/hh/c/0/0", 1003)
    px.save(px.simulate(64), "scene.zarr")
    assert_same_bits(px.open_scene("scene.zarr"), px.simulate(64))
