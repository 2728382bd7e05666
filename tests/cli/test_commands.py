import json
import re
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread

import polsar_xr as px
from tests.support.polsarpro_files import write_config, write_s2
from tests.support.scenes import QUAD_POL_PRODUCTS, assert_same_bits, random_channels, snapshot


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_s2(tmp_path / "S2", random_channels())


@pytest.mark.parametrize("scene", ["san_francisco", "rio_branco"])
def test_the_main_job(polsar, tmp_path, request, scene):
    source, out = request.getfixturevalue(scene), tmp_path / "out.zarr"
    polsar("run", source, out, "--products", "yamaguchi,h_a_alpha,correlation", "--window", 5)
    t = px.coherency(px.open_scene(source, 300), 5)
    for name in ("yamaguchi", "h_a_alpha", "correlation"):
        assert_same_bits(xr.open_zarr(out, group=name), getattr(px, name)(t))
    attrs = xr.open_datatree(out, engine="zarr").attrs
    assert (attrs["polsar_format_version"], attrs["polsar_complete"]) == (2, True)
    assert json.loads(attrs["polsar_pipeline"])["window"] == [5, 5]


def test_a_recipe_by_name_with_settings(polsar, folder):
    polsar(
        "run",
        folder,
        "out.zarr",
        "--pipeline",
        "standard",
        "--looks",
        "2x3",
        "--set",
        "correlation.pairs=[xx_yy]",
    )
    expected = px.correlation(px.coherency(px.open_scene(folder), 5, looks=(2, 3)), ["xx_yy"])
    assert_same_bits(xr.open_zarr("out.zarr", group="correlation"), expected)
    assert "xx_yy_phase" in polsar("info", "out.zarr")


def test_simulate_convert_info(polsar, folder):
    polsar("simulate", "sim.zarr", "--shape", "50x70", "--seed", 2)
    polsar("convert", "sim.zarr", "c3.zarr", "--kind", "c3", "--looks", 2)
    assert_same_bits(px.open_scene("c3.zarr"), px.covariance(px.simulate((50, 70), seed=2), looks=2))
    assert "37 (y) × 53 (x)" in polsar("info", folder)


def test_demo(polsar, tmp_path):
    printed = polsar("demo", tmp_path)
    assert re.search(r"faraday +3.00° +(2\.9|3\.0)\d°", printed)
    assert re.search(r"^Open file://.*report\.html$", printed, re.MULTILINE)
    for name in ("pauli", "yamaguchi"):
        assert imread(tmp_path / f"{name}.png")[..., :3].std() > 0.1
    page, terrain = (
        (tmp_path / "report.html").read_text("utf-8"),
        px.open_result(tmp_path / "results.zarr/terrain"),
    )
    for name in ("before_flattening", "after_flattening", "layover and shadow"):
        assert f'alt="{name}"' in page
    hills = terrain.where(terrain.layover_shadow != 1).sel(y=slice(4427400, 4427000), x=slice(501050, 502300))
    assert np.log(hills.before_flattening).std() > 2.5 * np.log(hills.after_flattening).std()


@pytest.mark.parametrize(
    ("prepare", "arguments", "message"),
    [
        (None, "absent out.zarr", "does not exist"),
        (lambda f: (f / "s22.bin").unlink(), "S2 out.zarr", "s22.bin missing"),
        (lambda f: (f / "s22.bin").write_bytes(b"1"), "S2 out.zarr", "too short"),
        (lambda f: write_config(f, (37, 50)), "S2 out.zarr", "config.txt says"),
        (lambda f: [(f / n).unlink() for n in ("s12.bin", "s22.bin")], "S2 out.zarr", "there were more"),
        (None, "S2 out.zarr --window 4", "even"),
        (None, "S2 out.zarr --window 1", "single-look"),
        (None, "S2 out.zarr --pipeline standard", "either"),
        (None, "S2 out.zarr --set yamaguchi.variant=y4o", "one of the products asked for"),
        (None, "S2 S2/out.zarr", "inside the input"),
        (lambda f: (f.parent / "link").symlink_to(f), "S2/s11.bin link/out.zarr", "inside the input"),
        (None, "S2 . --overwrite", "holds the input"),
        (lambda f: px.save(px.pauli(px.simulate(8)), "out.zarr"), "S2 out.zarr", "--overwrite"),
        (lambda f: (f.parent / "notes").write_text("mine"), "S2 notes --overwrite", "never replaced"),
        (lambda f: (f.parent / "notes").write_text("mine"), "S2 notes/out.zarr", "is a file"),
    ],
)
def test_bad_input_exits_2_and_touches_nothing(polsar, folder, tmp_path, prepare, arguments, message):
    if prepare:
        prepare(folder)
    before = snapshot(tmp_path)
    assert message in polsar("run", *arguments.split(), "--products", "h_a_alpha", code=2)
    assert snapshot(tmp_path) == before


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "polsar_xr", "run", "--help"]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in finished.stderr.splitlines()}
    assert "--products" in finished.stdout
    assert not imported & {"numpy", "xarray", "dask", "numba"}


@pytest.mark.parametrize("imports", ["polsar_xr, xarray", "xarray, polsar_xr"])
def test_the_accessor_exists_in_either_import_order(imports):
    code = f"import {imports}; print(xarray.Dataset().polsar.yamaguchi.__name__)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "yamaguchi"


def test_every_product_can_be_named(polsar, folder):
    settings = (
        "to_mode.mode=rh_rv",
        "rotate.angle=10",
        "change_basis.basis=circular",
        "synthesise.transmit=+45",
        "yamaguchi.variant=2005",
    )
    polsar(
        "run",
        folder,
        "out.zarr",
        "--products",
        ",".join(QUAD_POL_PRODUCTS),
        *(f"--set={one}" for one in settings),
    )
    assert set(xr.open_datatree("out.zarr", engine="zarr").children) == set(QUAD_POL_PRODUCTS)
    expected = px.mueller(px.covariance(px.open_scene(folder), 5, kind="C4"))
    assert_same_bits(px.open_result("out.zarr", "mueller"), expected)


def test_classes_from_labels_reused_and_assessed(polsar, san_francisco, tmp_path):
    labels, first, second = (
        san_francisco.parent / "labels.png",
        tmp_path / "first.zarr",
        tmp_path / "second.zarr",
    )
    polsar("run", san_francisco, first, "--products", "classify", "--set", f"classify.labels={labels}")
    polsar("run", san_francisco, second, "--products", "classify", "--set", f"classify.classifier={first}")
    assert_same_bits(px.open_result(second), px.open_result(first))
    assert "accuracy 0.82" in polsar("assess", second, labels)
