import numpy as np
import pytest
from numpy.testing import assert_allclose

from polsar_xr import theory
from polsar_xr.theory import target
from tests.support import plain
from tests.support.clutter import white_noise

RNG = np.random.default_rng(0)
TILT, ELLIPTICITY = RNG.uniform(-89, 89, (50, 1)), RNG.uniform(-44, 44, 7)
R2 = 2**0.5


def test_ratios_of_the_six_states():
    tilt, ellipticity = np.array([(0, 0), (90, 0), (45, 0), (-45, 0), (0, -45), (0, 45)]).T
    ratios = [0, np.inf, 1, -1, -1j, 1j]
    assert_allclose(theory.polarization_ratio(tilt, ellipticity), ratios, atol=1e-15)
    assert_allclose(theory.state_of_ratio(ratios), [tilt, ellipticity], atol=1e-12)
    assert theory.axial_ratio(35.26) == pytest.approx(20 * np.log10(1 / R2), abs=2e-3)


def test_conversions_agree_and_lead_back():
    tau, epsilon = np.radians(np.broadcast_arrays(TILT, ELLIPTICITY))
    ratio = (np.tan(tau) + 1j * np.tan(epsilon)) / (1 - 1j * np.tan(tau) * np.tan(epsilon))
    sphere = [
        np.ones_like(tau),
        np.cos(2 * tau) * np.cos(2 * epsilon),
        np.sin(2 * tau) * np.cos(2 * epsilon),
        np.sin(2 * epsilon),
    ]
    field, (gamma, phi) = theory.jones(TILT, ELLIPTICITY), theory.spinor(TILT, ELLIPTICITY)
    assert_allclose(theory.polarization_ratio(TILT, ELLIPTICITY), ratio)
    assert_allclose(np.tan(np.radians(gamma)) * np.exp(1j * np.radians(phi)), ratio)
    assert_allclose(theory.stokes(field), np.stack(sphere, -1), atol=1e-15)
    for state in (theory.state_of_ratio(ratio), theory.state_of_spinor(gamma, phi)):
        assert_allclose(state, np.degrees([tau, epsilon]))
    assert_allclose(
        (field.conj() * theory.jones(*theory.orthogonal(TILT, ELLIPTICITY))).sum(-1), 0, atol=1e-15
    )
    assert theory.degree_of_polarization(theory.stokes([[1, 0], [1, 0], [1, 0], [0, 1]]).mean(0)) == 0.5


def kennaugh_with(diagonal, **others):
    k = np.diag(np.array(diagonal, float))
    for name, value in others.items():
        k[int(name[1]), int(name[2])] = k[int(name[2]), int(name[1])] = value
    return k


@pytest.mark.parametrize(
    ("found", "scattering", "kennaugh"),
    [
        (target("trihedral"), np.eye(2), kennaugh_with([1, 1, 1, -1])),
        (target("dihedral"), np.diag([1, -1]), kennaugh_with([1, 1, -1, 1])),
        (target("dihedral", 45), [[0, 1], [1, 0]], kennaugh_with([1, -1, 1, 1])),
        (target("wire"), np.diag([1, 0]), kennaugh_with([0.5, 0.5, 0, 0], k01=0.5)),
        (target("wire", 90), np.diag([0, 1]), kennaugh_with([0.5, 0.5, 0, 0], k01=-0.5)),
        (target("wire", 45), np.ones((2, 2)) / 2, kennaugh_with([0.5, 0, 0.5, 0], k02=0.5)),
        (target("wire", -45), [[0.5, -0.5], [-0.5, 0.5]], kennaugh_with([0.5, 0, 0.5, 0], k02=-0.5)),
        (target("right_helix"), [[0.5, -0.5j], [-0.5j, -0.5]], kennaugh_with([0.5, 0, 0, 0.5], k03=0.5)),
        (target("left_helix"), [[0.5, 0.5j], [0.5j, -0.5]], kennaugh_with([0.5, 0, 0, 0.5], k03=-0.5)),
        (target("crossed_dipoles"), np.diag([1, -1j]), kennaugh_with([1, 1, 0, 0], k23=1)),
        (
            None,
            [[0.75j, 0.25], [0.25, -0.5j]],
            kennaugh_with([0.469, 0.344, -0.313, 0.438], k01=0.156, k03=0.313, k13=0.063),
        ),
    ],
)
def test_kennaugh_matrices(found, scattering, kennaugh):
    assert found is None or np.allclose(found, scattering)
    assert_allclose(theory.kennaugh(scattering), kennaugh, atol=5.1e-4)
    p = theory.huynen(theory.coherency_matrix(scattering))
    a0, b0, b, c, d, e, f, g, h = (p[name] for name in ("a0", "b0", *"bcdefgh"))
    assert_allclose(
        [[a0 + b0, c, h, f], [c, a0 + b, e, g], [h, e, a0 - b, d], [f, g, d, b0 - a0]], kennaugh, atol=5.1e-4
    )


