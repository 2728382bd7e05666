import json
import pickle
import re

import numpy as np
import pytest

import polsar_xr as px
from polsar_xr.geometry import control_points, locate, transform_of
from tests.support import plain
from tests.support.fuzzing import assert_result_or_our_error
from tests.support.scenes import assert_same_bits, matrices, random_channels

CHANNELS = random_channels((6, 9))
CHANNELS["hv"][0, 0] = 2j
CROSS = ("HHHH", "HHHV", "HHVV", "HVHV", "HVVV", "VVVV")
# A flight due north over the equator, looking west from 8000 m above the ground.
ANNOTATION = """; Parameter file = a test
set_hddr (bytes) = 0
val_endi (&) = LITTLE ENDIAN
set_plat (deg) = 0.0 ; Peg Latitude
set_plon (deg) = 10.0
set_phdg (deg) = 0.0
Look Direction (&) = Left
Global Average Altitude (m) = 0.8E+04
Global Average Terrain Height (m) = 0.0
Approximate Lower Right Latitude (deg) = 0.0
Approximate Lower Right Longitude (deg) = 9.946
Start Time of Acquisition (&) = 4-Jun-2015 12:14:19 UTC ; a comment
Center Wavelength (cm) = 0.24E+02
Number of Range Looks in MLC (-) = 3
Number of Azimuth Looks in MLC (-) = 12
"""
GRIDS = {"slc": (0, 10000, 0.6, 1.5), "mlc": (0, 10000, 7.2, 5.0), "grd": (48.0, 12.0, -0.5, 0.25)}


def name_of(label, extension, site="site"):
    return f"{site}_22551_15087_016_150604_L090{label}_CX_01.{extension}"


def write(folder, products=("slc", "mlc", "grd"), site="site", order="<", header=b""):
    folder.mkdir(exist_ok=True)
    s = {name.upper(): image for name, image in CHANNELS.items()}
    cross = {label: s[label[:2]] * s[label[2:]].conj() for label in CROSS}
    cross = {label: image.real if label[:2] == label[2:] else image for label, image in cross.items()}
    text = ANNOTATION.replace("LITTLE", "BIG" if order == ">" else "LITTLE")
    text = text.replace("(bytes) = 0", f"(bytes) = {len(header)}")
    for product, grid in GRIDS.items():
        for label, image in (s if product == "slc" else cross).items():
            text += f"{product}{label}   = {name_of(label, product, site)} ; File Size 1 bytes\n"
            if product in products:
                stored = image.astype(image.dtype.newbyteorder(order))
                (folder / name_of(label, product, site)).write_bytes(header + stored.tobytes())
        keys = ("set_rows", "set_cols", "row_addr", "col_addr", "row_mult", "col_mult")
        for layer in ("mag",) if product == "slc" else ("mag", "pwr"):
            for key, value in zip(keys, (6, 9, *grid), strict=True):
                text += f"{product}_{layer}.{key}  (unit)  = {value}\n"
    path = folder / name_of("", "ann", site)
    path.write_text(text)
    return path


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.fixture
def ann(tmp_path):
    return write(tmp_path / "scène 1")


def test_slc(ann):
    scene = px.open_scene(ann, product="slc")
    assert_same_bits(scene, px.from_arrays(**CHANNELS))
    assert scene.slant_range.values[[0, 8]].tolist() == [10000, 10012]
    expected = {
        "wavelength": 0.24,
        "range_spacing": 1.5,
        "azimuth_spacing": 0.6,
        "polsar_radiometry": "sigma0",
    }
    assert json.loads(json.dumps(scene.attrs)).items() >= expected.items()


@pytest.mark.parametrize("product", ["mlc", "grd"])
def test_cross_products_get_the_factors_of_c3(ann, product):
    scene = px.open_scene(ann, product=product)
    np.testing.assert_allclose(
        matrices(scene), plain.single_look("C3", **CHANNELS | {"vh": CHANNELS["hv"]}), atol=1e-5
    )
    assert scene.c22[0, 0].compute() == 8
    assert scene.attrs.get("polsar_looks") == {"mlc": 36, "grd": None}[product]
    assert_same_bits(pickle.loads(pickle.dumps(px.open_scene(ann, (4, 2), product=product))), scene)


def test_grd_addresses_are_pixel_centres(ann):
    scene = px.open_scene(ann, product="grd")
    assert (scene.y[0], scene.x[0]) == (48, 12)
    assert transform_of(scene) == (11.875, 0.25, 0, 48.25, 0, -0.5)
    assert scene.x.attrs["units"] == "degrees_east"


