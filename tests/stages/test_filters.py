import dask
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import polsar_xr as px
from polsar_xr.engine.scheduling import value_of
from polsar_xr.pipeline.recipes.recipe import Recipe
from polsar_xr.stages.image_plan import ImagePlan
from polsar_xr.stages.matrices.quantiles import diagonal_percentiles
from polsar_xr.theory.speckle import sigma_range
from tests.support import plain, plain_filters
from tests.support.scenes import assert_same_bits, matrices, matrix_scene, nothing_computed, random_channels

USUAL = {"lee_sigma": 7, "non_local": 15}
ALL = {"refined_lee": 7, **USUAL}


def assert_near(found, expected, tolerance=2e-5):
    """Relative to the span, with the same pixels missing."""
    span = np.trace(expected, axis1=-2, axis2=-1).real[..., None, None]
    with np.errstate(invalid="ignore"):
        assert_allclose(found / span, expected / span, atol=tolerance, rtol=0)
    assert np.array_equal(np.isnan(found).any(axis=(-2, -1)), np.isnan(span[..., 0, 0]))


def with_targets(shape=(37, 53)):
    channels = random_channels(shape, holes=True)
    for channel in channels.values():
        channel[24:27, 8:11] *= 30
        channel[:2, 40:43] *= 30
    return channels


@pytest.mark.parametrize(
    ("looks", "expected"), [(1, (0.0838, 3.9321, 0.8188)), (4, (0.3772, 2.0888, 0.3990))]
)
def test_known_sigma_ranges(looks, expected):
    low, high, variance = sigma_range(looks, 0.9)
    assert (low, high, variance**0.5) == pytest.approx(expected, abs=6e-5)


def test_sigma_ranges_for_any_looks():
    assert sigma_range(6.7, 0.9) == pytest.approx(plain_filters.sigma_range(6.7))
    low, high, variance = sigma_range(1e6, 0.9)  # The law is normal by now.
    assert (1 - low, high - 1, variance) == pytest.approx((1.645e-3, 1.645e-3, 0.623e-6), rel=1e-3)
    assert 0 < sigma_range(0.1, 0.9).low < 1e-9


@pytest.mark.parametrize("kind", ["C2", "C3", "C4"])
@pytest.mark.parametrize(("name", "window"), [("lee_sigma", 3), ("lee_sigma", 9), ("non_local", 5)])
def test_every_size_matches_the_plain_version_at_edges_and_holes(name, window, kind):
    channels = with_targets()
    scene = px.from_arrays(**{key: channels[key] for key in list(channels)[: 2 if kind == "C2" else 4]})
    single = matrices(px.covariance(scene, kind=kind))
    assert plain_filters.targets(single).sum() >= 9
    found = matrices(px.covariance(scene, window, filter=name, kind=kind))
    assert_near(found, getattr(plain_filters, name)(single, window, 1))
    values = np.linalg.eigvalsh(np.nan_to_num(found))
    assert (values[..., 0] >= -1e-6 * values[..., -1]).all()


@pytest.mark.parametrize(("name", "window"), USUAL.items())
def test_san_francisco_matches_the_plain_version(san_francisco, name, window):
    cut = px.open_scene(san_francisco).isel(y=slice(190, 226), x=slice(405, 455))  # The bridge, and the sea.
    found = matrices(px.coherency(cut, window, filter=name, input_looks=4))
    assert_near(found, getattr(plain_filters, name)(matrices(cut), window, 4))


@pytest.mark.parametrize(("name", "window"), USUAL.items())
def test_a_constant_stays_constant_at_edges_and_holes(name, window):
    t = np.broadcast_to([[2, 0.5j, 0], [-0.5j, 1, 0], [0, 0, 0]], (20, 20, 3, 3)).copy()
    t[5:12, 6:13] = np.nan
    assert_near(matrices(px.coherency(matrix_scene(t), window, filter=name)), t, 1e-6)


@pytest.mark.parametrize(("name", "window"), ALL.items())
def test_the_same_bits_for_any_tiles(name, window):
    channels = with_targets((70, 300))
    whole = px.coherency(px.from_arrays(**channels), window, filter=name).compute()
    for chunks in ((31, 47), (6, 300)):
        with nothing_computed():
            tiled = px.coherency(px.from_arrays(**channels, chunks=chunks), window, filter=name)
        with dask.config.set(scheduler="synchronous"):
            assert_same_bits(tiled, whole)
    corner = {"y": slice(20, 30), "x": slice(0, 15)}
    assert_same_bits(tiled.isel(corner), whole.isel(corner))


@pytest.mark.parametrize(("name", "window"), ALL.items())
@pytest.mark.parametrize("scale", [2.0**-70, 2.0**70])
def test_the_unit_of_power_does_not_matter(name, window, scale):
    t = plain.single_look("T3", **random_channels())
    found, expected = (
        matrices(px.coherency(matrix_scene(one), window, filter=name)) for one in (t * scale, t)
    )
    assert_near(found / scale, expected)


def test_the_percentiles_are_those_of_the_valid_pixels():
    t = px.coherency(px.from_arrays(**with_targets(), chunks=16))
    found = value_of(diagonal_percentiles(ImagePlan.from_scene(t).node, 98))
    exact = np.nanpercentile(plain_filters.powers(matrices(t)), 98, (0, 1), method="inverted_cdf")
    assert ((found >= exact) & (found < 1.002 * exact)).all()


