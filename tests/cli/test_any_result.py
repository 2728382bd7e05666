"""Every command takes results in every format, runs on a cluster, and shows its progress."""

import os
import pty
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
import typer

import polsar_xr as px
from polsar_xr.cli.main import app
from polsar_xr.engine import progress
from tests.support.processes import POLSAR
from tests.support.scenes import assert_same_bits


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("format", "name"),
    [("geotiff", "out.tif"), ("geotiff", "out"), ("netcdf", "out.nc"), ("polsarpro", "out")],
)
def test_an_exported_classification_serves_every_command(polsar, format, name):
    scene = px.simulate(48)
    px.save(scene, "scene.zarr")
    px.save(scene.true_label, "truth.tif")
    making = ["run", "scene.zarr", "--products", "classify", "--set", "classify.wishart=true"]
    polsar(*making, "expected.zarr")
    polsar(*making, name, "--format", format)
    expected = px.open_result("expected.zarr")

    assert_same_bits(px.open_result(name), expected)
    assert_same_bits(px.classify(px.coherency(scene, 5), classifier=name), expected)
    assert "classify(" in polsar("info", name)
    assert polsar("assess", name, "truth.tif") == polsar("assess", "expected.zarr", "truth.tif")
    polsar("convert", name, "back.zarr")
    assert_same_bits(px.open_result("back.zarr"), expected)
    polsar("plot", "map", name, "--variable", "label")
    assert Path("map.png").stat().st_size > 5000
    polsar("report", name)
    assert "data:image/png" in Path("out.html").read_text("utf-8")


def test_every_command_that_computes_takes_the_cluster_options():
    commands = typer.main.get_command(app).commands
    wanted = {"workers", "memory_limit", "scheduler", "tls_cert", "cluster"}
    without = [name for name, one in commands.items() if not wanted <= {p.name for p in one.params}]
    assert without == ["info", "cache"]


def test_commands_run_their_tasks_on_the_scheduler(polsar, client):
    from distributed import get_task_stream

    commands = ["simulate a.zarr --shape 64", "convert a.zarr a.tif", "calibrate a.zarr", "verify a.zarr"]
    for command in [*commands, "plot pauli a.zarr"]:
        with get_task_stream(client) as tasks:
            polsar(*command.split(), "--scheduler", client.scheduler.address)
        assert tasks.data, command


def test_output_in_a_windows_code_page():
    with h5py.File("gcov.h5", "w") as file:
        group = file.create_group("science/LSAR/GCOV/grids/frequencyA")
        group.update({name: np.ones((4, 4), "f4") for name in ("HHHH", "HVHV", "VVVV")})
        group.update({name: np.zeros((4, 4), "c8") for name in ("HHHV", "HHVV", "HVVV")})
        group["xCoordinates"], group["yCoordinates"] = 5e5 + 20 * np.arange(4), 4e6 - 20 * np.arange(4)
        group["projection"] = np.uint32(32611)
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert b"sqrt2" in subprocess.check_output([*POLSAR, "info", "gcov.h5"], env=environment)


def test_save_shows_a_bar_in_a_terminal(monkeypatch):
    screen, terminal = pty.openpty()
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setenv("TERM", "xterm")
    with open(terminal, "w") as stream:  # noqa: PTH123
        monkeypatch.setattr(sys, "stderr", stream)
        px.save(px.simulate(32, chunks=16), "scene.zarr")
        stream.flush()
        assert b"4/4" in os.read(screen, 1 << 16)
    os.close(screen)


def test_save_shows_a_bar_in_a_notebook_and_nothing_in_a_log(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0)
    px.save(px.simulate(32, chunks=16), "quiet.zarr")
    assert not capsys.readouterr().err

    shown = []
    display = SimpleNamespace(HTML=str, display=lambda *_, **__: SimpleNamespace(update=shown.append))
    monkeypatch.setitem(
        sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=1))
    )
    monkeypatch.setitem(sys.modules, "IPython.display", display)
    px.save(px.simulate(32, chunks=16), "scene.zarr")
    assert '<progress value="0" max="4">' in shown[0]
    assert shown[-1] == ""
