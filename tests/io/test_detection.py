"""Which product a path means."""

import struct

import fsspec
import numpy as np
import pytest
import rasterio.shutil

import polsar_xr as px
from polsar_xr.io.detection import find_product
from polsar_xr.storage.location import Location
from tests.support.polsarpro_files import write_s2
from tests.support.raster_files import write_raster
from tests.support.scenes import assert_same_bits, random_channels
from tests.support.snap_files import iq_bands, write_dimap

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

CHANNELS, OTHERS = random_channels((6, 9)), random_channels((6, 9), 1)
EXPECTED = px.from_arrays(**CHANNELS)


def write_set(folder, channels=CHANNELS, name="siteA"):
    for channel, image in channels.items():
        write_raster(folder / f"{name}_{channel}.tif", image)


def write_stack(folder, channels=CHANNELS, name="siteA"):
    return write_raster(folder / f"{name}.tif", np.stack(list(channels.values())), list(channels))


def write_snap(folder, channels=CHANNELS, name="siteA"):
    write_dimap(folder / f"{name}.dim", iq_bands(channels))


def add(folder, name, image=None):
    (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
    path.write_text("not pixels") if image is None else write_raster(path, image)
    return path


@pytest.mark.parametrize("write", [write_set, write_stack, write_snap, lambda f: write_s2(f, CHANNELS)])
def test_any_file_of_the_folder(tmp_path, write):
    write(tmp_path)
    paths = [add(tmp_path, name) for name in ("README", "siteA_HH.png", "preview/icons/logo.png")]
    paths += [add(tmp_path, "rgb.tif", np.zeros((3, 2, 2), "u1")), tmp_path / "preview"]
    paths += [add(tmp_path, "incidence.tif", np.ones((6, 9), "f4"))]
    for path in paths:
        assert_same_bits(px.open_scene(path), EXPECTED)


def test_files_in_a_matrix_folder(tmp_path):
    write_s2(tmp_path, CHANNELS)
    np.ones((6, 9), "f4").tofile(tmp_path / "Freeman_Odd.bin")
    for path in (tmp_path / "Freeman_Odd.bin", add(tmp_path, "Freeman_Odd.bmp"), add(tmp_path, "mine/a.txt")):
        assert_same_bits(px.open_scene(path), EXPECTED)


@pytest.mark.parametrize("write", [write_set, write_stack, write_snap])
def test_a_quicklook_goes_with_its_namesake(tmp_path, write):
    write(tmp_path, OTHERS, "site_north")
    write(tmp_path, CHANNELS, "site_south")
    assert_same_bits(px.open_scene(add(tmp_path, "site_south_pauli.png")), EXPECTED)
    for path in (add(tmp_path, "site.png"), add(tmp_path, "README.txt"), tmp_path):
        with pytest.raises(px.InputError, match="several"):
            px.open_scene(path)


@pytest.mark.parametrize(
    ("point", "message"),
    [
        (lambda f: add(f, "siteB.png"), "no scene beside it is clearly its own"),
        (lambda f: add(f, "siteB/README"), "no scene beside it is clearly its own"),
        (lambda f: add(f, "other.xyz"), "not a product in a known format"),
        (lambda f: add(f, "other.zip"), "archive"),
        (lambda f: [add(f, "other.zip"), add(f, "other.kml")][1], "clearly its own"),
        (lambda f: [add(f, "other/data.xyz"), add(f, "other/README")][1], "clearly its own"),
        (lambda f: add(f, "other.tif", np.ones((6, 9), "f4")), "one band of real numbers"),
        (lambda f: add(f, "dem.tif", np.ones((7, 9), "f4")), "one band of real numbers"),
        (lambda f: add(f, "other.tif"), r"other\.tif is in no format"),
        (lambda f: [add(f, "other_HH.tif", OTHERS["hh"]), add(f, "other.png")][1], "single-pol"),
        (lambda f: [(f / "new").mkdir(), f / "new"][1], "It is empty"),
    ],
)
@pytest.mark.parametrize("write", [write_set, write_stack])
def test_a_neighbour_is_never_opened_instead(tmp_path, write, point, message):
    write(tmp_path)
    with pytest.raises(px.InputError, match=message):
        px.open_scene(point(tmp_path))


def test_a_scene_saved_inside_another_product(tmp_path):
    write_snap(tmp_path, OTHERS)
    assert_same_bits(px.open_scene(write_stack(tmp_path / "siteA.data")), EXPECTED)


def test_any_sub_folder_counts_only_in_the_product_s_own_folder(tmp_path):
    for name in ("siteA", "downloads"):
        (tmp_path / name).mkdir()
        write_stack(tmp_path / name)
    assert_same_bits(px.open_scene(add(tmp_path, "siteA/misc/notes.txt")), EXPECTED)
    with pytest.raises(px.InputError, match="clearly its own"):
        px.open_scene(add(tmp_path, "downloads/misc/notes.txt"))


def test_a_folder_around_one_product(tmp_path):
    (inner := tmp_path / "order 1").mkdir()
    write_set(inner)
    assert_same_bits(px.open_scene(tmp_path), EXPECTED)


def test_our_own_outputs_in_a_folder(tmp_path):
    px.save(EXPECTED.assign_attrs(polsar_radiometry="gamma0"), tmp_path / "a.tif")
    assert px.open_scene(tmp_path).attrs["polsar_radiometry"] == "gamma0"
    px.save(EXPECTED, tmp_path / "b.zarr")
    with pytest.raises(px.InputError, match=r"b\.zarr is a Zarr store"):
        px.open_scene(add(tmp_path, "b.png"))


def test_a_link_that_leads_nowhere(tmp_path):
    write_set(tmp_path)
    (link := tmp_path / "siteA_vh.tif").unlink()
    link.symlink_to("gone")
    for path in (tmp_path, link):
        with pytest.raises(px.InputError, match=r"siteA_vh\.tif .* link"):
            px.open_scene(path)


def test_one_file_where_no_listing_is_allowed(tmp_path, monkeypatch):
    fsspec.filesystem("memory").pipe(f"/{tmp_path.name}/a.tif", write_stack(tmp_path).read_bytes())

    def refuse(location):
        raise PermissionError("Access Denied")

    monkeypatch.setattr(Location, "children", refuse)
    monkeypatch.setattr(Location, "is_dir", lambda location: False)
    assert_same_bits(px.open_scene(f"memory://{tmp_path.name}/a.tif"), EXPECTED)


def test_files_include_the_sidecars_of_a_vrt(tmp_path):
    raw = write_raster(tmp_path / "a.img", np.stack(list(CHANNELS.values())), list(CHANNELS), driver="ENVI")
    rasterio.shutil.copy(raw, tmp_path / "b.vrt", driver="VRT")
    files = find_product(Location.of(tmp_path / "b.vrt"), {}).product.files
    assert {file.name for file in files} == {file.name for file in tmp_path.iterdir()}


def test_terrasar_is_not_read_without_its_gains(tmp_path):
    (images := tmp_path / "IMAGEDATA").mkdir()
    names = {channel: f"IMAGE_{channel.upper()}_DRA_stripFar_005.cos" for channel in CHANNELS}
    head = struct.pack(">7I4sI", 48 * 10, 1, 10, 6, 1, 48, 10, b"CSAR", 1).ljust(4 * 48, b"\0")
    for name in names.values():
        (images / name).write_bytes(head + (struct.pack(">2I", 1, 10) + struct.pack(">2h", 3, -4) * 10) * 6)
    for path in (tmp_path, images, images / names["hv"], add(tmp_path, "PREVIEW/MAP_PLOT.png")):
        with pytest.raises(px.InputError, match="TerraSAR-X"):
            px.open_scene(path)
    with pytest.warns(px.PolsarWarning, match="TerraSAR-X.*gains are not applied"):
        assert px.open_scene(images, **names).hv[0, 0] == 3 - 4j


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("snap/*.tif", r"no i and q or matrix bands \(only red, green, blue, gray\)"),
        ("snap/*.nc", r"no i and q or matrix bands \(only B1"),
        ("snap", "several products"),
        ("manitoba-c2/*/*", "C2 matrix.*Give mode="),
        ("manitoba-c2", "several matrix folders"),
        ("terrasar/**/*", "TerraSAR-X"),
        ("saocom/*", "too short: it has 0 bytes.*SAOCOM"),
        ("alos2-ceos/*.txt", "ALOS"),
        ("alos2-ceos/*.zip", "level 1.5"),
        ("gaofen3/**/*", "Gaofen-3 .* level 2.*without phase"),
    ],
)
def test_measured_products_are_refused_for_their_true_cause(data, pattern, message):
    paths = list(data.glob(pattern))
    assert paths
    for path in paths:
        with pytest.raises(px.InputError, match=message):
            px.open_scene(path)
