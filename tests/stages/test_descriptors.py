import numpy as np
import pytest
from numpy.testing import assert_allclose

import polsar_xr as px
from polsar_xr import theory
from tests.support import plain
from tests.support.scenes import (
    assert_same_bits,
    matrices,
    matrix_scene,
    nothing_computed,
    random_channels,
    random_coherency,
    values,
)

CHANNELS = random_channels()
S = np.moveaxis(
    np.array([[CHANNELS["hh"], CHANNELS["vh"]], [CHANNELS["hv"], CHANNELS["vv"]]], complex), (0, 1), (2, 3)
)


@pytest.fixture
def scene():
    return px.from_arrays(**CHANNELS, chunks=20)


def test_pauli_huynen_and_kennaugh(scene):
    t = plain.single_look("T3", **CHANNELS)
    assert_allclose(list(values(px.pauli(scene)).values()), np.einsum("yxii->iyx", t).real, atol=1e-5)
    p, k = values(px.huynen(scene)), values(px.kennaugh(scene))
    assert_allclose(
        [p["a0"], p["d"], p["f"], p["g"]],
        [t[..., 0, 0].real / 2, -t[..., 0, 1].imag, t[..., 1, 2].imag, t[..., 0, 2].imag],
        atol=1e-5,
    )
    expected = {
        "k00": p["a0"] + p["b0"],
        "k11": p["a0"] + p["b"],
        "k22": p["a0"] - p["b"],
        "k33": p["b0"] - p["a0"],
    }
    expected |= {"k01": p["c"], "k02": p["h"], "k03": p["f"], "k12": p["e"], "k13": p["g"], "k23": p["d"]}
    assert_allclose([k[name] for name in expected], list(expected.values()), atol=1e-5)


def test_mueller_keeps_hv_and_vh_apart(scene):
    n = np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, 1j, -1j, 0]])
    found = np.array(list(values(px.mueller(scene)).values()))[:, 5, 7].reshape(4, 4)
    assert_allclose(found, n @ np.kron(S[5, 7], S[5, 7].conj()) @ np.linalg.inv(n), atol=1e-5)


def test_synthesis(scene):
    assert_allclose(px.synthesise(scene, "h", "v").power, abs(CHANNELS["hv"]) ** 2, atol=1e-5)
    named = plain.named_channels(**CHANNELS)
    assert_allclose(px.synthesise(px.coherency(scene), "right").power, abs(named["rr"]) ** 2, atol=1e-5)
    assert_allclose(
        px.synthesise(px.covariance(scene), "+45", "cross").power, abs(named["xy"]) ** 2, atol=1e-5
    )
    sent, received = theory.jones(30, 10), theory.jones(-70, -25)
    assert_allclose(
        px.synthesise(scene, (30, 10), (-70, -25)).power, abs(S @ sent @ received) ** 2, atol=1e-5
    )
    assert_allclose(px.synthesise(scene, (30, 10), "matched").power, (abs(S @ sent) ** 2).sum(-1), atol=1e-5)


@pytest.mark.parametrize(("state", "expected"), [("h", [1, 0.5]), ("left", [1, 0])])
def test_degree_of_polarization_of_a_plate_and_of_wires(state, expected):
    found = px.degree_of_polarization(matrix_scene([np.diag([1, 0, 0]), np.diag([2, 1, 1])]), state)
    assert_allclose(found.degree_of_polarization[0], expected, atol=1e-6)


def test_symmetry_is_the_distance_to_the_projection():
    t = random_coherency()
    reflected = t * [[1, 1, 0], [1, 1, 0], [0, 0, 1]]
    turned = [
        np.mean([plain.rotate(m, angle) for angle in np.arange(0, 180, 22.5)], axis=0) for m in (t, reflected)
    ]
    for found, projection in zip(
        values(px.symmetry(matrix_scene(t))).values(), (reflected, *turned), strict=True
    ):
        assert_allclose(
            found, np.linalg.norm(t - projection, axis=(1, 2)) / np.linalg.norm(t, axis=(1, 2)), atol=1e-6
        )


def test_relative_scattering_has_the_same_coherency(scene):
    relative = px.relative_scattering(scene)
    assert_allclose(relative.hh, abs(CHANNELS["hh"]), rtol=1e-6)
    assert_allclose(matrices(px.coherency(relative)), matrices(px.coherency(scene)), atol=1e-5)


@pytest.mark.parametrize(
    "kind", [lambda s: s, px.covariance, lambda s: px.covariance(s, kind="C4", basis=0.3 + 1j)]
)
def test_rotation_of_every_kind(scene, kind):
    assert_allclose(
        matrices(px.coherency(px.rotate(kind(scene), 20))),
        plain.rotate(plain.single_look("T3", **CHANNELS), 20),
        atol=1e-5,
    )


def test_change_of_basis_and_back(scene):
    circular = px.change_basis(scene, "circular")
    assert_allclose(circular.vv, plain.named_channels(**CHANNELS)["ll"], atol=1e-6)
    assert_allclose(px.change_basis(circular, "linear").hv, scene.hv, atol=1e-6)


@pytest.mark.parametrize(
    ("region", "pixels"),
    [
        ((5, 7), np.s_[5:6, 7:8]),
        ((3, 30, 10, 45), np.s_[3:30, 10:45]),
        (np.indices((37, 53))[0] < 4, np.s_[:4]),
        (None, ...),
    ],
)
def test_signatures(scene, region, pixels):
    with nothing_computed():
        found = px.signature(scene, region, step=5).sel(tilt=25, ellipticity=-15)
    sent, other = theory.jones(25, -15), theory.jones(115, 15)
    co, cross = ((abs(S[pixels] @ sent @ received) ** 2).mean() for received in (sent, other))
    assert values(found) == pytest.approx({"co_pol": co, "cross_pol": cross, "matched": co + cross}, rel=1e-5)


@pytest.mark.parametrize(
    "stage",
    [
        px.pauli, px.huynen, px.kennaugh, px.mueller, px.symmetry, px.synthesise,
        px.degree_of_polarization, px.detect_man_made,
        lambda t: px.h_a_alpha(t, extras="all"),
        lambda t: px.yamaguchi(t, "g4u", extras=["helix_sense", "orientation_angle"]),
        lambda t: px.coherency(t, 7, filter="refined_lee"),
    ],
)  # fmt: skip
def test_every_stage_is_lazy_keeps_holes_and_ignores_chunks(stage):
    def result(chunks):
        with nothing_computed():
            return stage(px.coherency(px.from_arrays(**random_channels(holes=True), chunks=chunks), 3))

    assert_same_bits(result((9, 5)), result(None))
    assert {int(np.isnan(image).sum()) for image in result(None).compute().values()} == {2 + 7 * 8}
