"""Analyses of matrices that are no image give what they give for those pixels of an image."""

import numpy as np
import pytest
import xarray as xr

import polsar_xr as px
from polsar_xr.stages.catalogue import declaration_of, own_products
from tests.support import plain
from tests.support.scenes import assert_same_bits, matrices, matrix_scene, nothing_computed, random_channels

CHANNELS = random_channels((6, 7))
ANALYSES = [name for name in own_products() if "T3" in declaration_of(name).takes]
POINTS = {"y": xr.DataArray([0, 3, 5], dims="site"), "x": xr.DataArray([1, 1, 6], dims="site")}
SELECTIONS = {
    "pixel": lambda one: one.isel(y=2, x=3),
    "row": lambda one: one.isel(y=2),
    "points": lambda one: one.isel(POINTS),
    "stacked": lambda one: one.stack(pixel=("y", "x")),
    "series": lambda one: xr.concat([one.isel(POINTS), one.isel(POINTS)], "time").transpose("site", "time"),
    "three axes": lambda one: one.rename(y="field", x="time").expand_dims(band=2),
}


@pytest.fixture(scope="module")
def t():
    return px.coherency(px.from_arrays(**CHANNELS), 3).compute()


@pytest.mark.parametrize("name", ANALYSES)
def test_every_analysis_takes_points(name, t):
    stage = getattr(px, name)
    with nothing_computed():
        found = stage(t.isel(POINTS).chunk())
    assert_same_bits(found, stage(t).isel(POINTS))
    assert all(declaration_of(name).gives(output) for output in stage(t, **declaration_of(name).every_output))


@pytest.mark.parametrize("select", SELECTIONS.values(), ids=SELECTIONS)
def test_dimensions_and_coordinates_stay(select, t):
    xr.testing.assert_equal(px.yamaguchi(px.covariance(select(t))), select(px.yamaguchi(px.covariance(t))))
    xr.testing.assert_equal(px.classify(select(t)).label, select(px.classify(t).label))


def test_means_and_transects(t):
    whole = matrices(t)
    assert px.pauli(t.mean()).cross_pol.compute().item() == pytest.approx(whole[..., 2, 2].real.mean())
    halves = t.groupby(xr.DataArray(np.arange(42).reshape(6, 7) // 21, dims=("y", "x"), name="half")).mean()
    expected = px.h_a_alpha(matrix_scene(whole.reshape(2, 21, 3, 3).mean(axis=1))).entropy[0]
    np.testing.assert_allclose(px.h_a_alpha(halves).entropy, expected, rtol=1e-5)
    line = px.h_a_alpha(px.transect(t, (0, 0), (5, 5)))
    np.testing.assert_array_equal(line.alpha, np.diagonal(px.h_a_alpha(t).alpha))


def test_each_point_has_its_signature(t):
    found = px.signature(t.isel(POINTS), step=15)
    np.testing.assert_allclose(found.co_pol.isel(site=1), px.signature(t, (3, 1), step=15).co_pol, atol=1e-6)


@pytest.mark.parametrize(
    "call",
    [
        lambda m: px.coherency(m, 3),
        lambda m: px.coherency(m, looks=2),
        lambda m: px.classify(m, labels=np.ones((3, 2), int)),
        lambda m: px.region_means(m, np.ones((3, 2), int)),
    ],
)
def test_neighbours_need_an_image(call, t):
    with pytest.raises(px.InputError, match=r"needs an image.*\('site', 'time'\)"):
        call(SELECTIONS["series"](t))


@pytest.mark.parametrize("kind", ["T3", "C3", "C4", "S2"])
def test_to_matrix_and_back(kind):
    scene = px.from_arrays(**CHANNELS, chunks=4)
    if kind == "S2":
        expected = np.moveaxis(
            [[CHANNELS["hh"], CHANNELS["vh"]], [CHANNELS["hv"], CHANNELS["vv"]]], (0, 1), (2, 3)
        )
    else:
        expected = plain.single_look(kind, **CHANNELS)
        scene = px.coherency(scene) if kind == "T3" else px.covariance(scene, kind=kind)
    with nothing_computed():
        array = px.to_matrix(scene)
        again = px.from_matrix(array.transpose("i", "x", "y", "j"), kind)
    assert array.dims == ("y", "x", "i", "j")
    np.testing.assert_allclose(array, expected, atol=1e-5)
    assert_same_bits(again, scene)


def test_plain_arrays_of_matrices():
    dihedral = np.diag([0, 1, 0])
    assert px.h_a_alpha(px.from_matrix(dihedral, "T3")).alpha.compute().item() == 90
    assert px.from_matrix([dihedral] * 5, "T3").t22.dims == ("point",)
    large = np.broadcast_to(dihedral, (400, 300, 3, 3))
    assert (px.coherency(px.from_matrix(large, "T3"), 3).t22 == 1).all()
    for wrong, message in (
        (np.triu(np.ones((3, 3))), "not Hermitian"),
        (np.ones((3, 3, 5, 5)), "last two axes"),
    ):
        with pytest.raises(px.InputError, match=message):
            px.from_matrix(wrong, "T3")
    with pytest.raises(px.InputError, match="not Hermitian"):
        px.from_matrix(1j * large, "T3").compute()


@pytest.mark.parametrize("name", ["out.zarr", "out.nc"])
def test_points_are_saved(name, t, tmp_path):
    result = px.yamaguchi(t.isel(POINTS))
    px.save(result, tmp_path / name)
    assert_same_bits(px.open_result(tmp_path / name), result)
