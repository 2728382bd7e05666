import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
from pyproj import CRS

import polsar_xr as px
from polsar_xr.geometry import map_grid, position_of
from polsar_xr.kernels import change as kernels
from tests.support import terrain
from tests.support.dates import oversampled
from tests.support.scenes import assert_same_bits


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    folder, stack = tmp_path_factory.mktemp("dates"), px.simulate(128, dates=3, mode="vv_vh").compute()
    paths = [folder / f"field_{day}.zarr" for day in ("20240101", "20240113", "20240125")]
    for index, path in enumerate(paths):
        px.save(stack.isel(time=index, drop=True), path)
    return paths


def test_maps_and_a_report(polsar, stores, tmp_path):
    polsar("change", *stores[::-1], tmp_path / "out.zarr")
    found = px.open_result(tmp_path / "out.zarr")
    assert_same_bits(found, px.detect_change(px.covariance(px.open_stack(stores), 5)))
    page = (tmp_path / "out.html").read_text()
    share = float((found["change"][1] == 2).mean())
    assert re.search(f"<td>2024-01-25</td><td>{share:.2%}</td>", page)
    assert page.count("<img") == 6
    assert px.plot.change_series(found).lines[0].get_ydata()[1] == pytest.approx(share)
    drawn = px.plot.change_map(found, "last_change").images[0].get_array()
    np.testing.assert_array_equal(drawn, found["last_change"])
    plt.close("all")


def test_an_interrupted_run_resumes_without_measuring_again(polsar, stores, tmp_path, monkeypatch):
    arguments = "change", stores[0].parent / "*.zarr", tmp_path / "out.zarr", "--chunks", 32, "--no-report"
    calls, original = [], kernels.mark_changes

    def failing(*given):
        calls.append(1)
        if len(calls) > 6:
            raise OSError("the disk is gone")
        original(*given)

    with monkeypatch.context() as patched:
        patched.setattr(kernels, "mark_changes", failing)
        polsar(*arguments, code=1)
    with monkeypatch.context() as patched:
        patched.setattr(kernels, "gap_between_dates", None)
        assert "resumed" in polsar(*arguments)
    expected = px.detect_change(px.covariance(px.open_stack(stores), 5))
    assert_same_bits(px.open_result(tmp_path / "out.zarr"), expected)
    assert "complete already" in polsar(*arguments)
    assert "other settings" in polsar(*arguments, "--level", 0.001, code=2)
    next((tmp_path / "out.zarr/change/change/c/1/2").iterdir()).unlink()
    assert "1 of 16 tiles" in polsar(*arguments)
    polsar("verify", tmp_path / "out.zarr")


def test_on_workers_into_a_geotiff(polsar, stores, tmp_path, client):
    options = "--looks", 2, "--chunks", 48, "--diagonal", "--times", "2020-01-03,2020-01-01"
    address = client.scheduler.address
    polsar("change", *stores[:2], tmp_path / "out.tif", *options, "--scheduler", address)
    stack = px.covariance(px.open_stack(stores[1::-1], times=["2020-01-01", "2020-01-03"]), looks=2)
    assert_same_bits(px.open_result(tmp_path / "out.tif"), px.detect_change(stack, diagonal=True))
    assert "<td>2020-01-03</td>" in (tmp_path / "out.html").read_text()


def test_passes_are_geocoded_to_one_grid(polsar, tmp_path):
    """A square is ten times as bright on the second pass, which sees it in other pixels."""
    shape, speckle = (300, 340), oversampled(2, 340, 2, 0.6).isel(y=slice(300)).compute()
    for index, (longitude, heading) in enumerate([(10.0, -12), (10.003, -9)]):
        given = terrain.flight(longitude, 45, heading, shape=shape)
        power, square = np.ones(shape, np.float32), np.meshgrid(*[np.linspace(-0.003, 0.003, 200)] * 2)
        pixels = terrain.pixels_on_flight(given, 10 + square[0], 45 + square[1], 0)
        power[tuple(np.rint(pixels).astype(int))] = 10**index
        scene = (speckle.isel(time=index, drop=True) * np.sqrt(power)).assign_coords(
            terrain.radar_coords(given)
        )
        attrs = {"polsar_radiometry": "beta0", "start_time": f"2020-05-1{index}T05:00:00"}
        px.save(scene.assign_attrs(attrs), tmp_path / f"pass{index}.zarr")
    arguments = "change", tmp_path / "pass0.zarr", tmp_path / "pass1.zarr", tmp_path / "out.zarr"
    assert re.search("different grids.*--dem", polsar(*arguments, code=2))
    polsar(*arguments, "--dem", 0, "--spacing", 15)
    found = px.open_result(tmp_path / "out.zarr").compute()
    longitude, latitude = terrain.degrees_of(found)
    distance, marks = np.maximum(abs(longitude - 10), abs(latitude - 45)), found["change"].values[0]
    assert (marks[distance < 0.0025] == 2).mean() > 0.99
    assert 0.007 < (marks[(distance > 0.004) & (marks > 0)] > 1).mean() < 0.015
    assert f"<td>{np.mean(marks == 0):.2%}</td>" in (tmp_path / "out.html").read_text()


def test_maps_of_another_extent_take_the_first_grid(polsar, tmp_path):
    grid = map_grid((64, 64), (5e5, 10, 0, 4e6, 0, -10), CRS(32633).to_wkt())
    stack = px.covariance(px.simulate(64, dates=2, mode="vv_vh"), 3).assign_coords(grid)
    px.save(stack.isel(time=0), tmp_path / "a.zarr")
    px.save(stack.isel(time=1, x=slice(8, None)), tmp_path / "b.zarr")
    options = "--window", 1, "--equivalent-looks", 9, "--no-report"
    polsar("change", tmp_path / "a.zarr", tmp_path / "b.zarr", tmp_path / "out.zarr", *options)
    found, expected = px.open_result(tmp_path / "out.zarr"), px.detect_change(stack, 9)
    assert position_of(found) == position_of(stack)
    assert found["p_value"][:, :8].isnull().all()
    np.testing.assert_allclose(found["p_value"][:, 8:], expected["p_value"][:, 8:], atol=1e-2)


def test_a_simulated_stack_and_a_dry_run(polsar, tmp_path):
    polsar("simulate", tmp_path / "stack.zarr", "--shape", 32, "--dates", 3)
    assert "32 × 32 C3" in polsar("change", tmp_path / "stack.zarr", tmp_path / "out.zarr", "--dry-run")
    assert not (tmp_path / "out.zarr").exists()


def test_refusals(polsar, stores, tmp_path):
    out = tmp_path / "out.zarr"
    assert "after the last date" in polsar("change", *stores, "--overwrite", code=2)
    assert "is one date" in polsar("change", stores[0], out, code=2)
    assert "two or more" in polsar("change", out, code=2)
    assert "at least 2 looks" in polsar("change", *stores, out, "--window", 1, code=2)
    assert "3 scenes and 1 times" in polsar("change", *stores, out, "--times", "2020-01-01", code=2)
    assert not out.exists()
