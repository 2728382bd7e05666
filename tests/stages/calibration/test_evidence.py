"""Errors, held-out figures and warnings, against known truth. Any unexpected warning fails a test."""

import time
import warnings

import dask
import numpy as np
import pytest
import xarray as xr

import polsar_xr as px
from polsar_xr.pipeline.recipes.calibration_step import CalibrationStep
from polsar_xr.report.calibration_table import summary_rows
from polsar_xr.stages.calibration.doubts import doubts_about
from tests.support.clutter import GENERAL, RECIPROCAL, as_scene, distorted, speckled, worst_error

quietly = pytest.mark.filterwarnings("ignore::polsar_xr.errors.PolsarWarning")


def scene_of(name, shape, truth=GENERAL):
    return as_scene(distorted(speckled(name, shape), **truth), 1e-4)


def level(amplitudes):
    return 10 * np.log10(np.mean(abs(np.asarray(amplitudes)) ** 2))


def errors_of(found, truth):
    return np.max([abs(found[name].values - truth[name]) for name in "uvwz"], axis=0)


def after_column(found):
    return {row[0].strip(): row[2] for row in summary_rows(found)}


@quietly
@pytest.mark.parametrize("smooth", [1, 9])
@pytest.mark.parametrize("method", ["quegan", "quegan_refined", "van_zyl"])
def test_predicted_and_split_errors_are_the_true_one(method, smooth):
    truth = dict.fromkeys("uvwz", 0)  # Without cross-talk, no method has a bias.
    scene = scene_of("crop", (128, 16 * 200), truth)
    found = px.estimate_calibration(scene, method, bin_width=16, smooth=smooth).compute()
    assert level(found.speckle_error) == pytest.approx(level(errors_of(found, truth)), abs=1.5)
    assert level(found.split_error) == pytest.approx(level(errors_of(found, truth)), abs=1.5)
    assert level(found.residual_floor) == pytest.approx(level(found.residual_cross_talk), abs=1.5)


@pytest.mark.parametrize("method", ["quegan", "van_zyl"])
def test_the_held_out_figure_shows_a_bias(method):
    found = px.estimate_calibration(scene_of("crop", (400, 400)), method).compute()
    assert level(found.residual_cross_talk) == pytest.approx(worst_error(found, GENERAL), abs=2)
    assert level(found.residual_cross_talk) > level(found.residual_floor) + 10


def test_correlated_neighbours_do_not_flatter_the_held_out_figure():
    independent = speckled("crop", (32, 32 * 60))
    scene = as_scene(distorted(independent.repeat(4, axis=0), **GENERAL))
    found = px.estimate_calibration(scene, bin_width=32, exclude=False).compute()
    assert level(found.residual_cross_talk) == pytest.approx(level(errors_of(found, GENERAL)) + 6, abs=1.5)
    assert level(found.residual_cross_talk) == pytest.approx(level(found.residual_floor) + 6, abs=1.5)


def test_too_few_looks_depend_on_method_and_clutter_and_the_remedies_work():
    forest = scene_of("forest", (256, 128), RECIPROCAL)
    for method in ("quegan_refined", "van_zyl"):
        with pytest.warns(px.PolsarWarning, match=f"too few looks for {method}: 4,096.*bin_width or smooth"):
            found = px.estimate_calibration(forest, method, bin_width=16).compute()
        assert level(errors_of(found, RECIPROCAL)) > -35
        found = px.estimate_calibration(forest, method, bin_width=128).compute()
        assert level(errors_of(found, RECIPROCAL)) < -35
    px.estimate_calibration(forest, "quegan", bin_width=16).compute()
    px.estimate_calibration(scene_of("surface", (256, 128)), bin_width=16).compute()
    with pytest.warns(px.PolsarWarning, match="too few looks for quegan: 512"):
        px.estimate_calibration(forest[{"y": slice(32), "x": slice(16)}], "quegan").compute()


def test_a_small_chip_is_not_blamed_on_its_clutter_alone():
    with pytest.warns(px.PolsarWarning, match="100 pixels are too few looks.*larger part"):
        px.estimate_calibration(scene_of("forest", (10, 10)), exclude=False).compute()


