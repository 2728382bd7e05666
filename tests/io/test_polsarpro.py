import pickle

import numpy as np
import pytest
import rasterio
import xarray as xr

import polsar_xr as px
from polsar_xr.geometry import control_points, transform_of, wkt_of
from tests.support import plain
from tests.support.fuzzing import assert_result_or_our_error
from tests.support.polsarpro_files import envi_header, matrix_images, write_config, write_images, write_s2
from tests.support.raster_files import UTM, stored_matrix, write_raster, write_tiffs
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


@pytest.mark.parametrize("suffix", [".bin", ".tif"])
@pytest.mark.parametrize("stored", ["C3", "T3", "C4", "T4"])
def test_matrices_agree_with_s2(tmp_path, stored, suffix):
    hh, hv, vh, vv = CHANNELS.values()
    images = matrix_images(stored[0], stored_matrix(stored, s11=hh, s12=vh, s21=hv, s22=vv))
    (write_images if suffix == ".bin" else write_tiffs)(tmp_path, images)
    scene, kind = px.open_scene(tmp_path), stored.replace("T4", "C4")
    assert scene.attrs["polsar_kind"] == kind
    np.testing.assert_allclose(matrices(scene), plain.single_look(kind, **CHANNELS), atol=2e-6)
    assert_same_bits(pickle.loads(pickle.dumps(px.open_scene(tmp_path, 4))), scene)


def test_t4_by_hand(tmp_path):
    # s21 = 2 alone gives k = (0, 0, √2, −j√2), and all the power is in hv.
    t = np.zeros((1, 2, 4, 4), complex)
    t[..., 2, 2], t[..., 3, 3], t[..., 2, 3] = 2, 2, 2j
    c = matrices(px.open_scene(write_images(tmp_path, matrix_images("T", t))))
    assert np.array_equal(c[0, 1], np.diag([0, 4, 0, 0]))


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
        (
            lambda f: [(f / name).unlink() for name in ("s22.bin", "s12.bin")],
            r"s12\.bin\.hdr shows that there were more",
        ),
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


T3 = matrix_images("T", plain.single_look("T3", **CHANNELS))


def test_parent_folder(tmp_path):
    expected = px.open_scene(write_images(tmp_path / "T3", T3))
    assert_same_bits(px.open_scene(tmp_path), expected)
    write_s2(tmp_path / "S2", CHANNELS)
    with pytest.raises(px.InputError, match=r"several matrix folders \(S2, T3\)"):
        px.open_scene(tmp_path)


def test_both_file_types_need_a_choice(tmp_path):
    write_tiffs(write_images(tmp_path, T3), {stem: 2 * image for stem, image in T3.items()})
    with pytest.raises(px.InputError, match=r"T11\.bin or T11\.tif"):
        px.open_scene(tmp_path)
    for name, factor in (("T22.bin", 1), ("T22.tif", 2)):
        assert np.array_equal(px.open_scene(tmp_path / name).t11, factor * T3["T11"])


@pytest.mark.parametrize("no_data", [0, -9999])
def test_no_data_tags_spare_a_zero_part(tmp_path, no_data):
    images = {stem: image.copy() for stem, image in T3.items()}
    images["T12_imag"][1, 2], images["T22"][3, 4] = 0, -9999
    scene = px.open_scene(write_tiffs(tmp_path, images, nodata=no_data)).compute()
    assert scene.t12[1, 2] == T3["T12_real"][1, 2]
    assert np.isnan(scene.t22).sum() == np.isnan(scene.t22[3, 4]) == bool(no_data)


def test_fill_and_mask_are_missing(tmp_path):
    images = {stem: image.copy() for stem, image in T3.items()} | {
        "mask_valid_pixels": np.ones((6, 9), "<f4")
    }
    for stem in T3:
        images[stem][0, 1] = 1e-30
    images["mask_valid_pixels"][4, 7] = 0
    write_images(tmp_path, images)
    for options, missing in (({}, [[0, 1], [4, 7]]), ({"mask": False}, [[0, 1]])):
        t11 = px.coherency(px.open_scene(tmp_path, 4, **options), 1).t11.values
        assert np.argwhere(np.isnan(t11)).tolist() == missing
    (tmp_path / "mask_valid_pixels.bin").write_bytes(bytes(8))
    with pytest.raises(px.InputError, match=r"too short.*mask=False"):
        px.open_scene(tmp_path)


