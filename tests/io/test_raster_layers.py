"""The ways in which a scene is laid out in plain rasters."""

import pickle
from itertools import combinations_with_replacement

import numpy as np
import pytest
import rasterio

import polsar_xr as px
from tests.support import plain
from tests.support.polsarpro_files import matrix_images, write_images
from tests.support.raster_files import UTM, stored_matrix, write_raster, write_tiffs
from tests.support.scenes import assert_same_bits, matrices, random_channels
from tests.support.snap_files import iq_bands

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

CHANNELS = random_channels((12, 9))
CHANNELS["hv"][2, 3] = 2j
EXPECTED = px.from_arrays(**CHANNELS)
THREE = {name: CHANNELS[name] for name in ("hh", "hv", "vv")}
T3 = matrix_images("T", plain.single_look("T3", **CHANNELS))


def write_stack(path, images, **profile):
    return write_raster(path, np.stack(list(images.values())), list(images), **profile)


def write_files(folder, images, pattern="{}.tif"):
    for name, image in images.items():
        write_raster(folder / pattern.format(name), image)
    return folder


def complex_elements(letter, matrix):
    upper = zip(*np.triu_indices(matrix.shape[-1]), strict=True)
    return {f"{letter}{i + 1}{j + 1}": matrix[..., i, j].astype("c8") for i, j in upper}


def cross_products(channels):
    pairs = combinations_with_replacement(channels, 2)
    terms = {(a + b).upper(): channels[a] * channels[b].conj() for a, b in pairs}
    return {name: term.real if name[:2] == name[2:] else term for name, term in terms.items()}


def pair(image):
    return np.stack([image.real, image.imag])