def test_synthesis_of_a_target_that_is_not_reciprocal():
    s, sent, received = white_noise((2, 2), 0), theory.jones(TILT, ELLIPTICITY), theory.jones(20, -10)
    assert_allclose(theory.received_power(s, sent, received), abs(sent @ s.T @ received) ** 2, atol=1e-14)
    assert_allclose(theory.stokes(sent) @ theory.mueller(s).T, theory.stokes(sent @ s.T), atol=1e-14)
    assert_allclose(theory.signature(s, TILT, ELLIPTICITY)["matched"], (abs(sent @ s.T) ** 2).sum(-1))


def test_bases_and_rotation():
    a, c, b = white_noise(3, 1)
    s, named = [[a, c], [c, b]], plain.named_channels(a, c, c, b)
    for ratio, (p, x, q) in ((-1j, ("rr", "rl", "ll")), (1, ("xx", "xy", "yy"))):
        assert_allclose(theory.in_basis(s, ratio), [[named[p], named[x]], [named[x], named[q]]])
    t = theory.coherency_matrix(s)
    assert_allclose(theory.coherency_matrix(theory.rotated(s, TILT)), plain.rotate(t, TILT), atol=1e-14)
    assert_allclose(theory.to_coherency(theory.covariance_matrix(s)), t, atol=1e-14)


@pytest.mark.parametrize(
    ("scattering", "density", "c", "t"),
    [
        (target("plate"), "uniform", [[1, 0, 1], [0, 0, 0], [1, 0, 1]], np.diag([1, 0, 0])),
        (target("dihedral"), "uniform", [[1, 0, -1], [0, 2, 0], [-1, 0, 1]], np.diag([0, 1, 1])),
        (target("wire"), "uniform", [[3, 0, 1], [0, 2, 0], [1, 0, 3]], np.diag([2, 1, 1])),
        (np.diag([0, 1]), "sine", [[8, 0, 2], [0, 4, 0], [2, 0, 3]], [[15, 5, 0], [5, 7, 0], [0, 0, 8]]),
        (np.diag([1, 0]), "sine", [[3, 0, 2], [0, 4, 0], [2, 0, 8]], [[15, -5, 0], [-5, 7, 0], [0, 0, 8]]),
        (np.diag([1, 0]), "cosine", [[8, 0, 2], [0, 4, 0], [2, 0, 3]], [[15, 5, 0], [5, 7, 0], [0, 0, 8]]),
        (
            target("right_helix"),
            "uniform",
            [[1, 1j * R2, -1], [-1j * R2, 2, 1j * R2], [-1, -1j * R2, 1]],
            [[0, 0, 0], [0, 1, 1j], [0, -1j, 1]],
        ),
        (
            target("left_helix"),
            "uniform",
            [[1, -1j * R2, -1], [1j * R2, 2, -1j * R2], [-1, 1j * R2, 1]],
            [[0, 0, 0], [0, 1, -1j], [0, 1j, 1]],
        ),
    ],
)
def test_orientation_averages(scattering, density, c, t):
    found = theory.orientation_average(scattering, density)
    found /= np.trace(found)
    assert_allclose(found, np.divide(t, np.trace(t)), atol=1e-12)
    assert_allclose(theory.to_covariance(found), np.divide(c, np.trace(c)), atol=1e-12)


def test_any_target_and_any_density():
    a, c, b = white_noise(3, 2)
    even, helix = abs(a - b) ** 2 / 4 + abs(c) ** 2, 1j * (c.conjugate() * (a - b)).imag
    expected = [[abs(a + b) ** 2 / 2, 0, 0], [0, even, helix], [0, -helix, even]]
    assert_allclose(theory.orientation_average([[a, c], [c, b]]), expected, atol=1e-12)
    within_30 = theory.orientation_average(target("dihedral"), lambda angle: abs(angle) < 30)
    assert within_30[2, 2] == pytest.approx(1 - np.sin(2 * np.pi / 3) / (2 * np.pi / 3))


def test_surface_models():
    t = theory.coherency_matrix(np.diag([0.255 - 0.041j, -0.059 + 0.021j]))
    assert (t[0, 0] / t[1, 1], t[0, 1] / t[1, 1]) == pytest.approx((0.38, 0.61 + 0.06j), abs=0.007)
    assert_allclose(theory.bragg(0, 9), -0.5 * np.eye(2))
    assert_allclose(theory.bragg(30, 1e16), np.diag([-1, -1.25 / 0.75]), atol=1e-6)
    assert theory.fresnel(np.degrees(np.arctan(3)), 9)[1] == pytest.approx(0)
    assert_allclose(theory.dielectric_dihedral([20, 50], 1e16, 1e16), [target("dihedral")] * 2, atol=1e-6)
