import dask
import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr

import polsar_xr as px
from polsar_xr.geometry import map_grid
from polsar_xr.kernels import classes, eigen
from tests.support import plain
from tests.support.scenes import (
    assert_same_bits,
    matrices,
    matrix_scene,
    nothing_computed,
    random_channels,
    random_coherency,
)


def averaged(chunks=None, seed=0, shape=(300, 120)):
    return px.coherency(px.simulate(shape, seed=seed, chunks=chunks), 5)


def plain_zones(t):
    found = plain.h_a_alpha(t)
    row = np.digitize(found["entropy"], [0.5, 0.9], right=True)
    limits = np.array([[42.5, 47.5], [40, 50], [40, 55]])[row]
    return 9 - 3 * row - (found["alpha"][..., None] > limits).sum(axis=-1), found


def plain_wishart(t, labels, rounds):
    for _ in range(rounds):
        known = np.unique(labels[labels > 0])
        centres = np.array([t[labels == n].mean(axis=0) for n in known])
        distance = (
            np.linalg.slogdet(centres)[1] + np.einsum("kij,...ji->...k", np.linalg.inv(centres), t).real
        )
        labels = known[distance.argmin(axis=-1)]
    return labels


def test_the_three_schemes():
    t = random_coherency(5000, looks=9)
    zones, found = plain_zones(t)
    with nothing_computed():
        results = [
            px.classify(matrix_scene(t), scheme, levels=4)
            for scheme in ("h_alpha", "h_alpha_a", "h_alpha_tp")
        ]
        by_decibels = px.classify(matrix_scene(t), "h_alpha_tp", power_limits=[10, 14])
    assert np.array_equal(results[0].label[0], zones)
    assert np.array_equal(results[1].label[0], zones + 9 * (found["anisotropy"] > 0.5))
    assert np.array_equal(
        by_decibels.label[0], zones + 9 * np.digitize(10 * np.log10(found["span"]), [10, 14])
    )
    limits = results[2].class_split.values
    assert limits == pytest.approx(np.quantile(found["span"], [0.25, 0.5, 0.75]), rel=0.003)
    assert np.array_equal(results[2].label[0], zones + 9 * np.digitize(found["span"], limits))
    assert results[2].label.flag_meanings.split()[17] == "low_entropy_surface_power_2"


def test_a_value_on_a_limit_belongs_to_the_lower_side():
    scene = matrix_scene([np.diag([1, 1, 0]), np.zeros((3, 3))])  # H = 0.63, A = 1, alpha = 45°
    for limits, expected in (((45, 50), 6), ((40, 45), 5), ((40, 44.99), 4)):
        assert list(px.classify(scene, alpha_limits=[limits] * 3).label[0].values) == [expected, 0]
    assert px.classify(scene, "h_alpha_a", anisotropy_limit=1).label[0, 0] == 5


@pytest.mark.parametrize("rounds", [1, 4])
def test_wishart_matches_plain_version(rounds):
    t = matrices(averaged())
    found = px.classify(averaged(), wishart=True, rounds=rounds, tolerance=0).label.values
    assert (found == plain_wishart(t, plain_zones(t)[0], rounds)).mean() > 0.9999


def test_rounds_stop_when_few_pixels_move_and_skip_the_eigenvalues(monkeypatch):
    calls = {"h_a_alpha": 0, "nearest_centre": 0}

    def counting(module, name):
        kernel = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a: (calls.__setitem__(name, calls[name] + 1), kernel(*a)))

    counting(eigen, "h_a_alpha")
    counting(classes, "nearest_centre")
    px.fit_classifier(averaged(shape=64), wishart=True, rounds=500, tolerance=0.02)
    assert calls["h_a_alpha"] == 1
    assert 3 <= calls["nearest_centre"] < 40


def test_chunks_and_schedulers_do_not_matter(client):
    options = {"scheme": "h_alpha_tp", "levels": 3, "wishart": True, "tolerance": 0.03}
    expected = px.classify(averaged(), **options)
    with dask.config.set(scheduler=client):
        assert_same_bits(px.classify(averaged((77, 50)), **options), expected)
    assert_same_bits(px.classify(averaged().chunk(y=130), **options), expected)


def test_supervised_with_accuracy():
    scene = px.simulate(200)
    t, truth = px.coherency(scene, 7), scene.true_label
    training = truth.where(
        truth.y % 4 == 0,
        0,
    ).assign_attrs(truth.attrs)
    result = px.classify(t, labels=training)
    assert (result.label.values == plain_wishart(matrices(t), training.values, 1)).mean() > 0.999
    assert result.label.flag_meanings.startswith("sea fields forest")
    assert px.assess(result, truth).accuracy == pytest.approx((result.label == truth).mean().compute())


def test_assessment_by_hand():
    found = xr.Dataset({"label": (("y", "x"), np.array([[1, 1, 1, 2, 2, 7, 0, 1]], "u1"))})
    truth = np.array([[1, 1, 2, 2, 2, 2, 1, 0]])
    direct = px.assess(found, truth)
    assert direct.confusion.values.tolist() == [[2, 0, 0], [1, 2, 1]]
    assert (direct.accuracy, direct.purity, direct.kappa) == pytest.approx((4 / 6, 5 / 6, 5 / 11))
    assert [*direct.recall, *direct.precision] == pytest.approx([1, 0.5, 2 / 3, 1])
    found.label.attrs["scheme"] = "h_alpha"
    assert px.assess(found, truth).accuracy == pytest.approx(5 / 6)


