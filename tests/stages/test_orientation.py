import numpy as np
import pytest

import polsar_xr as px
from tests.support import plain
from tests.support.scenes import assert_same_bits, matrices, matrix_scene, random_channels


def test_a_turned_dihedral():
    result = px.deorient(matrix_scene(plain.rotate(np.diag([0, 1, 0]), -30)))
    assert result.orientation_angle.values.item() == pytest.approx(30, abs=1e-4)
    np.testing.assert_allclose(matrices(result)[0, 0], np.diag([0, 1, 0]), atol=1e-6)


@pytest.mark.parametrize("window", [1, (5, 3)])
def test_against_the_plain_version_for_any_tiles(window):
    channels = random_channels(holes=True)
    t = plain.boxcar(plain.single_look("T3", **channels), 3)
    guide = plain.boxcar(t, window)
    angle = np.degrees(np.arctan2(2 * guide[..., 1, 2].real, (guide[..., 1, 1] - guide[..., 2, 2]).real)) / 4
    whole, tiled = (
        px.deorient(px.coherency(px.from_arrays(**channels, chunks=n), 3), window) for n in (None, 7)
    )
    np.testing.assert_allclose(whole.orientation_angle, angle, atol=1e-2)
    np.testing.assert_allclose(matrices(whole), plain.rotate(t, angle), atol=2e-4)
    assert_same_bits(tiled, whole)


def test_san_francisco(data, san_francisco):
    t = px.open_scene(san_francisco, subset=(300, 428, 500, 692))
    theirs = np.load(data / "airsar-sanfrancisco" / "peers_2.npz")["polsarpro_orientation_theta"]
    np.testing.assert_allclose(px.deorient(t, convention="polsarpro").orientation_angle, theirs, atol=1e-4)
    turned = px.deorient(t).compute()
    assert (turned.t33 <= t.t33).all()
    assert abs(turned.t23.real / turned.t22).max() < 1e-6
