"""Noise must come off as it was averaged, whatever happened to the scene on the way."""

import numpy as np
import pytest
import xarray as xr

import polsar_xr as px
from polsar_xr.kernels.noise import subtract_noise
from tests.support import plain
from tests.support.scenes import assert_same_bits, nothing_computed
from tests.support.sentinel1_files import write_product

# All of it is valid, and it holds seams between bursts and between swaths.
BOX = 8, 40, 10, 120
INSIDE = {"y": slice(8, 40), "x": slice(10, 120)}


@pytest.fixture(scope="module")
def product(tmp_path_factory):
    return write_product(tmp_path_factory.mktemp("noise"), signal=9000)


@pytest.fixture(scope="module")
def scene(product):
    return px.open_scene(product[0], chunks=(20, 48))


@pytest.fixture(scope="module")
def noise(product, scene):
    """The true noise, as a C2 of its own that can go through the same steps."""
    return noise_scene(product[1]).assign_coords(y=scene.y, x=scene.x)


def noise_scene(truth):
    return px.from_arrays(c11=truth.noise[0], c12=0j * truth.noise[0], c22=truth.noise[1], mode="vv_vh")


def plain_removal(c11, c12, c22, n1, n2):
    p, q = c11 / n1, c22 / n2
    share = np.minimum(1, (p + q) / 2 - np.sqrt((p - q) ** 2 / 4 + abs(c12) ** 2 / (n1 * n2)))
    return c11 - share * n1, c22 - share * n2


def assert_removed(c, noise, tolerance=1e-3):
    """`tolerance` is a share of the noise."""
    found, c, noise = px.remove_noise(c).compute(), c.compute(), noise.compute()
    assert list(found.data_vars) == ["c11", "c12", "c22"]
    np.testing.assert_array_equal(found.c12, c.c12)
    expected = plain_removal(
        c.c11.values.astype(float), c.c12.values, c.c22.values, noise.c11.values, noise.c22.values
    )
    for name, power in zip(("c11", "c22"), expected, strict=True):
        np.testing.assert_array_equal(np.isnan(found[name]), np.isnan(c[name]))
        assert np.nanmax(abs(found[name].values - power) / noise[name].values) < tolerance


def test_against_plain_averaging(product):
    root, truth = product
    c = px.covariance(px.open_scene(root, subset=BOX), (3, 5), looks=(2, 3))
    matrices = truth.noise[:, 8:40, 10:120].transpose(1, 2, 0)[..., None] * np.eye(2)
    mean = plain.boxcar(plain.multilook(matrices, (2, 3)), (3, 5)).real
    assert_removed(
        c, xr.Dataset({"c11": (("y", "x"), mean[..., 0, 0]), "c22": (("y", "x"), mean[..., 1, 1])})
    )


@pytest.mark.parametrize(
    "steps",
    [
        lambda s: px.covariance(s, looks=(1, 4)),
        lambda s: px.covariance(s, 5).isel(y=slice(None, None, -2), x=[40, 3, 35, 35]),
        lambda s: px.covariance(s.isel(y=slice(None, None, -1), x=slice(1, None, 3)), 3, looks=2),
        lambda s: px.covariance(s.isel(x=[1, 2, 30, 33, 34, 35, 36, 70, 90, 91]), 3, looks=(1, 2)),
        lambda s: px.covariance(px.covariance(s, 3, looks=(1, 2)).isel(x=slice(15, 40)), 5, looks=(3, 1)),
        lambda s: px.covariance(px.covariance(s).compute(), 7).isel(y=[12], x=[34]),
        lambda s: (c := px.covariance(s, 5)).where(c.x > 35),
        lambda s: px.covariance(s.where(s.x > 43, drop=True), (1, 9)),
    ],
    ids=["looks", "picked", "flipped", "uneven", "twice", "one pixel", "masked", "dropped"],
)
def test_after_other_steps(scene, noise, steps):
    assert_removed(steps(scene.isel(INSIDE)), steps(noise.isel(INSIDE)))


def test_beside_missing_pixels_only_a_seam_matters(product, scene, noise):
    """The noise is averaged over the whole window. This product's varies 30 times as fast as a real one's."""
    mask = xr.DataArray(np.random.default_rng(0).random(scene.vv.shape) > 0.3, dims=("y", "x"))
    owners = np.lib.stride_tricks.sliding_window_view(np.pad(product[1].owner, 1, "edge"), (3, 3))
    clear = mask.copy(data=np.ptp(owners, axis=(2, 3)) == 0)
    c = px.covariance(scene.where(mask & (abs(scene.vv) > 0)), 3)
    assert_removed(c.where(clear), px.covariance(noise.where(mask), 3), tolerance=0.025)


