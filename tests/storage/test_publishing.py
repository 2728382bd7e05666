"""What is never replaced, who may write, and what a dead run leaves."""

import errno
import json
import mmap
import os
import shutil
import socket
import subprocess
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import rioxarray
import xarray as xr

import polsar_xr as px
from polsar_xr.storage import disk
from polsar_xr.storage.location import Location
from tests.support.polsarpro_files import write_s2
from tests.support.processes import POLSAR, process, wait_for_tiles, wait_until
from tests.support.scenes import assert_same_bits, random_channels, snapshot

FORMS = [("zarr", "out.zarr"), ("geotiff", "out.tif"), ("netcdf", "out.nc"), ("polsarpro", "out")]


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def powers():
    return px.pauli(px.coherency(px.simulate(32), 3))


def meanwhile(result, action):
    """The result, with `action` called while it is computed."""
    data = result.odd_bounce.data
    slow = data.map_blocks(lambda block: (action(), block)[1], meta=data._meta)
    return result.assign(odd_bounce=(("y", "x"), slow))


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize(("format", "name"), FORMS)
def test_what_appears_meanwhile_is_kept(powers, format, name, overwrite):
    notes = Path(name, "notes.txt") if name in ("out", "out.zarr") else Path(name)
    if overwrite:
        px.save(powers, name, format=format)

    def appear():
        notes.parent.mkdir(exist_ok=True)
        notes.write_text("the only copy")

    with pytest.raises(px.InputError, match=r"never replaced.*new result lies in"):
        px.save(meanwhile(powers, appear), name, format=format, overwrite=overwrite)
    assert notes.read_text() == "the only copy"


def test_a_file_that_arrives_during_the_swap_is_kept(powers, monkeypatch):
    px.save(powers, "out.zarr")
    exchange = disk.exchange
    monkeypatch.setattr(
        disk, "exchange", lambda *paths: (Path("out.zarr/notes.txt").write_text("late"), exchange(*paths))[1]
    )
    px.save(2 * powers, "out.zarr", overwrite=True)
    assert Path("out.zarr/notes.txt").read_text() == "late"


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("group", ["my_analysis", "pauli", None])
def test_what_a_user_added_to_a_store_opens_and_is_never_removed(polsar, tmp_path, group):
    command = ["run", write_s2(tmp_path / "S2", random_channels()), "out.zarr", "--products", "pauli"]
    polsar(*command)
    before = px.open_result("out.zarr").compute()
    before.odd_bounce.rename("mine").to_zarr("out.zarr", group=group, mode="a")
    added = snapshot(tmp_path)
    assert "never replaced" in polsar(*command, "--window", 7, "--overwrite", code=2)
    assert snapshot(tmp_path) == added
    assert_same_bits(px.open_result("out.zarr", "pauli")[list(before)], before)
    assert "mine" in px.open_result("out.zarr", group or "")


def test_a_file_managers_litter_is_kept_and_no_obstacle(powers):
    px.save(powers, "out.zarr")
    names = ("odd_bounce/.DS_Store", "Thumbs.db", "desktop.ini", "zarr.json.aux.xml")
    litter = [Path("out.zarr", name) for name in names]
    for file in litter:
        file.write_text("view")
    px.save(2 * powers, "out.zarr", overwrite=True)
    assert [file.read_text() for file in litter] == ["view"] * 4
    assert_same_bits(px.open_result("out.zarr"), 2 * powers)


@pytest.mark.parametrize(
    ("name", "opener"),
    [
        *((name, px.open_result) for name in ("in.zarr", "in.tif", "in.nc")),
        ("in.zarr", xr.open_zarr),
        ("in.zarr", lambda path: xr.open_dataset(path, engine="zarr")),
        ("in.nc", xr.open_dataset),
        ("in.nc", lambda path: xr.open_dataset(path, chunks={})),
        ("in.tif", lambda path: rioxarray.open_rasterio(path, chunks=True).to_dataset("band")),
    ],
)
def test_an_output_never_replaces_what_its_graph_reads(powers, name, opener):
    px.save(powers, name)
    image = next(iter(opener(name).values())).drop_attrs().rename("image")
    for result in [image, *([image.mean("x"), image.sum(), 2 * image] if image.chunks else [])]:
        with pytest.raises(px.InputError, match="the input"):
            px.save(result, name, overwrite=True)


