import random
import warnings

import h5py
import numpy as np
import pytest

import polsar_xr as px
from polsar_xr.geometry import control_points, transform_of, wkt_of
from tests.support.nisar_files import CHANNELS, FLAG, SHAPE, TABLES, change, write
from tests.support.satellites import assert_any_file_opens, assert_reads_alike, assert_reads_from_a_bucket
from tests.support.scenes import assert_same_bits, matrices


def outer(*channels):
    k = np.stack(channels, axis=-1)
    return k[..., :, None] * k[..., None, :].conj()


def test_rslc_is_as_stored(tmp_path):
    scene = px.open_scene(write(tmp_path / "é a.H5", "RSLC"))
    for name, image in CHANNELS.items():
        assert np.array_equal(scene[name.lower()], image)
    assert scene.attrs["polsar_radiometry"] == "beta0"
    assert scene.attrs["wavelength"] == pytest.approx(0.23983, abs=1e-5)
    assert control_points(scene)[5] == pytest.approx((4.5, 10.5, 0.1, 0.04, 0, 35))


@pytest.mark.parametrize(
    ("product", "asked", "radiometry", "value"),
    [
        ("RSLC", "sigma0", "sigma0", 2j),
        ("RSLC", "gamma0", "gamma0", 1j),
        ("GSLC", None, "sigma0", 2j),
        ("GSLC", "beta0", "beta0", 6j),
    ],
)
def test_amplitudes_are_divided_by_the_table(tmp_path, product, asked, radiometry, value):
    path = write(tmp_path / "a.h5", product)
    change(path, f"{product}/{TABLES}/sigma0", np.tile([2, 3, 4, 5.0], (3, 1)))
    change(path, f"{product}/{TABLES}/gamma0", np.tile([[4], [12], [20.0]], (1, 4)))
    scene = px.open_scene(path, radiometry=asked)
    assert scene.hv.values[2, 10] == pytest.approx(value)  # Midway between 1/4 and 1/12 is 1/6.
    assert scene.attrs["polsar_radiometry"] == radiometry


def test_empty_nodes_of_a_table_do_not_blank_pixels(tmp_path):
    path = write(tmp_path / "a.h5", "GSLC")
    change(path, f"GSLC/{TABLES}/sigma0", np.tile([np.nan, 2, 2, 0], (3, 1)))
    assert np.allclose(px.open_scene(path).hh, CHANNELS["HH"] / 2)


def test_tables_that_cannot_be_trusted(tmp_path):
    path = write(tmp_path / "a.h5", "GSLC")
    change(path, f"GSLC/{TABLES}/xCoordinates", 500_005.0 + np.arange(4))
    with pytest.warns(px.PolsarWarning, match="covers columns 0 to 0"):
        px.open_scene(path)
    change(path, f"GSLC/{TABLES}/xCoordinates", np.arange(4.0))
    with pytest.raises(px.InputError, match="covers columns"):
        px.open_scene(path)
    change(path, f"GSLC/{TABLES}/sigma0", np.ones((3, 4)))
    with pytest.warns(px.PolsarWarning, match="placeholder"):
        assert px.open_scene(path).attrs["polsar_radiometry"] == "beta0"


@pytest.mark.parametrize("product", ["GSLC", "GCOV"])
def test_the_map_grid(tmp_path, product):
    scene = px.open_scene(write(tmp_path / "a.h5", product))
    assert transform_of(scene) == (500_000, 10, 0, 4_000_000, 0, -5)
    assert "UTM zone 11N" in wkt_of(scene)


