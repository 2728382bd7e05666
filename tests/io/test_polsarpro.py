import numpy as np
import pytest
import xarray as xr

import polsar_xr as px
from tests.support import plain
from tests.support.polsarpro_files import envi_header, matrix_images, write_config, write_images, write_s2
from tests.support.scenes import assert_same_bits, matrices, random_channels

CHANNELS = random_channels((6, 9))


@pytest.fixture
def folder(tmp_path):
    return write_s2(tmp_path / "scène 1", CHANNELS, headers=True)


def test_hv_is_s21(tmp_path):
    images = {
        stem: np.full((2, 3), value, "<c8")
        for stem, value in {"s11": 1, "s12": 2j, "s21": 3j, "s22": 4}.items()
    }
    scene = px.open_scene(write_images(tmp_path, images)).isel(y=1, x=2).compute()
    assert (scene.hh, scene.hv, scene.vh, scene.vv) == (1, 3j, 2j, 4)


@pytest.mark.parametrize("kind", ["C3", "T3", "C4"])
def test_matrices(tmp_path, kind):
    matrix = plain.boxcar(plain.single_look(kind, **CHANNELS), 3)
    scene = px.open_scene(write_images(tmp_path, matrix_images(kind[0], matrix)), chunks=4)
    assert scene.attrs["polsar_kind"] == kind
    np.testing.assert_allclose(matrices(scene), matrix, atol=1e-6)


@pytest.mark.parametrize("name", ["", "s12.bin", "s11.bin.hdr", "config.txt"])
def test_any_file_opens_the_folder(folder, name):
    assert_same_bits(px.open_scene(folder / name), px.from_arrays(**CHANNELS))


def test_big_endian_with_an_offset_and_the_other_header_name(folder):
    image = CHANNELS["hh"].astype(">c16")
    (folder / "s11.bin").write_bytes(b"prefix!" + image.tobytes())
    (folder / "s11.bin.hdr").unlink()
    (folder / "S11.HDR").write_text(envi_header(image, offset=7))
    assert_same_bits(px.open_scene(folder, 4), px.from_arrays(**CHANNELS))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("name", ["config.txt", "s11.bin.hdr"])
def test_text_as_windows_saves_it(folder, name, encoding):
    text = (folder / name).read_text().upper().replace("TEST", "SCÈNE").replace("\n", " \r\n")
    (folder / name).write_bytes(text.encode(encoding))
    assert_same_bits(px.open_scene(folder), px.from_arrays(**CHANNELS))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda f: (f / "s22.bin").unlink(), "s22.bin missing"),
        (lambda f: [(f / name).unlink() for name in ("s22.bin", "s12.bin")], "dual-pol"),
        (lambda f: (f / "s12.bin").write_bytes(bytes(40)), "s12.bin is too short"),
        (lambda f: (f / "s12.bin").write_bytes(bytes(999)), "s12.bin is too long"),
        (lambda f: write_config(f, (9, 6)), "Sizes disagree"),
        (lambda f: write_config(f, ("six", 9)), "Nrow is 'six'"),
        (lambda f: write_config(f, (0, 9)), "between 1 and"),
        (lambda f: (f / "s11.bin.hdr").write_text("ENVI\nsamples = 9"), "no line 'lines"),
        (lambda f: (f / "s11.bin.hdr").write_text(envi_header(np.zeros((6, 9), "f8"))), "must be complex"),
        (lambda f: [(f / name).unlink() for name in ("config.txt", "s11.bin.hdr")], "size of .* is unknown"),
    ],
)
def test_refusals(folder, damage, message):
    damage(folder)
    with pytest.raises(px.InputError, match=message):
        px.open_scene(folder)


def test_a_file_cut_short_after_opening_is_not_misread(folder):
    scene = px.open_scene(folder)
    (folder / "s11.bin").write_bytes(bytes(16))
    with pytest.raises(px.InputError, match="cut short"):
        scene.compute()


@pytest.mark.filterwarnings("ignore:The specified chunks")
@pytest.mark.parametrize("chunks", [None, {}, 4])
def test_xarray_backend(folder, chunks):
    scene, expected = xr.open_dataset(folder, engine="polsar", chunks=chunks), px.open_scene(folder)
    picked = {"y": 2, "x": slice(7, 0, -3)}
    xr.testing.assert_equal(scene.isel(picked), expected.isel(picked))
    assert_same_bits(scene.polsar.coherency(3).polsar.yamaguchi(), px.yamaguchi(px.coherency(expected, 3)))


def test_san_francisco(san_francisco):
    scene = px.open_scene(san_francisco, 300)
    real, imaginary = (np.fromfile(san_francisco / f"T23_{part}.bin", "<f4") for part in ("real", "imag"))
    assert np.array_equal(scene.t23, (real + 1j * imaginary).reshape(900, 1024))
