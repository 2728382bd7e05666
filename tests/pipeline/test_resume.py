import errno
import json
import os
import re
import shutil
import signal
import time
from itertools import count
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr
import zarr

import polsar_xr as px
from polsar_xr.engine.shards import ShardLayout
from polsar_xr.stages.calibration import clutter
from tests.support.polsarpro_files import write_s2
from tests.support.processes import POLSAR, process, tiles_on_record, wait_for_tiles, wait_until
from tests.support.scenes import random_channels, snapshot


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.zarr"


def missing_tiles(printed):
    return int(re.search(r"resumed: (\d+) of 576", printed)[1])


def test_the_client_killed_and_a_tile_torn(job, polsar, out, monkeypatch):
    with process(*POLSAR, *job.arguments(out)) as running:
        wait_for_tiles(running, out)
        running.send_signal(signal.SIGSTOP)
        for more in ([], ["--overwrite"]):
            assert f"being written by process {running.pid}" in polsar(*job.arguments(out, *more), code=2)
        running.kill()
        running.wait()
    done = tiles_on_record(out)
    assert f"incomplete, {done} of 576 tiles" in polsar("info", out)
    with pytest.raises(px.InputError, match="incomplete"):
        px.open_scene(out)
    for group in (None, "yamaguchi"):
        with pytest.raises(FileNotFoundError):
            zarr.open_group(out, path=group, mode="r")

    shards = sorted((out / "yamaguchi/surface/c").glob("*/[0-9]*"), key=lambda path: path.stat().st_mtime_ns)
    shards[0].write_bytes(shards[0].read_bytes()[:1000])
    shards[1].write_bytes(bytes(shards[1].stat().st_size))
    shards[1].with_name(".left.partial").write_bytes(b"half")
    kept = shards[2].stat().st_mtime_ns
    monkeypatch.setattr(
        clutter.kernels, "cell_sums", lambda *_: pytest.fail("estimated the calibration again")
    )
    assert missing_tiles(polsar(*job.arguments(out))) == 576 - done + 2
    job.assert_undisturbed(out)
    assert shards[2].stat().st_mtime_ns == kept
    assert not list(out.rglob(".*"))


def test_a_worker_killed_midway(job, out):
    with process(*POLSAR, *job.arguments(out, "--workers", "2", "--memory-limit", "1GB")) as running:
        wait_for_tiles(running, out)
        next(
            child for child in psutil.Process(running.pid).children() if "spawn_main" in str(child.cmdline())
        ).kill()
        printed = running.communicate(timeout=200)[0]
    assert running.returncode == 0, printed
    assert "Dashboard: http://127.0.0.1:" in printed
    assert "AssertionError" not in printed
    job.assert_undisturbed(out)


@pytest.mark.parametrize("more", [(), ("--workers", "2")])
def test_ctrl_c_stops_cleanly_and_leaves_no_process(job, polsar, out, more):
    with process(*POLSAR, *job.arguments(out, *more)) as running:
        wait_for_tiles(running, out)
        children = psutil.Process(running.pid).children(recursive=True)
        os.killpg(running.pid, signal.SIGINT)  # A terminal signals the whole group.
        printed = running.communicate(timeout=100)[0]
        wait_until(
            lambda: not any(child.is_running() and child.status() != "zombie" for child in children), 10
        )
    assert running.returncode == 1
    assert "Repeat the command" in printed
    assert "Traceback" not in printed, printed
    assert 0 < missing_tiles(polsar(*job.arguments(out))) < 576
    job.assert_undisturbed(out)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs the device that is always full")
def test_a_full_disk(job, polsar, out, monkeypatch):
    shards, really_open = count(), Path.open

    def until_full(path, mode="r", **options):
        file = really_open(path, mode, **options)
        if mode == "wb" and "/c/" in str(path) and next(shards) > 1000:
            with really_open(Path("/dev/full"), "wb") as full:
                os.dup2(full.fileno(), file.fileno())
        return file

    with monkeypatch.context() as patched:
        patched.setattr(Path, "open", until_full)
        assert re.search(r"No space left on device: .*out\.zarr/", polsar(*job.arguments(out), code=1))
    assert missing_tiles(polsar(*job.arguments(out)[:-2], "--chunks", "500")) < 480
    job.assert_undisturbed(out)


@pytest.fixture
def small(tmp_path, out):
    return ["run", write_s2(tmp_path / "S2", random_channels()), out, "--products", "yamaguchi"]