def test_nor_a_mapped_array(powers):
    px.save(powers, "in.tif")
    mapped = np.memmap("in.tif", "u1", "r", shape=(8, 8))
    with pytest.raises(px.InputError, match="the input"):
        px.save(xr.Dataset({"image": (("y", "x"), mapped)}), "in.tif", overwrite=True)


def test_an_output_never_lies_inside_its_input(powers):
    px.save(powers, "in.zarr")
    before = snapshot(Path())
    with pytest.raises(px.InputError, match="lies inside the input"):
        px.save(px.open_result("in.zarr"), "in.zarr/out.tif")
    assert snapshot(Path()) == before


def test_nor_the_second_of_two_inputs(powers):
    for name in ("a.zarr", "b.zarr"):
        px.save(powers, name)
    with pytest.raises(px.InputError, match="the input"):
        px.save(px.open_result("a.zarr") - px.open_result("b.zarr"), "b.zarr", overwrite=True)


@pytest.mark.parametrize(("format", "name"), FORMS)
def test_two_runs_exclude_each_other(powers, format, name):
    def second():
        with pytest.raises(px.InputError, match="being written by"):
            px.save(powers, name, format="netcdf", overwrite=True)

    px.save(meanwhile(powers, second), name, format=format)
    assert [one.name for one in Path().iterdir()] == [name]


def _lease(*fields):
    Path(".out.tif.polsar").mkdir()
    Path(".out.tif.polsar/lease-1").write_text(json.dumps(fields))


def test_a_holder_in_another_container_of_the_same_name_lives(powers):
    _lease(socket.gethostname(), 2**22 - 1, 0, time.time(), "another container", "token")
    with pytest.raises(px.InputError, match="being written by"):
        px.save(powers, "out.tif")


def test_a_holder_that_we_may_not_look_at_lives(powers, monkeypatch):
    def denied(pid=None):
        raise psutil.AccessDenied(pid)

    _lease(socket.gethostname(), 1, 0, time.time())
    monkeypatch.setattr(psutil, "Process", denied)
    with pytest.raises(px.InputError, match="being written by"):
        px.save(powers, "out.tif")


def test_a_run_that_was_taken_over_publishes_nothing(powers):
    with pytest.raises(px.InputError, match="taken over"):
        px.save(meanwhile(powers, Path(".out.tif.polsar/lease-1").unlink), "out.tif")
    assert not Path("out.tif").exists()


def test_the_next_run_clears_a_killed_exports_draft(job, polsar):
    arguments = ["run", job.scene, "out/powers.tif", "--products", "yamaguchi"]
    with process(*POLSAR, *arguments, "--chunks", "16") as running:
        wait_until(lambda: any("lease" not in one.name and one.is_file() for one in Path().rglob("*")))
        running.kill()
        running.wait()
    polsar(*arguments)
    assert [one.name for one in Path("out").iterdir()] == ["powers.tif"]


def test_overwriting_keeps_the_old_result_and_resumes(job, polsar):
    polsar("run", job.scene, "out.zarr", "--products", "pauli")
    before = snapshot(Path("out.zarr"))
    with process(*POLSAR, *job.arguments("out.zarr", "--overwrite")) as running:
        wait_for_tiles(running, ".out.zarr.polsar/draft")
        running.kill()
        running.wait()
    assert snapshot(Path("out.zarr")) == before
    assert "a replacement is begun" in polsar("info", "out.zarr")
    assert "resumed" in polsar(*job.arguments("out.zarr", "--overwrite"))
    job.assert_undisturbed("out.zarr")
    assert [one.name for one in Path().iterdir()] == ["out.zarr"]


def test_overwriting_from_a_damaged_input_keeps_the_old_result(polsar):
    px.save(px.simulate(32), "scene.zarr")
    command = ["run", "scene.zarr", "out.zarr", "--products", "pauli"]
    polsar(*command)
    os.truncate("scene.zarr/hv/c/0/0", 1000)
    before = snapshot(Path())
    assert "hv/c/0/0" in polsar(*command, "--overwrite", code=2)
    assert snapshot(Path()) == before