LAYOUTS = {
    "real bands": lambda f, letter, m: write_stack(
        f / "a.tif", dict(reversed(matrix_images(letter, m).items()))
    ),
    "complex bands": lambda f, letter, m: write_stack(f / "a.tif", complex_elements(letter, m)),
    "real files": lambda f, letter, m: write_files(f, matrix_images(letter, m), "site_HH_VV_{}_geo.tif"),
    "complex files": lambda f, letter, m: write_files(f, complex_elements(letter, m)) / f"{letter}22.tif",
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("stored", ["T3", "C4", "T4"])
def test_matrices(tmp_path, layout, stored):
    path = LAYOUTS[layout](tmp_path, stored[0], stored_matrix(stored, *CHANNELS.values()))
    scene = pickle.loads(pickle.dumps(px.open_scene(path)))
    expected = plain.single_look(stored.replace("T4", "C4"), **CHANNELS)
    np.testing.assert_allclose(matrices(scene), expected, atol=2e-6)


def test_other_bands_beside_a_matrix(tmp_path):
    write_stack(tmp_path / "a.tif", {"span": T3["T22"], "Sigma0_HH": T3["T33"]} | T3, **UTM)
    assert np.array_equal(px.open_scene(tmp_path).t12, T3["T12_real"] + 1j * T3["T12_imag"])


@pytest.mark.parametrize(
    ("channels", "kind"), [(THREE, "C3"), (CHANNELS, "C4"), (dict(reversed(CHANNELS.items())), "C4")]
)
def test_cross_products(tmp_path, channels, kind):
    write_files(tmp_path, cross_products(channels), "site_L090{}_CX_01.tif")
    expected = plain.single_look(kind, **{"vh": CHANNELS["hv"]} | channels)
    np.testing.assert_allclose(matrices(px.open_scene(tmp_path)), expected, atol=2e-6)


def test_cross_products_by_hand(tmp_path):
    values = {"HHHH": 4, "HHHV_real": 1, "HHHV_imag": 2, "HHVV_real": 3, "HHVV_imag": 0, "HVHV": 5}
    values |= {"HVVV_real": 0, "HVVV_imag": -1, "VVVV": 6}
    write_files(tmp_path, {name: np.full((2, 3), value, "f4") for name, value in values.items()})
    found = px.open_scene(tmp_path / "HVHV.tif").to_array()[:, 0, 0]
    np.testing.assert_allclose(found, [4, 2**0.5 * (1 + 2j), 3, 10, -(2**0.5) * 1j, 6], rtol=1e-6)


@pytest.mark.parametrize(
    "write",
    [
        lambda f: write_files(f, iq_bands(CHANNELS), "site_{}.tif"),
        lambda f: write_files(f, iq_bands(CHANNELS, "{1}_{0}")) / "VH_q.tif",
        lambda f: write_stack(f / "a.tif", iq_bands(CHANNELS) | {"Intensity_HH": T3["T11"]}),
        lambda f: write_files(f, {name: pair(image) for name, image in CHANNELS.items()}),
        lambda f: write_stack(f / "a.img", iq_bands(CHANNELS), driver="ENVI", interleave="bip"),
        lambda f: [write_stack(f / f"{n}.tif", {"Q": c.imag, "I": c.real}) for n, c in CHANNELS.items()][1],
        lambda f: write_files(f, {s: pair(CHANNELS[n]) for s, n in S2_NAMES.items()}),
        lambda f: write_stack(f / "a.tif", {s: CHANNELS[n] for s, n in S2_NAMES.items()}),
        lambda f: write_files(f, CHANNELS, "slc-s5qp-{}"),
        lambda f: write_files(f, CHANNELS, "{}.cpx") / "vv.cpx",
    ],
)
def test_channels(tmp_path, write):
    assert_same_bits(px.open_scene(write(tmp_path), 7), EXPECTED)


S2_NAMES = {"s11": "hh", "s12": "vh", "s21": "hv", "s22": "vv"}


def test_named_files_anywhere(tmp_path, monkeypatch):
    (empty := tmp_path / "empty").mkdir()
    (other := tmp_path / "other").mkdir()
    write_files(other, {"a": CHANNELS["hh"], "b.h5": CHANNELS["hv"], "T11.bin": pair(CHANNELS["vh"])}, "{}")
    write_files(other, {"c": CHANNELS["vv"].real, "d": CHANNELS["vv"].imag}, "{}.x")
    names = {"hh": other / "a", "hv": "../other/b.h5", "vh": "../other/T11.bin"}
    assert_same_bits(px.open_scene(empty, **names, vv=[other / "c.x", other / "d.x"]), EXPECTED)
    monkeypatch.chdir(other)
    assert_same_bits(px.open_scene(empty, hh="a", hv="b.h5", vh="T11.bin", vv=("c.x", "d.x")), EXPECTED)


def test_three_channels_are_silent_only_when_no_file_can_be_lost(tmp_path):
    expected = px.from_arrays(**THREE, vh=THREE["hv"])
    write_files(tmp_path, THREE)
    with pytest.warns(px.PolsarWarning, match="no VH image"):
        assert_same_bits(px.open_scene(tmp_path), expected)
    assert_same_bits(px.open_scene(tmp_path, hh="hh.tif", hv="hv.tif", vv="vv.tif"), expected)
    assert_same_bits(px.open_scene(write_stack(tmp_path / "HH_HV_VV.tif", THREE)), expected)
    (tmp_path / "vh.tif.aux.xml").write_text("<PAMDataset/>")
    with pytest.raises(px.InputError, match=r"VH image .* is missing, though vh\.tif\.aux\.xml"):
        px.open_scene(tmp_path / "hh.tif")


def without(images, *names):
    return {name: image for name, image in images.items() if name not in names}


POLAR = {name: np.stack([abs(image), np.angle(image)]) for name, image in CHANNELS.items()}
TEN_TERMS = cross_products(CHANNELS)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda f: write_raster(f / "a.tif", np.stack(list(T3.values()))), "9 bands .* have no names"),
        (lambda f: write_stack(f / "a.tif", without(T3, "T33")), "incomplete T3 matrix: T33 missing"),
        (lambda f: write_files(f, without(T3, "T23_imag"), "a_{}.tif"), r"imaginary part .*a_T23_real"),
        (lambda f: write_stack(f / "a.tif", {n: T3[n] for n in T3 if "3" not in n}), "T2 matrix.*dual"),
        (lambda f: write_stack(f / "a.tif", without(T3, "T11") | {"T11_dB": T3["T11"]}), "decibels"),
        (lambda f: write_stack(f / "a.tif", T3 | {n.replace("T", "C"): T3[n] for n in T3}), "several scenes"),
        (lambda f: write_files(f, without(TEN_TERMS, "VHVH")), "VHVH missing"),
        (lambda f: write_files(f, {n: t for n, t in TEN_TERMS.items() if n[:2] == n[2:]}), "Powers alone"),
        (lambda f: write_files(f, cross_products(without(CHANNELS, "vv"))), "no VV"),
        (lambda f: write_files(f, without(iq_bands(CHANNELS), "q_VH")), r"imaginary part .*i_VH"),
        (lambda f: write_files(f, without(CHANNELS, "vv")), "no VV, so it is incomplete"),
        (lambda f: write_files(f, THREE, "a_HH_HV_VH_VV_{}.tif"), "VH image .* is missing"),
        (
            lambda f: write_files(f, {n: pair(c) for n, c in CHANNELS.items()}, "imagery_{}.tif"),
            "product.xml",
        ),
        (lambda f: write_files(f, POLAR), "like an amplitude"),
        (lambda f: write_files(f, {"RH": CHANNELS["hh"], "LV": CHANNELS["vv"]}) / "RH.tif", "make no scene"),
        (lambda f: write_images(f, matrix_images("T", np.ones((2, 3, 6, 6), complex))), "T6 matrix"),
        (lambda f: [write_files(f, CHANNELS), (f / "vh.tif").write_bytes(b"")][0], r"vh\.tif is empty"),
    ],
)
def test_refusals(tmp_path, write, message):
    with pytest.raises(px.InputError, match=message) as refusal:
        px.open_scene(write(tmp_path))
    assert not {"damaged", "detected"} & set(str(refusal.value).split())