def test_unknown_looks_are_judged_by_the_halves():
    c4 = px.covariance(scene_of("forest", (32, 16 * 20)), kind="C4")
    del c4.attrs["polsar_looks"]
    with pytest.warns(px.PolsarWarning, match="halves of the clutter disagree"):
        found = px.estimate_calibration(c4, "quegan", bin_width=16, exclude=False).compute()
    assert found.residual_floor.isnull().all()


def test_what_cannot_be_held_out_is_not_measured():
    scene = scene_of("crop", (200, 200))
    found = px.estimate_calibration(scene, mask=scene.y < 64).compute()
    assert after_column(found)["cross-talk (largest of u, v, w, z)"] == "not measured"
    # In such clutter, part of a wrong cross-talk leaves no trace.
    assert px.estimate_calibration(scene_of("wires", (200, 200)), "quegan").residual_cross_talk.isnull().all()


def test_a_reflector_gets_worse_only_when_the_fit_is_wrong():
    s = speckled("crop", (300, 300))
    places = [(row, column) for row in range(30, 300, 40) for column in range(30, 300, 40)]
    for n, place in enumerate(places):
        s[place] += (20, 3000)[n % 2] * np.eye(2)
    found = px.estimate_calibration(as_scene(s, 1e-4), reflectors=places).compute()
    assert (abs(found.reflector_after[:, 1]) > 1.2 * abs(found.reflector_before[:, 1])).any()
    turned = np.array([[1, 0.05], [0.05, 1]])  # Sloping ground, which the fit takes for cross-talk.
    s = turned @ speckled("crop", (300, 300)) @ turned
    s[150, 150] = 3000 * np.eye(2)
    with pytest.warns(px.PolsarWarning, match=r"lowers .* reflector 1 from \d+\.\d to 20\.\d dB.*slopes"):
        px.estimate_calibration(as_scene(s), reflectors=[(150, 150)]).compute()


def test_each_reflector_is_judged_by_the_others():
    s = speckled("crop", (200, 200))
    s[50, 50], s[150, 150] = 3000 * np.eye(2), 3000 * np.diag([1.1, 1])
    after = after_column(px.estimate_calibration(as_scene(s), reflectors=[(50, 50), (150, 150)]).compute())
    assert after["reflector 2 (150.0, 150.0): hh/vv"].startswith("0.83 dB")
    assert after["receive imbalance, V/H"].startswith("±0.41 dB")


def test_the_first_release_s_residual_is_not_shown_as_evidence(tmp_path):
    scene = px.simulate(300, distortion=True)
    found = px.estimate_calibration(scene, reflectors=[(126, 120)]).compute()
    old = found.drop_vars(["speckle_error", "split_error", "residual_floor", "reflector_ceiling"])
    px.save(old.assign(residual_cross_talk=0 * old.residual_cross_talk), tmp_path / "old.zarr")
    after = after_column(px.open_result(tmp_path / "old.zarr"))
    assert after["cross-talk (largest of u, v, w, z)"] == after["cross-pol imbalance alpha"] == "not measured"
    xr.testing.assert_equal(px.calibrate(scene, tmp_path / "old.zarr"), px.calibrate(scene, found))


@quietly
def test_a_stack_names_the_doubtful_date():
    stack = xr.concat([scene_of(name, (64, 64)) for name in ("surface", "forest")], "time")
    found = px.estimate_calibration(stack.assign_coords(time=[2020, 2021])).compute()
    assert [doubt.message[:39] for doubt in doubts_about(found)] == [
        "At time 2021: The scene has too few loo"
    ]
    assert "Doubtful: too few looks" in after_column(found)


def test_a_resumed_run_warns_again():
    scene, step = scene_of("forest", (64, 64)), CalibrationStep.from_mapping(True, "", None)
    with pytest.warns(px.PolsarWarning, match="too few looks"):
        remembered = step.parameters(scene).compute()
    with pytest.warns(px.PolsarWarning, match="too few looks"):
        step.groups(scene, lambda name, make: remembered)


def test_a_worker_s_warning_reaches_the_client(client):
    with warnings.catch_warnings(record=True) as caught, dask.config.set(scheduler=client):
        warnings.simplefilter("always", px.PolsarWarning)
        px.estimate_calibration(scene_of("forest", (64, 64))).compute()
        for _ in range(600):  # It travels apart from the result.
            if any(one.category is px.PolsarWarning for one in caught):
                break
            time.sleep(0.05)
    assert any("too few looks" in str(one.message) for one in caught)