def test_ten_terms_are_a_c4(tmp_path):
    path = write(tmp_path / "a.h5", "GCOV")
    scene, expected = px.open_scene(path), outer(*CHANNELS.values())
    assert (scene.attrs["polsar_kind"], scene.attrs["polsar_radiometry"]) == ("C4", "gamma0")
    assert np.allclose(matrices(scene), expected, atol=1e-5)
    sigma0 = matrices(px.open_scene(path, radiometry="sigma0"))
    assert sigma0[2, 10, 1, 1] == 36 * 11 / 8
    assert np.allclose(sigma0[:, 3], expected[:, 3] / 2, atol=1e-5)
    with pytest.raises(px.InputError, match="gamma0 into beta0"):
        px.open_scene(path, radiometry="beta0")


@pytest.mark.parametrize("order", [("HH", "HV", "VV"), ("VV", "HH", "HV")])
def test_six_terms_are_a_c3(tmp_path, order):
    scene = px.open_scene(write(tmp_path / "a.h5", "GCOV", {name: CHANNELS[name] for name in order}))
    assert scene.c22.values[2, 10] == 72
    expected = outer(CHANNELS["HH"], 2**0.5 * CHANNELS["HV"], CHANNELS["VV"])
    assert np.allclose(matrices(scene), expected, atol=1e-5)


def test_the_phase_error_of_provisional_products(tmp_path):
    turn = np.exp(1j * np.radians(59))
    fixed = [CHANNELS["HH"], CHANNELS["HV"] * turn, CHANNELS["VH"], CHANNELS["VV"] * turn]
    rslc, gcov = (write(tmp_path / f"{kind}.h5", kind, release="P05023") for kind in ("RSLC", "GCOV"))
    with pytest.warns(px.PolsarWarning, match="correct_phase=True"):
        assert_same_bits(px.open_scene(rslc), px.open_scene(rslc, correct_phase=False))
    scene = px.open_scene(rslc, correct_phase=True)
    assert np.allclose([scene.hh, scene.hv, scene.vh, scene.vv], fixed, atol=1e-6)
    assert "59°" in scene.attrs["polsar_applied"]
    assert np.allclose(matrices(px.open_scene(gcov, correct_phase=True)), outer(*fixed), atol=1e-5)
    change(rslc, "identification/compositeReleaseId")
    with pytest.warns(px.PolsarWarning, match="provisional"):
        px.open_scene(rslc.rename(tmp_path / "NISAR_L1_PR_RSLC_P05023_N_F_J_001.h5"))


def test_the_phase_error_is_beyond_repair_once_hv_and_vh_are_averaged(tmp_path):
    three = {name: CHANNELS[name] for name in ("HH", "HV", "VV")}
    path = write(tmp_path / "a.h5", "GCOV", three, release="P05023")
    with pytest.warns(px.PolsarWarning, match="cannot be undone"):
        px.open_scene(path)
    with pytest.raises(px.InputError, match="averaged"):
        px.open_scene(path, correct_phase=True)
    change(path, f"GCOV/{FLAG}", "False")
    assert "59°" in px.open_scene(path, correct_phase=True).attrs["polsar_applied"]


def test_the_other_frequency(tmp_path):
    path = write(tmp_path / "a.h5", "RSLC", {"HH": CHANNELS["HH"]})
    with pytest.raises(px.InputError, match="only HH, so it is single-pol"):
        px.open_scene(path)
    write(path, "RSLC", frequency="B")
    with pytest.raises(px.InputError, match=r'A holds no whole .*, but B can be read\. Give frequency="B"'):
        px.open_scene(path)
    assert np.array_equal(px.open_scene(path, frequency="b").vh, CHANNELS["VH"])


@pytest.mark.parametrize(
    "option", [{"frequency": "C"}, {"radiometry": "sigma"}, {"correct_phase": "no"}, {"mask": "no"}]
)
def test_bad_options(tmp_path, option):
    with pytest.raises(px.InputError, match=next(iter(option))):
        px.open_scene(write(tmp_path / "a.h5", "RSLC"), **option)


