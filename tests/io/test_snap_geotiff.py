import pickle

import numpy as np
import pytest

import polsar_xr as px
from polsar_xr.geometry import transform_of
from tests.support import plain
from tests.support.fuzzing import assert_result_or_our_error
from tests.support.polsarpro_files import matrix_images
from tests.support.scenes import assert_same_bits, matrices, random_channels
from tests.support.snap_files import iq_bands, tags, write_dimap, write_geotiff

CHANNELS = random_channels((6, 9))
T3 = plain.single_look("T3", **CHANNELS)
VIRTUAL = tags(Spectral_Band_Info=tags(BAND_INDEX=99, BAND_NAME="Intensity_HH", VIRTUAL_BAND="true")).encode()


@pytest.fixture
def document(tmp_path_factory):
    def of(bands, *arguments, **options):
        return write_dimap(
            tmp_path_factory.mktemp("dim") / "a.dim", bands, *arguments, **options
        ).read_bytes()

    return of


@pytest.mark.parametrize(("name", "big"), [("scene_Cal_mat.tif", False), ("HH_HV.btf", True)])
def test_matrix(tmp_path, document, name, big):
    bands = matrix_images("T", T3)
    path = write_geotiff(tmp_path / name, bands.values(), document(bands, "10,0,0,-20,5e5,4e6"), big)
    (sidecar := tmp_path / f"{name}.aux.xml").write_text("<PAMDataset/>")
    for given in (path, tmp_path, sidecar):
        scene = pickle.loads(pickle.dumps(px.open_scene(given, 4)))
        np.testing.assert_allclose(matrices(scene), T3, atol=1e-6)
        assert transform_of(scene) == (5e5, 10, 0, 4e6, 0, -20)
        assert (scene.attrs["polsar_format"], scene.attrs["polsar_radiometry"]) == ("SNAP GeoTIFF", "sigma0")


@pytest.mark.parametrize("written", [False, True])
def test_a_virtual_band_does_not_shift_the_others(tmp_path, document, written):
    bands = iq_bands(CHANNELS)
    text = document(bands).replace(b"<Image_Interpretation>", b"<Image_Interpretation>" + VIRTUAL)
    images = [abs(CHANNELS["hh"])] * written + list(bands.values())
    assert_same_bits(
        px.open_scene(write_geotiff(tmp_path / "a.tif", images, text)), px.from_arrays(**CHANNELS)
    )
    with pytest.raises(px.InputError, match=r"has 7 bands, but .* lists 8"):
        px.open_scene(write_geotiff(tmp_path / "a.tif", images[:7], text))


def test_scaling_comes_from_the_document(tmp_path, document):
    bands = {name: np.array([[2 if name[0] == "i" else -4, 7]], "i2") for name in iq_bands(CHANNELS)}
    path = write_geotiff(
        tmp_path / "a.tif", bands.values(), document(bands, SCALING_FACTOR=0.5, NO_DATA_VALUE=7)
    )
    np.testing.assert_allclose(px.open_scene(path).vh[0], [1 - 2j, np.nan])


def test_bands_exported_one_by_one(tmp_path, document):
    for name, image in iq_bands(CHANNELS).items():
        write_geotiff(tmp_path / f"{name}.tif", [image], document({name: image}))
    assert_same_bits(px.open_scene(tmp_path / "q_VH.tif"), px.from_arrays(**CHANNELS))


def test_damaged_document(tmp_path, document):
    bands = matrix_images("T", T3[:1, :2])
    path = write_geotiff(tmp_path / "a.tif", bands.values(), document(bands))
    assert_result_or_our_error(path, lambda: px.open_scene(path), 60)