def test_a_finished_store_is_left_alone_or_mended(polsar, small, out):
    polsar(*small, "--chunks", 20)
    before = snapshot(out)
    assert "complete already" in polsar(*small)
    (out / "yamaguchi/helix/c/1/1").unlink()
    assert "1 of 6 tiles" in polsar(*small)
    assert snapshot(out) == before


def test_another_recipe_or_a_changed_input_needs_overwrite(polsar, small, out, tmp_path):
    polsar(*small)
    before = snapshot(out)
    assert "other settings" in polsar(*small, "--window", 7, code=2)
    write_s2(tmp_path / "S2", random_channels(seed=1))
    assert "input has changed" in polsar(*small, code=2)
    assert snapshot(out) == before
    polsar(*small[:-1], "pauli", "--overwrite")
    assert sorted(path.name for path in out.iterdir()) == ["pauli", "zarr.json"]


def test_a_store_is_not_complete_until_its_shards_are_seen(polsar, small, out, monkeypatch):
    """As when a worker writes to a disk of its own under the same path."""
    monkeypatch.setattr(ShardLayout, "write_chunk", lambda *_: None)
    assert "same disk or bucket" in polsar(*small, code=1)
    assert not (out / "zarr.json").exists()


def test_only_the_release_that_began_a_store_resumes_it(polsar, small, out, monkeypatch):
    calls, write = count(), ShardLayout.write_chunk

    def until_full(*arguments):
        if next(calls) > 15:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(*arguments)

    with monkeypatch.context() as patched:
        patched.setattr(ShardLayout, "write_chunk", until_full)
        polsar(*small, "--chunks", 16, code=1)
    before = snapshot(out)
    with monkeypatch.context() as patched:
        patched.setattr("polsar_xr.pipeline.jobs.job.RELEASE", "99.0")
        assert "another release" in polsar(*small, code=2)
    assert snapshot(out) == before
    assert "resumed" in polsar(*small)


def test_a_changed_file_that_the_recipe_names_needs_overwrite(polsar, small, tmp_path):
    labels, codes = tmp_path / "labels.zarr", np.tile(1 + np.arange(53) // 30, (37, 1))
    command = [*small[:-1], "classify", f"--set=classify.labels={labels}"]
    px.save(xr.Dataset({"label": (("y", "x"), codes)}), labels)
    polsar(*command)
    px.save(xr.Dataset({"label": (("y", "x"), 3 - codes)}), labels, overwrite=True)
    assert "has changed" in polsar(*command, code=2)


def test_overwrite_keeps_the_old_store_if_the_estimate_fails(polsar, small, out, tmp_path):
    polsar(*small)
    before = snapshot(out)
    (tmp_path / "recipe.yaml").write_text(
        "calibration: {method: quegan, reflectors: [[18, 25]]}\nproducts: [pauli]"
    )
    polsar(*small[:3], "--pipeline", tmp_path / "recipe.yaml", "--overwrite", code=2)
    assert snapshot(out) == before


@pytest.mark.parametrize(("age", "code"), [(5, 2), (120, 0)])
def test_a_run_on_another_machine_holds_the_store_until_it_falls_silent(polsar, small, out, age, code):
    (out / ".polsar").mkdir(parents=True)
    (out / ".polsar/lease-1").write_text(json.dumps(["elsewhere", 1, 0, time.time() - age]))
    assert ("on elsewhere" if code else "Wrote") in polsar(*small, code=code)


def test_a_disk_without_room_is_found_first(polsar, small, out, monkeypatch):
    monkeypatch.setattr(
        shutil, "disk_usage", lambda path, real=shutil.disk_usage: real(path)._replace(free=1000)
    )
    assert "Make room" in polsar(*small, code=2)
    assert not out.exists()


def test_one_bad_scene_does_not_stop_the_others(polsar, tmp_path):
    scenes = [write_s2(tmp_path / name / "S2", random_channels()) for name in ("a", "b", "c")]
    (scenes[1] / "s11.bin").write_bytes(b"")
    command = ["run", *scenes, "--out-dir", tmp_path / "out", "--products", "pauli"]
    assert "1 of 3 scenes failed" in polsar(*command, code=2)
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["a_S2.zarr", "c_S2.zarr"]
    write_s2(scenes[1], random_channels())
    assert polsar(*command).count("complete already") == 2


def test_overwrite_does_not_remove_what_the_recipe_reads(polsar, small, out):
    polsar(*small[:-1], "classify")
    assert "this run needs" in polsar(
        *small[:-1], "classify", f"--set=classify.classifier={out}", "--overwrite", code=2
    )
