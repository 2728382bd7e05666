import json
import pickle
import random
import struct
import warnings
import zipfile
from dataclasses import astuple

import numpy as np
import pytest
import rasterio
import xarray as xr

import polsar_xr as px
from polsar_xr.geometry import control_points
from polsar_xr.io.missions.alos import reader as ceos
from polsar_xr.io.missions.alos.ceos_records import Leader, read_image, read_leader
from polsar_xr.io.missions.alos.geometry import incidence_angles
from polsar_xr.storage.location import Location
from tests.support.archives import cached, pack
from tests.support.fuzzing import assert_result_or_our_error
from tests.support.raster_files import write_raster
from tests.support.satellites import assert_any_file_opens
from tests.support.scenes import assert_same_bits, random_channels

CHANNELS = {name: image * np.float32(1e5) for name, image in random_channels((6, 9)).items()}
CHANNELS["hv"][1, 2] = 1e6j
PALSAR, PALSAR_2 = "ALPSRP025826990-P1.1__A", "ALOS2015976960-140909-HBQR1.1__A"
PALSAR_3 = "ALOS40862510250923HBQPRD0809-1.1__-"


def record(number, types, length, fields=None, fill=b" "):
    content = bytearray(struct.pack(">I4BI", number, *types, length).ljust(length, fill))
    for at, value in (fields or {}).items():
        value = value.encode() if isinstance(value, str) else value
        content[at : at + len(value)] = value
    return bytes(content)


def write_image(path, image, polarization, prefix=544):
    rows, columns = image.shape
    length = prefix + 8 * columns
    fields = {
        180: f"{rows:6}{length:6}",
        216: "  32   2   8",
        232: f"   1{rows:8}   0{columns:8}   0   0   0BSQ",
    }
    fields |= {272: f" 1 1{prefix:4}{8 * columns:8}   0", 400: "COMPLEX*8", 428: "C*8"}
    content = record(1, (50, 192, 18, 18), 720, fields)
    for row, line in enumerate(image):
        places = [-11_000_000 + 30 * row] * 3 + [-62_000_000, -61_999_800, -61_999_600]
        fields = {
            12: struct.pack(">I", row + 1),
            36: struct.pack(">2I", 2024, 60 + (row >= 2)),
            52: struct.pack(">2H", *("hv".index(letter) for letter in polarization)),
            84: struct.pack(">Q", (86_399_999_000 + 500 * row) % 86_400_000_000),
            116: struct.pack(">I", 82_074_395 if prefix == 800 else 750_000),
            192: struct.pack(">6i", *places),
            prefix: line.astype(">c8").tobytes(),
        }
        content += record(row + 2, (50, 10, 18, 20), length, fields, b"\0")
    path.write_bytes(content)


def write_leader(path, factor="-83.0", level="1.1", rate=50.0, is_alos_4=False):
    summary = {500: f"{0.2424525:16}", 710: f"{rate:16}", 1094: level, 1686: f"{3.2:16}{3.0:16}"}
    summary |= {484: "  30.000"} | ({1686: "something else".ljust(32, "!")} if is_alos_4 else {})
    path.write_bytes(
        record(1, (11, 192, 18, 18), 720)
        + record(2, (18, 10, 18, 20), 4680 if is_alos_4 else 4096, summary)
        + record(3, (18, 30, 18, 20), 4680)
        + record(4, (18, 50, 18, 20), 9860, {20: f"{factor:>16}"})
    )


def write(folder, product=PALSAR_2, channels=tuple(CHANNELS), **leader):
    folder.mkdir(exist_ok=True)
    prefix = {"ALPSR": 412, "ALOS2": 544, "ALOS4": 800}[product[:5]]
    for name in channels:
        write_image(folder / f"IMG-{name.upper()}-{product}", CHANNELS[name], name, prefix)
    write_leader(folder / f"LED-{product}", is_alos_4=prefix == 800, **leader)
    (folder / f"VOL-{product}").write_bytes(record(1, (192, 192, 18, 18), 360, {60: "AL1"}))
    (folder / "summary.txt").touch()
    return folder


def part(folder, role):
    return folder / f"{role}-{PALSAR_2}"


def patch(path, at, value):
    content = path.read_bytes()
    path.write_bytes(content[:at] + value + content[at + len(value) :])


@pytest.fixture
def folder(tmp_path):
    return write(tmp_path / "scène 1")


