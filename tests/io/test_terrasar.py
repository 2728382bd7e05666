import shutil
import struct
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio

import polsar_xr as px
from polsar_xr.geometry import control_points, radar_grid_of
from polsar_xr.io.missions.terrasar import reader as terrasar
from polsar_xr.storage.location import Location
from tests.support.archives import pack
from tests.support.fuzzing import assert_result_or_our_error
from tests.support.satellites import (
    assert_any_file_opens,
    assert_reads_alike,
    assert_reads_from_a_bucket,
    replace_in,
)
from tests.support.scenes import assert_same_bits

NAME = "TSX1_SAR__SSC______SM_Q_DRA_20100420T235959_20100421T000008"
ROWS, COLUMNS = 7, 11
FACTORS = {"VV": 1e-4, "HV": 4e-4, "HH": 9e-4, "VH": 16e-4}
PARTS = {
    name: np.random.default_rng(n).integers(-999, 999, (ROWS, COLUMNS, 2)) for n, name in enumerate(FACTORS)
}
PARTS["HV"][0, 0] = 300, -400


def cosar_head(rows, columns, line, version=1):
    head = struct.pack(">7I4sI", line * (rows + 4), 1, columns, rows, 1, line, rows + 4, b"CSAR", version)
    bounds = (bytes(8) + struct.pack(">I", row) * columns for row in (1, 1, rows))
    return b"".join(one.ljust(line, b"\x7f") for one in (head, *bounds))


def write_cosar(path, parts, version=1, padding=0):
    line = 4 * (COLUMNS + 2) + padding
    samples = parts.astype(">i2" if version == 1 else ">f2")
    lines = (struct.pack(">2I", 1, COLUMNS) + row.tobytes() + bytes(padding) for row in samples)
    path.write_bytes(cosar_head(ROWS, COLUMNS, line, version) + b"".join(lines))


def tags(**values):
    return "".join(f"<{name}>{value}</{name}>\n" for name, value in values.items())


def write(parent, layers=tuple(FACTORS), mode="QUAD", **cosar):
    """The incidence is 30° to 40° by the corners, and 30° to 60° by GEOREF.xml, timed from midnight."""
    root, images, constants = parent / NAME, "", ""
    for folder in ("IMAGEDATA", "ANNOTATION", "PREVIEW"):
        (root / folder).mkdir(parents=True)
    for index, name in enumerate(layers, 1):
        write_cosar(image(root, name), PARTS[name], **cosar)
        file = tags(location=tags(path="IMAGEDATA", filename=image(root, name).name))
        images += f'<imageData layerIndex="{index}">{tags(polLayer=name, file=file)}</imageData>'
        factor = tags(polLayer=name, calFactor=FACTORS[name])
        constants = f'<calibrationConstant layerIndex="{index}">{factor}</calibrationConstant>{constants}'
    corners = "".join(
        tags(
            sceneCornerCoord=tags(
                refRow=row, refColumn=column, lat=row, lon=column, incidenceAngle=29 + column
            )
        )
        for row, column in ((ROWS, 1), (1, COLUMNS), (1, 1), (ROWS, COLUMNS))
    )
    raster = tags(numberOfRows=ROWS, numberOfColumns=COLUMNS, rowSpacing=1e-8, columnSpacing=0.25)
    info = tags(
        acquisitionInfo=tags(imagingMode="SM", antennaReceiveConfiguration="DRA", polarisationMode=mode),
        productVariantInfo=tags(productVariant="SSC", radiometricCorrection="CALIBRATED"),
        imageDataInfo=tags(imageRaster=raster),
        sceneInfo=tags(start=tags(timeUTC="2010-04-20T23:59:59.750000Z"), rangeTime=tags(firstPixel=4e-3))
        + corners,
    )
    spacings = tags(projectedSpacingAzimuth=2.5, projectedSpacingRange=tags(slantRange=1.5))
    product = tags(
        productComponents=images,
        productInfo=info,
        productSpecific=tags(complexImageInfo=spacings + tags(imageDataStartWith="EARLYAZNEARRG")),
        instrument=tags(radarParameters=tags(centerFrequency=9.65e9)),
        calibration=constants,
    )
    header(root).write_text(tags(level1Product=product))
    points = "".join(
        f'<gridPoint iaz="{i}" irg="{j}">'
        f"{tags(t=t, tau=tau, lat=50 + t, lon=8 + j, inc=inc, height=90)}</gridPoint>"
        for i, t in enumerate((-0.25, 0.5, 1.25))
        for j, (tau, inc) in enumerate(((0, 30), (5e-8, 45), (1e-7, 60)))
    )
    origin = tags(tReferenceTimeUTC="2010-04-21T00:00:00.000000Z", tauReferenceTime=4e-3)
    georef(root).write_text(tags(geoReference=tags(geolocationGrid=tags(gridReferenceTime=origin) + points)))
    (root / "PREVIEW" / "MAP_PLOT.png").touch()
    return root