def test_control_points_follow_the_track(ann):
    points = control_points(px.open_scene(ann, product="mlc"))
    # A 6-8-10 triangle, which the curve of the Earth shortens by 4 m.
    assert points[0][:4] == pytest.approx((0.5, 0.5, 10 - 5996 / 111319.5, 0), abs=1e-5)
    assert points[0].incidence == pytest.approx(36.9, abs=0.05)
    assert points[-1].latitude == pytest.approx(5 * 7.2 / 110574, rel=1e-3)


def test_a_track_that_misses_the_corners_gives_no_points(ann):
    edit(ann, "= Left", "= Right")
    with pytest.warns(px.PolsarWarning, match="no control points"):
        assert control_points(px.open_scene(ann)) == []


@pytest.mark.parametrize(
    ("present", "given", "opened"),
    [
        (("slc", "mlc", "grd"), "", "SLC"),
        (("mlc", "grd"), name_of("", "ann"), "MLC"),
        (("grd",), "", "GRD"),
        (("slc", "mlc", "grd"), name_of("HHVV", "grd"), "GRD"),
        (("mlc",), name_of("", "hgt"), "MLC"),
    ],
)
def test_which_product_opens(tmp_path, present, given, opened):
    write(tmp_path, present)
    (tmp_path / name_of("", "hgt")).touch()
    assert px.open_scene(tmp_path / given).attrs["polsar_applied"].startswith(opened)


def test_a_whole_product_is_preferred_to_a_partial_one(ann):
    (ann.parent / name_of("VV", "slc")).unlink()
    assert px.open_scene(ann).attrs["polsar_applied"].startswith("MLC")


def test_a_folder_of_two_flights(ann):
    other = write(ann.parent, site="other").rename(ann.parent / "renamed.ann")
    assert px.open_scene(ann.parent / name_of("HH", "slc", "other")).attrs["polsar_source"] == str(other)
    with pytest.raises(px.InputError, match="2 annotations"):
        px.open_scene(ann.parent)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_big_endian_with_a_header_and_an_annotation_from_windows(tmp_path, encoding):
    ann = write(tmp_path, order=">", header=b"prefix!")
    ann.write_bytes(ann.read_text().upper().replace("\n", " \r\n").encode(encoding))
    assert_same_bits(px.open_scene(tmp_path), px.from_arrays(**CHANNELS))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda a: (a.parent / name_of("HVVV", "mlc")).unlink(), "HVVV_CX_01.mlc missing"),
        (lambda a: (a.parent / name_of("HVHV", "mlc")).write_bytes(bytes(8)), "mlc is too short"),
        (lambda a: a.unlink(), "no UAVSAR annotation"),
        (lambda a: edit(a, "mlcHHHH   = site", "mlcHHHH = other"), "No annotation .* lists"),
        (lambda a: edit(a, "mlcVVVV", "; mlcVVVV"), "does not list mlcVVVV. UAVSAR is quad-pol"),
        (lambda a: edit(a, "mlcVVVV   = ", "mlcVVVV = ../scène 1/"), "missing from its folder"),
        (lambda a: edit(a, "L090VVVV", "L090HVHV"), "one MLC file for two layers"),
        (lambda a: edit(a, "mlc_pwr.set_rows  (unit)  = 6", "mlc_pwr.set_rows = 9"), "'6' and '9'"),
        (lambda a: edit(a, "= 7.2", "= 7,2"), "decimal point"),
        (lambda a: edit(a, "LITTLE", "MIDDLE"), "val_endi"),
        (lambda a: edit(a, "; Parameter file", "val_mult = 2 ;"), "val_mult 2"),
        (lambda a: edit(a, "; Parameter file", "mlc_pwr.val_mult = 3 ;"), "val_mult 3"),
        (lambda a: edit(a, "; Parameter file", "MLC Data Units (&) = dB ;"), "units 'dB'"),
        (lambda a: edit(a, "; Parameter file", "Number of Segments (-) = 2 ;"), "SLC stack"),
    ],
)
def test_refusals(ann, damage, message):
    damage(ann)
    with pytest.raises(px.InputError, match=message):
        px.open_scene(ann.parent / name_of("HHHH", "mlc"))


def test_steps_that_the_annotation_denies(ann):
    edit(ann, "; Parameter file", "Cross Talk Removed (&) = No\n; Parameter file")
    assert "not removed cross-talk" in px.open_scene(ann).attrs["polsar_applied"]
    edit(ann, "; Parameter file", "Area Correction Factor in Slant Plane Applied (&) = No ;")
    with pytest.warns(px.PolsarWarning, match="not sigma0"):
        assert px.open_scene(ann).attrs["polsar_radiometry"] == "uncalibrated"


