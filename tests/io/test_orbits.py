"""The readers' orbits, on products that were flown by a plain solver."""

from itertools import product

import numpy as np
import pytest

import polsar_xr as px
from polsar_xr.geometry import control_points, radar_grid_of
from polsar_xr.io.containers.radar_axes import Instant, start_time
from tests.io import test_ceos, test_uavsar
from tests.support import flown_products as flown
from tests.support import nisar_files
from tests.support.fuzzing import assert_result_or_our_error
from tests.support.satellites import replace_in
from tests.support.scenes import assert_same_bits

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

SIDES = [{"side": "left"}, {"side": "right"}]
FLIPS = [{"rows": -1}, {"columns": -1, "side": "left"}, {"rows": -1, "columns": -1}]
CASES = [
    (flown.biomass, {}),
    (flown.sentinel1, {}),
    *product([flown.nisar, flown.saocom, flown.terrasar, flown.alos, flown.radarsat, flown.snap], SIDES),
    (flown.alos, {"name": test_ceos.PALSAR_3}),
    *((flown.radarsat, flip | {"rcm": rcm}) for flip in FLIPS for rcm in (False, True)),
    *((flown.snap, flip | {"form": form}) for flip in FLIPS for form in ("dim", "nc", "tif")),
]
IN_XML = [flown.biomass, flown.sentinel1, flown.saocom, flown.terrasar, flown.radarsat, flown.snap]


@pytest.mark.parametrize(("write", "options"), CASES)
def test_places_at_any_height_fall_on_their_pixels(tmp_path, write, options):
    path, flight = write(tmp_path, **options)
    scene = px.open_scene(path)
    grid = radar_grid_of(scene)  # A warning would fail the test.
    assert len(control_points(scene)) >= 4 and grid.orbit.side == flight.side
    for row, column, height in product((0, grid.shape[0] - 1), (0, grid.shape[1] - 1), (0, 3000)):
        found = grid.pixel_at(*flight.place_of(row, column, height), height)
        assert found == pytest.approx((row, column), abs=0.002)
    assert scene.start_time == flight.start.isoformat(timespec="seconds")


def test_a_wrong_side_is_told_by_the_control_points(tmp_path):
    header, _ = flown.radarsat(tmp_path)
    replace_in(header, ">Right<", ">Left<")
    with pytest.warns(px.PolsarWarning, match="does not see them"):
        radar_grid_of(px.open_scene(header))


def without_orbit(path, cause):
    with pytest.warns(px.PolsarWarning, match=f"{cause}.* no orbit") as caught:
        scene = px.open_scene(path)
    assert path.name in str(caught.pop(px.PolsarWarning).message) and radar_grid_of(scene) is None
    return scene


@pytest.mark.parametrize("write", IN_XML)
@pytest.mark.parametrize("text", ["", "nan", "1e300", "5,5"])
def test_broken_vectors_cost_only_the_orbit(tmp_path, write, text):
    path, flight = write(tmp_path)
    expected = px.open_scene(path)
    replace_in(path, str(flight.vectors(interval=10 if write is flown.terrasar else 5)[4][1]), text)
    assert_same_bits(without_orbit(path, ""), expected)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("<timeStamp>2020", "<timeStamp>2021", "but the rows"),
        ("<timeStamp>2020", "<timeStamp>x", "in place of a time"),
        ("Velocity>", "Speed>", "in place of a number"),
        (">Right<", "><", "not left or right"),
    ],
)
def test_the_warning_gives_the_cause(tmp_path, old, new, cause):
    replace_in(header := flown.radarsat(tmp_path)[0], old, new)
    without_orbit(header, cause)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *product(
            ["time", "position", "velocity"], [None, "text", 1.0, np.ones((10, 3)), np.full(10, np.nan)]
        ),
        ("time", np.zeros(10)),
    ],
)
def test_broken_nisar_vectors(tmp_path, name, value):
    path, _ = flown.nisar(tmp_path)
    nisar_files.change(path, f"RSLC/metadata/orbit/{name}", value)
    without_orbit(path, "")


@pytest.mark.parametrize(
    ("at", "text"),
    [(140, b"9999"), (140, b"  -1"), (144, b" nan"), (144, b" inf"), (148, b"  13"), (390, b"x")],
)
def test_a_broken_platform_record(tmp_path, at, text):
    test_ceos.patch(leader := flown.alos(tmp_path)[0], 720 + 4096 + at, text)
    without_orbit(leader, "state vectors")


