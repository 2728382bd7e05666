"""PolSARpro folders of two channels, read and written."""

import numpy as np
import pytest
import rasterio
import xarray as xr

import polsar_xr as px
from polsar_xr.geometry import transform_of
from tests.support import plain
from tests.support.fuzzing import assert_result_or_our_error
from tests.support.pairs import C2, FIRST, MODES, SECOND, assert_is_c2, assert_is_pair, pair_of
from tests.support.polsarpro_files import matrix_images, write_images
from tests.support.raster_files import write_tiffs
from tests.support.scenes import assert_same_bits

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


def write_pair(folder, stems, polar_type):
    return write_images(folder, dict(zip(stems.split(), (FIRST, SECOND), strict=True)), True, polar_type)


@pytest.mark.parametrize(("name", "mode"), [("C2_RHV", "rh_rv"), ("C2_VVVH", "hh_hv")])
def test_manitoba(data, tmp_path, name, mode):
    folder = data / "manitoba-c2" / name
    scene = px.open_scene(folder, mode=mode)
    stored = {stem: np.fromfile(folder / f"{stem}.bin", "<f4").reshape(201, 101) for stem in C2}
    assert np.array_equal(scene.c12, stored["C12_real"] + 1j * stored["C12_imag"])
    assert np.array_equal(scene.c22, stored["C22"])
    px.save(scene, tmp_path / "out", format="polsarpro")
    for file in (*(f"{stem}.bin" for stem in C2), "config.txt"):
        assert (tmp_path / "out" / file).read_bytes().replace(b"\r", b"") == (
            folder / file
        ).read_bytes().replace(b"\r", b"")
    assert transform_of(px.open_scene(tmp_path / "out")) == pytest.approx(transform_of(scene))


def test_a_c2_of_geotiffs(tmp_path):
    assert_is_c2(px.open_scene(write_tiffs(tmp_path, C2, nodata=0), mode="vv_vh"), "vv_vh")


@pytest.mark.parametrize(
    ("stems", "polar_type", "mode"), [("s22 s12", "pp2", "vv_vh"), ("s11 s22", "pp3", "hh_vv")]
)
def test_a_pair_that_states_its_mode(tmp_path, stems, polar_type, mode):
    assert_is_pair(px.open_scene(write_pair(tmp_path, stems, polar_type)), mode)
    with pytest.raises(px.InputError, match="cannot be hh_hv"):
        px.open_scene(tmp_path, mode="hh_hv")
    (tmp_path / "config.txt").unlink()
    with pytest.raises(px.InputError, match=f"Give mode=.* as {mode}"):
        px.open_scene(tmp_path)


@pytest.mark.parametrize(
    ("stems", "mode"), [("s11 s21", "hh_hv"), ("s11 s21", "rh_rv"), ("s11 s12", "vv_vh")]
)
def test_pp1_may_be_any_mode(tmp_path, stems, mode):
    with pytest.raises(px.InputError, match="do not tell their two channels"):
        px.open_scene(write_pair(tmp_path, stems, "pp1"))
    assert_is_pair(px.open_scene(tmp_path, mode=mode), mode)


def test_a_mode_against_the_polar_type(tmp_path):
    with pytest.warns(px.PolsarWarning, match="pp3, which stands for hh_vv"):
        px.open_scene(write_images(tmp_path, C2, polar_type="pp3"), mode="rh_rv")


def test_t2(tmp_path):
    doubled = plain.outer(FIRST + SECOND, FIRST - SECOND)
    folder = write_images(tmp_path / "a", matrix_images("T", doubled / 2), True, "pp3")
    assert_is_c2(px.open_scene(folder), "hh_vv")
    write_tiffs(tmp_path, matrix_images("T", doubled))
    with pytest.raises(px.InputError, match="part of a T3"):
        px.open_scene(tmp_path)
    with pytest.warns(px.PolsarWarning, match="twice the true powers"):
        px.open_scene(tmp_path, mode="hh_vv")
    assert_is_c2(px.open_scene(tmp_path, mode="hh_vv", halve_t2=True), "hh_vv")


