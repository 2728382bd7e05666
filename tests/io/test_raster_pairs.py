"""Plain rasters of two channels."""

import numpy as np
import pytest

import polsar_xr as px
from tests.support import plain
from tests.support.pairs import C2, FIRST, MODES, SECOND, assert_is_c2, assert_is_pair, pair_of
from tests.support.polsarpro_files import matrix_images, write_images
from tests.support.raster_files import write_raster, write_tiffs
from tests.support.snap_files import iq_bands

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


@pytest.mark.parametrize("mode", MODES)
def test_files_bands_and_options(tmp_path, mode):
    images = pair_of(mode)
    write_tiffs(tmp_path, {f"site_{name.upper()}": image for name, image in images.items()})
    assert_is_pair(px.open_scene(tmp_path), mode)
    stack = write_raster(tmp_path / "both.tif", np.stack([SECOND, FIRST]), list(images)[::-1])
    assert_is_pair(px.open_scene(stack), mode)
    write_tiffs(tmp_path, {"a": FIRST, "b": SECOND.real, "c": SECOND.imag})
    named = dict(zip(images, ("a.tif", ("b.tif", "c.tif")), strict=True))
    assert_is_pair(px.open_scene(tmp_path, **named), mode)


@pytest.mark.parametrize(("labels", "mode"), [("CH CV", "rh_rv"), ("RCH RCV", "rh_rv"), ("LCH LCV", "lh_lv")])
def test_other_labels_of_compact_pol(tmp_path, labels, mode):
    images = iq_bands(dict(zip(labels.split(), (FIRST, SECOND), strict=True)))
    assert_is_pair(px.open_scene(write_tiffs(tmp_path, images)), mode)


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("mode", ["hh_hv", "vv_vh", "rh_rv"])
def test_cross_products(tmp_path, mode, mirrored):
    a, b = mode.upper().split("_")
    cross = {b + a: SECOND * FIRST.conj()} if mirrored else {a + b: FIRST * SECOND.conj()}
    assert_is_c2(px.open_scene(write_tiffs(tmp_path, {a + a: C2["C11"], b + b: C2["C22"]} | cross)), mode)


def test_elements_do_not_tell_their_mode(tmp_path):
    write_tiffs(tmp_path, {f"x_VVVH_{stem}": image for stem, image in C2.items()})
    with pytest.raises(px.InputError, match="Give mode="):
        px.open_scene(tmp_path)
    assert_is_c2(px.open_scene(tmp_path, mode="hh_hv"), "hh_hv")


def test_t2(tmp_path):
    images = matrix_images("T", plain.outer(FIRST + SECOND, FIRST - SECOND) / 2)
    path = write_raster(tmp_path / "a.tif", np.stack(list(images.values())), list(images))
    assert_is_c2(px.open_scene(path, mode="hh_vv"), "hh_vv")


def test_the_circular_basis_of_rcm(tmp_path):
    # A trihedral gives RH = 1/√2 and RV = −j/√2, and all of its power is in RL.
    rh, rv = FIRST.copy(), SECOND.copy()
    rh[0, 0], rv[0, 0] = 0.5**0.5, -1j * 0.5**0.5
    opposite, same = (rh + 1j * rv) / 2**0.5, (rv + 1j * rh) / 2**0.5
    assert (abs(opposite[0, 0]), same[0, 0]) == pytest.approx((1, 0))
    cross = same * opposite.conj()
    layers = {"RR": abs(same) ** 2, "RL": abs(opposite) ** 2, "RRRL": np.stack([cross.real, cross.imag])}
    write_tiffs(tmp_path, {f"RCM1_CH_CV_MLC_{name}": one for name, one in layers.items()})
    assert_is_c2(px.open_scene(tmp_path), "rh_rv", rh, rv)


@pytest.mark.parametrize(
    ("images", "trace", "message"),
    [
        (pair_of("hh_hv"), "vv.tif.aux.xml", "there were more"),
        (iq_bands(pair_of("vv_vh")), "q_HH.hdr", "there were more"),
        ({f"a_{stem}": image for stem, image in C2.items()}, "a_C13_real.tfw", "there were more"),
        ({f"a_HH_HV_VH_VV_{name}": one for name, one in pair_of("hh_hv").items()}, "", "lacks VH, VV"),
        ({name: abs(image) for name, image in pair_of("vv_vh").items()}, "", "detected"),
        ({"HHHH": C2["C11"], "HVHV": C2["C22"]}, "", "Powers alone"),
        ({"a_s11": FIRST, "a_s21": SECOND}, "", "do not tell"),
    ],
)
def test_refusals(tmp_path, images, trace, message):
    (write_tiffs(tmp_path, images) / trace).touch()
    with pytest.raises(px.InputError, match=message):
        px.open_scene(tmp_path, mode="hh_hv")


def test_what_is_left_of_snap_s_export_for_polsarpro(tmp_path):
    images = {name: image.copy() for name, image in iq_bands(pair_of("vv_vh")).items()}
    assert_is_pair(px.open_scene(write_images(tmp_path, images, True, "dual")), "vv_vh")
    with pytest.raises(px.InputError, match="PolarType full"):
        px.open_scene(write_images(tmp_path, images, True, "full"))