@pytest.mark.parametrize(("product", "factor", "gain"), [(PALSAR_2, -83, 1.778279e-6), (PALSAR, -88, 1e-6)])
def test_samples_are_scaled_to_sigma0(tmp_path, product, factor, gain):
    scene = px.open_scene(write(tmp_path, product, factor=str(factor))).compute()
    assert scene.hv.item(1, 2) == pytest.approx(1e6j * gain)
    for name, image in CHANNELS.items():
        np.testing.assert_allclose(scene[name], image * gain, 1e-6)
    expected = {
        "wavelength": 0.2424525,
        "range_spacing": 3,
        "azimuth_spacing": 3.2,
        "polsar_radiometry": "sigma0",
    }
    assert json.loads(json.dumps(scene.attrs)).items() >= expected.items()


def test_geometry(folder):
    scene = px.open_scene(folder)
    assert scene.slant_range.values[[0, 8]].tolist() == [750_000, 750_024]
    points = control_points(scene)
    assert (points[0][:4], points[-1][:4]) == ((0.5, 0.5, -62, -11), (5.5, 8.5, -61.9996, -10.99985))


def test_geometry_that_does_not_fit_is_left_out(folder):
    patch(part(folder, "IMG-HH"), 720 + 192, struct.pack(">i", 5_000_000))
    with pytest.warns(px.PolsarWarning, match="no control points"):
        assert control_points(px.open_scene(folder)) == []
    with pytest.warns(px.PolsarWarning, match="no slant_range"):
        assert "slant_range" not in px.open_scene(write(folder, rate=16.0)).coords


@pytest.mark.parametrize(
    "name", ["summary.txt", *(f"{role}-{PALSAR_2}" for role in ("LED", "VOL", "IMG-VH"))]
)
def test_any_file_and_any_chunks_give_the_same_bits(folder, name):
    assert_same_bits(pickle.loads(pickle.dumps(px.open_scene(folder / name, (4, 2)))), px.open_scene(folder))


def test_two_products_in_a_folder_and_names_in_lower_case(folder):
    expected = px.open_scene(folder).compute()
    for file in list(write(folder, PALSAR, factor="-70").iterdir()):
        file.rename(file.with_name(file.name.lower()))
    assert_same_bits(px.open_scene(folder / f"led-{PALSAR_2}".lower()), expected)
    with pytest.raises(px.InputError, match="2 ALOS products"):
        px.open_scene(folder)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_gdal_reads_the_same_samples(tmp_path):
    scene = px.open_scene(write(tmp_path, PALSAR))
    ours = np.stack([scene[name].values for name in ("hh", "hv", "vh", "vv")])
    with rasterio.open(tmp_path / f"VOL-{PALSAR}", driver="JAXAPALSAR") as raster:
        # GDAL's driver seeks one line early, so its first row is not part of the image.
        np.testing.assert_allclose(ours[:, :-1], raster.read()[:, 1:] * 10 ** (-115 / 20), 1e-6)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda f: [part(f, role).unlink() for role in ("IMG-VH", "IMG-VV")], "quad-pol, but lacks VH, VV"),
        (lambda f: part(f, "LED").unlink(), "lacks its LED file"),
        (lambda f: part(f, "LED").write_bytes(part(f, "LED").read_bytes()[:9000]), "no radiometric record"),
        (lambda f: patch(part(f, "LED"), 728, bytes(4)), "no data set summary"),
        (lambda f: write_leader(part(f, "LED"), factor=""), "no calibration factor"),
        (lambda f: write_leader(part(f, "LED"), factor="-83,0"), "not a number"),
        (lambda f: write_leader(part(f, "LED"), level="1.5"), "describes level 1.5"),
        (lambda f: part(f, "IMG-VV").write_bytes(part(f, "IMG-VV").read_bytes()[:-1]), "too short"),
        (lambda f: part(f, "IMG-VV").write_bytes(b""), "CEOS image descriptor"),
        (lambda f: patch(part(f, "IMG-VV"), 236, b" 9999999"), "too short"),
        (lambda f: patch(part(f, "IMG-VV"), 248, b"       8"), "cannot be right"),
        (lambda f: patch(part(f, "IMG-VV"), 276, b" 192"), "JAXA's processor"),
        (lambda f: patch(part(f, "IMG-HH"), 728, bytes(4)), "no record where line 1"),
        (lambda f: write_image(part(f, "IMG-VV"), CHANNELS["vv"][:5], "vv"), "Sizes disagree"),
        (lambda f: write_image(part(f, "IMG-HV"), CHANNELS["vh"], "vh"), "named HV, but its lines say VH"),
    ],
)
def test_refusals(folder, damage, message):
    damage(folder)
    with pytest.raises(px.InputError, match=message):
        px.open_scene(folder)


