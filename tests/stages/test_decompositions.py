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
