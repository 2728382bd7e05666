import numpy as np
import pytest

import polsar_xr as px
from tests.support.scenes import assert_same_bits, nothing_computed


def test_pixels_follow_from_the_seed_and_not_the_chunks():
    assert_same_bits(px.simulate((90, 130), seed=3, chunks=(17, 40)), px.simulate((90, 130), seed=3))
    assert (px.simulate(64, seed=4).hh != px.simulate(64, seed=3).hh).mean() > 0.99


def test_any_size_is_lazy():
    with nothing_computed():
        scene = px.simulate((54145, 9900))
    assert np.isfinite(scene.hh[-3:, -3:]).all()


@pytest.mark.parametrize(
    ("label", "strongest"),
    [(1, "surface"), (2, "surface"), (3, "volume"), (4, "double_bounce"), (5, "volume")],
)
def test_each_cover_scatters_as_it_should(label, strongest):
    scene = px.simulate(256)
    powers = px.yamaguchi(px.coherency(scene, 7)).where(scene.true_label == label).compute().median()
    assert max(powers, key=lambda name: powers[name]) == strongest


def test_trihedrals_are_where_the_scene_says():
    scene = px.simulate(256).compute()
    assert (scene.true_label == 6).sum() == len(scene.attrs["reflectors"]) == 3
    for row, column, side in scene.attrs["reflectors"]:
        area = scene.attrs["range_spacing"] * scene.attrs["azimuth_spacing"]
        assert scene.hh[row, column] == scene.vv[row, column]
        assert abs(scene.hh[row, column].item()) ** 2 * area == pytest.approx(
            4 * np.pi * side**4 / (3 * 0.24**2)
        )