@pytest.mark.parametrize("stage", [px.coherency, px.covariance])
def test_each_date_of_a_stack_has_its_own_percentiles(stage):
    first = px.from_arrays(**{name: np.nan_to_num(one, posinf=0) for name, one in with_targets().items()})
    with nothing_computed():
        stack = stage(
            xr.concat([first, first * 64], "time").assign_coords(time=[3, 5], orbit=("time", [7, 8])),
            7,
            filter="lee_sigma",
        )
    alone = stage(first, 7, filter="lee_sigma")
    assert_same_bits(stack.sel(time=3), alone)
    assert_same_bits(stack.sel(time=5), alone * 64**2)
    assert (stack.history, stack.orbit.values.tolist()) == (alone.history, [7, 8])


@pytest.mark.parametrize(("name", "window"), USUAL.items())
def test_a_scene_with_no_valid_pixel(name, window):
    assert np.isnan(matrices(px.coherency(matrix_scene(np.zeros((4, 5, 3, 3))), window, filter=name))).all()


def test_non_local_keeps_a_pixel_whose_guide_is_not_positive():
    t = plain.boxcar(plain.single_look("T3", **random_channels((20, 20))), 3)
    t[8:11, 8:11, 2, 2] = -5  # As after removing too much noise.
    found = matrices(px.coherency(matrix_scene(t), 7, filter="non_local"))
    assert_allclose(found[9, 9], t[9, 9], rtol=1e-6)
    assert_near(found, plain_filters.non_local(matrices(matrix_scene(t)), 7, 1))


@pytest.mark.parametrize(
    ("name", "looks", "gained", "edge"),
    [
        ("lee_sigma", 1, 21, 2.5),
        ("lee_sigma", 4, 75, 1.3),
        ("non_local", 1, 92, 1.6),
        ("non_local", 4, 292, 1.0),
    ],
)
def test_looks_gained_and_what_is_kept(name, looks, gained, edge):
    t = sum(plain.single_look("T3", **random_channels((200, 200), seed)) for seed in range(looks)) / looks
    level = t[..., 0, 0].real.mean()
    t[:, 170:] *= 10
    t[100, 185] *= 1000
    found = px.coherency(matrix_scene(t), USUAL[name], filter=name, input_looks=looks).t11.values
    flat = found[8:-8, 8:160]
    assert flat.mean() ** 2 / flat.var() == pytest.approx(gained, rel=0.2)
    assert flat.mean() / level == pytest.approx(1, abs=0.03)
    assert found[:, 169].mean() / level == pytest.approx(edge, rel=0.25)
    assert found[100, 185] > 0.6 * t[100, 185, 0, 0].real


def test_lee_sigma_against_polsarpro(san_francisco):
    """With its table and its variance, the plain selection gives PolSARpro's result. Ours smooths more."""
    theirs = np.load(san_francisco.parent / "peers_2.npz")["polsarpro_leesigma_t11"]
    cut = px.open_scene(san_francisco).isel(y=slice(300, 428), x=slice(500, 692))
    t, inner = matrices(cut), np.s_[3:-3, 3:-3]
    own = plain_filters.powers(t)
    with np.errstate(all="ignore"):
        near, present = plain_filters.shifted(own, 1), np.ones((9, *theirs.shape))
        local = plain_filters.mean(near, present)
        guess = local + plain_filters.gain(near, present, 1 / 4) * (own - local)
        around = plain_filters.shifted(own, 3)
        chosen = ((around >= 0.378 * guess) & (around <= 2.094 * guess)).all(axis=-1)
        spans, centre = np.where(chosen, around.sum(axis=-1), 0), plain_filters.mean(around, chosen)
        variance = ((spans - centre.sum(axis=-1)) ** 2).sum(axis=0) / chosen.sum(axis=0)
        gain = np.maximum(1 - 0.3991**2 * centre.sum(axis=-1) ** 2 / variance, 0) / (1 + 0.3991**2)
    imitated = np.where(chosen.any(axis=0), centre[..., 0] + gain * (own - centre)[..., 0], own[..., 0])
    targets = plain_filters.targets(t)
    imitated = np.where(targets, own[..., 0], imitated)
    ours = px.coherency(cut, 7, filter="lee_sigma", input_looks=4).t11.values
    imitation, difference = ((abs(one - theirs) / own.sum(axis=-1))[inner] for one in (imitated, ours))
    assert (imitation < 1e-5).mean() > 0.998
    # The fault has no effect where the whole window is selected.
    assert (difference[chosen.all(axis=0)[inner]] < 1e-3).mean() > 0.99
    assert np.array_equal(ours[targets], own[targets, 0])
    assert np.median(abs(ours / own[..., 0] - 1)) > 1.1 * np.median(abs(theirs / own[..., 0] - 1))


@pytest.mark.parametrize(("name", "window"), USUAL.items())
def test_the_command_takes_the_filters_usual_window(polsar, tmp_path, name, window):
    px.save(px.simulate(64), source := tmp_path / "scene.zarr")
    polsar("run", source, tmp_path / "t.zarr", "--products", "coherency", "--filter", name, "--chunks", "32")
    assert_same_bits(
        px.open_result(tmp_path / "t.zarr"), px.coherency(px.open_scene(source), window, filter=name)
    )


def test_a_recipe_counts_the_pass_for_the_percentiles():
    recipes = [Recipe.from_mapping({"filter": name, "products": ["pauli"]}, "recipe") for name in USUAL]
    assert [recipe.estimating_passes for recipe in recipes] == [1, 0]


def test_settings_that_cannot_be_used():
    with pytest.raises(px.InputError, match=r"non_local needs a square window .* such as 15"):
        px.coherency(px.simulate(16), filter="non_local")
    with pytest.raises(px.InputError, match="half a look"):
        px.coherency(px.simulate(16), 15, filter="non_local", input_looks=0.2)