@pytest.mark.parametrize("kept", ["inside", "beside", "alpha"])
def test_a_stored_mask_applies(tmp_path, kept):
    valid = np.full((12, 9), 255, "u1")
    valid[3, 4] = 0
    path = write_stack(tmp_path / "a.tif", T3 | ({"": valid.astype("f4")} if kept == "alpha" else {}), **UTM)
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=kept == "inside"), rasterio.open(path, "r+") as raster:
        if kept == "alpha":
            raster.colorinterp = [*raster.colorinterp[:-1], rasterio.enums.ColorInterp.alpha]
        else:
            raster.write_mask(valid)
    assert np.argwhere(np.isnan(px.open_scene(path, 5).t23.values)).tolist() == [[3, 4]]


def test_a_band_that_contradicts_its_file_name(tmp_path):
    write_raster(write_files(tmp_path, CHANNELS) / "hv.tif", CHANNELS["hv"], ["VH"])
    with pytest.warns(px.PolsarWarning, match="read as HV, but describes its band as VH"):
        px.open_scene(tmp_path)


def test_short_names_for_the_parts(tmp_path):
    write_files(tmp_path, {name[:6]: image for name, image in T3.items()})
    assert np.array_equal(px.open_scene(tmp_path / "T11.tif").t13.imag, T3["T13_imag"])


def test_a_result_beside_a_matrix_of_geotiffs(tmp_path):
    write_tiffs(tmp_path, T3 | {"Yam4co_odd": T3["T22"]})
    assert np.array_equal(px.open_scene(tmp_path / "Yam4co_odd.tif").t11, T3["T11"])


def test_the_file_given_decides_between_matrices(tmp_path):
    write_images(tmp_path, T3 | {name.replace("T", "C"): 2 * image for name, image in T3.items()})
    assert np.array_equal(px.open_scene(tmp_path / "C22.bin").c11, 2 * T3["T11"])
    write_tiffs(tmp_path, without(T3, "T33"))
    with pytest.raises(px.InputError, match=r"T33\.tif missing"):
        px.open_scene(tmp_path / "T11.tif")