def header(root):
    return root / f"{NAME}.xml"


def georef(root):
    return root / "ANNOTATION" / "GEOREF.xml"


def image(root, name):
    return root / "IMAGEDATA" / f"IMAGE_{name}_DRA_stripFar_005.cos"


def patch(path, at, *numbers):
    with path.open("r+b") as file:
        file.seek(at)
        file.write(struct.pack(f">{len(numbers)}I", *numbers))


@pytest.fixture
def root(tmp_path):
    return write(tmp_path / "órder" / "TSX-1.SAR.L1B")


@pytest.mark.parametrize("cosar", [{}, {"version": 2}, {"padding": 152}])
@pytest.mark.parametrize(
    ("layers", "kind"),
    [(tuple(FACTORS), "S2"), (("HH", "HV"), "hh_hv"), (("VH", "VV"), "vv_vh"), (("VV", "HH"), "hh_vv")],
)
def test_each_layer_has_its_own_factor(tmp_path, layers, kind, cosar):
    root = write(tmp_path, layers, "QUAD" if kind == "S2" else "DUAL", **cosar)
    scene = px.open_scene(root, radiometry="beta0")
    assert (scene.polsar_kind, scene.polsar_radiometry) == (kind, "beta0")
    for name in layers:
        np.testing.assert_allclose(scene[name.lower()], PARTS[name] @ (1, 1j) * FACTORS[name] ** 0.5, 1e-6)


def test_sigma0_and_gamma0_follow_the_grid_of_incidence_angles(root):
    beta0, sigma0 = px.open_scene(root, radiometry="beta0").hv.values, px.open_scene(root).hv.values
    assert (beta0[0, 0], sigma0[0, 0]) == pytest.approx((6 - 8j, (6 - 8j) * 0.5**0.5))
    gamma0 = px.open_scene(root, radiometry="gamma0").hv.values
    np.testing.assert_allclose((gamma0 / beta0)[3, ::5] ** 2, [3**-0.5, 1, 3**0.5], 1e-5)
    georef(root).unlink()
    np.testing.assert_allclose((px.open_scene(root).hv / beta0)[3, ::10] ** 2, [0.5, 0.642788], 1e-5)


def test_geometry(root):
    scene = px.open_scene(root)
    assert (scene.wavelength, scene.range_spacing, scene.azimuth_spacing) == pytest.approx(
        (0.0310666, 1.5, 2.5), 1e-5
    )
    assert scene.azimuth_time.epoch == "2010-04-20T00:00:00"
    assert scene.azimuth_time.values[[0, 6]].tolist() == [86399.75, 86401.25]
    np.testing.assert_allclose(scene.slant_range[[0, 10]], [599584.916, 599599.9056229])
    assert control_points(scene)[5] == pytest.approx((3.5, 10.5, 10, 50.5, 90, 60))
    georef(root).unlink()
    assert control_points(px.open_scene(root))[2] == (6.5, 0.5, 1, 7, 0, 30)


def test_samples_outside_the_valid_ranges_are_missing(root):
    line, missing = 4 * (COLUMNS + 2), np.zeros((ROWS, COLUMNS), bool)
    patch(image(root, "VH"), (4 + 1) * line, 3, 9)
    patch(image(root, "VH"), (4 + 4) * line, 0, 0)
    patch(image(root, "VH"), 2 * line + 8 + 4 * 5, 4)
    patch(image(root, "VH"), 3 * line + 8 + 4 * 6, 6)
    missing[1, :2] = missing[1, 9:] = missing[4] = missing[:3, 5] = missing[6, 6] = True
    for chunks in (None, (2, 3)):
        assert np.array_equal(np.isnan(px.open_scene(root, chunks).vh), missing)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_gdal_reads_the_same_samples(root):
    patch(image(root, "HH"), 5 * 4 * (COLUMNS + 2), 3, 9)
    with rasterio.open(image(root, "HH")) as raster:
        ours = px.open_scene(root, radiometry="beta0").hh.fillna(0)
        np.testing.assert_allclose(ours, raster.read(1) * 0.03, 1e-6)


