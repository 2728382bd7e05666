import numpy as np
import pytest

import polsar_xr as px
from tests.support.scenes import assert_same_bits


@pytest.mark.parametrize("looks", [(1, 4), (1, 3), (2, 4), (5, 1), (3, 7)])
def test_the_same_bits_as_from_single_look_matrices(looks):
    rng = np.random.default_rng(0)
    vv, vh = (rng.normal(size=(2, 31, 290, 2)) @ [1, 1j] * 10 ** rng.uniform(-4, 4, (31, 290))).astype("c8")
    vv[:6, :9], vh[9, ::5], vv[11, ::3] = np.nan, np.inf, 1e30
    vv[20, 8:30] = vh[20, 14:40] = 0
    pair = px.from_arrays(vv=vv, vh=vh, chunks=(16, 100))
    assert_same_bits(px.covariance(pair, looks=looks), px.covariance(px.covariance(pair), looks=looks))
