import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import polsar_xr as px
from tests.support.clutter import GENERAL, as_scene, distorted, speckled
from tests.support.scenes import assert_same_bits, snapshot


@pytest.fixture
def scene(polsar, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    polsar("simulate", "raw.zarr", "--shape", 400, "--distorted", "--noise", 1e-5)
    return px.open_scene("raw.zarr")


def test_estimate_save_and_apply(polsar, scene):
    printed = polsar(
        "calibrate",
        "raw.zarr",
        "out.zarr",
        "--reflector",
        "168,160,2.4",
        "--set",
        "bin_width=200",
        "--save-parameters",
        "cal.zarr",
    )
    assert re.search(
        r"cross-talk.* -2\d\.\d+ dB +-[45]\d\.\d+ dB\n +floor that the looks set +-[45]\d", printed
    )
    assert re.search(r"hh/vv .*° +not measured", printed)
    assert "Warning" not in printed
    level, phase = map(float, re.search(r"receive imbalance, V/H +(\S+) dB +(\S+)°", printed).groups())
    assert 10 ** (level / 20) * np.exp(1j * np.radians(phase)) * scene.true_k[0] == pytest.approx(1, abs=0.02)
    assert re.search(r"isolation +\d\d\.\d+ dB +[3-9]\d\.\d+ dB", printed)
    expected = px.calibrate(
        scene, px.estimate_calibration(scene, reflectors=[(168, 160, 2.4)], bin_width=200)
    )
    polsar("calibrate", "raw.zarr", "again.zarr", "--parameters", "cal.zarr")
    for store in ("out.zarr", "again.zarr"):
        assert_same_bits(px.open_scene(store), expected)
    assert "calibrated already" in polsar("calibrate", "out.zarr", "twice.zarr", code=2)


def test_known_values(polsar, scene):
    polsar("calibrate", "raw.zarr", "out.zarr", "--set", "k=1.1+0.2j", "--set", "receive_phase=-59")
    assert_same_bits(px.open_scene("out.zarr"), px.calibrate(scene, k=1.1 + 0.2j, receive_phase=-59))


def test_a_recipe_finds_its_reflectors_beside_it(polsar, scene, tmp_path):
    (tmp_path / "job").mkdir()
    (tmp_path / "job/list.csv").write_text("row,column\n168,160\n")
    recipe = (
        "calibration: {method: quegan, reflectors: list.csv}\nremove_faraday: true\nproducts: [yamaguchi]"
    )
    (tmp_path / "job/recipe.yaml").write_text(recipe)
    polsar("run", "raw.zarr", "out.zarr", "--pipeline", "job/recipe.yaml")
    found = px.estimate_calibration(scene, "quegan", reflectors=[(168, 160)])
    expected = px.yamaguchi(px.coherency(px.remove_faraday(px.calibrate(scene, found)), 5))
    assert_same_bits(xr.open_zarr("out.zarr", group="yamaguchi"), expected)
    xr.testing.assert_equal(px.open_result("out.zarr", "calibration").k, found.k)


def test_a_missed_reflector_exits_2_and_writes_nothing(polsar, scene, tmp_path):
    before = snapshot(tmp_path)
    assert "clear of the clutter" in polsar(
        "calibrate", "raw.zarr", "out.zarr", "--reflector", "30,30", code=2
    )
    assert snapshot(tmp_path) == before


def test_a_reflector_that_gets_worse_is_told_with_a_remedy_that_works(polsar, rio_branco):
    command = "calibrate", rio_branco, "--reflector", "50,25,2.5"
    assert re.search(r"Warning: .* reflector 1 from 22\.6 to 19\.9 dB.*method quegan,", polsar(*command))
    printed = polsar(*command, "--method", "quegan")
    assert re.search(r"isolation +22\.6\d dB +31\.\d+ dB", printed)
    assert "Warning" not in printed
    assert "Doubtful" not in printed


def test_doubts_follow_the_parameters(polsar, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    px.save(as_scene(distorted(speckled("forest", (64, 64)), **GENERAL), 1e-3), "raw.zarr")
    Path("recipe.yaml").write_text("calibration: true\nproducts: [coherency]")
    warning = "Warning: The scene has too few looks for quegan_refined"
    assert warning in polsar("run", "raw.zarr", "out.zarr", "--pipeline", "recipe.yaml")
    applied = polsar("calibrate", "raw.zarr", "again.zarr", "--parameters", "out.zarr")
    assert "out.zarr are doubtful. The scene has too few looks" in applied
    polsar("report", "out.zarr")
    page = Path("out.html").read_text("utf-8")
    assert warning in page
    assert "Doubtful: too few looks" in page


def test_a_shape_that_is_too_large_is_called_so(polsar, tmp_path):
    for shape in ("99999999999", "5x99999999999", "-5"):
        assert "shape must lie between 1 and" in polsar(
            "simulate", tmp_path / "a.zarr", "--shape", shape, code=2
        )
