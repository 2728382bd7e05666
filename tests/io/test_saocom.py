import shutil
import zipfile
from xml.etree import ElementTree

import numpy as np
import pytest
from pyproj import Transformer
from rasterio.control import GroundControlPoint

import polsar_xr as px
from polsar_xr.geometry import control_points, radar_grid_of
from polsar_xr.io.missions.saocom import reader as saocom
from polsar_xr.storage.location import Location
from tests.support.archives import pack
from tests.support.fuzzing import assert_result_or_our_error
from tests.support.raster_files import write_raster
from tests.support.satellites import (
    assert_any_file_opens,
    assert_reads_alike,
    assert_reads_from_a_bucket,
    replace_in,
)
from tests.support.scenes import assert_same_bits, random_channels

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

NAME, PRODUCT = "S1B_OPER_SAR_EOSSP__CORE_L1A_OLF_20240125T174320", "slc-acqId0000055332-b-sm4-2401251827"
CHANNELS = random_channels((6, 9))
QUAD = {"H/H": "hh", "H/V": "hv", "V/H": "vh", "V/V": "vv"}
# The sensor flies south over the meridian of Greenwich and looks west. The first row is on the equator.
CORNERS = [(-4.3, -0.3), (-4.0, 0.0), (-4.0, -0.3), (-4.3, 0.0)]


def tags(**values):
    return "".join(f"<{name}>{value}</{name}>\n" for name, value in values.items())


def listed(values):
    return "".join(tags(val=value) for value in values)


def write_image(root, stem, polarization, samples, bursts=1, **profile):
    """A BigTIFF from GDAL, in which the annotation finds the samples by their bytes."""
    (root / "Data").mkdir(parents=True, exist_ok=True)
    file = write_raster(root / "Data" / stem, samples, BIGTIFF="YES", **profile)
    raster = tags(
        FileName=stem, Lines=6, Samples=9, HeaderOffsetBytes=file.read_bytes().index(samples.tobytes())
    )
    raster += tags(RowPrefixBytes=0, ByteOrder="LITTLEENDIAN", CellType="FLOAT_COMPLEX", LinesStep=1)
    raster += tags(SamplesStep=1.8e-5, LinesStart="02-JAN-2024 00:01:02.500000000125", SamplesStart=0.00518)
    angles = np.arange(-1, 8) * -0.00104
    orbit = tags(
        pSV_m=listed(7e6 * np.transpose([np.cos(angles), 0 * angles, np.sin(angles)]).ravel()),
        vSV_mOs=listed(7280 * np.transpose([np.sin(angles), 0 * angles, -np.cos(angles)]).ravel()),
        t_ref_Utc="02-JAN-2024 00:01:01.500000000000",
        dtSV_s=1,
    )
    channel = tags(
        RasterInfo=raster,
        DataSetInfo=tags(fc_hz=1275000000, SideLooking="RIGHT"),
        SwathInfo=tags(Polarization=polarization),
        SamplingConstants=tags(PSrg_m=5, PSaz_m=3.2),
        BurstInfo=tags(NumberOfBursts=bursts),
        StateVectorData=orbit,
        SlantToGround=tags(pol=listed([0, 299792458, 0, 0, 0, 0, 0]), trg0_s=0.00518),  # 30° throughout
    )
    file.with_name(f"{stem}.xml").write_text(tags(SAOCOM_XMLProduct=tags(Channel=channel)))


def write(root, channels=QUAD, beam="s4qp", product=PRODUCT, **more):
    for (polarization, name), samples in zip(channels.items(), CHANNELS.values(), strict=False):
        write_image(root, f"{product}-{beam}-{name}", polarization, samples, **more)
    for folder in ("Images", "Config", "Quality"):
        (root / folder).mkdir(exist_ok=True)
    quad = tags(LatLonQuad=tags(coordinates=" ".join(f"{x},{y}" for x, y in CORNERS)))
    (root / "Images" / f"{product}-{beam}-h.kml").write_text(tags(kml=quad))
    (root / "Config" / "SPConf.xml").write_text("<a/>")
    (root / "Quality" / f"saturation{product[3:]}-{beam}-hh").write_bytes(b"\0")
    return root


def write_label(folder, mode="QP", product=PRODUCT):
    frame = "".join(tags(vertex=tags(lat=y, lon=x)) for x, y in CORNERS)
    content = tags(scene=tags(frame=frame), polMode=mode, componentPath=f"Data/{product}-s4qp-hh.xml")
    (label := folder / f"{NAME}.xemt").write_text(tags(xemt=content))
    return label


