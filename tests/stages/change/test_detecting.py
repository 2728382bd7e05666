import numpy as np
import pytest
import rasterio
import xarray as xr
from scipy import ndimage

import polsar_xr as px
from polsar_xr.engine import stacks
from polsar_xr.engine.writing import StoreWriter
from polsar_xr.kernels import change as kernels
from polsar_xr.storage.location import Location
from tests.support import dates
from tests.support.dates import oversampled, stack_of, wishart
from tests.support.scenes import assert_same_bits, matrices, nothing_computed

NONE, INCREASE, DECREASE, MIXED = 1, 2, 3, 4


def one_pixel(series, looks=12, **options):
    return (
        px.detect_change(stack_of(np.array(series)[:, None, None]), looks, **options).compute().isel(y=0, x=0)
    )


def false_alarms(result, rim=0):
    inner = slice(rim, -rim or None)
    return 100 * float((result["p_value"][inner, inner] < 0.01).mean())


@pytest.mark.parametrize(
    ("size", "log_q", "of_two", "of_three"),
    [(2, -2.8268, 0.26383, 1.3733e-4), (3, -4.2402, 0.58925, 4.9511e-4)],
)
def test_known_values(size, log_q, of_two, of_three):
    unit = np.eye(size)
    assert dates.log_q(np.array([unit, 2 * unit]), [12, 12]) == pytest.approx(log_q, abs=1e-4)
    assert one_pixel([unit, 2 * unit])["p_value"] == pytest.approx(of_two, rel=4e-5)
    assert one_pixel([unit, unit, 4 * unit])["p_value"] == pytest.approx(of_three, rel=4e-5)


@pytest.mark.parametrize("size", [2, 3])
def test_a_rise_and_a_fall(size):
    found = one_pixel([power * np.eye(size) for power in (1, 1, 10, 10, 1)])
    assert found["change"].values.tolist() == [NONE, INCREASE, NONE, DECREASE]
    assert [found[name] for name in ("change_count", "first_change", "last_change")] == [2, 2, 4]
    np.testing.assert_array_equal(found["time"], dates.days(5)[1:])
    np.testing.assert_array_equal(found["previous_time"], dates.days(5)[:-1])


def test_a_change_of_phase_is_mixed_and_the_diagonal_misses_it():
    series = [[[1, 0.9], [0.9, 1]], [[1, -0.9], [-0.9, 1]]]
    assert one_pixel(series)["change"] == MIXED
    assert one_pixel(series, diagonal=True)["p_value"] == 1


@pytest.mark.filterwarnings("ignore:With .* looks")
@pytest.mark.parametrize(
    ("count", "size", "looks", "percent"),
    [
        (2, 2, 2, 0.84), (2, 2, 4.4, 0.98), (2, 2, 12, 1.03), (2, 3, 3, 1.55), (2, 3, 4.4, 1.06),
        (2, 3, 6, 1.02), (2, 3, 12, 1.03), (10, 2, 4.4, 1.03), (10, 3, 4.4, 1.35),
        (10, 3, 6, 1.10), (10, 3, 12, 1.02),
    ],
)  # fmt: skip
def test_false_alarms_with_known_looks(count, size, looks, percent):
    side = 250 if count == 2 else 140
    found = px.detect_change(stack_of(wishart((count, side, side), size, looks)), looks)
    assert false_alarms(found) == pytest.approx(percent, abs=3 * 10 * np.sqrt(percent) / side)


def test_a_step_is_dated_and_steady_ground_is_seldom_marked():
    series = wishart((6, 200, 200), 2, 12)
    series[3:, :50] *= 10**0.6
    found = px.detect_change(stack_of(series), 12).compute()
    assert (found["change_count"][50:] > 0).mean() == pytest.approx(0.007, abs=0.0015)
    assert (found["change"][2, :50] > NONE).mean() == pytest.approx(0.99, abs=0.004)


