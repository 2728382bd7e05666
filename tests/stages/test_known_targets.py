"""Van Zyl, Singh, model-free, Touzi, Krogager, Cameron, Neumann and the indices, on values from paper."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import polsar_xr as px
from tests.support import plain
from tests.support.scenes import matrix_scene, random_coherency, values


def target(*pauli):
    t = plain.outer(*pauli)
    return t / np.trace(t)


PLATE, DIHEDRAL, WIRE, HELIX = target(1, 0, 0), target(0, 1, 0), target(1, 1, 0), target(0, 1, -1j)
WIRES, NOISE = np.diag([2, 1, 1]) / 4, np.eye(3) / 3
MIXTURE = 0.5 * PLATE + 0.1 * DIHEDRAL + 0.4 * WIRES
PARTS = {
    "oriented_dipole": target(1, 0, 1),
    "compound_dipole": target(1, 0, 1j),
    "mixed_dipole": target(0, 1, 1),
    "helix": target(0, 1, 1j),
}
SEVEN = 0.1 * sum(PARTS.values()) + 0.3 * PLATE + 0.1 * DIHEDRAL + 0.2 * WIRES
ANGLES = np.arange(-85, 90, 10)


def check(result, tolerance, **expected):
    found = values(result)
    for name, value in expected.items():
        assert_allclose(found[name], value, atol=tolerance, rtol=0, err_msg=name)


def test_van_zyl():
    scene = matrix_scene([MIXTURE, HELIX, PLATE, DIHEDRAL, WIRES])
    expected = [[0.5, 0, 1, 0, 0], [0.1, 0.5, 0, 1, 0], [0.4, 0, 0, 0, 1], [0, 0.5, 0, 0, 0]]
    assert_allclose(list(values(px.van_zyl(scene)).values()), expected, atol=1e-6)
    found = values(px.van_zyl(matrix_scene(MIXTURE), "1992"))
    assert found == pytest.approx({"surface": 0.7, "double_bounce": 0.2, "volume": 0.1})


def test_singh():
    for name, t in PARTS.items():
        check(px.singh(matrix_scene(t)), 1e-6, **{name: 1})
    mixed = px.singh(matrix_scene(SEVEN))
    check(mixed, 1e-6, surface=0.3, double_bounce=0.1, volume=0.2, **dict.fromkeys(PARTS, 0.1))


@pytest.mark.parametrize(
    ("stage", "tolerance"),
    [
        (lambda t: px.singh(t, "6sd"), 1e-4),
        (px.model_free, 1e-4),
        (px.krogager, 1e-4),
        (lambda t: px.neumann(t).drop_vars("particle_phase"), 1e-4),
        (lambda t: px.touzi(t).drop_vars("psi"), 1e-2),
    ],
)
def test_rotation_changes_nothing(stage, tolerance):
    t = random_coherency(300)
    check(stage(matrix_scene(plain.rotate(t, 37))), tolerance, **values(stage(matrix_scene(t))))


def test_model_free():
    check(
        px.model_free(matrix_scene([PLATE, DIHEDRAL]), extras="theta"), 1e-5, theta=[45, -45], surface=[1, 0]
    )
    check(px.model_free(matrix_scene(HELIX), 3), 1e-6, double_bounce=1)
    check(px.model_free(matrix_scene(HELIX), 4, extras="all"), 1e-6, helix=1, helix_angle=45)
    wires = px.model_free(matrix_scene(WIRES), extras="all")
    check(wires, 5e-4, barakat_degree=0.395, volume=0.605, surface=0.198, double_bounce=0.198)
    check(px.model_free(matrix_scene(NOISE)), 1e-6, volume=1)


def test_touzi():
    check(px.touzi(matrix_scene([PLATE, WIRE, DIHEDRAL])), 1e-4, alpha_s=[0, 45, 90], phi=0, tau=0, psi=0)
    check(px.touzi(matrix_scene([HELIX, HELIX.conj()])), 1e-4, alpha_s=45, tau=[45, -45])
    check(px.touzi(matrix_scene(target(1 + 1j, 1 - 1j, 0))), 1e-4, alpha_s=45, phi=-90)
    check(px.touzi(matrix_scene(plain.rotate(WIRE, -ANGLES))), 1e-4, psi=ANGLES, alpha_s=45, tau=0, phi=0)


def test_touzi_where_parts_of_the_eigenvector_vanish():
    angles = np.arange(-40, 41, 10)
    dihedrals, quarter_waves = (plain.rotate(t, -angles) for t in (DIHEDRAL, target(1, -1j, 0)))
    check(px.touzi(matrix_scene(dihedrals)), 1e-4, psi=angles, alpha_s=90, tau=0, phi=0)
    check(px.touzi(matrix_scene(quarter_waves)), 1e-4, psi=angles, alpha_s=45, tau=0, phi=-90)
    elliptic = plain.rotate(target(0, np.sqrt(3), -1j), -angles)
    check(px.touzi(matrix_scene(elliptic)), 1e-4, psi=angles, alpha_s=60, tau=45, phi=0)


def test_krogager():
    found, root = px.krogager(matrix_scene([PLATE, DIHEDRAL, WIRE, HELIX])), np.sqrt(0.5)
    check(found, 1e-6, sphere=[root, 0, 0.5, 0], diplane=[0, root, 0.5, 0], helix=[0, 0, 0, 1])
    check(px.krogager(matrix_scene(plain.rotate(DIHEDRAL, -30)), extras="all"), 1e-4, orientation_angle=30)


def channels(s):
    return px.from_arrays(hh=s[..., 0, 0], hv=s[..., 1, 0], vh=s[..., 0, 1], vv=s[..., 1, 1])


@pytest.mark.parametrize("scale", [1, 1e-15, 1e15])
def test_cameron_at_any_rotation_phase_and_basis(scale):
    targets = [np.diag([1, z]) for z in (1, -1, 0, 0.5, -0.5, 1j, -1j)]
    targets += [[[1, 1j], [1j, -1]], [[1, -1j], [-1j, -1]], [[2, 1j], [1j, 0]], [[0, 1], [-1, 0]]]
    cos, sin = np.cos(np.radians(ANGLES)), np.sin(np.radians(ANGLES))
    turn = np.moveaxis([[cos, sin], [-sin, cos]], -1, 0)
    s = turn @ np.array(targets)[:, None] @ turn.swapaxes(1, 2) * np.exp(1j * ANGLES)[:, None, None]
    scene, expected = channels(scale * s), np.array([1, 2, 3, 4, 5, 6, 6, 7, 8, 9, 10])[:, None]
    assert (px.cameron(scene).label.values == expected).all()
    assert (px.cameron(px.change_basis(scene, "circular")).label.values == expected).all()


def test_neumann():
    check(
        px.neumann(matrix_scene(plain.rotate(WIRE, ANGLES))),
        1e-6,
        particle_anisotropy=1,
        orientation_randomness=0,
    )
    found = px.neumann(matrix_scene([WIRES, target(3, 1, 0), target(1, -1, 0), PLATE, DIHEDRAL]))
    check(found, 1e-6, particle_anisotropy=[1, 1 / 3, 1, 0, 1000], orientation_randomness=[1, 0, 0, 1, 1])
    check(found, 1e-6, particle_phase=[0, 0, 180, 0, 0])


def test_indices():
    check(px.indices(matrix_scene([WIRES, PLATE])), 1e-6, rvi=[1, 0], rvi_intensity=[1, 0], grvi=[1, 0])
    check(px.indices(matrix_scene(WIRES)), 1e-3, shannon_entropy=3.138 - 0.170)
    check(px.indices(matrix_scene(NOISE)), 5e-4, rvi=4 / 3, grvi=0.784)
    check(
        px.indices(matrix_scene(target(0, 0, 1))),
        1e-6,
        rvi_intensity=4,
        grvi=1 - np.arccos(0.5 / 1.5**0.5) * 2 / np.pi,
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (px.cameron, "needs single-look channels.*use touzi"),
        (lambda t: px.van_zyl(t, "2012"), "2011"),
        (lambda t: px.singh(t, "5sd"), "6sd"),
        (lambda t: px.model_free(t, 5), "3 or 4"),
        (lambda t: px.touzi(t, extras="psi4"), "psi"),
        (lambda t: px.indices(t, "dprvi"), "this scene is quad-pol. Choose from: rvi"),
        (lambda t: px.indices(px.to_mode(t, "vv_vh"), "grvi"), "defined for quad-pol"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(px.InputError, match=message):
        call(matrix_scene(WIRES))