@pytest.mark.parametrize("role", ["LED", "IMG-HH"])
@pytest.mark.parametrize("product", [PALSAR_2, PALSAR_3])
def test_damaged_files(tmp_path, product, role):
    file = write(tmp_path, product) / f"{role}-{product}"
    assert_result_or_our_error(file, lambda: ceos.read(Location.of(tmp_path), radiometry="beta0"), tries=150)


def test_random_line_prefixes_never_change_the_samples(folder):
    expected, rng = px.open_scene(folder).compute(), random.Random(0)
    for _ in range(20):
        patch(part(folder, "IMG-HH"), 720 + rng.randrange(6) * 616 + 56, rng.randbytes(488))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", px.PolsarWarning)
            assert_same_bits(px.open_scene(folder), expected)


def test_the_real_leader_with_a_dual_pol_pair(level_15, tmp_path):
    folder = write(tmp_path / "pair", product := PALSAR_2.replace("HBQ", "FBD"), ["hh", "hv"])
    (leader := folder / f"LED-{product}").write_bytes(next(level_15.glob("LED-*")).read_bytes())
    patch(leader, 720 + 1094, b"1.1")
    patch(leader, 720 + 1702, b"       4.2912667")
    with pytest.warns(px.PolsarWarning, match="no orbit"):  # The images are of another day.
        scene = px.open_scene(folder, radiometry="beta0")
    assert scene.hv.values[:, 4] == pytest.approx(CHANNELS["hv"][:, 4] * 1.778279e-6 / 0.650416**0.5, 1e-5)


def test_invalid_lines_and_fill_are_missing(folder):
    patch(part(folder, "IMG-HV"), 720 + 4 * 616 + 96, struct.pack(">i", 1))
    patch(part(folder, "IMG-HV"), 720 + 2 * 616 + 20, struct.pack(">3i", 1, 5, 3))
    missing = np.zeros((6, 9), bool)
    missing[4] = missing[2, :1] = missing[2, 6:] = True
    assert np.array_equal(np.isnan(px.open_scene(folder, (3, 4)).hv), missing)


def test_alos_4(tmp_path):
    scene = px.open_scene(write(tmp_path, PALSAR_3))
    for name, image in CHANNELS.items():
        np.testing.assert_allclose(scene[name], image * 1.778279e-6, 1e-6)
    np.testing.assert_allclose(scene.slant_range[[0, 8]], [820_743.95, 820_767.9334], 1e-10)
    # A degree of latitude is 110.615 km there.
    assert (scene.range_spacing, scene.azimuth_spacing) == pytest.approx((2.99792, 3.31845), 1e-5)
    assert (len(control_points(scene)), scene.azimuth_time.size) == (18, 6)
    assert_any_file_opens(tmp_path)


@pytest.mark.parametrize("kind", ["hh_hv", "vv_vh"])
@pytest.mark.parametrize(
    "product",
    ["ALPSRP025826990-H1.1__A", PALSAR_2.replace("HBQ", "FBD"), "ALOS41370060250228FWD-RA0107-1.1__-"],
)
def test_dual_pol(tmp_path, product, kind):
    scene = px.open_scene(write(tmp_path, product, kind.split("_")))
    assert (scene.polsar_mode, list(scene)) == (kind, kind.split("_"))
    for name in scene:
        np.testing.assert_allclose(scene[name], CHANNELS[name] * 1.778279e-6, 1e-6)


@pytest.mark.parametrize(
    ("product", "channels", "message"),
    [
        *((product, ["hh", "hv"], "quad-pol, but lacks VH, VV") for product in (PALSAR, PALSAR_2, PALSAR_3)),
        (PALSAR_2.replace("HBQ", "UBS"), ["hh"], "only HH: it is single-pol"),
        (PALSAR_2.replace("HBQ", "WBD"), ["hh", "hv"], "ScanSAR"),
        (PALSAR_2.replace("HBQ", "FBD") + "-F1", ["hh", "hv"], "ScanSAR"),
        (PALSAR_3.replace("HBQ", "XWD"), ["hh", "hv"], "ScanSAR"),
        (PALSAR_3.replace("1.1__", "1.5GU"), CHANNELS, r"level 1\.5 .detected"),
        (PALSAR_3, [], "no images"),
    ],
)
def test_products_that_make_no_scene(tmp_path, product, channels, message):
    with pytest.raises(px.InputError, match=message):
        px.open_scene(write(tmp_path, product, channels))


def test_alos_4_two_folders_deep_in_its_zip(tmp_path):
    folder = write(tmp_path / "product", PALSAR_3)
    assert_same_bits(px.open_scene(pack(folder, tmp_path / "order.zip", "a/b/")), px.open_scene(folder))