@pytest.mark.parametrize("write", [*IN_XML, flown.alos])
def test_any_damage_gives_a_result_or_our_error(tmp_path, write):
    path, _ = write(tmp_path)

    def parse():
        if radar_grid_of(px.open_scene(path)) is None:
            raise px.InputError("noticed")

    assert_result_or_our_error(path, parse, tries=60)


def test_the_first_alos_has_a_start_but_no_orbit(tmp_path):
    scene = px.open_scene(flown.alos(tmp_path, name=test_ceos.PALSAR)[0])
    assert (scene.start_time, radar_grid_of(scene)) == ("2024-02-29T23:59:59", None)


def test_ground_range_has_no_orbit(tmp_path):
    header, _ = flown.radarsat(tmp_path, rcm=True)
    stated = "<generalProcessingInformation><productType>GRC</productType></generalProcessingInformation>"
    polynomial = flown.tags(groundRangeOrigin=0, groundToSlantRangeCoefficients="9e5 0.5")
    replace_in(header, "</product>", f"{stated}{flown.tags(slantRangeToGroundRange=polynomial)}</product>")
    scene = px.open_scene(header)
    assert "slant_range" in scene.coords and radar_grid_of(scene) is None


@pytest.mark.parametrize("stated", [{"srgr_flag": 1}, {"is_terrain_corrected": 1}, {"MISSION": "ALOS"}])
def test_snap_in_another_geometry(tmp_path, stated):
    scene = px.open_scene(flown.snap(tmp_path, **stated)[0])
    assert (scene.start_time, radar_grid_of(scene)) == ("2021-11-14T22:17:23", None)


def test_snap_that_may_have_bursts(tmp_path):
    with pytest.warns(px.PolsarWarning, match="debursted"):
        scene = px.open_scene(flown.snap(tmp_path, ACQUISITION_MODE="IW", PRODUCT_TYPE="SLC")[0])
    assert radar_grid_of(scene) is None


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"line_time_interval": 2e-3}, "subsampling"),
        ({"columns": -1, "subset_offset_x": 40}, "near range on the right"),
        ({"columns": -1, "operators": ["Subset"]}, "near range on the right"),
        ({"slant_range_to_first_pixel": 99999}, "states no slant_range_to_first_pixel"),
        ({"antenna_pointing": "left"}, "no tie points within sight"),
    ],
)
def test_snap_metadata_that_would_misplace_the_pixels(tmp_path, options, cause):
    without_orbit(flown.snap(tmp_path, **options)[0], cause)


def test_snap_subsets_state_their_own_first_pixel(tmp_path):
    path, flight = flown.snap(
        tmp_path, operators=["Subset", "Multilook"], subset_offset_x=40, subset_offset_y=9
    )
    found = radar_grid_of(px.open_scene(path)).pixel_at(*flight.place_of(2, 3, 500), 500)
    assert found == pytest.approx((2, 3), abs=0.002)


@pytest.mark.parametrize(("side", "sign"), [("Left", -1), ("Right", 1)])
def test_uavsar_over_the_equator(tmp_path, side, sign):
    path = test_uavsar.write(tmp_path)
    replace_in(path, "= Left", f"= {side}")
    replace_in(path, "9.946", str(10 + sign * 0.054))
    # The triangle of the Earth's centre, the aircraft and the ground; a degree of latitude is 110574.3 m.
    a, b, c = 6378137 + 8000, 6378137, 10020
    longitude = 10 + sign * np.degrees(np.arccos((a**2 + b**2 - c**2) / (2 * a * b)))
    grid = radar_grid_of(px.open_scene(path, product="mlc"))
    assert grid.pixel_at(longitude, 3 * 7.2 / 110574.3, 0) == pytest.approx((3, 4), abs=0.001)
    for name in ("slc", "mlc", "grd"):
        assert px.open_scene(path, product=name).start_time == "2015-06-04T12:14:19"
    replace_in(path, "Start Time", "No Time")
    undated = px.open_scene(path)
    assert "start_time" not in undated.attrs and radar_grid_of(undated).orbit.side == side.lower()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("UTC=2026-01-01T10:10:10.9", "2026-01-01T10:10:10"),
        (" 4-Jun-2015 12:14:19 UTC\n", "2015-06-04T12:14:19"),
        ("2016-12-31T23:59:60Z", "2017-01-01T00:00:00"),
        ("2026-01-01T01:10:10+02:00", "2025-12-31T23:10:10"),
        ("2026-02-30T10:10:10", None),
        ("04-JUN-15 12:14:19", None),
    ],
)
def test_stated_times(text, expected):
    assert start_time(Instant.parse(text)).get("start_time") == expected
