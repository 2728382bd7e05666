import json
import pickle
import shutil

import numpy as np
import pytest
import rasterio

import polsar_xr as px
from polsar_xr.geometry import control_points, transform_of, wkt_of
from polsar_xr.io.toolboxes.snap import dimap
from polsar_xr.storage.location import Location
from tests.support import plain
from tests.support.fuzzing import assert_result_or_our_error
from tests.support.polsarpro_files import matrix_images, write_s2
from tests.support.raster_files import stored_matrix
from tests.support.scenes import assert_same_bits, matrices, random_channels
from tests.support.snap_files import iq_bands, write_dimap

CHANNELS = random_channels((6, 9))
CHANNELS["hv"][2, 3] = 2j
EXPECTED = px.from_arrays(**CHANNELS)


@pytest.fixture
def dim(tmp_path):
    return write_dimap(tmp_path / "scène 1.dim", iq_bands(CHANNELS))


def edit(path, old, new):
    path.write_bytes(path.read_bytes().replace(old.encode(), new.encode(), 1))


@pytest.mark.parametrize(
    "name", ["", "{}.dim", "{}.data", "{}.data/q_VV.img", "{}.data/tie_point_grids/latitude.hdr"]
)
def test_any_file_opens_it(dim, name):
    scene = px.open_scene(dim.parent / name.format(dim.stem), 4)
    assert_same_bits(pickle.loads(pickle.dumps(scene)), EXPECTED)


@pytest.mark.parametrize("pattern", ["{}_S1_{}", "{}_{}_mst_01Jan2020"])
def test_band_names_with_tags(tmp_path, pattern):
    assert_same_bits(px.open_scene(write_dimap(tmp_path / "a.dim", iq_bands(CHANNELS, pattern))), EXPECTED)


def test_a_stack_needs_a_choice(tmp_path):
    bands = iq_bands(random_channels((6, 9), 1), "{}_{}_mst_1Jan")
    for number, (name, image) in enumerate(CHANNELS.items(), start=1):
        bands |= iq_bands({name: image}, f"{{}}_{{}}_slv{number}_2Feb")
    path = write_dimap(tmp_path / "a.dim", bands)
    with pytest.raises(px.InputError, match=r"S2_mst_1Jan, S2_slv_2Feb.*band_set"):
        px.open_scene(path)
    assert_same_bits(px.open_scene(path, band_set="S2_slv_2Feb"), EXPECTED)


@pytest.mark.parametrize("stored", ["C3", "T3", "C4", "T4"])
def test_matrices_have_hv_second(tmp_path, stored):
    path = write_dimap(
        tmp_path / "a.dim", matrix_images(stored[0], stored_matrix(stored, *CHANNELS.values()))
    )
    expected = plain.single_look(stored.replace("T4", "C4"), **CHANNELS)
    np.testing.assert_allclose(matrices(px.open_scene(path, 4)), expected, atol=2e-6)


@pytest.mark.parametrize(("logarithmic", "value"), [("false", 2 - 1j), ("true", 100 + 0.1j)])
def test_scaled_integers(tmp_path, logarithmic, value):
    bands = {name: np.array([[2 if name[0] == "i" else -4, 7]], "i2") for name in iq_bands(CHANNELS)}
    coding = {"SCALING_FACTOR": 0.5, "SCALING_OFFSET": 1, "NO_DATA_VALUE": 7, "LOG10_SCALED": logarithmic}
    scene = px.open_scene(write_dimap(tmp_path / "a.dim", bands, **coding))
    np.testing.assert_allclose(scene.vh[0], [value, np.nan], rtol=1e-6)


def test_radar_grid_and_metadata(dim):
    scene = px.open_scene(dim)
    assert control_points(scene)[4] == (5.5, 4.5, 11.5, 49.25, 0, 31)
    np.testing.assert_allclose(scene.slant_range[[0, 1]], [899377.374, 899392.364], atol=1e-3)
    attrs = json.loads(json.dumps(scene.attrs))
    assert (attrs["polsar_radiometry"], attrs["range_spacing"]) == ("sigma0", 4.5)
    assert attrs["wavelength"] == pytest.approx(0.0554658) and "azimuth_spacing" not in attrs
    assert px.open_scene(dim, stored_as="gamma0").attrs["polsar_radiometry"] == "gamma0"
    edit(dim, 'flag">1', 'flag">0')
    assert px.open_scene(dim).attrs["polsar_radiometry"] == "uncalibrated"


def test_the_transform_is_in_java_order(tmp_path):
    scene = px.open_scene(write_dimap(tmp_path / "a.dim", iq_bands(CHANNELS), "10.0,1.0,2.0,-20.0,5E5,4E6"))
    assert transform_of(scene) == (5e5, 10, 2, 4e6, 1, -20)
    assert rasterio.CRS.from_wkt(wkt_of(scene)).to_epsg() == 32633


def test_gdal_reads_the_same_band(dim):
    with rasterio.open(dim.with_suffix(".data") / "q_VH.img") as raster:
        assert np.array_equal(px.open_scene(dim).vh.imag, raster.read(1))


def test_a_renamed_header_finds_its_folder(dim):
    assert_same_bits(px.open_scene(dim.rename(dim.with_name("other.DIM"))), EXPECTED)


def test_output_saved_inside_another_product_does_not_hide_it(dim):
    assert px.open_scene(write_s2(dim.parent, CHANNELS)).attrs["polsar_format"] == "PolSARpro"


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["i_HH", "q_HH"], "single-pol"),
        (["i_HH", "q_HH", "i_HV"], "lacks the bands q_HV"),
        (["i_HH", "q_HH", "i_VH", "q_VH"], "make no scene"),
        (["i_HH", "q_HH", "i_HV", "q_HV", "i_VH"], "no VV, so it is incomplete"),
        (["C11", "C22"], "C12_real, C12_imag .* phase"),
        (["C11", "C12_real", "C12_imag", "C22", "C33"], "C13_real.* of its C3"),
        (["Sigma0_HH", "Sigma0_HV", "Sigma0_VH", "Sigma0_VV"], "detected"),
    ],
)
def test_bands_that_make_no_scene(tmp_path, names, message):
    with pytest.raises(px.InputError, match=message):
        px.open_scene(write_dimap(tmp_path / "a.dim", dict.fromkeys(names, np.ones((2, 3), "f4"))))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda dim, data: shutil.rmtree(data), "no folder"),
        (lambda dim, data: (data / "i_VV.img").unlink(), r"i_VV\.img is missing"),
        (lambda dim, data: (data / "i_VV.img").write_bytes(bytes(8)), "too short"),
        (lambda dim, data: edit(dim, "<NROWS>6", "<NROWS>7"), r"says \(7, 9\)"),
        (lambda dim, data: edit(dim, "float32", "int32"), "of int32"),
        (
            lambda dim, data: edit(dim, "<DATA_TYPE>", "<VIRTUAL_BAND>true</VIRTUAL_BAND><DATA_TYPE>"),
            "virtual",
        ),
        (lambda dim, data: shutil.copy(dim, dim.with_name("b.dim")), "several products"),
    ],
)
def test_refusals(dim, damage, message):
    damage(dim, dim.with_suffix(".data"))
    with pytest.raises(px.InputError, match=message):
        px.open_scene(dim.parent)


@pytest.mark.parametrize("transform", [None, "10,0,0,-20,5e5,4e6"])
def test_damaged_header(tmp_path, transform):
    path = write_dimap(tmp_path / "a.dim", iq_bands(CHANNELS), transform)
    assert_result_or_our_error(path, lambda: dimap.read(Location.of(path)))
