import numpy as np
import pytest
from numpy.testing import assert_allclose

import polsar_xr as px
from tests.support import plain
from tests.support.scenes import assert_same_bits, matrix_scene, random_channels, random_coherency, values


@pytest.mark.parametrize(
    ("diagonal", "expected"),
    [
        ((1, 0, 0), {"entropy": 0, "alpha": 0, "anisotropy": 0}),
        ((2, 1, 1), {"entropy": 0.946, "alpha": 45, "span": 4}),
        ((0, 1, 1), {"entropy": 0.631, "alpha": 90}),
        ((1, 1, 0.3), {"entropy": 0.901, "anisotropy": 0.538}),
        ((1, 0.4, 0.4), {"entropy": 0.906, "anisotropy": 0}),
        ((1, 1, 1), {"entropy": 1, "anisotropy": 0, "alpha": 60}),
    ],
)
def test_known_values(diagonal, expected):
    found = values(px.h_a_alpha(matrix_scene(np.diag(diagonal))))
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=6e-4)


@pytest.mark.parametrize("looks", [2, 3, 25])
def test_matches_lapack(looks):
    t = random_coherency(20000, looks=looks)
    found, expected = values(px.h_a_alpha(matrix_scene(t))), plain.h_a_alpha(t)
    for name, tolerance in {"entropy": 2e-6, "anisotropy": 2e-6, "alpha": 1e-4}.items():
        assert_allclose(found[name], expected[name], atol=tolerance, rtol=0)


@pytest.mark.parametrize("gap", [1e-2, 1e-3, 1e-4, 1e-5])
@pytest.mark.parametrize("base", [(1, 1, 0.2), (1, 0.2, 0.2), (1, 1, 1)])
def test_close_eigenvalues_lose_no_accuracy(base, gap):
    vectors = np.linalg.eigh(random_coherency(500))[1]
    t = vectors * (base + gap * np.array([2, 1, 0])) @ vectors.conj().swapaxes(1, 2)
    t = t.astype(np.complex64).astype(complex)
    found, (eigenvalues, vectors) = values(px.h_a_alpha(matrix_scene(t), extras="all")), np.linalg.eigh(t)
    assert_allclose(found["alpha"], plain.h_a_alpha(t)["alpha"], atol=1e-3)
    gammas = np.angle(vectors[:, 2] / vectors[:, 0], deg=True)
    assert_allclose(found["gamma"], np.average(gammas, 1, eigenvalues), atol=1e-3)


def test_rank_one_has_no_anisotropy():
    t = random_coherency(looks=1)
    found = values(px.h_a_alpha(matrix_scene(t)))
    assert not found["anisotropy"].any()
    assert found["entropy"].max() < 1e-5
    assert_allclose(found["alpha"], plain.h_a_alpha(t)["alpha"], atol=1e-3)


def test_single_look_matrices_draw_a_warning():
    with pytest.warns(px.PolsarWarning, match="single-look"):
        px.h_a_alpha(px.coherency(px.from_arrays(**random_channels())))


def test_optional_outputs():
    t = random_coherency()
    found, (eigenvalues, vectors) = values(px.h_a_alpha(matrix_scene(t), extras="all")), np.linalg.eigh(t)
    p = eigenvalues / eigenvalues.sum(axis=1, keepdims=True)
    for n in (1, 2, 3):
        assert_allclose(found[f"lambda{n}"], eigenvalues[:, -n], rtol=1e-6)
        assert_allclose(found[f"alpha{n}"], np.degrees(np.arccos(abs(vectors[:, 0, -n]))), atol=1e-3)
    angles = (
        np.arctan2(abs(vectors[:, 2]), abs(vectors[:, 1])),
        *np.angle(vectors[:, 1:] / vectors[:, :1]).swapaxes(0, 1),
    )
    for name, angle in zip(("beta", "delta", "gamma"), angles, strict=True):
        assert_allclose(found[name], np.degrees((p * angle).sum(axis=1)), atol=1e-3)
    h, a = found["entropy"], found["anisotropy"]
    products = [found[f"{x}_h_{y}_a"] for x in ("low", "high") for y in ("low", "high")]
    assert_allclose(products, [(1 - h) * (1 - a), (1 - h) * a, h * (1 - a), h * a], atol=1e-6)


def test_extras_change_no_other_output():
    scene = matrix_scene(random_coherency())
    everything = px.h_a_alpha(scene, extras="all")
    for extras in ([], ["alpha2"], ["high_h_low_a", "delta"]):
        some = px.h_a_alpha(scene, extras=extras)
        assert_same_bits(some, everything[list(some)])


def test_only_what_is_named_is_added():
    result = px.h_a_alpha(matrix_scene(np.diag([2, 1, 1])), extras=["beta"])
    assert list(result) == ["entropy", "anisotropy", "alpha", "span", "beta"]
    assert values(result)["beta"] == 22.5