def test_a_folder_and_the_files_that_come_with_a_product(tmp_path):
    write(tmp_path / "NISAR_L2_001.h5", "GCOV")
    (tmp_path / "NISAR_L2_001.h5.iso.xml").touch()
    h5py.File(tmp_path / "NISAR_L2_001_QA_STATS.h5", "w").close()
    assert_any_file_opens(tmp_path)
    assert_reads_from_a_bucket(tmp_path)
    write(tmp_path / "NISAR_L2_002.h5", "GCOV")
    with pytest.raises(px.InputError, match="2 NISAR products"):
        px.open_scene(tmp_path)


@pytest.mark.parametrize("product", ["GSLC", "GCOV"])
def test_same_bits(tmp_path, product):
    path = write(tmp_path / "a.h5", product, release="P05023")
    change(path, f"{product}/grids/frequencyA/mask", np.random.default_rng(0).integers(0, 4, SHAPE, "u1"))
    assert_reads_alike(path, radiometry="sigma0", correct_phase=True)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("HVVH", None, "lacks HVVH"),
        ("HHVV", np.ones(SHAPE), "not complex"),
        ("VVVV", np.ones((3, 3)), "sizes disagree"),
        ("xCoordinates", np.arange(40.0), "21 evenly spaced"),
        ("projection", 5, "not a known EPSG"),
    ],
)
def test_refusals(tmp_path, name, value, message):
    change(write(tmp_path / "a.h5", "GCOV"), f"GCOV/grids/frequencyA/{name}", value)
    with pytest.raises(px.InputError, match=message):
        px.open_scene(tmp_path / "a.h5")


def test_a_layer_in_another_file(tmp_path):
    link = h5py.ExternalLink(str(write(tmp_path / "b.h5", "RSLC")), "science/LSAR/RSLC/swaths/frequencyA/HV")
    change(write(tmp_path / "a.h5", "RSLC"), "RSLC/swaths/frequencyA/HV", link)
    with pytest.raises(px.InputError, match="another file"):
        px.open_scene(tmp_path / "a.h5")


@pytest.mark.parametrize("product", ["RSLC", "GSLC", "GCOV"])
def test_any_structure_gives_a_result_or_our_error(tmp_path, product):
    path, names, refused = write(tmp_path / "a.h5", product), [], 0
    original = path.read_bytes()
    with h5py.File(path) as file:
        file["science/LSAR"].visit(names.append)
    values = [None, "x", 0, np.nan, np.zeros(0), np.zeros(4), np.ones((2, 2)), h5py.Empty("f4")]
    for rng in map(random.Random, range(100)):
        path.write_bytes(original)
        change(path, rng.choice(names), rng.choice(values))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", px.PolsarWarning)
            try:
                px.open_scene(path, radiometry="sigma0")
            except px.InputError:
                refused += 1
    assert refused


def test_rio_branco_has_only_a_placeholder_for_sigma0(rio_branco):
    with pytest.raises(px.InputError, match="placeholder"):
        px.open_scene(rio_branco, radiometry="sigma0")


def test_rio_branco(rio_branco):
    scene = px.open_scene(rio_branco, 32).compute()
    with h5py.File(rio_branco) as file:
        stored = file["science/LSAR/RSLC/swaths/frequencyA/HV"][:]
    assert np.array_equal(scene.hv, stored["r"].astype("f4") + 1j * stored["i"].astype("f4"))
    assert np.unravel_index(abs(scene.hh.values).argmax(), (100, 50)) == (50, 25)
    assert scene.attrs["wavelength"] == pytest.approx(0.236, abs=1e-3)


def test_a_file_that_lists_four_channels_and_holds_one(data):
    with pytest.raises(px.InputError, match="holds only HH, so it is single-pol or incomplete"):
        px.open_scene(data / "uavsar" / "SanAnd_129.h5")


def test_a_short_file(rio_branco, tmp_path):
    (tmp_path / "short.h5").write_bytes(rio_branco.read_bytes()[:100_000])
    with pytest.raises(px.InputError, match=r"short\.h5"):
        px.open_scene(tmp_path / "short.h5")