@pytest.mark.parametrize(("format", "name"), FORMS)
def test_the_draft_is_on_the_disk_before_the_old_result_goes(powers, monkeypatch, format, name):
    px.save(powers, name, format=format)
    old, forced = Path(name).stat().st_ino, set()
    monkeypatch.setattr(
        os, "fsync", lambda handle: Path(name).stat().st_ino == old and forced.add(os.fstat(handle).st_ino)
    )
    px.save(2 * powers, name, format=format, overwrite=True)
    assert {one.stat().st_ino for one in (Path(name), *Path(name).rglob("*"))} <= forced


@pytest.mark.parametrize(("format", "name"), FORMS)
def test_a_disk_with_room_for_one_result_only(format, name):
    Path("small").mkdir()
    if subprocess.run("mount -t tmpfs -o size=8m none small", shell=True, capture_output=True).returncode:
        pytest.skip("needs the right to mount a small disk")
    try:
        result, path = px.pauli(px.simulate(256)), f"small/{name}"
        px.save(result, path, format=format)
        Path("small/filler").write_bytes(bytes(shutil.disk_usage("small").free - 200_000))
        before = snapshot(Path("small"))
        with pytest.raises(px.InputError, match="both must fit"):
            px.save(2 * result, path, format=format, overwrite=True)
        assert snapshot(Path("small")) == before
    finally:
        subprocess.run(["umount", "small"], check=True)


def test_a_forgotten_out_dir_is_not_answered_with_overwrite(polsar):
    for name in ("a.zarr", "b.zarr"):
        px.save(px.simulate(16), name)
    printed = polsar("run", "a.zarr", "b.zarr", "--products", "pauli", code=2)
    assert "--out-dir" in printed
    assert "--overwrite" not in printed


@pytest.mark.parametrize("name", ["a.csv", "a.PNG", "a.h5"])
def test_the_name_of_another_format_is_refused(powers, name):
    with pytest.raises(px.InputError, match="not one of our formats"):
        px.save(powers, name)
    assert not [one.name for one in Path().iterdir()]


@pytest.mark.parametrize("name", ["run::1/out.zarr", "[a]*/out.zarr", "n" * 250 + ".zarr", "link"])
def test_odd_places(powers, name):
    Path("empty").mkdir()
    Path("link").symlink_to("empty")
    px.save(powers, name)
    assert_same_bits(px.open_result(name), powers)


def test_a_disk_that_cannot_map_files(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENODEV, "No such device")

    channels = random_channels()
    monkeypatch.setattr(mmap, "mmap", refuse)
    found = px.pauli(px.open_scene(write_s2(tmp_path / "S2", channels)))
    np.testing.assert_allclose(found.odd_bounce, abs(channels["hh"] + channels["vv"]) ** 2 / 2, rtol=1e-5)


def test_a_rename_waits_for_a_scanner(powers, monkeypatch):
    tried, replace = set(), os.replace

    def busy_at_first(source, target):
        if source not in tried:
            tried.add(source)
            raise PermissionError(errno.EACCES, "in use")
        replace(source, target)

    monkeypatch.setattr(disk, "_RENAME_PAUSES", (0,))
    monkeypatch.setattr(os, "replace", busy_at_first)
    px.save(powers, "out.zarr")
    assert_same_bits(px.open_result("out.zarr"), powers)


@pytest.mark.parametrize("secret", ["hidden", "hid/den", "7hid/de/n", "hid?den", "hid#den", "/hidden"])
@pytest.mark.parametrize("place", ["s3://{}@radar/out.zarr", "https://{}@127.0.0.1/a.zip"])
def test_a_url_with_credentials_is_refused_and_not_quoted(place, secret):
    """About half of all secret keys of AWS hold a slash."""
    with pytest.raises(px.InputError, match="must not hold") as refusal:
        Location.of(place.format(f"me:{secret}"))
    assert "hid" not in str(refusal.value)


@pytest.mark.parametrize(
    "url", ["s3://radar/12:30@site.zarr", "http://127.0.0.1:8000/a@b.zip", "http://[::1]:8000/a@b.zip"]
)
def test_an_at_sign_in_a_name_is_no_login(url):
    assert Location.of(url).url == url


def test_file_urls(tmp_path):
    assert Location.of((tmp_path / "a b").as_uri()) == Location.of("a b")
    assert Location.of("file:///C:/x") == Location.of("C:/x")
    assert Location("C:/x").parent == Location("C:/").parent == Location("C:/")
