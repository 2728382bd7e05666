"""The methods of the manual's page on decompositions, against plain versions and other programs."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import polsar_xr as px
from tests.support import plain
from tests.support import plain_decompositions as reference
from tests.support.scenes import (
    CHANNELS,
    assert_same_bits,
    matrices,
    matrix_scene,
    random_channels,
    random_coherency,
    values,
)

METHODS = [
    ("van_zyl", "2011"),
    ("van_zyl", "1992"),
    ("singh", "7sd"),
    ("singh", "6sd"),
    ("model_free", 4),
    ("model_free", 3),
    ("touzi",),
    ("krogager",),
    ("neumann",),
    ("indices",),
]
every_method = pytest.mark.parametrize("method", METHODS, ids=lambda method: " ".join(map(str, method)))
# PolSARpro raises some powers to the smallest span of the cut.
FLOOR = 0.0210922


def in_full(method, scene):
    stage = getattr(px, method[0])
    return stage(scene, *method[1:], **stage.declaration.every_output)


@pytest.fixture(scope="module")
def cut(san_francisco):
    return px.open_scene(san_francisco, subset=(300, 428, 500, 692)).compute()


@pytest.fixture(scope="module")
def peers(data):
    return np.load(data / "airsar-sanfrancisco" / "peers_2.npz")


def assert_like_plain(method, t):
    result, expected = (
        in_full(method, matrix_scene(t)).compute(),
        getattr(reference, method[0])(t, *method[1:]),
    )
    assert set(result) - {"orientation_angle"} == set(expected)
    span = reference.span_of(t)
    for name, value in expected.items():
        attrs = result[name].attrs
        size = {"power": span, "amplitude": span**0.5}.get(attrs["polsar_scale"], np.maximum(abs(value), 1))
        size, tolerance = (1, 2e-3) if attrs["units"] == "degree" else (size, 5e-6)
        assert_allclose(result[name].squeeze() / size, value / size, atol=tolerance, rtol=0, err_msg=name)


@every_method
def test_the_plain_version_on_random_matrices(method):
    assert_like_plain(method, random_coherency(1000))


@every_method
def test_the_plain_version_on_san_francisco(method, cut):
    assert_like_plain(method, matrices(cut)[::3, ::3])


@every_method
def test_any_tiles_give_the_same_bits_and_holes_stay(method):
    channels = random_channels(holes=True)
    t = px.coherency(px.from_arrays(**channels), 3).compute()
    t.t11[0, 0] = -100  # A span that is not positive.
    whole = in_full(method, t).compute()
    assert_same_bits(in_full(method, t.chunk(y=20, x=19)), whole)
    missing = ~(t.t11.values > 0)
    for name in set(whole) - {"orientation_angle"}:
        assert_array_equal(np.isnan(whole[name]), missing, name)


def test_cameron_for_any_tiles_and_with_holes():
    channels = random_channels(holes=True)
    channels["vh"] = channels["vh"] + 2 * np.roll(channels["hh"], 1, 1) * (channels["hh"] != 0)
    whole = px.cameron(px.from_arrays(**channels)).compute()
    assert_same_bits(px.cameron(px.from_arrays(**channels, chunks=19)), whole)
    stacked = np.array(list(channels.values()))
    valid = np.isfinite(stacked).all(axis=0) & stacked.any(axis=0)
    assert_array_equal(whole.label.values[valid], reference.cameron(*stacked[:, valid]))
    assert_array_equal(whole.label == 0, ~valid)
    assert set(whole.label.values.flat) == set(range(11))


def test_cameron_finds_the_reflector(rio_branco):
    scene = px.open_scene(rio_branco)
    assert px.cameron(scene).label[50, 25] == 1


def test_krogager_takes_channels():
    channels = random_channels()
    found, expected = (
        px.krogager(px.from_arrays(**channels)),
        reference.krogager(plain.single_look("T3", **channels)),
    )
    for name, value in expected.items():
        assert_allclose(found[name], value, atol=1e-4)


def difference(ours, peers, key, size=1):
    """polsartools leaves its last row and column empty."""
    apart = abs(ours - peers[key]) / size
    return apart[:-1, :-1] if key.startswith("polsartools") else apart


def test_powers_against_other_programs(cut, peers):
    span = reference.span_of(matrices(cut))
    old, new = values(px.van_zyl(cut, "1992")), values(px.van_zyl(cut))
    three, four = values(px.model_free(cut, 3)), values(px.model_free(cut, 4))
    for ours, key, tolerance in (
        (np.maximum(old["surface"], FLOOR), "polsarpro_vanzyl1992_surface", 1e-6),
        (new["surface"], "polsartools_vanzyl2011_surface", 1e-6),
        (new["volume"], "polsartools_vanzyl2011_volume", 1e-6),
        (three["surface"], "polsartools_mf3cf_surface", 2e-6),
        (four["surface"], "polsartools_mf4cf_surface", 2e-6),
        (four["helix"], "polsartools_mf4cf_helix", 2e-6),
    ):
        assert difference(ours, peers, key, span).max() < tolerance, key
    assert np.mean(new["remainder"] / span) == pytest.approx(0.05, abs=0.005)


@pytest.mark.parametrize(
    ("variant", "dipole", "affordable", "differing"),
    [("6sd", "oriented_dipole", 0.93, 0.017), ("7sd", "mixed_dipole", 0.79, 0.14)],
)
def test_singh_against_polsarpro(variant, dipole, affordable, differing, cut, peers):
    t = matrices(px.deorient(cut, convention="polsarpro") if variant == "6sd" else cut)
    claims = (abs(t[..., :2, 2].real) + abs(t[..., :2, 2].imag)).sum(axis=-1)
    paid, found = claims <= t[..., 2, 2].real, values(px.singh(cut, variant, convention="polsarpro"))
    floor, span = FLOOR * (variant == "6sd"), reference.span_of(t)
    names = ("surface", "volume", dipole)
    apart = np.max(
        [difference(np.maximum(found[n], floor), peers, f"polsarpro_{variant}_{n}", span) for n in names], 0
    )
    assert paid.mean() == pytest.approx(affordable, abs=0.005)
    assert apart[paid].max() < 1e-6
    assert (apart > 1e-4).mean() == pytest.approx(differing, rel=0.1)


def test_descriptors_against_other_programs(cut, peers):
    for name, angle in values(px.touzi(cut, convention="polsarpro")).items():
        assert difference(angle, peers, f"polsarpro_tsvm_{name}").max() < 0.002, name
    found = values(px.krogager(cut)) | values(px.indices(cut))
    size = reference.span_of(matrices(cut)) ** 0.5
    for name in ("diplane", "helix"):
        assert difference(found[name], peers, f"polsarpro_krogager_{name}", size).max() < 1e-6, name
    for name, key, tolerance in (
        ("rvi", "polsarpro_rvi_eigen", 1e-6),
        ("grvi", "polsartools_grvi_grvi", 3e-6),
        ("shannon_entropy", "polsarpro_shannon_total", 4e-5),
    ):
        assert difference(found[name], peers, key).max() < tolerance, key


def test_cameron_on_the_strongest_eigenvector(cut, peers):
    k1, k2, k3 = np.moveaxis(np.linalg.eigh(matrices(cut))[1][..., -1], -1, 0)
    channels = dict(zip(CHANNELS, np.complex64([k1 + k2, k3, k3, k1 - k2]), strict=True))
    found = px.cameron(px.from_arrays(**channels)).label.values.astype(int)
    assert_array_equal(found, reference.cameron(**channels))
    exchanged = np.select([found == 4, found == 5], [5, 4], found)
    for peer in ("polsarpro", "pypolsarpro"):
        assert (exchanged == peers[f"{peer}_cameron_label"]).mean() == pytest.approx(0.94, abs=0.01)


def test_a_recipe_with_settings_that_look_like_numbers(polsar, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    px.save(scene := px.simulate(32), "scene.zarr")
    recipe = (
        "products: {van_zyl: {variant: 1992}, model_free: {components: 3}, cameron: , indices: {names: grvi}}"
    )
    (tmp_path / "recipe.yaml").write_text(recipe)
    polsar("run", "scene.zarr", "out.zarr", "--pipeline", "recipe.yaml")
    t = px.coherency(scene, 5)
    for expected in (px.van_zyl(t, "1992"), px.model_free(t, 3), px.cameron(scene), px.indices(t, "grvi")):
        assert_same_bits(px.open_result("out.zarr", expected.attrs["polsar_product"]), expected)


def test_each_date_of_a_stack_stands_alone():
    dates = [px.coherency(px.from_arrays(**random_channels((9, 11), seed)), 3) for seed in (0, 1)]
    assert_same_bits(px.touzi(xr.concat(dates, "time")).isel(time=1), px.touzi(dates[1]))
