from datetime import date, datetime

import numpy as np
import pytest
import xarray as xr

import polsar_xr as px
from polsar_xr.geometry import ControlPoint, map_grid, position_of, radar_grid
from polsar_xr.model.noise import NoiseTerm, Profile, noise_coordinate
from tests.support.scenes import assert_same_bits, nothing_computed

SHAPE = 12, 16
DAYS = ["2020-05-11", "2020-05-23"]


def scene(seed=0, mode="vv_vh", **attrs):
    return px.simulate(SHAPE, seed=seed, mode=mode).assign_attrs(attrs)


def on_map(left=500_000.0, epsg=32633):
    from pyproj import CRS

    return scene().assign_coords(map_grid(SHAPE, (left, 10, 0, 4e6, 0, -10), CRS(epsg).to_wkt()))


def with_points(east=0.0):
    corners = [ControlPoint(r, c, 10 + east + c / 1e3, 45 - r / 1e3) for r in (0, 12) for c in (0, 16)]
    return scene().assign_coords(radar_grid(SHAPE, corners))


def with_rows(epoch, first=0.0):
    return scene().assign_coords(azimuth_time=("y", first + np.arange(12) / 1e3, {"epoch": epoch}))


def times(stack):
    return np.datetime_as_string(stack["time"].values, "s").tolist()


def test_stores_are_opened_lazily_in_the_order_of_time(tmp_path):
    for name, seed, day in (("a", 0, "2020-05-23T13:51:17"), ("b", 1, "2020-05-11T15:51:17+02:00")):
        px.save(scene(seed, start_time=day, platform=name), tmp_path / f"{name}.zarr")
    with nothing_computed():
        stack = px.open_stack(tmp_path / "*.zarr", chunks=8)
    assert times(stack) == ["2020-05-11T13:51:17", "2020-05-23T13:51:17"]
    assert stack["vv"].chunks == ((1, 1), (8, 4), (8, 8))
    assert_same_bits(stack.isel(time=0), scene(1))
    assert not {"start_time", "platform"} & set(stack.attrs)
    assert stack.attrs["polsar_mode"] == "vv_vh"


def test_a_stored_stack_takes_a_new_date(tmp_path):
    px.save(px.simulate(SHAPE, dates=2, mode="vv_vh"), tmp_path / "stack.zarr")
    stack = px.open_stack([tmp_path / "stack.zarr", scene(5, start_time="2024-01-07")])
    assert [one[:10] for one in times(stack)] == ["2024-01-01", "2024-01-07", "2024-01-13"]
    assert_same_bits(stack.isel(time=1), scene(5))


def test_where_a_date_comes_from():
    one = with_rows("2020-01-03T00:00:00", 90_000.5).assign_attrs(polsar_source="/data/S1_20200105.zip")
    timed = one.assign_coords(time=np.datetime64("2020-01-02"))
    sources = timed.assign_attrs(start_time="2020-01-01T00:00:00"), timed, one, one.drop_vars("azimuth_time")
    assert [times(px.open_stack([source]))[0][:13] for source in sources] == [
        "2020-01-01T00", "2020-01-02T00", "2020-01-04T01", "2020-01-05T00",
    ]  # fmt: skip
    given = [datetime(2021, 1, 2), date(2021, 1, 1)]
    assert times(px.open_stack([sources[0]] * 2, times=given))[0] == "2021-01-01T00:00:00"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("S1A_IW_SLC__1SDV_20200511T235950_20200512T000017_032518_03C421_7768.SAFE", "2020-05-11T23:59:50"),
        ("field_2020-05-11.zarr", "2020-05-11T00:00:00"),
        ("20200511/C2", "2020-05-11T00:00:00"),
        ("pair_20200511_20200523", "holds several"),
        ("ALPSRP025826990", "states no date"),
        ("20201345", "states no date"),
    ],
)
def test_dates_in_names(name, expected):
    named = [scene(polsar_source=f"/data/{name}")]
    if expected[0].isdigit():
        assert times(px.open_stack(named)) == [expected]
    else:
        with pytest.raises(px.InputError, match=f"{expected}.*times="):
            px.open_stack(named)


@pytest.mark.parametrize("make", [on_map, with_points])
def test_the_position_is_kept(make):
    stack = px.open_stack([make(), make()], times=DAYS)
    assert position_of(px.detect_change(px.covariance(stack, 3), 9)) == position_of(make())


def test_grids_that_differ_by_rounding_are_one():
    assert px.open_stack([on_map(), on_map(500_000.001)], times=DAYS).sizes == {"time": 2, "y": 12, "x": 16}


def test_each_dates_noise_is_never_taken_for_that_of_all():
    def noisy(power):
        flat = Profile(np.array([-1.0, 99]), np.array([power, power]))
        coords = {
            "thermal_noise": noise_coordinate([NoiseTerm(0, flat, flat)]),
            "slant_range": ("x", range(16)),
        }
        return with_rows("2020-01-01").assign_coords(coords)

    averaged = px.covariance(px.open_stack([noisy(0.1), noisy(0.2)], times=DAYS), 3)
    with pytest.raises(px.InputError, match="different noise"):
        px.remove_noise(averaged)
    assert np.isfinite(px.detect_change(averaged, 9)["p_value"]).all()


@pytest.mark.parametrize(
    ("pair", "message"),
    [
        (lambda: [scene(), scene(mode="hh_hv")], "different modes, vv_vh and hh_hv"),
        (lambda: [scene(), scene(mode=None)], "to_mode"),
        (lambda: [scene(), scene(polsar_radiometry="sigma0")], "beta0 and sigma0"),
        (lambda: [scene(), scene(wavelength=0.055)], "wavelengths"),
        (lambda: [scene(), px.covariance(scene(), 3)], "covariance of each"),
        (lambda: [scene(mode=None), px.change_basis(scene(mode=None), "circular")], "different bases"),
        (lambda: [scene(), scene().isel(x=slice(8))], "12 × 16 and 12 × 8 pixels.*like="),
        (lambda: [scene().isel(x=slice(8)), scene().isel(x=slice(8, 16))], "y and x differ"),
        (lambda: [on_map(), on_map(500_005.0)], "0.5 pixels apart"),
        (lambda: [on_map(), on_map(epsg=32634)], "coordinate systems"),
        (lambda: [on_map(), scene()], "georeferenced"),
        (lambda: [with_points(), with_points(1e-3)], "control points"),
        (lambda: [with_rows(day) for day in DAYS], "different passes.*geocode"),
        (lambda: [scene().assign_coords(orbit=n) for n in (1, 2)], "different passes"),
    ],
)
def test_dates_that_cannot_be_compared(pair, message):
    with pytest.raises(px.InputError, match=f"scene 1 and scene 2 .*{message}"):
        px.open_stack(pair(), times=DAYS)


@pytest.mark.parametrize(
    ("given", "message"),
    [(DAYS[:1], "2 scenes and 1 times"), (DAYS[:1] * 2, "both have the date"), ([1, 2], "no date"),
     (["11/05/2020", "x"], "no date"), ([np.datetime64("NaT", "s")] * 2, "no date")],
)  # fmt: skip
def test_bad_times(given, message):
    with pytest.raises(px.InputError, match=message):
        px.open_stack([scene(), scene()], times=given)


def test_nothing_to_open(tmp_path):
    with pytest.raises(px.InputError, match="Nothing matches"):
        px.open_stack(tmp_path / "*.zarr")
    with pytest.raises(px.InputError, match="no dates"):
        px.open_stack([])
    with pytest.raises(px.InputError, match="dimension look"):
        px.open_stack([xr.concat([scene(), scene()], "look")])
