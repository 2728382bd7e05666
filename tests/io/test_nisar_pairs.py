"""NISAR products of two channels."""

import shutil

import h5py
import numpy as np
import pytest

import polsar_xr as px
from tests.support.nisar_files import CHANNELS, SHAPE, change, write
from tests.support.pairs import MODES, assert_is_c2

FIRST, SECOND = CHANNELS["HH"], CHANNELS["HV"]


def second_first(mode):
    return dict(zip(mode.upper().split("_")[::-1], (SECOND, FIRST), strict=True))


@pytest.mark.parametrize("mode", MODES)
def test_every_product(tmp_path, mode):
    for product in ("RSLC", "GSLC"):
        scene = px.open_scene(
            write(tmp_path / f"{product}.h5", product, second_first(mode)), radiometry="sigma0"
        )
        assert (scene.attrs["polsar_mode"], "_".join(scene.data_vars)) == (mode, mode)
        assert scene.to_array().values[:, 4, 10] == pytest.approx([FIRST[4, 10] / 4, SECOND[4, 10] / 4])
    assert_is_c2(px.open_scene(write(tmp_path / "c.h5", "GCOV", second_first(mode))), mode, FIRST, SECOND)


@pytest.mark.parametrize(("mode", "turns"), [("hh_hv", (0, 1)), ("vv_vh", (1, 0))])
def test_the_phase_fix_turns_what_is_received_v(tmp_path, mode, turns):
    first, second = (
        one * np.exp(1j * np.radians(59 * n)) for one, n in zip((FIRST, SECOND), turns, strict=True)
    )
    paths = [write(tmp_path / f"{n}.h5", n, second_first(mode), release="P05023") for n in ("RSLC", "GCOV")]
    np.testing.assert_allclose(
        px.open_scene(paths[0], correct_phase=True).to_array(), [first, second], atol=1e-6
    )
    assert_is_c2(px.open_scene(paths[1], correct_phase=True), mode, first, second)


def test_only_the_focus_of_its_own_channels_counts(tmp_path):
    path, bits = write(tmp_path / "a.h5", "RSLC", second_first("hh_hv")), np.full(SHAPE, 256 + 512, "u2")
    bits[3, 4] = 256
    with h5py.File(path, "a") as file:
        layer = file["science/LSAR/RSLC/swaths/frequencyA"].create_dataset(
            "inputDataExceptionMask", data=bits
        )
        layer.attrs["description"] = "256: HH is fully focused"
    assert np.argwhere(np.isnan(px.open_scene(path).hh.values)).tolist() == [[3, 4]]


def test_each_frequency_has_its_own_mode(tmp_path):
    path = write(tmp_path / "a.h5", "RSLC", second_first("hh_hv"))
    with pytest.raises(px.InputError, match="B is absent"):
        px.open_scene(path, frequency="B")
    write(path, "RSLC", second_first("vv_vh"), frequency="B")
    assert [px.open_scene(path, frequency=one).attrs["polsar_mode"] for one in "AB"] == ["hh_hv", "vv_vh"]


@pytest.mark.parametrize(("dual", "quad"), [("gslcdual", "gslc"), ("gcovdual", "gcov10")])
def test_the_processor_s_pair_is_a_part_of_its_quad_pol_product(data, dual, quad):
    options = {"radiometry": "beta0"} if quad == "gslc" else {}
    pair, whole = (px.open_scene(data / "nisar-isce3" / f"{name}.h5", **options) for name in (dual, quad))
    assert pair.attrs["polsar_mode"] == "hh_hv"
    for name, image in pair.items():
        assert np.isfinite(image).sum() > 1000
        np.testing.assert_allclose(image, whole[name], rtol=1e-5)


@pytest.mark.parametrize("name", ["gslc", "gcov10"])
def test_a_real_product_that_has_lost_layers(data, tmp_path, name):
    path = shutil.copyfile(data / "nisar-isce3" / f"{name}.h5", tmp_path / "a.h5")
    for layer in ("VH", "VV", "HHVH", "HHVV", "HVVH", "HVVV", "VHVH", "VHVV", "VVVV"):
        change(path, f"{name[:4].upper()}/grids/frequencyA/{layer}")
    with pytest.raises(px.InputError, match="lists the channels HH, HV, VH, VV, but lacks VH, VV"):
        px.open_scene(path)


def test_the_mission_s_dual_pol_gcov_has_no_phase(data, tmp_path):
    path = shutil.copyfile(data / "nisar-isce3" / "gcovdual.h5", tmp_path / "a.h5")
    change(path, "GCOV/grids/frequencyA/HHHV")
    with pytest.raises(px.InputError, match=r"only HHHH, HVHV.*without the phases.*GSLC"):
        px.open_scene(path)


@pytest.mark.parametrize(
    "listed", [b"HH", np.arange(3), np.zeros((0,), "S2"), [[b"HV"], [b"\xff"]], h5py.Empty("f")]
)
def test_odd_lists(tmp_path, listed):
    path = write(tmp_path / "a.h5", "RSLC", second_first("hh_hv"))
    change(path, "RSLC/swaths/frequencyA/listOfPolarizations", listed)
    assert list(px.open_scene(path)) == ["hh", "hv"]