@pytest.mark.parametrize(
    ("count", "size", "width", "window"),
    [(2, 2, 0, 3), (2, 2, 1, 5), (2, 3, 0.7, 5), (3, 2, 0.7, 5), (8, 3, 0.7, 5)],
)
def test_false_alarms_with_measured_looks(count, size, width, window):
    averaged = px.covariance(oversampled(count, 384, size, width), window)
    assert 0.7 < false_alarms(px.detect_change(averaged), window // 2) < 1.5
    if width:
        assert false_alarms(px.detect_change(averaged, window**2), window // 2) > 15


def test_texture_and_change_do_not_move_the_measured_looks():
    rng = np.random.default_rng(1)
    series = wishart((3, 256, 256), 2, 12) * rng.gamma(2, size=(256, 256, 1, 1))
    series[1:, :150] *= 3
    found = px.detect_change(stack_of(series)).compute()
    assert found["looks"] == pytest.approx(12, rel=0.03)
    assert 0.7 < false_alarms(found.isel(y=slice(150, None))) < 1.5


def test_looks_are_measured_when_everything_changed():
    series = wishart((2, 128, 128), 2, 12)
    series[1] *= 4
    assert float(px.detect_change(stack_of(series))["looks"]) == pytest.approx(12, rel=0.03)


@pytest.mark.parametrize(("size", "diagonal"), [(2, False), (3, False), (2, True), (3, True)])
def test_against_plain_float64(size, diagonal):
    rng, looks = np.random.default_rng(2), [8, 12, 9.5, 20, 8]
    series = np.array([wishart((8, 16), size, n, seed) for seed, n in enumerate(looks)])
    gains = rng.choice([1, 1, 1, 3], (5, 8, 16, 1)) * rng.choice([1, 1, 1, 1, 1, 3], (5, 8, 16, size))
    stack = stack_of(series * gains[..., None] * gains[..., None, :])
    series, found = matrices(stack), px.detect_change(stack, looks, 0.02, diagonal=diagonal).compute()
    np.testing.assert_allclose(found["p_value"], dates.p_value(series, looks, diagonal), 1e-6, 1e-37)
    marks = np.array([dates.marks(series[:, i, j], looks, 0.02, diagonal) for i, j in np.ndindex(8, 16)])
    assert set(marks.flat) == {NONE, INCREASE, DECREASE, MIXED}
    np.testing.assert_array_equal(found["change"].values.reshape(4, -1).T, marks)
    changed = marks > NONE
    np.testing.assert_array_equal(found["change_count"].values.ravel(), changed.sum(axis=1))
    np.testing.assert_array_equal(
        found["first_change"].values.ravel(), (changed.argmax(1) + 1) * changed.any(1)
    )
    np.testing.assert_array_equal(found["last_change"].values.ravel(), (changed * [1, 2, 3, 4]).max(axis=1))


def test_against_plain_float64_on_san_francisco(san_francisco):
    t = px.open_scene(san_francisco)
    cuts = [matrices(t.isel(y=slice(top, top + 64), x=slice(400, 528))) for top in (300, 303, 420)]
    found = px.detect_change(stack_of(cuts, "t"), 7)["p_value"]
    np.testing.assert_allclose(found, dates.p_value(np.array(cuts), [7] * 3), 1e-6, 1e-37)


def test_c3_and_t3_agree():
    stack = oversampled(3, 48, 3, 0.5)
    of_c, of_t = (px.detect_change(average(stack, 5), 25) for average in (px.covariance, px.coherency))
    assert float(abs(of_c["p_value"] - of_t["p_value"]).max()) < 1e-4
    assert (of_c["change"] == of_t["change"]).mean() > 0.999


def test_intensities_alone():
    stack = stack_of(wishart((2, 256, 256), 2, 9, sigma=np.diag([1, 0.2])))
    bare = xr.Dataset({name: (("time", "y", "x"), stack[name].values) for name in ("c11", "c22")})
    found = px.detect_change(bare)
    assert_same_bits(found, px.detect_change(stack, diagonal=True))
    assert 0.7 < false_alarms(found) < 1.5
    assert "polsar_mode" not in {*found.attrs, *found.coords}


def test_missing_and_indefinite_pixels():
    series = wishart((3, 1, 5), 3, 12)
    series[0, 0, 0], series[1, 0, 1], series[2, 0, 2] = np.nan, 0, np.diag([1, -1, -1])
    series[1, 0, 3, 0, 0] = np.inf
    found = px.detect_change(stack_of(series), 12).compute()
    for name in ("p_value", "change_count", "first_change", "last_change"):
        assert found[name].isnull().values.tolist() == [[True] * 4 + [False]]
    assert found["change"].values[:, 0].tolist() == [[0, 0, 0, 0, NONE]] * 2


def simulated(chunks, shape=(100, 150), count=4):
    return px.covariance(px.simulate(shape, dates=count, mode="vv_vh", chunks=chunks), 5)


def test_the_same_bits_however_the_stack_is_held():
    with nothing_computed():
        lazy = px.detect_change(simulated(None))
    expected, loaded = lazy.compute(), simulated(None).compute()
    by_hand = xr.concat([simulated(64).isel(time=n) for n in range(4)], "time")
    for stack in (
        simulated((37, 53)),
        loaded,
        loaded.chunk(time=2, y=40),
        by_hand.transpose("y", "x", "time"),
    ):
        assert_same_bits(px.detect_change(stack), expected)


@pytest.mark.parametrize("name", ["change.zarr", "change.nc", "change.tif"])
def test_saving_tests_each_pixel_once(name, tmp_path, monkeypatch):
    result = px.detect_change(simulated(64), 25)
    expected, pixels, original = result.compute(), [], kernels.mark_changes
    monkeypatch.setattr(kernels, "mark_changes", lambda *a: pixels.append(a[2].size) or original(*a))
    px.save(result, tmp_path / name)
    assert sum(pixels) == 100 * 150
    stored = px.open_result(tmp_path / name)
    assert_same_bits(stored[list(expected)], expected)
    np.testing.assert_array_equal(stored["previous_time"], expected["previous_time"])
    if name.endswith("tif"):
        with rasterio.open(tmp_path / name) as raster:
            assert raster.descriptions[-1] == "change_2024-02-06"


def test_a_selection_of_the_marks_is_saved_as_selected(tmp_path):
    marks = px.detect_change(simulated(64), 25)[["change"]].isel(time=slice(None, None, -2))
    px.save(marks, tmp_path / "some.zarr")
    assert_same_bits(px.open_result(tmp_path / "some.zarr"), marks)


def test_a_tasks_memory_does_not_grow_with_the_dates(tmp_path):
    def needed(count):
        one = px.covariance(px.simulate(2048, mode="vv_vh"), 5)
        result = px.detect_change(px.open_stack([one] * count, times=dates.days(count)), 25)
        (only,) = StoreWriter({"": result}, Location.of(tmp_path)).passes
        return only.working_bytes()

    assert needed(128) <= needed(4) < 4 * stacks._TILE_BYTES


def test_the_simulated_changes_are_found():
    stack = px.simulate(384, dates=6, mode="vv_vh").compute()
    assert_same_bits(stack[["vv", "vh"]].isel(time=0), px.simulate(384, mode="vv_vh")[["vv", "vh"]])
    found, truth = px.detect_change(px.covariance(stack, 5))["change"].values, stack["true_change"].values
    assert not truth[0].any()
    for marks, changed, direction in zip(found, truth[1:], [DECREASE] * 2 + [INCREASE] * 2, strict=False):
        assert np.mean(marks[ndimage.minimum_filter(changed, 5) > 0] == direction) > 0.95
    # A window across an edge has fewer looks, so false alarms are counted within the forest.
    forest = ndimage.minimum_filter((stack["true_label"] == 3).all("time"), 5)
    assert np.mean((found[:, forest] > NONE).any(axis=0)) < 0.01


@pytest.mark.parametrize("count", [2, 3])
def test_each_simulated_interval_has_a_change(count):
    assert px.simulate(64, dates=count)["true_change"][1:].any(("y", "x")).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: px.detect_change(c.isel(time=0)), "two or more dates"),
        (lambda c: px.detect_change(c.isel(time=[0])), "two or more dates"),
        (lambda c: px.detect_change(c.isel(time=[1, 0])), "not in order"),
        (lambda c: px.detect_change(c, 1.5), "at least 2 looks"),
        (lambda c: px.detect_change(c, (5, 5)), "each of the 4 dates"),
        (lambda c: px.detect_change(c, "many"), "equivalent number"),
        (lambda c: px.detect_change(c, level=5), "level must be"),
        (lambda c: px.detect_change(c["c11"]), "Expected a scene"),
        (lambda c: px.detect_change(c.isel(time=[0, 0])).compute(), "copies"),
        (lambda c: px.detect_change(px.simulate(16, dates=2)), "Average it first"),
        (lambda c: px.detect_change(px.covariance(px.simulate(16, dates=2))), "at least 3 looks"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(px.InputError, match=message):
        call(simulated(None, 40))


def test_warnings():
    with pytest.warns(px.PolsarWarning, match="false alarms may exceed"):
        px.detect_change(simulated(None, 40), 3.5)
    with pytest.warns(px.PolsarWarning, match="refined_lee"):
        px.detect_change(px.covariance(px.simulate(16, dates=2), 7, filter="refined_lee"), 20)
    uneven = [wishart((128, 128), 2, looks, seed) for seed, looks in enumerate((5, 20, 20))]
    with pytest.warns(px.PolsarWarning, match="give the looks of each"):
        px.detect_change(stack_of(uneven)).compute()
    assert 0.7 < false_alarms(px.detect_change(stack_of(uneven), px.estimate_looks(stack_of(uneven)))) < 1.5
