import dask
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import polsar_xr as px
from polsar_xr.engine import reduction
from tests.support.clutter import (
    GENERAL,
    RECIPROCAL,
    as_scene,
    distorted,
    exact_c4,
    polar,
    speckled,
    with_angled_city,
    worst_error,
)
from tests.support.scenes import matrix_scene, nothing_computed

NOISE = 0.1 / 100  # 20 dB below the crop's cross-pol


@pytest.fixture(scope="module")
def crop():
    s = speckled("crop", (1000, 1000))
    s[300, 700] = 1000 * np.eye(2)
    return s


def exact_scene(*bins):
    return matrix_scene(np.broadcast_to(np.repeat(bins, 16, axis=0), (4, 16 * len(bins), 4, 4)), "c")


def test_a_million_looks_of_crop(crop):
    found = px.estimate_calibration(
        as_scene(distorted(crop, **GENERAL), NOISE), reflectors=[(302, 697)]
    ).compute()
    assert worst_error(found, GENERAL) < -50
    for name in ("alpha", "k"):
        ratio = found[name].values / GENERAL[name]
        assert abs(20 * np.log10(abs(ratio))).max() < 0.05
        assert abs(np.angle(ratio, deg=True)).max() < 0.3
    assert_allclose(found.noise, NOISE, rtol=0.02)
    assert_allclose(found.cross_pol_power, 0.1 * abs(GENERAL["k"]) ** 2, rtol=0.02)
    assert not found.flag.any()
    assert not found.excluded.any()


@pytest.mark.parametrize("power", [1, 10])
@pytest.mark.parametrize("angle", [10, 25])
@pytest.mark.parametrize("where", [np.s_[405:505, :], np.s_[:, 133:233], np.s_[50:366, 50:366]], ids=str)
def test_a_tenth_of_angled_city_is_left_out(crop, where, angle, power):
    scene = as_scene(distorted(with_angled_city(crop, where, angle, power), **GENERAL), NOISE)
    assert worst_error(px.estimate_calibration(scene).compute(), GENERAL) < -40


def test_a_mask_does_what_exclusion_does(crop):
    scene = as_scene(distorted(with_angled_city(crop, np.s_[405:505, :]), **GENERAL), NOISE)
    mask = (scene.y < 300) | (scene.y >= 505)
    with pytest.warns(px.PolsarWarning, match="halves of the clutter disagree.*Mask towns"):
        spoilt = px.estimate_calibration(scene, "quegan", exclude=False, max_cross_talk=0).compute()
    assert worst_error(spoilt, GENERAL) > -20
    found = px.estimate_calibration(scene, mask=mask, exclude=False).compute()
    assert worst_error(found, GENERAL) < -50
    assert found.looks.sum() == 795_000


@pytest.mark.filterwarnings("ignore:Of 75 range bins.*too few looks")
@pytest.mark.parametrize("bin_width", [4, 50, 64])
def test_chunks_and_schedulers_change_only_the_rounding(client, monkeypatch, bin_width):
    def estimate(scene):
        return (
            px.estimate_calibration(scene, "quegan", bin_width=bin_width, max_cross_talk=0)
            .compute()
            .drop_attrs()
        )

    def simulated(chunks):
        return px.simulate((400, 300), distortion=True, noise=1e-5, chunks=chunks)

    expected = estimate(simulated(None))
    with dask.config.set(scheduler=client):
        xr.testing.assert_allclose(estimate(simulated((90, 70))), expected, rtol=1e-9)
    xr.testing.assert_allclose(estimate(simulated(None).chunk(y=77, x=130)), expected, rtol=1e-9)
    monkeypatch.setattr(reduction, "_MOST_TASKS", 3)
    xr.testing.assert_allclose(estimate(simulated(40)), expected, rtol=1e-9)


def test_c4_gives_what_s2_gives():
    scene = as_scene(distorted(speckled("crop", (200, 200)), **GENERAL), NOISE)
    from_s2, from_c4 = (
        px.estimate_calibration(s).compute() for s in (scene, px.covariance(scene, kind="C4"))
    )
    assert worst_error(from_c4, from_s2) < -120


@pytest.mark.parametrize("method", ["quegan_refined", "van_zyl"])
def test_uniform_wires_are_flagged_singular_and_keep_quegans_values(method):
    scene = exact_scene(exact_c4("wires", **RECIPROCAL))
    with pytest.warns(px.PolsarWarning, match="1 singular"):
        found = px.estimate_calibration(scene, method).compute()
    assert found.flag.flag_meanings.split()[found.flag.item()] == "singular"
    assert worst_error(found, px.estimate_calibration(scene, "quegan").compute()) < -200


