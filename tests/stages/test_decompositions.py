import numpy as np
import pytest
from numpy.testing import assert_allclose

import polsar_xr as px
from tests.support import plain
from tests.support.scenes import matrix_scene, random_coherency, values

NAMES = ("surface", "double_bounce", "volume", "helix")
SURFACE, DIHEDRAL = np.diag([1.0, 0, 0]), np.diag([0, 1.0, 0])
UNIFORM = np.diag([2, 1, 1]) / 4
HH_VOLUME = np.array([[15, 5, 0], [5, 7, 0], [0, 0, 8]]) / 30
VV_VOLUME = np.array([[15, -5, 0], [-5, 7, 0], [0, 0, 8]]) / 30
HELIX = np.array([[0, 0, 0], [0, 1, 1j], [0, -1j, 1]]) / 2


def unit(hh, vv):
    return plain.single_look("T3", hh, 0, 0, vv) / (abs(hh) ** 2 + abs(vv) ** 2)


def decomposed(function, matrix, **options):
    found = values(function(matrix_scene(matrix), **options))
    return np.array([found[name] for name in NAMES if name in found])


@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        (SURFACE, [1, 0, 0, 0]),
        (unit(0.6, 1), [1, 0, 0, 0]),
        (DIHEDRAL, [0, 1, 0, 0]),
        (UNIFORM, [0, 0, 1, 0]),
        (HH_VOLUME, [0, 0, 1, 0]),
        (VV_VOLUME, [0, 0, 1, 0]),
        (HELIX, [0, 0, 0, 1]),
        (HELIX.conj(), [0, 0, 0, 1]),
        (4 * unit(0.9 + 0.1j, 1) + DIHEDRAL + 2 * UNIFORM + 0.5 * HELIX, [4, 1, 2, 0.5]),
        (SURFACE + 4 * unit(1, -0.5 + 0.1j) + 2 * HH_VOLUME + 0.5 * HELIX, [1, 4, 2, 0.5]),
    ],
)
def test_known_values(matrix, expected):
    assert_allclose(decomposed(px.yamaguchi, matrix), expected, atol=2e-6)


def test_freeman_durden_recovers_a_mixture():
    assert_allclose(
        decomposed(px.freeman_durden, 3 * unit(0.6, 1) + DIHEDRAL + 2 * UNIFORM), [3, 1, 2], atol=2e-6
    )


@pytest.mark.parametrize(
    ("function", "options"), [(px.yamaguchi, {}), (px.freeman_durden, {"with_helix": False, "slant": 0})]
)
def test_matches_plain_version(function, options):
    t = random_coherency()
    found, expected = values(function(matrix_scene(t))), plain.powers(t, **options)
    span = np.trace(t, axis1=1, axis2=2).real
    for name in found:
        assert_allclose(found[name] / span, expected[name] / span, atol=1e-6)


@pytest.mark.parametrize("function", [px.yamaguchi, px.freeman_durden])
def test_missing_pixels_stay_missing(function):
    found = decomposed(
        function, [np.zeros((3, 3)), np.diag([1, np.nan, 1]), np.diag([np.inf, 1, 1]), UNIFORM]
    )
    assert np.isnan(found[:, :3]).all()
    assert np.isfinite(found[:, 3]).all()


VARIANTS = ["y4o", "2005", "y4r", "s4r", "g4u"]


@pytest.mark.parametrize(("volume", "slant"), [("auto", None), ("uniform", 0), ("hh", -1), ("vv", 1)])
@pytest.mark.parametrize("variant", [*VARIANTS, "freeman"])
def test_variants_match_plain_version(variant, volume, slant):
    t = random_coherency()
    if variant == "freeman":
        found, expected = (
            px.freeman_durden(matrix_scene(t), volume=volume),
            plain.powers(t, "y4o", False, slant),
        )
    else:
        found, expected = (
            px.yamaguchi(matrix_scene(t), variant, volume=volume),
            plain.powers(t, variant, True, slant),
        )
    span = np.trace(t, axis1=1, axis2=2).real
    for name, power in values(found).items():
        assert_allclose(power / span, expected[name] / span, atol=1e-5)