@pytest.mark.parametrize("images", [C2, {"s11": FIRST, "s21": SECOND}])
@pytest.mark.parametrize("sign", ["config.txt", "header", "name"])
def test_what_is_left_of_quad_pol(tmp_path, images, sign):
    folder = write_images(tmp_path / ("C3" if sign == "name" else "a"), images, headers=True)
    if sign != "config.txt":
        (folder / "config.txt").unlink()
    if sign == "header":
        (folder / ("C33.bin.hdr" if images is C2 else "s22.hdr")).touch()
    with pytest.raises(px.InputError, match="there were more"):
        px.open_scene(folder, mode="hh_hv")


@pytest.mark.parametrize("stems", [("C11", "C22"), ("I11", "I21")])
def test_intensities(tmp_path, stems):
    with pytest.raises(px.InputError, match="the phase between them"):
        px.open_scene(write_images(tmp_path, dict.fromkeys(stems, C2["C11"]), polar_type="pp5"), mode="hh_hv")


@pytest.mark.parametrize(
    ("mode", "stems", "polar_type"),
    list(zip(MODES, ["s11 s21", "s22 s12", "s11 s22", "s11 s21", "s11 s21"], "12311", strict=True)),
)
def test_exports(tmp_path, mode, stems, polar_type):
    pair = px.from_arrays(**pair_of(mode))
    c2 = px.from_arrays(c11=C2["C11"], c12=C2["C12_real"] + 1j * C2["C12_imag"], c22=C2["C22"], mode=mode)
    expected = {"pair": dict(zip(stems.split(), (FIRST, SECOND), strict=True)), "c2": C2}
    for name, scene in (("pair", pair), ("c2", c2)):
        px.save(scene, folder := tmp_path / name, format="polsarpro")
        assert {file.stem for file in folder.glob("*.bin")} == {*expected[name], "mask_valid_pixels"}
        for stem, image in expected[name].items():
            with rasterio.open(folder / f"{stem}.bin") as raster:
                assert np.array_equal(raster.read(1), image)
        assert (folder / "config.txt").read_text().split()[9:] == ["PolarType", f"pp{polar_type}"]
        for opened in (px.open_scene(folder), px.open_result(folder)):
            assert opened.attrs["polsar_mode"] == mode
            xr.testing.assert_equal(opened, scene)


def test_an_export_keeps_missing_pixels_and_can_be_replaced(tmp_path):
    holed = pair_of("rh_rv") | {"rv": np.where(np.eye(6, 9), np.nan, SECOND).astype("c8")}
    px.save(px.from_arrays(**pair_of("vv_vh")), folder := tmp_path / "out", format="polsarpro")
    px.save(px.from_arrays(**holed), folder, format="polsarpro", overwrite=True)
    assert np.isfinite(np.fromfile(folder / "s21.bin", "<c8")).all()
    assert np.array_equal(np.isnan(px.open_scene(folder).rh), np.eye(6, 9))
    assert_same_bits(px.open_scene(folder, 4), px.open_result(folder))
    assert list(px.open_scene(folder, mode="lh_lv")) == ["lh", "lv"]
    with pytest.raises(px.InputError, match="holds rh_rv, not hh_hv"):
        px.open_scene(folder, mode="hh_hv")
    (folder / "s21.bin").write_bytes(bytes(8))
    for opening in (px.open_scene, px.open_result):
        with pytest.raises(px.InputError, match=r"s21\.bin is too short"):
            opening(folder)


def test_part_of_a_c3_is_not_exported_as_a_c2(tmp_path):
    c3 = px.from_arrays(**{f"c{n}": C2["C11"] if n % 11 == 0 else FIRST for n in (11, 12, 13, 22, 23, 33)})
    px.save(c3[["c11", "c12", "c22"]], tmp_path / "out", format="polsarpro")
    with pytest.raises(px.InputError, match="PolarType full"):
        px.open_scene(tmp_path / "out", mode="hh_hv")


@pytest.mark.parametrize("name", ["config.txt", "s12.bin.hdr"])
def test_damaged_text(tmp_path, name):
    write_pair(tmp_path, "s22 s12", "pp2")
    with (tmp_path / "s12.bin.hdr").open("a") as header:
        header.write("polsar mode = vv_vh\n")
    assert_result_or_our_error(tmp_path / name, lambda: assert_is_named(px.open_scene(tmp_path)), 60)


def assert_is_named(scene):
    assert list(scene) == ["vv", "vh"]