def part(root, end):
    return next(root.glob(f"*/slc*{end}"))


@pytest.fixture
def root(tmp_path):
    return write(tmp_path / "órder" / NAME)


@pytest.mark.parametrize(
    ("channels", "kind"),
    [
        (QUAD, "S2"),
        ({"H/H": "hh", "H/V": "hv"}, "hh_hv"),
        ({"V/H": "vh", "V/V": "vv"}, "vv_vh"),
        ({"CL/H": "lh", "CL/V": "lv"}, "lh_lv"),
        ({"CR/V": "rv", "CR/H": "rh"}, "rh_rv"),
    ],
)
def test_samples_are_sigma0_as_stored(tmp_path, channels, kind):
    scene = px.open_scene(write(tmp_path, channels, "s4qp" if kind == "S2" else "s4dp"))
    assert (scene.polsar_kind, scene.polsar_radiometry) == (kind, "sigma0")
    for name, samples in zip(channels.values(), CHANNELS.values(), strict=False):
        assert np.array_equal(scene[name], samples)


@pytest.mark.parametrize(("radiometry", "power"), [("beta0", 2), ("gamma0", 2 / 3**0.5)])
def test_other_radiometries(root, radiometry, power):
    np.testing.assert_allclose(
        px.open_scene(root, radiometry=radiometry).vh, CHANNELS["vh"] * power**0.5, 1e-6
    )
    replace_in(part(root, "hh.xml"), "299792458", "1")
    with pytest.raises(px.InputError, match="incidence angles"):
        px.open_scene(root, radiometry=radiometry)


def test_geometry(root):
    scene = px.open_scene(root)
    assert (scene.wavelength, scene.range_spacing, scene.azimuth_spacing) == pytest.approx(
        (0.2351313, 5, 3.2)
    )
    assert scene.azimuth_time.epoch == "2024-01-02T00:00:00"
    assert scene.azimuth_time.values[5] == pytest.approx(67.500000000125, abs=1e-12)
    np.testing.assert_allclose(scene.slant_range[[0, 8]], [776462.46622, 798047.523196])
    expected = [(0.5, 0.5, -4, 0), (0.5, 8.5, -4.3, 0), (5.5, 0.5, -4, -0.3), (5.5, 8.5, -4.3, -0.3)]
    assert [point[:4] for point in control_points(scene)] == expected
    replace_in(part(root, ".kml"), "-0.3", "0.3")
    with pytest.warns(px.PolsarWarning, match="do not fit the orbit"):
        assert control_points(px.open_scene(root)) == []
    part(root, ".kml").unlink()
    assert control_points(px.open_scene(root)) == []
    write_label(root.parent)
    assert [point[:4] for point in control_points(px.open_scene(root))] == expected


@pytest.mark.parametrize(("southward", "count"), [(0.06, 9), (-0.06, 4)])
def test_the_tie_points_of_the_tiff_come_first_if_they_fit(tmp_path, southward, count):
    places = [(row, column) for row in (0, 2, 5) for column in (0, 4, 8)]
    ties = [GroundControlPoint(i + 0.5, j + 0.5, -4 - 0.0375 * j, -southward * i) for i, j in places]
    assert len(control_points(px.open_scene(write(tmp_path, gcps=ties, crs="EPSG:4326")))) == count


def test_every_way_in_gives_the_same_bits(root):
    assert_any_file_opens(root)
    assert_reads_alike(root)
    assert_reads_from_a_bucket(root)
    expected = px.open_scene(root).compute()
    for folder in (root.parent, root):
        label = write_label(folder)
        for path in (label, root, root.parent):
            assert_same_bits(px.open_scene(path), expected)
        label.unlink()
    assert_same_bits(px.open_scene((root / "Data").rename(root.with_name("moved"))), expected)


def test_the_delivery_as_it_comes(root, tmp_path):
    (order := tmp_path / "order").mkdir()
    expected, archive, label = px.open_scene(root), pack(root, order / f"{NAME}.zip"), write_label(order)
    for path in (archive, label, order, pack(order, tmp_path / "outer.zip", "EOL1ASARSAO1B8776822/")):
        assert_same_bits(scene := px.open_scene(path), expected)
        assert control_points(scene) == control_points(expected)
    shutil.unpack_archive(archive, order)
    for path in (archive, label, order):
        assert_same_bits(px.open_scene(path), expected)