@pytest.mark.parametrize(("beta", "alpha"), [(1, -1), (0.9, -0.5), (0.8 + 0.2j, -0.6 - 0.3j)])
def test_the_covariance_form_gives_the_same_powers(beta, alpha):
    t = random_coherency() + 6 * np.diag([1, 0.9, 0])
    found = values(
        px.yamaguchi(matrix_scene(t), volume="uniform", surface_ratio=beta, double_bounce_ratio=alpha)
    )
    helix = np.array([[1, 0, -1], [0, 0, 0], [-1, 0, 1]]) / 4  # its co-pol part
    left = plain.U.T @ t @ plain.U - np.multiply.outer(found["helix"], helix)
    left -= np.multiply.outer(found["volume"], [[3, 0, 1], [0, 2, 0], [1, 0, 3]]) / 8
    a, b, z = left[:, 0, 0].real, left[:, 2, 2].real, left[:, 0, 2]
    k1, k2 = np.where(z.real > 0, 1, beta), np.where(z.real > 0, alpha, 1)
    fixed = (
        (abs(k1) ** 2 + abs(k2) ** 2)
        * (a * b - abs(z) ** 2)
        / (a * abs(k2) ** 2 + b * abs(k1) ** 2 - 2 * (z * k1.conj() * k2).real)
    )
    solved = (found["surface"] > 0) & (found["double_bounce"] > 0)
    assert solved.mean() > 0.3
    assert_allclose(
        np.where(z.real > 0, found["double_bounce"], found["surface"])[solved], fixed[solved], atol=1e-4
    )


@pytest.mark.parametrize(
    ("surface", "double", "beta", "alpha"), [(5, 1, 0.6 + 0.2j, -0.7 + 0.1j), (1, 5, 0.9 - 0.1j, -0.4 - 0.3j)]
)
def test_the_users_fixed_ratio_and_the_fitted_one(surface, double, beta, alpha):
    t = surface * unit(beta, 1) + double * unit(1, alpha) + 2 * UNIFORM + 0.5 * HELIX.conj()
    fixed = {"double_bounce_ratio": alpha} if surface > double else {"surface_ratio": beta}
    found = px.yamaguchi(matrix_scene(t), volume="uniform", extras="all", **fixed).compute()
    expected = {"surface": surface, "double_bounce": double, "volume": 2, "helix": 0.5, "helix_sense": -1}
    expected |= {"fitted_alpha": alpha, "fitted_beta": beta}
    assert {name: found[name].item() for name in expected} == pytest.approx(expected, abs=1e-5)


def test_a_turned_dihedral():
    t = plain.rotate(DIHEDRAL, np.array([-40.0, -10, 20, 44]))
    found = values(px.yamaguchi(matrix_scene(t), "y4r", extras="orientation_angle"))
    assert_allclose(found["double_bounce"], 1, atol=1e-6)
    assert_allclose(found["orientation_angle"], [40, 10, -20, -44], atol=1e-4)


def test_freeman_durden_without_removing_the_volume():
    assert_allclose(
        decomposed(px.freeman_durden, UNIFORM + SURFACE, remove_volume=False), [1.5, 0.25, 1], atol=1e-6
    )


def test_rotation_changes_neither_the_eigen_results_nor_helix_nor_y4r():
    def invariants(scene):
        return (
            values(px.h_a_alpha(scene))
            | values(px.yamaguchi(scene, "y4r"))
            | {"y4o": values(px.yamaguchi(scene))["helix"]}
        )

    t = random_coherency() + 3 * np.eye(3)  # Enough cross-pol power that no rotation drops the helix.
    t[:, 2, 2] += abs(t[:, 1, 2].imag) + abs(t[:, 1, 2].real)
    t[:, 1, 1] += abs(t[:, 1, 2].imag) + abs(t[:, 1, 2].real)
    expected = invariants(matrix_scene(t))
    for angle in (17, -60, 90):
        for name, found in invariants(px.rotate(matrix_scene(t), angle)).items():
            assert_allclose(found, expected[name], rtol=1e-4, atol=1e-3, err_msg=name)


@pytest.mark.parametrize(
    "options", [{"variant": "y4"}, {"extras": ["beta"]}, {"double_bounce_ratio": 0.5}, {"volume": 1}]
)
def test_refusals(options):
    with pytest.raises(px.InputError, match=r"Choose from|negative"):
        px.yamaguchi(matrix_scene(UNIFORM), **options)
