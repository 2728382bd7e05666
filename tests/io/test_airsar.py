import json
import pickle

import numpy as np
import pytest
import rasterio

import polsar_xr as px
from polsar_xr.io.missions.airsar import reader as airsar
from polsar_xr.storage.location import Location
from tests.support import plain
from tests.support.fuzzing import assert_result_or_our_error
from tests.support.satellites import assert_any_file_opens, assert_opens_without_listing
from tests.support.scenes import assert_same_bits, matrices, random_channels

C3 = plain.boxcar(plain.single_look("C3", **random_channels((6, 9))), 3)
PARAMETERS = {
    "NAME OF HEADER": "PARAMETER",
    "SITE NAME": "",
    "DESKEW FLAG (1=DESKEWED, 2=NOT DESKEWED)": 1,
    "PROCESSOR WAVELENGTH (METERS)": 0.24226,
    "NEAR SLANT RANGE (METERS)": 9000,
    "FAR SLANT RANGE (METERS)": 9026.4,
    "NUMBER OF LOOKS PROCESSED IN AZIMUTH": 9,
    "NUMBER OF LOOKS PROCESSED IN RANGE": 2,
}


def compress(c):
    hhhh, hvhv, vvvv, hhvv = c[..., 0, 0].real, c[..., 1, 1].real / 2, c[..., 2, 2].real, c[..., 0, 2]
    hhhv, hvvv = c[..., 0, 1] / 2**0.5, c[..., 1, 2] / 2**0.5
    m11 = (hhhh + vvvv + 2 * hvhv) / 4
    exponent = np.floor(np.log2(m11))
    roots = [(hhhv + hvvv).real, -(hhhv + hvvv).imag, (hhhv - hvvv).real, (hvvv - hhhv).imag]
    shares = [
        (hhhh - vvvv) / 4 / m11,
        *(np.sign(m) * np.sqrt(abs(m) / 2 / m11) for m in roots),
        *(m / 2 / m11 for m in (hvhv + hhvv.real, -hhvv.imag, hvhv - hhvv.real)),
    ]
    values = [exponent, 254 * (m11 / 2**exponent - 1.5), *(127 * share for share in shares)]
    return np.stack(values, -1).round().astype(np.int8)


def header(fields, size=1000):
    return (
        "".join(key + str(value).rjust(50 - len(key)) for key, value in fields.items()).ljust(size).encode()
    )


def write(path, pixels=None, decibels="0.00", old="", padding=0, changes=None):
    pixels = compress(C3) if pixels is None else np.asarray(pixels, np.int8)
    main = {
        "RECORD LENGTH IN BYTES": 10 * pixels.shape[1] + padding,
        "NUMBER OF SAMPLES PER RECORD": pixels.shape[1],
        "NUMBER OF LINES IN IMAGE": pixels.shape[0],
        "NUMBER OF BYTES PER SAMPLE": 10,
        "JPL AIRCRAFT SAR PROCESSOR VERSION": 6.38,
        "DATA TYPE": "COMPRESSED",
        "RANGE PROJECTION": "SLANT",
        "RANGE PIXEL SPACING (METERS)": 3.3,
        "AZIMUTH PIXEL SPACING (METERS)": 9.2,
        "BYTE OFFSET OF OLD HEADER": 3000 if old else 0,
        "BYTE OFFSET OF FIRST DATA RECORD": 10000,
        "BYTE OFFSET OF PARAMETER HEADER": 1000,
        "LINE FORMAT OF DATA": "RANGE",
        "BYTE OFFSET OF CALIBRATION HEADER": 2000 if decibels else 0,
    } | (changes or {})
    path.write_bytes(
        header({key + " =" * ("VERSION" not in key): value for key, value in main.items()})
        + header(PARAMETERS)
        + header({"NAME OF HEADER": "CALIBRATION", "GENERAL SCALE FACTOR (dB)": decibels})
        + (" " * 6600 + old).ljust(7000).encode()
        + b"".join(line.tobytes() + b"\x7f" * padding for line in pixels)
    )
    return path


@pytest.fixture
def file(tmp_path):
    return write(tmp_path / "scène_l.dat")


def test_a_pixel_worked_out_by_hand_and_a_pixel_of_padding(tmp_path):
    # M11 = 10 × 2 × 2² = 80, M12 = M13 = M33 = M34 = 80, M14 = -80, and so M22 = 0.
    pixels = [[[2, 127, 127, 127, -127, 0, 0, 127, 127, 0], [0] * 10]]
    found = matrices(px.open_scene(write(tmp_path / "a.dat", pixels, "10.00")))
    cross = 2**0.5 * (80 + 80j)
    np.testing.assert_allclose(
        found[0, 0][np.triu_indices(3)], [240, cross, 80 - 160j, 160, cross, -80], 1e-6
    )
    assert not found[0, 1].any()


