import matplotlib.pyplot as plt
import numpy as np
import pytest

import polsar_xr as px
from polsar_xr.kernels.classes import nearest_centre
from polsar_xr.model.quantities import appearance_of
from polsar_xr.stages.catalogue import own_products
from polsar_xr.stages.classification.wishart import distances
from polsar_xr.theory.hermitian import to_planes


def test_the_products_found_in_the_source_are_the_public_ones():
    assert set(own_products()) == {name for name in px.__all__ if hasattr(getattr(px, name), "declaration")}


def test_a_variable_is_drawn_by_its_attributes_under_any_name():
    result = px.h_a_alpha(px.coherency(px.simulate(16), 3)).rename(span="alpha", alpha="span")
    power, angle = (px.plot.image(result, name).images[0] for name in ("alpha", "span"))
    assert (power.get_cmap().name, angle.get_clim()) == ("gray", (0, 90))
    assert px.plot.image(result["span"] - 100).images[0].get_clim()[1] < 0
    plt.close("all")


def test_variables_that_state_no_scale_keep_theirs():
    assert appearance_of("rr_ll_phase", {"units": "degree"}) == ("cyclic", (-180, 180))


@pytest.mark.parametrize("size", [2, 3, 4])
def test_the_wishart_kernel_serves_any_size(size):
    k = np.random.default_rng(0).normal(size=(204, size, 6, 2)) @ [1, 1j]
    centres, pixels = np.split(k @ k.conj().swapaxes(1, 2), [4])
    block, found = np.ascontiguousarray(to_planes(pixels).T[None], "f4"), np.empty((1, 1, 200), "f4")
    nearest_centre(block, found, distances(np.arange(4), to_planes(centres)))
    traces = np.einsum("cij,pji->pc", np.linalg.inv(centres), pixels).real
    np.testing.assert_array_equal(found[0, 0], (traces + np.linalg.slogdet(centres)[1]).argmin(axis=1))