def test_opening_a_zip_unpacks_only_the_image_that_gives_the_positions(tmp_path, cache):
    folder = write(tmp_path / "product", product := PALSAR_2.replace("HBQ", "FBD"), ["hh", "hv"])
    for name in ("hh", "hv"):
        write_image(folder / f"IMG-{name.upper()}-{product}", np.ones((1200, 1000)), name)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", px.PolsarWarning)  # The writer's positions are of a narrow image.
        px.open_scene(pack(folder, tmp_path / "order.zip"))
    assert len(cached(cache)) == 1


def test_azimuth_time_runs_on_past_midnight(folder, tmp_path):
    times = px.open_scene(folder).azimuth_time
    assert times.epoch == "2024-02-29T00:00:00"
    np.testing.assert_allclose(times, 86399.999 + 0.0005 * np.arange(6), 0, 1e-9)
    assert "azimuth_time" not in px.open_scene(write(tmp_path / "first", PALSAR)).coords
    patch(part(folder, "IMG-HH"), 720 + 3 * 616 + 84, struct.pack(">Q", 900))
    with pytest.warns(px.PolsarWarning, match="no azimuth_time"):
        assert "azimuth_time" not in px.open_scene(folder).coords


def test_beta0_and_gamma0(folder):
    sigma0 = px.open_scene(folder).hh.values
    for radiometry, power in (("beta0", 2), ("gamma0", 2 / 3**0.5)):
        scene = px.open_scene(folder, radiometry=radiometry)
        np.testing.assert_allclose(scene.hh[:, 4], sigma0[:, 4] * power**0.5, 1e-6)
    patch(part(folder, "LED"), 720 + 484, b" " * 8)
    with pytest.raises(px.InputError, match="lacks the incidence angle"):
        px.open_scene(folder, radiometry="beta0")


def test_incidence_angles_across_a_wide_swath():
    radius, arcs = 6_371_000, np.linspace(0.06, 0.08, 2001)
    look = np.array([radius + 628_000 - radius * np.cos(arcs), -radius * np.sin(arcs)])
    ranges = np.hypot(*look)
    angles = np.degrees(np.arccos((look * [np.cos(arcs), np.sin(arcs)]).sum(0) / ranges))
    even = np.linspace(ranges[0], ranges[-1], 5)
    expected = np.interp(even, ranges, angles)
    found = incidence_angles(
        {"slant_range": xr.Variable("x", even)}, Leader("1.1", -83, expected[2], None, None)
    )
    np.testing.assert_allclose(found, expected, 1e-6)


def test_the_real_table_of_a_geotiff_product(data, tmp_path):
    table = next((data / "alos2-ceos").glob("LUT-*"))
    (tmp_path / table.name).write_bytes(table.read_bytes())
    write_raster(tmp_path / f"IMG{table.stem.removeprefix('LUT')}.tif", np.ones((1, 3, 4), "u2"))
    for path in (tmp_path, *tmp_path.iterdir()):
        with pytest.raises(px.InputError, match=r"ALOS product of level 1\.5 \(detected"):
            px.open_scene(path)


def test_a_complex_geotiff_product_is_not_read_without_its_gains(tmp_path):
    for name, image in CHANNELS.items():
        write_raster(tmp_path / f"IMG-{name.upper()}-{PALSAR_2}.tif", image)
        (tmp_path / f"LUT-{name.upper()}-{PALSAR_2}.txt").touch()
    with pytest.raises(px.InputError, match="GeoTIFF form"):
        px.open_scene(tmp_path)


@pytest.fixture
def level_15(data, tmp_path):
    with zipfile.ZipFile(next((data / "alos2-ceos").glob("*.zip"))) as archive:
        archive.extractall(tmp_path)
    return next(tmp_path.rglob("LED-*")).parent


def test_the_real_dual_pol_product_is_refused_by_any_file(level_15):
    for path in (level_15, *level_15.iterdir()):
        with pytest.raises(px.InputError, match=r"level 1\.5 \(detected.*Order level 1\.1"):
            px.open_scene(path)
    with pytest.raises(px.InputError, match=r"UNSIGNED INTEGER\*2"):
        read_image(Location.of(next(level_15.glob("IMG-HH-*"))))


def test_the_real_leader(level_15):
    leader = read_leader(Location.of(next(level_15.glob("LED-*"))))
    assert astuple(leader) == ("1.5", -83, 40.573, 0.2424525, 34.9305319, 6.25, 6.25)