def test_speckled_wires_are_singular_too():
    with pytest.warns(px.PolsarWarning, match="singular"):
        px.estimate_calibration(as_scene(distorted(speckled("wires", (200, 200)), **GENERAL))).compute()


def test_flagged_bins_are_filled_from_their_neighbours():
    first, last = exact_c4("crop", u=0.01), exact_c4("forest", u=0.06)
    bad = np.zeros((4, 4)), np.eye(4), exact_c4("wires"), exact_c4("surface", u=0.5)
    with pytest.warns(px.PolsarWarning, match="2 no signal, 1 singular, 1 cross talk too large"):
        found = px.estimate_calibration(exact_scene(first, *bad, last), bin_width=16, exclude=False).compute()
    assert list(found.flag) == [0, 1, 1, 2, 4, 0]
    assert_allclose(found.u, [0.01, 0.02, 0.03, 0.04, 0.05, 0.06], atol=1e-6)


def test_an_iteration_that_does_not_settle_is_flagged():
    slow = np.array([[3, 0, 0, 1.03], [0, 1, 1, 0], [0, 1, 1, 0], [1.03, 0, 0, 3]], complex)
    slow[0, 1:3] = slow[1:3, 0] = 0.9
    slow[3, 1:3], slow[1:3, 3] = 0.9j, -0.9j
    with pytest.warns(px.PolsarWarning, match="1 not converged"):
        px.estimate_calibration(
            exact_scene(exact_c4("crop"), slow), "van_zyl", bin_width=16, exclude=False
        ).compute()


def test_no_usable_bin_is_an_error():
    with pytest.raises(px.InputError, match="No range bin is usable"):
        px.estimate_calibration(as_scene(np.zeros((50, 50, 2, 2)), noise=1)).compute()


def test_smoothing_keeps_a_slope_and_lowers_the_noise(crop):
    slope = exact_scene(*(exact_c4("crop", u=0.01 * n) for n in range(6)))
    assert_allclose(px.estimate_calibration(slope, bin_width=16, smooth=5).u, 0.01 * np.arange(6), atol=1e-6)
    scene = as_scene(distorted(crop, **GENERAL), NOISE)
    rough, smooth = (px.estimate_calibration(scene, bin_width=16, smooth=n).compute() for n in (1, 31))
    assert worst_error(smooth, GENERAL) < worst_error(rough, GENERAL) - 6


def test_phase_from_a_patch():
    scene = as_scene(distorted(speckled("crop", (400, 400)), **GENERAL))
    known = np.angle(0.4 + 0.1j, deg=True)
    found = px.estimate_calibration(scene, phase_patch=(0, 300, 100, 400), patch_phase=known)
    assert found.k.values == pytest.approx(polar(0, -15), abs=0.005)
    assert px.estimate_calibration(scene).attrs["k_source"] == "none (k = 1)"


@pytest.mark.parametrize("given", [True, 20.0])
def test_strong_faraday_rotation_is_kept_apart_from_cross_talk(crop, given):
    scene = as_scene(distorted(crop, **RECIPROCAL, faraday=20), NOISE)
    found = px.estimate_calibration(scene, reflectors=[(300, 700)], faraday=given).compute()
    assert_allclose(found.faraday, 20, atol=0.1)
    assert_allclose(found.k, RECIPROCAL["k"], atol=0.005)
    assert worst_error(found, RECIPROCAL) < -48


def test_each_date_of_a_stack_has_its_own():
    dates = [as_scene(distorted(speckled("crop", (100, 100)), alpha=alpha)) for alpha in (1j, 2)]
    stack = xr.concat(dates, "time").assign_coords(time=[2020, 2021])
    with nothing_computed():
        found = px.estimate_calibration(stack)
        fixed = px.calibrate(stack, found)
    assert_allclose(found.alpha, [[1j], [2]], atol=1e-3)
    assert_allclose(fixed.hv, fixed.vh, atol=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: px.estimate_calibration(px.coherency(s, 3)), "Start from the S2 or C4"),
        (lambda s: px.estimate_calibration(px.symmetrise(s)), "symmetrised"),
        (lambda s: px.estimate_calibration(s, "qeugan"), "Did you mean 'quegan'"),
        (lambda s: px.estimate_calibration(s, mask=np.ones((3, 3))), "same grid"),
        (lambda s: px.estimate_calibration(s, smooth=2), "odd"),
        (lambda s: px.estimate_calibration(s, reflectors=[(5, 500)]), "outside"),
        (lambda s: px.estimate_calibration(s, reflectors=(5, 5)), "list of"),
        (lambda s: px.estimate_calibration(s, phase_patch=(0, 900, 0, 9)), "inside the scene"),
    ],
)
def test_refusals(call, message):
    with nothing_computed(), pytest.raises(px.InputError, match=message):
        call(px.simulate(64))