def test_the_fill_of_a_grd_is_missing(ann):
    with (ann.parent / name_of("HVHV", "grd")).open("r+b") as file:
        file.write(np.float32(-10000).tobytes())
    assert np.argwhere(np.isnan(px.open_scene(ann, product="grd").c22.values)).tolist() == [[0, 0]]


@pytest.mark.parametrize("name", [name_of("", "rtc"), name_of("", "pauli.kmz")])
def test_other_layers_and_pictures_open_the_product(ann, name):
    (ann.parent / name).touch()
    assert px.open_scene(ann.parent / name).attrs["polsar_source"] == str(ann)
    (stranger := ann.parent / name.replace("site", "other")).touch()
    with pytest.raises(px.InputError, match=r"No annotation .* lists"):
        px.open_scene(stranger)


def test_other_products_are_refused(tmp_path):
    (tmp_path / "pair.ann").write_text("Slant Range Interferogram (&) = pair.int\n")
    with pytest.raises(px.InputError, match="interferometric pair"):
        px.open_scene(tmp_path)
    with pytest.raises(px.InputError, match="Unknown UAVSAR product 'dat'"):
        px.open_scene(tmp_path, product="dat")
    (stack := tmp_path / "site_22551_15087_016_150604_L090HH_01_BC_s1_1x1.slc").touch()
    for path in (stack, tmp_path):
        with pytest.raises(px.InputError, match="SLC stack"):
            px.open_scene(path)


@pytest.mark.parametrize("product", ["mlc", "grd"])
def test_damaged_annotations(ann, product):
    from polsar_xr.io.missions.uavsar import reader as uavsar
    from polsar_xr.storage.location import Location

    assert_result_or_our_error(ann, lambda: uavsar.read(Location.of(ann), product=product), tries=200)


@pytest.fixture
def traunstein(data, tmp_path):
    return with_empty_rasters(next((data / "uavsar").glob("trauns*.ann")), tmp_path)


def with_empty_rasters(source, tmp_path):
    """The real annotation, with empty rasters of the sizes that its comments state."""
    with pytest.raises(px.InputError, match="None of the SLC, MLC or GRD rasters"):
        px.open_scene(source)
    (tmp_path / source.name).write_bytes(source.read_bytes())
    for name, size in re.findall(r"(\S+\.(?:slc|mlc|grd))\s*; File Size\s+(\d+)", source.read_text()):
        with (tmp_path / name).open("wb") as file:
            file.truncate(int(size))
    return tmp_path


def test_real_grd(traunstein):
    scene = px.open_scene(traunstein, product="grd")
    assert scene.c12.shape == (6430, 9413)
    assert (scene.y.item(0), scene.x.item(0)) == pytest.approx((48.02734188, 12.3832128), abs=1e-9)
    assert scene.attrs["polsar_looks"] == 36


def test_real_slc_and_mlc(traunstein):
    with next(traunstein.glob("*L090HV_*.slc")).open("r+b") as file:
        file.seek(-8, 2)
        file.write(np.array(3 + 4j, "<c8").tobytes())
    slc, mlc = px.open_scene(traunstein), px.open_scene(traunstein, product="mlc")
    assert (slc.hv.shape, mlc.c11.shape) == ((54145, 9900), (4512, 3300))
    assert slc.hv[-1, -1].compute() == 3 + 4j
    assert slc.attrs["wavelength"] == pytest.approx(0.238403545)
    assert mlc.slant_range.item(0) == pytest.approx(slc.slant_range.item(1))
    # The flight heads south-west, so the first pixel is the corner that the annotation calls upper right.
    points = control_points(mlc)
    assert points[0][2:4] == pytest.approx((12.69323760, 48.02311932), abs=0.001)
    assert points[-1][2:4] == pytest.approx((12.59761884, 47.67336912), abs=0.005)
    place = (12.65, 47.87, 700.0)
    assert np.add(locate(slc, *place), 0.5) / (12, 3) == pytest.approx(
        np.add(locate(mlc, *place), 0.5), abs=0.5
    )


def test_a_real_swath_over_high_ground(data, tmp_path):
    scene = px.open_scene(with_empty_rasters(next((data / "uavsar").glob("ChiVol*.ann")), tmp_path))
    assert (scene.hh.shape, scene.attrs["polsar_radiometry"]) == ((153546, 9580), "sigma0")
    # The flight heads north-west and looks left, so it starts at the corner called upper right.
    assert control_points(scene)[0][2:4] == pytest.approx((-68.10628140, -25.53765396), abs=0.01)