def test_every_way_in_gives_the_same_bits(root):
    (iif := root.parent.parent / "iif").mkdir()
    (iif / f"{NAME}_iif.xml").write_text("<IIF/>")
    assert_any_file_opens(root)
    assert_reads_alike(root)
    assert_reads_from_a_bucket(root)
    expected = px.open_scene(root).compute()
    for path in (root.parent, root.parent.parent):
        assert_same_bits(px.open_scene(path), expected)
    header(root).rename(root / "renamed.xml")
    assert_same_bits(px.open_scene(root), expected)


def test_the_order_in_its_archive(root, tmp_path):
    (iif := root.parent.parent / "iif").mkdir()
    (iif / f"{NAME}_iif.xml").write_text("<IIF/>")
    archive = pack(root.parent.parent, tmp_path / "order.tar.gz", "dims_op_oc_dfd2_1/")
    assert_same_bits(px.open_scene(archive), px.open_scene(root))


def test_a_tandem_pair_is_opened_one_satellite_at_a_time(root):
    pair = root.parent.rename(root.parent.with_name("pair"))
    (pair / NAME.replace("TSX1_SAR__SSC", "TDM1_SAR__COS")).with_suffix(".xml").write_text("<cossc_product/>")
    with pytest.raises(px.InputError, match="TanDEM-X pair"):
        px.open_scene(pair)
    assert px.open_scene(pair / NAME).polsar_kind == "S2"


def test_an_order_of_two_products(root):
    shutil.copytree(root, root.with_name("second"))
    for path in (root.parent, root.parent.parent):
        with pytest.raises(px.InputError, match="several products"):
            px.open_scene(path)


def test_a_product_that_is_not_calibrated_says_so(root):
    replace_in(header(root), ">CALIBRATED", ">NOTCALIBRATED")
    with pytest.warns(px.PolsarWarning, match="NOTCALIBRATED"):
        assert px.open_scene(root).polsar_radiometry == "uncalibrated"


def test_without_incidence_angles_there_is_only_beta0(root):
    replace_in(header(root), "sceneInfo", "other")
    with pytest.warns(px.PolsarWarning, match="is beta0"):
        assert px.open_scene(root).hv.values[0, 0] == pytest.approx(6 - 8j)
    with pytest.raises(px.InputError, match="no incidence angles"):
        px.open_scene(root, radiometry="sigma0")


@pytest.mark.parametrize(
    ("layers", "mode", "message"),
    [
        (["HH"], "SINGLE", "only HH: it is single-pol"),
        (["HH", "VV"], "TWIN", "twin-pol.*not coherent"),
        (["HH", "HV"], "QUAD", "quad-pol, but lacks VH, VV"),
        (["HH", "HH"], "SINGLE", "each half of the antenna"),
        (["HV", "VV"], "DUAL", "which no mode has"),
    ],
)
def test_layers_that_make_no_scene(tmp_path, layers, mode, message):
    with pytest.raises(px.InputError, match=message):
        px.open_scene(write(tmp_path, layers, mode))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda r: replace_in(header(r), ">SSC<", ">EEC<"), "EEC .detected"),
        (lambda r: replace_in(header(r), ">SM<", ">SC<"), "ScanSAR"),
        (lambda r: replace_in(header(r), ">EARLYAZ", ">LATEAZ"), "LATEAZNEARRG"),
        (lambda r: replace_in(header(r), ">0.0004<", ">0<"), "calFactor> for HV"),
        (lambda r: replace_in(header(r), 'Constant layerIndex="1', 'Constant layerIndex="2'), "calFactor"),
        (lambda r: replace_in(header(r), ">IMAGEDATA<", ">../..<"), "not a file in"),
        (lambda r: replace_in(header(r), "IMAGE_HV", "IMAGE_VH"), "one image for several"),
        (lambda r: replace_in(header(r), "Rows>7", "Rows>8"), "Sizes disagree"),
        (lambda r: replace_in(header(r), "-04-20", "-14-20"), "not a time"),
        (lambda r: replace_in(georef(r), ">45<", ">0<"), "do not form a grid"),
        (lambda r: header(r).unlink(), "TerraSAR-X.*needs the XML"),
        (lambda r: [image(r, name).unlink() for name in ("VH", "VV")], "is missing.*whole product"),
        (lambda r: image(r, "VV").write_bytes(image(r, "VV").read_bytes()[:-1]), "too short"),
        (lambda r: image(r, "VV").write_bytes(b""), "COSAR image"),
        (lambda r: patch(image(r, "VV"), 32, 3), "version 3"),
        (lambda r: patch(image(r, "VV"), 24, 22), "not one burst"),
    ],
)
def test_refusals(root, damage, message):
    damage(root)
    with pytest.raises(px.InputError, match=message):
        px.open_scene(root)