def test_empty_and_singular_classes_and_holes():
    t = np.concatenate([random_coherency(50), [np.diag([5, 0, 0])] * 3, np.zeros((1, 3, 3))])
    labels = np.array([[1] * 50 + [4] * 3 + [9]])
    assert px.classify(matrix_scene(t), labels=labels).label.values.tolist() == [[1] * 50 + [4] * 3 + [0]]
    holes = px.coherency(px.from_arrays(**random_channels(holes=True)), 3)
    assert (px.classify(holes, "h_alpha_tp", levels=28, wishart=True).label == 0).sum() == 2 + 7 * 8


@pytest.mark.parametrize("wishart", [False, True])
@pytest.mark.parametrize("fit", [px.fit_classifier, px.classify])
def test_a_saved_classifier_serves_another_scene(tmp_path, fit, wishart):
    px.save(fit(averaged(), "h_alpha_tp", wishart=wishart), tmp_path / "classes.zarr")
    part = {"y": slice(0, 60)}
    with nothing_computed():
        found = px.classify(averaged().isel(part), classifier=tmp_path / "classes.zarr")
    expected = px.classify(averaged(), "h_alpha_tp", wishart=wishart)
    assert_same_bits(found, expected.isel(part))
    assert found.label.attrs == expected.label.attrs


def test_each_date_of_a_stack_is_classified_by_itself():
    dates = [averaged(seed=seed, shape=60) for seed in (1, 2)]
    found = px.classify(xr.concat(dates, "time"), "h_alpha_tp")
    assert_same_bits(found.isel(time=1), px.classify(dates[1], "h_alpha_tp"))


@pytest.mark.parametrize(
    ("scheme", "levels", "purity", "count"),
    [
        ("h_alpha", 6, 0.850, 8),
        ("h_alpha_a", 6, 0.890, 16),
        ("h_alpha_tp", 2, 0.891, 15),
        ("h_alpha_tp", 6, 0.934, 43),
    ],
)
def test_purity_on_san_francisco(san_francisco, scheme, levels, purity, count):
    result = px.classify(px.coherency(px.open_scene(san_francisco), 5), scheme, levels=levels, wishart=True)
    found = px.assess(result, san_francisco.parent / "labels.png")
    assert (found.purity.item(), found["class"].size) == pytest.approx((purity, count), abs=0.002)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": "halpha"}, "Did you mean 'h_alpha'"),
        ({"entropy_limits": (0.9, 0.5)}, "must rise"),
        ({"labels": np.full((20, 20), 1.5)}, "1.5, which is no code"),
        ({"labels": np.zeros((20, 20))}, "No valid pixel has a class"),
        ({"labels": np.ones((5, 5))}, "same grid"),
        ({"classifier": xr.Dataset(attrs={"polsar_classifier_version": 2})}, "Upgrade"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(px.InputError, match=message):
        px.classify(averaged(shape=20), **options)


@pytest.mark.parametrize(
    ("codes", "dtype"),
    [((300, 7, 65_000), "uint16"), ((-1, 2, -300), "int16"), ((2**40 + 1, 2**40, -5), "int64")],
)
def test_classes_come_back_as_the_users_codes(tmp_path, codes, dtype):
    t, numbers = averaged(shape=48), np.arange(48 * 48).reshape(48, 48) // 600
    labels = np.array([0, *codes])[numbers]
    expected = np.array([0, *codes])[plain_wishart(matrices(t), numbers, 1)]
    px.save(px.classify(t, labels=labels), tmp_path / "classes.zarr")
    for result in (
        px.open_result(tmp_path / "classes.zarr"),
        px.classify(t, classifier=tmp_path / "classes.zarr"),
    ):
        assert result.label.dtype == dtype
        assert (result.label.values == expected).mean() > 0.999
    found = px.assess(result, labels)
    assert found.truth.values.tolist() == sorted(codes)
    assert found.accuracy == pytest.approx((result.label.values == labels)[labels != 0].mean())


def test_a_class_map_keeps_its_missing_pixels_through_rioxarray():
    t = averaged(shape=32).assign_coords(map_grid((32, 32), (5e5, 10, 0, 42e5, 0, -10), "EPSG:32610"))
    warped = px.classify(t).label.rio.reproject("EPSG:3857", resolution=4)
    assert warped.rio.nodata == 0
    assert px.assess(px.classify(t), warped).accuracy == 1


def test_a_classifier_of_another_radiometry_is_warned_of():
    t = averaged(shape=32)
    other = t.assign_attrs(polsar_radiometry="gamma0")
    px.classify(other, classifier=px.fit_classifier(t))  # Zones do not depend on power.
    with pytest.warns(px.PolsarWarning, match="fitted on beta0 powers, but this scene's are gamma0"):
        px.classify(other, classifier=px.fit_classifier(t, wishart=True, rounds=1))