def test_two_zips_unpacked_into_one_folder(root):
    other = PRODUCT.replace("55332", "55999")
    write(root, {"V/V": "vv", "V/H": "vh"}, "s4dp", other)
    with pytest.raises(px.InputError, match="several SAOCOM products"):
        px.open_scene(root)
    assert px.open_scene(part(root, "qp-vv")).polsar_kind == "S2"
    assert px.open_scene(write_label(root, "DP", other)).polsar_kind == "vv_vh"
    with pytest.raises(px.InputError, match="product that is not in"):
        px.open_scene(write_label(root, "DP", PRODUCT.replace("55332", "1")))


def test_topsar_opens_by_its_merged_images_only(tmp_path):
    for beam in ("s2qp", "s3qp"):
        write(tmp_path, beam=beam, bursts=3)
    with pytest.raises(px.InputError, match=r"TOPSAR.*bursts"):
        px.open_scene(tmp_path)
    merged = dict(reversed(QUAD.items()))
    assert np.array_equal(px.open_scene(write(tmp_path, merged, "m-")).vv, CHANNELS["hh"])


def test_a_quad_pol_product_that_lost_a_pair_is_no_dual_pol_one(tmp_path):
    pair = {"H/H": "hh", "H/V": "hv"}
    write_label(write(tmp_path / "stated", pair, "s4"))
    for root in (write(tmp_path / "named", pair), tmp_path / "stated"):
        with pytest.raises(px.InputError, match="quad-pol, but lacks VH, VV"):
            px.open_scene(root)
    with pytest.raises(px.InputError, match="only VV: it is single-pol"):
        px.open_scene(write(tmp_path / "single", {"V/V": "vv"}, "s4sp"))


def test_what_follows_the_samples_of_a_tiff_is_harmless(root):
    with part(root, "vv").open("ab") as file:
        file.write(bytes(100))
    assert np.array_equal(px.open_scene(root).vv, CHANNELS["vv"])
    replace_in(part(root, "vv.xml"), "<HeaderOffsetBytes>", "<HeaderOffsetBytes>8</HeaderOffsetBytes><a>")
    replace_in(part(root, "vv.xml"), "</HeaderOffsetBytes>\n", "</a>")
    with pytest.raises(px.InputError, match="too long"):
        px.open_scene(root)


def test_channels_that_start_apart(root):
    replace_in(part(root, "vv.xml"), "02.500", "03.000")
    with pytest.warns(px.PolsarWarning, match="0.50 pixels"):
        px.open_scene(root)
    replace_in(part(root, "vv.xml"), "03.000", "05.000")
    with pytest.raises(px.InputError, match="differ in size or start"):
        px.open_scene(root)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda r: replace_in(part(r, "hh.xml"), "FLOAT_COMPLEX", "FLOAT32"), "detected.*Order level 1A"),
        (lambda r: replace_in(part(r, "hv.xml"), "H/V", "V/H"), "several images of one channel"),
        (lambda r: replace_in(part(r, "hv.xml"), "H/V", "X/X"), "Polarization"),
        (lambda r: replace_in(part(r, "hv.xml"), "qp-hv", "qp-vh"), "one image for several"),
        (lambda r: replace_in(part(r, "hv.xml"), "<FileName>", "<FileName>../../"), "not a file in"),
        (lambda r: replace_in(part(r, "hv.xml"), "LITTLE", "MIDDLE"), "byte order"),
        (lambda r: replace_in(part(r, "hh.xml"), "02-JAN", "32-JAN"), "not a time"),
        (lambda r: part(r, "vv").unlink(), "qp-vv is missing"),
        (lambda r: part(r, "vv.xml").unlink(), "qp-vv.xml is missing"),
        (lambda r: part(r, "vv").write_bytes(part(r, "vv").read_bytes()[:-1]), "too short"),
        (lambda r: [shutil.rmtree(r / "Data"), write_label(r)], "SAOCOM delivery whose images are missing"),
    ],
)
def test_refusals(root, damage, message):
    damage(root)
    with pytest.raises(px.InputError, match=message):
        px.open_scene(root)


