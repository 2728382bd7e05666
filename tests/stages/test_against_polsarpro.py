"""San Francisco, against the results of PolSARpro 6.0.4."""

import numpy as np
import pytest

import polsar_xr as px
from tests.support.scenes import values

CUT = {"y": slice(200, 456), "x": slice(400, 784)}


@pytest.fixture(scope="module")
def theirs(san_francisco):
    return np.load(san_francisco.parent / "polsarpro_6.0.4.npz")


@pytest.fixture(scope="module")
def t(san_francisco):
    return px.coherency(px.open_scene(san_francisco), 5)


@pytest.mark.parametrize("method", ["y4o", "y4r", "s4r", "freeman"])
def test_powers(t, theirs, method):
    if method == "freeman":
        result, compared = px.freeman_durden(t, convention="polsarpro"), ...
    else:
        result, compared = px.yamaguchi(t, method, convention="polsarpro"), theirs[f"{method}_helix"] != 0
    ours = values(result.isel(CUT))
    errors = [
        abs(np.maximum(power, theirs["floor"]) - theirs[f"{method}_{name}"]) for name, power in ours.items()
    ]
    assert (np.max(errors, axis=0) <= 1e-3 * sum(ours.values()))[compared].mean() > 0.9999


def test_h_a_alpha(t, theirs):
    ours = values(px.h_a_alpha(t).isel(CUT))
    for name, tolerance in {"entropy": 6e-4, "anisotropy": 3e-3, "alpha": 0.02}.items():
        assert abs(ours[name] - theirs[name]).max() <= tolerance


@pytest.mark.parametrize("window", [1, 5])
def test_powers_add_up_at_every_pixel(san_francisco, window):
    t = px.coherency(px.open_scene(san_francisco), window)
    powers, span = values(px.yamaguchi(t)), (t.t11.astype(float) + t.t22 + t.t33).values
    assert min(power.min() for power in powers.values()) >= 0
    np.testing.assert_allclose(sum(powers.values()), span, rtol=1e-5)