def test_the_matrix_survives_compression(tmp_path):
    scene = px.open_scene(write(tmp_path / "a.dat", padding=7))
    assert (abs(matrices(scene) - C3).max(axis=(2, 3)) < 0.01 * np.einsum("...ii", C3).real).all()


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_gdal_agrees_on_random_bytes(tmp_path):
    pixels = np.random.default_rng(0).integers(-128, 128, (150, 230, 10))
    pixels[..., 0] //= 4
    path = write(tmp_path / "a.dat", pixels)
    scene = px.open_scene(path)
    with rasterio.open(path) as raster:
        assert raster.driver == "AirSAR"
        for name, expected in zip(("c11", "c12", "c13", "c22", "c23", "c33"), raster.read(), strict=True):
            assert (abs(scene[name].values - expected) < 2e-6 * 2.0 ** pixels[..., 0]).all(), name


def test_any_path_and_any_chunks_give_the_same_bits(file):
    scene = px.open_scene(file).compute()
    assert_same_bits(pickle.loads(pickle.dumps(px.open_scene(file.parent, (4, 2)))), scene)
    assert_same_bits(px.open_scene(file.rename(file.with_name("CM1234"))), scene)


def test_what_is_recorded(file):
    scene = px.open_scene(file)
    expected = {
        "wavelength": 0.24226,
        "range_spacing": 3.3,
        "polsar_looks": 18,
        "polsar_radiometry": "sigma0",
    }
    assert json.loads(json.dumps(scene.attrs)).items() >= expected.items()
    assert scene.slant_range.values[[0, 8]] == pytest.approx([9000, 9026.4])
    for changes in ({"LINE FORMAT OF DATA": "AZIMUTH"}, {"RANGE PROJECTION": "GROUND"}):
        assert "slant_range" not in px.open_scene(write(file, changes=changes)).coords
    assert "range_spacing" not in px.open_scene(write(file, changes={"LINE FORMAT OF DATA": "AZIMUTH"})).attrs


def test_each_source_of_the_scale_factor(file):
    unscaled = matrices(px.open_scene(file))
    np.testing.assert_allclose(matrices(px.open_scene(file, scale_factor=4)), 4 * unscaled, 1e-6)
    write(file, decibels="-20.00")
    np.testing.assert_allclose(matrices(px.open_scene(file)), unscaled / 100, 1e-6)
    write(file, decibels="", old="COMP SCALE FACTOR:            0.2500000E+00")
    np.testing.assert_allclose(matrices(px.open_scene(file)), unscaled / 4, 1e-6)
    with pytest.warns(px.PolsarWarning, match="give it as scale_factor"):
        scene = px.open_scene(write(file, decibels="", old="ALTITUDE 8000"))
    assert scene.attrs["polsar_radiometry"] == "uncalibrated"
    np.testing.assert_array_equal(matrices(scene), unscaled)


def test_records_after_the_image_are_reported(file):
    with pytest.warns(px.PolsarWarning, match="2 records after its 4 lines"):
        assert px.open_scene(write(file, changes={"NUMBER OF LINES IN IMAGE": 4})).sizes["y"] == 4


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda f: f.write_bytes(f.read_bytes()[:-1]), "too short"),
        (lambda f: f.write_bytes(f.read_bytes() + b"\r"), "too long"),
        (lambda f: f.write_bytes(f.read_bytes()[:60]), "has no NUMBER OF LINES"),
        (lambda f: write(f, changes={"NUMBER OF LINES IN IMAGE": 9999999}), "too short"),
        (lambda f: write(f, changes={"NUMBER OF SAMPLES PER RECORD": 10}), "cannot be right"),
        (lambda f: write(f, changes={"DATA TYPE": "INTEGER*2"}), "TOPSAR.* Stokes product"),
        (lambda f: write(f, changes={"DATA TYPE": "SCATTERING MATRIX COMPRESSED"}), "scattering matrix"),
        (lambda f: write(f, changes={"BYTE OFFSET OF CALIBRATION HEADER": 10**7}), "outside the file"),
        (lambda f: write(f, decibels="1,5"), "scale factor of '1,5'"),
        (lambda f: write(f.with_name("scène_p.dat")), "2 AIRSAR files"),
    ],
)
def test_refusals(file, damage, message):
    damage(file)
    with pytest.raises(px.InputError, match=message):
        px.open_scene(file.parent)


def test_other_dat_files_are_not_claimed(tmp_path):
    (tmp_path / "hh.dat").write_bytes(bytes(100))
    assert not any(airsar.recognises(Location.of(path)) for path in (tmp_path, tmp_path / "hh.dat"))


def test_damaged_headers(file):
    assert_result_or_our_error(file, lambda: airsar.read(Location.of(file)), head=2100)


def test_the_files_that_come_with_a_product(tmp_path, monkeypatch):
    write(tmp_path / "cm6419_l.dat")
    for name in ("cm6419.gif", "cm6419_l.meta"):
        (tmp_path / name).touch()
    assert_any_file_opens(tmp_path)
    assert_opens_without_listing(tmp_path / "cm6419_l.dat", monkeypatch)
    write(tmp_path / "cm6419_p.dat")
    with pytest.raises(px.InputError, match="2 AIRSAR files"):
        px.open_scene(tmp_path / "cm6419.gif")