@pytest.mark.parametrize("end", ["hh.xml", "hv.xml", "hh", ".kml", ".xemt"])
def test_damaged_files(tmp_path, end):
    root = write(tmp_path, {"H/H": "hh", "H/V": "hv"}, "s4dp")
    if end == ".xemt":
        part(root, ".kml").unlink()
    file = write_label(root, "DP") if end == ".xemt" else part(root, end)
    assert_result_or_our_error(file, lambda: saocom.read(Location.of(root)), tries=60)


@pytest.fixture
def delivered(data, tmp_path):
    """The real delivery, unpacked. Its images are empty."""
    archive = next((data / "saocom").glob("*.zip"))
    with zipfile.ZipFile(archive) as opened:
        opened.extractall(tmp_path / archive.stem)
    return tmp_path / archive.stem


@pytest.fixture
def real(delivered):
    """With sparse images of the stated size."""
    for name, value in (("hh", 3 - 4j), ("hv", 0.5j)):
        with part(delivered, name).open("wb") as file:
            file.seek(583018 + 20000 * 6419 * 8)
            file.write(np.full(6419, value, "<c8").tobytes())
            file.truncate(583018 + 32596 * 6419 * 8)
    return delivered


def test_the_real_delivery_is_refused_for_its_empty_images(delivered):
    for path in (delivered, *delivered.glob("*/*")):
        with pytest.raises(px.InputError, match="too short: it has 0 bytes"):
            px.open_scene(path)


def test_the_real_annotation(real, data):
    label = shutil.copy(next((data / "saocom").glob("*.xemt")), real.parent)
    scene = px.open_scene(label, (4, 8192))
    assert (scene.polsar_kind, scene.hv.shape) == ("hh_hv", (32596, 6419))
    assert scene.hh[19999:20002, -1].values.tolist() == [0, 3 - 4j, 0]
    assert scene.hv[20000, 0].values == 0.5j
    # The .xemt ends the scene one line later, at 22:17:38.059240.
    assert scene.azimuth_time.values[-1] + 1 / 2173 == pytest.approx(80258.059240, abs=1e-6)
    assert np.diff(scene.slant_range).mean() == pytest.approx(scene.range_spacing)
    points = control_points(scene)
    assert points[0][:4] == (0.5, 0.5, 119.336360, -1.989713)
    assert points[3][:4] == (32595.5, 6418.5, 119.588553, -0.975631)
    part(real, ".kml").unlink()
    np.testing.assert_allclose(control_points(px.open_scene(real)), points, atol=1e-6)


def test_the_real_orbit_meets_the_corners(real):
    scene = px.open_scene(real)
    row, column, *place = np.transpose([point[:5] for point in control_points(scene)])
    found = np.add(radar_grid_of(scene).pixel_at(*place), 0.5)
    np.testing.assert_allclose(found, (row, column), rtol=0, atol=1.5)
    assert scene.start_time == "2021-11-14T22:17:23"


def test_the_real_delivery_with_two_rows_of_pixels(delivered, data, tmp_path):
    for name in ("hh", "hv"):
        replace_in(part(delivered, f"{name}.xml"), "<Lines>32596", "<Lines>2")
        part(delivered, name).write_bytes(bytes(583018) + np.full(2 * 6419, 3 - 4j, "<c8").tobytes())
    (order := tmp_path / "order").mkdir()
    pack(delivered, order / f"{delivered.name}.zip")
    with pytest.warns(px.PolsarWarning, match="do not fit the orbit"):  # The corners are of all the rows.
        scene = px.open_scene(shutil.copy(next((data / "saocom").glob("*.xemt")), order))
    assert (scene.hv == 3 - 4j).all()


def test_the_real_incidence_angles_agree_with_the_orbit(real):
    scene = px.open_scene(real, (4, 8192), radiometry="beta0")
    orbit = ElementTree.parse(part(real, "hh.xml")).find(".//pSV_m")
    sensor = np.reshape([float(one.text) for one in orbit], (-1, 3))[17]
    earth_fixed = Transformer.from_crs("EPSG:4979", "EPSG:4978", always_xy=True).transform
    for point in control_points(scene)[:2]:
        ground, above = (np.array(earth_fixed(point.longitude, point.latitude, height)) for height in (0, 1))
        angle = np.arccos((above - ground) @ (sensor - ground) / np.linalg.norm(sensor - ground))
        assert point.incidence == pytest.approx(np.degrees(angle), abs=0.2)
        assert abs(scene.hh[20000, int(point.column)].values) ** 2 == pytest.approx(25 / np.sin(angle), 5e-3)
