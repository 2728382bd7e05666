"""Two channels, and checks that a scene holds them or their C2."""

import numpy as np

from tests.support import plain
from tests.support.polsarpro_files import matrix_images
from tests.support.scenes import matrices, random_channels

FIRST, SECOND, _, _ = random_channels((6, 9)).values()
MODES = ("hh_hv", "vv_vh", "hh_vv", "rh_rv", "lh_lv")
C2 = matrix_images("C", plain.outer(FIRST, SECOND))


def pair_of(mode):
    return dict(zip(mode.split("_"), (FIRST, SECOND), strict=True))


def assert_is_pair(scene, mode):
    assert (scene.attrs["polsar_kind"], scene.attrs["polsar_mode"], "_".join(scene.data_vars)) == (mode,) * 3
    assert np.array_equal(scene.to_array(), [FIRST, SECOND])


def assert_is_c2(scene, mode, first=FIRST, second=SECOND):
    assert (scene.attrs["polsar_kind"], scene.attrs["polsar_mode"]) == ("C2", mode)
    np.testing.assert_allclose(matrices(scene), plain.outer(first, second), atol=3e-6)
