import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import polsar_xr as px
from tests.support.clutter import GENERAL, as_scene, distorted, polar, speckled
from tests.support.polsarpro_files import windows_read, write_s2
from tests.support.scenes import assert_same_bits, matrices, nothing_computed, random_channels

S = speckled("crop", (60, 70))
TRUTH = GENERAL | {"gain": 2.5, "faraday": 12.0}


def as_c4(scene):
    return px.covariance(scene, kind="C4")


@pytest.mark.parametrize("kind", [lambda scene: scene, as_c4])
def test_the_inverse_is_exact(kind):
    fixed = px.calibrate(kind(as_scene(distorted(S, **TRUTH), chunks=32)), **TRUTH)
    assert_allclose(matrices(as_c4(fixed)), matrices(as_c4(as_scene(S))), atol=1e-5)


def test_the_simulator_distorts_as_the_model_says():
    clean, found = px.simulate(40).compute(), px.simulate(40, distortion=TRUTH)
    s = np.moveaxis(np.array([[clean.hh, clean.vh], [clean.hv, clean.vv]]), (0, 1), (2, 3))
    xr.testing.assert_allclose(
        found[["hh", "hv", "vh", "vv"]], as_scene(distorted(s, **TRUTH)), rtol=1e-4, atol=1e-6
    )
    assert abs(px.simulate(300, noise=0.5).hv - px.simulate(300).hv).pipe(
        np.square
    ).mean().compute() == pytest.approx(0.5, rel=0.02)


@pytest.mark.filterwarnings("ignore:.*filled from their neighbours")
def test_a_distorted_and_calibrated_scene_has_the_powers_of_the_clean_one():
    scene = px.simulate(1024, distortion=True, faraday=3)
    fixed = px.calibrate(
        scene, px.estimate_calibration(scene, reflectors=scene.attrs["reflectors"], bin_width=128)
    )
    clean, raw, found = (
        px.yamaguchi(px.coherency(s, 7)).to_dataarray().values for s in (px.simulate(1024), scene, fixed)
    )
    error, before = (abs(powers - clean).max(axis=0) / clean.sum(axis=0) for powers in (found, raw))
    assert np.median(error) < 0.003 < 0.1 < np.median(before)
    assert (error < 0.02).mean() > 0.98  # The rest lie on a switch between the decomposition's branches.


def test_two_passes_with_calibration_inside_the_tile_task(tmp_path, monkeypatch):
    reads = windows_read(monkeypatch)
    scene = px.open_scene(write_s2(tmp_path / "S2", {n: v.values for n, v in as_scene(S).items()}), 32)
    with nothing_computed():
        result = px.yamaguchi(px.coherency(px.calibrate(scene, px.estimate_calibration(scene, "quegan")), 5))
    px.save(result, tmp_path / "out.zarr")
    assert len(reads) == 2 * 6 * 4


def test_saved_parameters_follow_their_columns_in_another_scene(tmp_path):
    px.save(
        px.estimate_calibration(px.simulate(512, distortion=True), "quegan", bin_width=128),
        tmp_path / "cal.zarr",
    )
    assert px.open_result(tmp_path / "cal.zarr").attrs["polsar_calibration_version"] == 1
    other, part = px.simulate((90, 512), seed=5, distortion=True), {"x": slice(300, 500)}
    whole = px.calibrate(other, xr.open_zarr(tmp_path / "cal.zarr"))
    assert_same_bits(px.calibrate(other.isel(part).chunk(33), tmp_path / "cal.zarr"), whole.isel(part))
    assert abs(whole.hv - whole.vh).mean() < 0.1 * abs(other.hv - other.vh).mean()
    with pytest.warns(px.PolsarWarning, match="beyond the ranges"):
        px.calibrate(px.simulate((8, 2000)), tmp_path / "cal.zarr")


@pytest.mark.parametrize("known", [{}, GENERAL])
def test_published_phases(known):
    leading = np.diag([1, polar(0, -59)]) @ distorted(S, **known) @ np.diag([1, polar(0, 20)])
    fixed = px.calibrate(as_scene(leading), known or None, receive_phase=-59, transmit_phase=20)
    assert_allclose(matrices(as_c4(fixed)), matrices(as_c4(as_scene(S))), atol=1e-5)


def test_missing_pixels_stay_missing():
    channels = random_channels(holes=True)
    fixed = px.calibrate(px.from_arrays(**channels), **GENERAL).to_dataarray()
    assert (np.isnan(fixed).sum(["y", "x"]) == 2 + 7 * 8).all()


@pytest.mark.parametrize("kind", [lambda scene: scene, as_c4])
def test_faraday_estimate_map_and_removal(kind):
    clean, angles = matrices(as_c4(as_scene(S))), np.broadcast_to(np.linspace(-30, 30, 70), (60, 70))
    even, sloped = (kind(as_scene(distorted(S, faraday=angle), chunks=32)) for angle in (17, angles))
    assert float(px.estimate_faraday(even)) == pytest.approx(17, abs=1e-4)
    for angle in (None, 17):
        assert_allclose(matrices(as_c4(px.remove_faraday(even, angle))), clean, atol=1e-5)
    assert_allclose(px.faraday_map(sloped, (9, 1)).faraday, angles, atol=1e-3)
    assert_allclose(
        matrices(as_c4(px.remove_faraday(sloped, px.faraday_map(sloped, (9, 1))))), clean, atol=1e-4
    )


def test_symmetrise():
    scene = px.from_arrays(**random_channels())
    merged = px.symmetrise(scene)
    assert_allclose(merged.hv, (scene.hv + scene.vh) / 2, atol=1e-6)
    assert (merged.hv == merged.vh).all()
    assert_allclose(px.symmetrise(as_scene(distorted(S, alpha=-1.2)), "estimate").hv, S[..., 1, 0], atol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: px.calibrate(px.calibrate(s, k=2), k=2), "calibrated already"),
        (lambda s: px.calibrate(px.coherency(s, 3), k=2), "Start from the S2 or C4"),
        (lambda s: px.calibrate(s), "nothing to apply"),
        (lambda s: px.calibrate(s, k=0), "cannot be undone"),
        (lambda s: px.calibrate(s, {"alfa": 2}), "Did you mean 'alpha'"),
        (lambda s: px.calibrate(s, px.h_a_alpha(px.coherency(s, 3))), "not calibration parameters"),
        (lambda s: px.calibrate(s, xr.Dataset({"k": 2}, attrs={"polsar_calibration_version": 2})), "Upgrade"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(px.InputError, match=message):
        call(px.simulate(16))
