import pickle

import fsspec
import numpy as np
import pytest
import rasterio.shutil

import polsar_xr as px
from polsar_xr.geometry import transform_of
from tests.support.fuzzing import assert_result_or_our_error
from tests.support.raster_files import UTM, write_raster, write_tiffs
from tests.support.scenes import assert_same_bits, random_channels

CHANNELS = random_channels((6, 9))
CHANNELS["hv"][2, 3] = 2j
EXPECTED = px.from_arrays(**CHANNELS)
GAOFEN = "GF3_KAS_QPSI_005782_E116.4_N39.9_20170915_L1A_{}_L10002599253"


def write_set(folder, pattern="scène_{}_1.tif", channels=CHANNELS, **profile):
    for name, image in channels.items():
        write_raster(folder / pattern.format(name.upper()), image, **profile)
    return folder


@pytest.mark.parametrize(
    ("pattern", "driver", "given"),
    [
        ("scène_{}_1.tif", "GTiff", ""),
        ("a_HH_HV_VH_VV_{}.TIFF", "GTiff", "a_HH_HV_VH_VV_VH.TIFF"),
        ("L090{}.slc", "ENVI", "L090HV.hdr"),
        ("{}", "ENVI", "VV"),
    ],
)
def test_four_files(tmp_path, pattern, driver, given):
    write_set(tmp_path, pattern, driver=driver, nodata=0, **UTM)
    write_raster(tmp_path / "preview.tif", np.zeros((3, 2, 2), "u1"))
    scene = pickle.loads(pickle.dumps(px.open_scene(tmp_path / given, 4)))
    assert_same_bits(scene, EXPECTED)
    assert transform_of(scene) == (500000, 10, 0, 4000000, 0, -20)
    assert scene.attrs["polsar_radiometry"] == "uncalibrated"


def test_complex_integers_in_object_storage(tmp_path):
    whole = {name: np.round(100 * image) + 0 for name, image in CHANNELS.items()}
    for file in write_set(tmp_path, channels=whole, dtype="complex_int16").iterdir():
        fsspec.filesystem("memory").pipe(f"/{tmp_path.name}/{file.name}", file.read_bytes())
    assert_same_bits(px.open_scene(f"memory://{tmp_path.name}"), px.from_arrays(**whole))


@pytest.mark.parametrize("profile", [{}, {"driver": "ENVI"}, {"driver": "ENVI", "interleave": "bil"}])
def test_one_file_with_named_bands(tmp_path, profile):
    order, path = ("vv", "hv", "hh", "vh"), tmp_path / ("all.img" if profile else "all.tif")
    write_raster(path, np.stack([CHANNELS[n] for n in order]), [f"SLC {n}" for n in order], **profile)
    assert_same_bits(px.open_scene(path, 4), EXPECTED)
    assert_same_bits(px.open_scene(tmp_path), EXPECTED)


def test_files_given_by_option(tmp_path):
    write_tiffs(tmp_path, dict(zip("abcd", CHANNELS.values(), strict=True)))
    scene = px.open_scene(tmp_path, hh="a.tif", hv="b.tif", vh="c.tif", vv="d.tif", stored_as="beta0")
    assert_same_bits(scene, EXPECTED)
    assert scene.attrs["polsar_radiometry"] == "beta0"
    with pytest.raises(px.InputError, match="options hh, hv"):
        px.open_scene(tmp_path)
    with pytest.raises(px.InputError, match="options holds only HH"):
        px.open_scene(tmp_path, hh="a.tif")
    with pytest.raises(px.InputError, match="option hv must name a file"):
        px.open_scene(tmp_path, hh="a.tif", hv=3)


def test_two_scenes_in_a_folder(tmp_path):
    write_set(write_set(tmp_path, "b_{}.tif"), "a_{}.tif", random_channels((6, 9), 1))
    assert_same_bits(px.open_scene(tmp_path / "b_VV.tif"), EXPECTED)
    with pytest.raises(px.InputError, match=r"several scenes \(a_\*\.tif, b_\*\.tif\)"):
        px.open_scene(tmp_path)


def test_vrt(tmp_path):
    (inner := tmp_path / "inner").mkdir()
    for file in list(write_set(tmp_path, "{}.tif").glob("*.tif")):
        for folder in (tmp_path, inner):
            rasterio.shutil.copy(file, folder / f"{file.name}.vrt", driver="VRT")
    assert_same_bits(px.open_scene(tmp_path), EXPECTED)
    with pytest.raises(px.InputError, match="outside its folder"):
        px.open_scene(inner)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda f: write_set(f, channels={n: abs(c) for n, c in CHANNELS.items()}), "detected"),
        (lambda f: write_set(f, channels={n: CHANNELS[n] for n in ("hv", "vh")}), "make no scene"),
        (lambda f: write_set(f, channels=CHANNELS | {"vv": CHANNELS["vv"][1:]}), "Sizes disagree"),
        (lambda f: write_raster(f / "a.tif", np.stack(list(CHANNELS.values()))), "order is unknown"),
        (lambda f: write_raster(f / "a.tif", np.zeros((2, 3, 4), "c8"), ["HH", "VH"]), "make no scene"),
        (lambda f: write_set(f, GAOFEN + ".tiff"), r"Gaofen-3.*\.meta\.xml"),
    ],
)
def test_refusals(tmp_path, write, message):
    write(tmp_path)
    with pytest.raises(px.InputError, match=message):
        px.open_scene(tmp_path)


def write_gaofen(folder, pattern=GAOFEN + ".tiff"):
    pairs = np.stack([np.full((2, 3), 3, "i2"), np.full((2, 3), -4, "i2")])
    write_set(folder, pattern, dict.fromkeys(CHANNELS, pairs))
    (path := folder / (GAOFEN.format("AHV") + ".meta.xml")).write_text(
        "<product>\n<sensor><RadarCenterFrequency>5.4</RadarCenterFrequency></sensor>\n"
        "<imageinfo><width>3</width><height>2</height>\n"
        "<QualifyValue><HH>32767</HH><HV>65534</HV><VH>32767</VH><VV>16383.5</VV></QualifyValue></imageinfo>\n"
        "<processinfo><CalibrationConst><HH>0</HH><HV>20</HV><VH>20</VH><VV>-20</VV></CalibrationConst>\n"
        "</processinfo></product>"
    )
    return path


@pytest.mark.parametrize("pattern", [GAOFEN + ".tiff", "{}.tif"])
def test_gaofen_is_scaled_even_when_renamed(tmp_path, pattern):
    for path in (write_gaofen(tmp_path, pattern), tmp_path, tmp_path / pattern.format("HV")):
        scene = px.open_scene(path)
        np.testing.assert_allclose(
            scene.to_array()[:, 1, 2], np.array([1, 0.2, 0.1, 5]) * (3 - 4j), rtol=1e-6
        )
        assert scene.attrs["polsar_radiometry"] == "sigma0"
        assert scene.attrs["wavelength"] == pytest.approx(0.055517, rel=1e-4)


def test_damaged_gaofen_metadata(tmp_path):
    assert_result_or_our_error(write_gaofen(tmp_path), lambda: px.open_scene(tmp_path), 90)


def test_damaged_tiff(tmp_path):
    write_set(tmp_path, "{}.tif", **UTM)
    assert_result_or_our_error(tmp_path / "HH.tif", lambda: px.open_scene(tmp_path), 90, head=400)
