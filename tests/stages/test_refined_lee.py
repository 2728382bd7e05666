import numpy as np
import pytest
from numpy.testing import assert_allclose

import polsar_xr as px
from tests.support import plain
from tests.support.scenes import matrices, matrix_scene, random_channels


def plain_lee(t, row, column, looks):
    """One pixel of the 7 × 7 filter, as Lee, Grunes and de Grandi (1999) describe it."""
    window = t[row - 3 : row + 4, column - 3 : column + 4]
    span = np.trace(window, axis1=2, axis2=3).real
    means = np.array([[span[i : i + 3, j : j + 3].mean() for j in (0, 2, 4)] for i in (0, 2, 4)])
    dy, dx = np.mgrid[-3:4, -3:4]
    normals = [(0, 1), (-1, 1), (-1, 0), (-1, -1)]
    a, b = max(normals, key=lambda n: abs((np.sign(n[0] * dy + n[1] * dx)[::3, ::3] * means).sum()))
    a, b = min([(a, b), (-a, -b)], key=lambda n: abs(means[1 + n[0], 1 + n[1]] - means[1, 1]))
    half = a * dy + b * dx >= 0
    weight = max(
        0, (span[half].var() - span[half].mean() ** 2 / looks) / (span[half].var() * (1 + 1 / looks))
    )
    return window[half].mean(axis=0) + weight * (t[row, column] - window[half].mean(axis=0))


@pytest.mark.parametrize("looks", [1, 4])
def test_matches_plain_version(looks):
    channels = random_channels()
    t = plain.single_look("T3", **channels)
    found = matrices(px.coherency(px.from_arrays(**channels), 7, filter="refined_lee", input_looks=looks))
    expected = [[plain_lee(t, row, column, looks) for column in range(3, 50)] for row in range(3, 34)]
    assert_allclose(found[3:-3, 3:-3], expected, atol=1e-5)


@pytest.mark.parametrize("window", [5, 9])
def test_other_windows_average_one_half(window):
    """On a ramp the darker side is known, and with so few looks the gain is 0."""
    ramp = np.tile(100.0 + np.arange(30), (20, 1))
    scene = matrix_scene(ramp[..., None, None] * np.eye(3))
    found = px.coherency(scene, window, filter="refined_lee_polsarpro").t11.values
    assert_allclose(found[4:-4, 4:-4], ramp[4:-4, 4:-4] - (window // 2) / 2, rtol=1e-6)


@pytest.mark.parametrize("window", [5, 7, 9, 15])
def test_a_constant_stays_constant_at_edges_and_holes(window):
    t = np.broadcast_to(np.diag([2.0, 1, 1]), (20, 20, 3, 3)).copy()
    t[5:12, 6:13] = np.nan
    assert_allclose(matrices(px.coherency(matrix_scene(t), window, filter="refined_lee")).real, t, rtol=1e-6)


def test_an_edge_stays_sharp():
    t = np.where(np.arange(20) < 10, 1.0, 30.0)[:, None, None] * np.ones((20, 1, 1, 1)) * np.eye(3)
    t *= np.random.default_rng(0).uniform(0.99, 1.01, (20, 20, 1, 1))
    assert_allclose(
        matrices(px.coherency(matrix_scene(t), 7, filter="refined_lee"))[3:-3].real, t[3:-3], rtol=0.02
    )


def test_against_polsarpro(san_francisco):
    theirs, scene = np.load(san_francisco.parent / "polsarpro_6.0.4.npz"), px.open_scene(san_francisco)
    same, ours = (
        matrices(px.coherency(scene, 7, filter=name))[200:456, 400:784]
        for name in ("refined_lee_polsarpro", "refined_lee")
    )
    span = np.trace(same, axis1=2, axis2=3).real
    for (i, j), element in {
        (0, 0): theirs["lee7_T11"],
        (2, 2): theirs["lee7_T33"],
        (0, 1): theirs["lee7_T12_real"] + 1j * theirs["lee7_T12_imag"],
    }.items():
        assert (abs(same[..., i, j] - element) / span).max() < 1e-5
    before = scene.t11.values[200:456, 400:784].mean()
    assert (ours[..., 0, 0].real.mean() / before, theirs["lee7_T11"].mean() / before) == pytest.approx(
        (0.96, 0.86), abs=0.005
    )


def test_needs_a_square_window():
    with pytest.raises(px.InputError, match="square window"):
        px.coherency(px.simulate(16), (7, 3), filter="refined_lee")