@pytest.mark.parametrize("file", [header, georef, lambda root: image(root, "HH")])
def test_damaged_files(root, file):
    assert_result_or_our_error(file(root), lambda: terrasar.read(Location.of(root)), tries=200)


@pytest.fixture
def real(data, tmp_path):
    """The real annotation with a second layer, and sparse images of the size that it states."""
    source = next((data / "terrasar").glob("TSX1*"))
    tree = ElementTree.parse(source)
    for parent, tag in (("productComponents", "imageData"), ("calibration", "calibrationConstant")):
        text = ElementTree.tostring(tree.find(f"{parent}/{tag}"), "unicode")
        tree.find(parent).append(ElementTree.fromstring(text.replace("HH", "VV").replace('x="1"', 'x="2"')))
    tree.find(".//acquisitionInfo/polarisationMode").text = "DUAL"
    tree.write(tmp_path / source.name)
    (tmp_path / "IMAGEDATA").mkdir()
    for name in ("HH", "VV"):
        with (tmp_path / "IMAGEDATA" / f"IMAGE_{name}_SRA_tanDEM_a1_020.cos").open("wb") as file:
            file.write(cosar_head(19882, 20312, 81408))
            file.seek((4 + 9939) * 81408)
            file.write(struct.pack(">2I", 1, 20312) + struct.pack(">2h", 60, -80) * 20312)
            file.truncate(1618879488)
    return tmp_path


def test_the_real_annotation(real):
    scene = px.open_scene(real, (4, 4096))
    assert (scene.polsar_kind, scene.vv.shape) == ("hh_vv", (19882, 20312))
    # The annotation's own centre, stop time and last range time are not what the reader goes by.
    sigma0 = 1.15327629e-5 * 100**2 * np.sin(np.radians(33.6833))
    assert abs(10 * np.log10(abs(scene.vv[9939, 9938].values) ** 2 / sigma0)) < 0.01
    assert scene.azimuth_time.values[-1] == pytest.approx(3625.351246, abs=1e-6)
    assert scene.slant_range.values[-1] == pytest.approx(4.08261546720982e-3 * 299792458 / 2, abs=1e-3)
    assert (scene.range_spacing, scene.azimuth_spacing) == pytest.approx((0.9094034, 1.8395922))
    assert control_points(scene)[1][:5] == pytest.approx((0.5, 20311.5, -107.0323907, 37.7540529, 3265.6315))


def test_the_real_orbit_meets_the_corners(real):
    scene = px.open_scene(real)
    row, column, *place = np.transpose([point[:5] for point in control_points(scene)])
    grid = radar_grid_of(scene.drop_vars("spatial_ref"))
    np.testing.assert_allclose(grid.pixel_at(*place)[0] + 0.5, row, rtol=0, atol=0.5)
    # The corners lie on the mountains, and only the scene's mean height is stated.
    lowest, highest = (grid.pixel_at(*place[:2], place[2] + rise)[1] + 0.5 for rise in (-500, 500))
    assert ((highest < column) & (column < lowest)).all()
    assert scene.start_time == "2011-09-16T01:00:20"


def test_the_real_grid_counts_only_if_it_is_of_this_scene(real, data):
    georef(real).parent.mkdir()
    georef(real).write_bytes((data / "terrasar" / "GEOREF.xml").read_bytes())
    with pytest.warns(px.PolsarWarning, match="only the scene's corners"):
        assert len(control_points(px.open_scene(real))) == 4
    replace_in(georef(real), "2021-08-05T21:07:30.187426", "2011-09-16T01:00:20.186961")
    replace_in(georef(real), "4.81133369949283702E-03", "3.95939093547760350E-03")
    scene = px.open_scene(real, (4, 4096))
    assert len(points := control_points(scene)) == 400
    assert points[0] == pytest.approx((0.5, 0.5, 135.3224577, 48.7669084, 47.36098, 46.689632))
    assert abs(scene.hh[9939, 0].values) ** 2 == pytest.approx(0.1153276 * np.sin(np.radians(46.69)), 1e-3)