@pytest.mark.parametrize("name", ["c.zarr", "c.nc", "c.tif"])
def test_through_files(scene, tmp_path, name):
    expected = px.remove_noise(c := px.covariance(scene, 3, looks=(1, 2)))
    px.save(c, tmp_path / name)
    assert_same_bits(px.remove_noise(px.open_scene(tmp_path / name)), expected)
    px.save(scene, tmp_path / f"pair-{name}")
    pair = px.open_scene(tmp_path / f"pair-{name}")
    assert list(pair.data_vars) == ["vv", "vh"]
    assert_same_bits(px.remove_noise(px.covariance(pair, 3, looks=(1, 2))), expected)


def test_tiles_do_not_matter_and_nothing_is_read(product, scene):
    with nothing_computed():
        found = px.remove_noise(px.covariance(scene, 9, looks=(1, 3)))
    assert_same_bits(found, px.remove_noise(px.covariance(px.open_scene(product[0], 5), 9, looks=(1, 3))))


def test_a_stack_of_one_product(scene):
    c = px.covariance(scene, 3).compute()
    found = px.remove_noise(xr.concat([c, c], "time", data_vars="all"))
    np.testing.assert_array_equal(found.c22[1], px.remove_noise(c).c22)


def test_stripmap_and_early_tables(tmp_path):
    root, truth = write_product(tmp_path / "sm", layout={"s3": (0, (0,))})
    assert_removed(px.covariance(px.open_scene(root), 5), px.covariance(noise_scene(truth), 5))
    root, truth = write_product(tmp_path / "early", version="002.84")
    c = px.covariance(px.open_scene(root, subset=BOX), 5)
    with pytest.warns(px.PolsarWarning, match=r"before 2\.90"):
        assert_removed(c, px.covariance(noise_scene(truth).isel(INSIDE), 5))


def test_no_eigenvalue_turns_negative():
    rng = np.random.default_rng(0)
    k = rng.normal(size=(4000, 2, 2, 2)) @ [1, 1j] * 10 ** rng.uniform(-3, 1, (4000, 2, 1))
    c = k @ k.conj().swapaxes(1, 2)
    block = np.array([[c[:, 0, 0].real, c[:, 0, 1].real, c[:, 0, 1].imag, c[:, 1, 1].real]], np.float32)
    noise = (10 ** rng.uniform(-3, 0, (1, 2, 4000)) * (rng.random((1, 2, 4000)) > 0.2)).astype(np.float32)
    subtract_noise(block, noise, out := np.empty_like(block))
    c[:, 0, 0], c[:, 1, 1] = out[0, 0], out[0, 3]
    assert (np.linalg.eigvalsh(c)[:, 0] > -1e-6 * (block[0, 0] + block[0, 3])).all()
    assert (out[0, [0, 3]] >= block[0, [0, 3]] - noise[0] - 1e-6 * block[0, [0, 3]]).all()


def test_results_do_not_carry_it(scene):
    c = px.covariance(scene, 5)
    assert list(c.data_vars) == ["c11", "c12", "c22"] and "thermal_noise" in c.coords
    for stage in (px.h_a_alpha, px.stokes, px.indices, px.correlation, px.remove_noise):
        assert "thermal_noise" not in stage(c).variables


def test_refusals(scene, tmp_path):
    c = px.covariance(scene, 5)
    clean = px.remove_noise(c)
    px.save(clean, tmp_path / "clean.zarr")
    other = px.covariance(px.open_scene(scene.polsar_source, radiometry="beta0"), 5)
    for given, message in [
        (scene, "Average first"),
        (px.covariance(scene), "Average first"),
        (px.covariance(px.to_mode(px.simulate(8), "vv_vh"), 3), "carries no noise"),
        (px.coherency(px.simulate(8), 3), "carries no noise"),
        (c.drop_vars("slant_range"), "carries no noise"),
        (clean, "already"),
        (px.covariance(clean, 3), "already"),
        (clean.where(c.c11 > 0), "already"),
        (px.open_scene(tmp_path / "clean.zarr"), "already"),
        (c.coarsen(x=2).mean(), "resampled or joined"),
        (c.assign_coords(thermal_noise=c.thermal_noise.item()), "lost or changed"),
        (xr.concat([c, other], "time", "all", "different", "equals"), "different noise"),
    ]:
        with pytest.raises(px.InputError, match=message):
            px.remove_noise(given)


def test_in_a_recipe(scene, polsar, tmp_path):
    recipe = tmp_path / "recipe.yaml"
    recipe.write_text(
        "looks: 1x4\nwindow: 3\nremove_noise: true\nproducts: [covariance, h_a_alpha, correlation]"
    )
    polsar("run", scene.polsar_source, tmp_path / "out.zarr", "--pipeline", recipe)
    clean = px.remove_noise(px.covariance(scene, 3, looks=(1, 4)))
    expected = {"covariance": clean, "h_a_alpha": px.h_a_alpha(clean), "correlation": px.correlation(clean)}
    for group, result in expected.items():
        assert_same_bits(px.open_result(tmp_path / "out.zarr", group), result)
    px.save(px.simulate(8), tmp_path / "quad.zarr")
    assert "no noise" in polsar(
        "run", tmp_path / "quad.zarr", tmp_path / "no.zarr", "--pipeline", recipe, code=2
    )