def add_to_header(folder, line, name="s11.bin.hdr"):
    (folder / name).write_text(f"{(folder / name).read_text()}{line}\n")


@pytest.mark.parametrize(
    ("info", "transform", "epsg"),
    [
        ("UTM, 2.5, 3, 500015, 4000000, 10, 20, 33, South, WGS-84", (500000, 10, 0, 4000040, 0, -20), 32733),
        ("Geographic Lat/Lon,1,1,11.5,48,0.25,0.5,WGS84,units=Degrees", (11.5, 0.25, 0, 48, 0, -0.5), 4326),
    ],
)
def test_map_info(folder, info, transform, epsg):
    add_to_header(folder, f"map info = {{{info}}}")
    scene = px.open_scene(folder)
    assert transform_of(scene) == transform
    assert rasterio.CRS.from_wkt(wkt_of(scene)).to_epsg() == epsg


def test_envi_as_gdal_writes_it(tmp_path):
    for stem, image in T3.items():
        write_raster(tmp_path / f"{stem}.bin", image, driver="ENVI", **UTM | {"crs": "EPSG:3035"})
    scene = px.open_scene(tmp_path / "T11.hdr")
    assert transform_of(scene) == UTM["transform"].to_gdal()
    assert rasterio.CRS.from_wkt(wkt_of(scene)).to_epsg() == 3035


def test_a_transform_that_only_counts_pixels_is_no_map(tmp_path):
    write_tiffs(tmp_path, T3, crs="EPSG:4326", transform=rasterio.Affine(2, 0, 0, 0, -4, 0))
    assert transform_of(px.open_scene(tmp_path)) is None


def test_control_points_are_thinned(tmp_path):
    gcps = [
        rasterio.control.GroundControlPoint(i / 5, j / 5, 10 + j, 50 - i, 7)
        for i in range(31)
        for j in range(46)
    ]
    points = control_points(px.open_scene(write_tiffs(tmp_path, T3, gcps=gcps, crs="EPSG:4326")))
    assert (len(points), points[-1][:5]) == (400, (6, 9, 55, 20, 7))


def test_georeferencing_that_cannot_be_right(folder):
    add_to_header(folder, "map info = {UTM, 1, 1, 500000, 4000000, 10, 10, 33, North}")
    add_to_header(folder, "map info = {UTM, 1, 1, 500010, 4000000, 10, 10, 33, North}", "s22.bin.hdr")
    with pytest.raises(px.InputError, match="different map grids"):
        px.open_scene(folder)
    add_to_header(folder, "map info = {UTM, 1, 1, 500000,5, 4000000, 10, 10, 33, North}", "s12.bin.hdr")
    with pytest.raises(px.InputError, match="decimal points"):
        px.open_scene(folder)


@pytest.mark.parametrize("layout", [{}, {"compress": "lzw", "tiled": True}, {"driver": "COG"}])
@pytest.mark.parametrize("share", [0.01, 0.5, 0.99])
def test_a_short_tiff_is_refused_at_once(tmp_path, layout, share):
    image = np.random.default_rng(0).random((300, 270), "f4")
    path = write_tiffs(tmp_path, dict.fromkeys(T3, image), **layout) / "T33.tif"
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(px.InputError, match=r"T33\.tif.*[Cc]opy"):
        px.open_scene(tmp_path)


@pytest.mark.parametrize("name", ["config.txt", "s11.bin.hdr"])
def test_damaged_text(folder, name):
    add_to_header(
        folder, "map info = {UTM, 1, 1, 5e5, 4e6, 10, 10, 33, North, WGS-84}\ndata ignore value = -9"
    )
    assert_result_or_our_error(folder / name, lambda: px.open_scene(folder), 150)


def test_filled_channels_are_missing_and_spoil_no_neighbour(tmp_path):
    filled, zeroed = (
        {name: np.where(np.eye(6, 9), value, one).astype("c8") for name, one in CHANNELS.items()}
        for value in (1e-30 + 1e-30j, 0)
    )
    assert_same_bits(
        px.coherency(px.open_scene(write_s2(tmp_path, filled)), 3), px.coherency(px.from_arrays(**zeroed), 3)
    )
