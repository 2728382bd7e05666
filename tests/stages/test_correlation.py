import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

import polsar_xr as px
from tests.support import plain
from tests.support.scenes import matrices, matrix_scene, nothing_computed, random_channels, values

PAIRS = ["hh_vv", "hh_hv", "hv_vv", "rr_ll", "rr_rl", "rl_ll", "xx_yy", "xx_xy", "xy_yy"]
CHANNELS = random_channels()


def moments(p, q):
    named = plain.named_channels(**CHANNELS)
    return plain.boxcar(plain.outer(named[p], named[q]), 5)


@pytest.fixture(scope="module")
def t():
    return px.coherency(px.from_arrays(**CHANNELS), 5)


@pytest.mark.parametrize("pair", PAIRS)
def test_each_pair_follows_the_definition(t, pair):
    found, m = values(px.correlation(t, "all")), moments(*pair.split("_"))
    gamma = found[f"{pair}_magnitude"] * np.exp(1j * np.radians(found[f"{pair}_phase"]))
    assert_allclose(gamma, m[..., 0, 1] / np.sqrt(m[..., 0, 0] * m[..., 1, 1]), atol=3e-6)


@pytest.mark.parametrize("ratio", ["vv_hh", "hv_hh", "ll_rr", "rl_rr", "yy_xx", "xy_xx"])
def test_power_ratios(t, ratio):
    m = moments(*ratio.split("_")).real
    assert_allclose(px.correlation(t, "all")[f"{ratio}_ratio"], m[..., 0, 0] / m[..., 1, 1], rtol=1e-5)


def test_a_basis_given_by_its_ratio(t):
    own, named = px.correlation(t, basis=-1j), px.correlation(t, basis="circular")
    assert len(own) == len(named) == 8
    assert_allclose(own.pp_qq_phase, named.rr_ll_phase)
    assert_allclose(own.pq_pp_ratio, named.rl_rr_ratio)


def test_a_rotated_dihedral_has_phase_four_theta_less_180():
    theta = np.array([5.0, 11.25, 30, 45, 80])
    found = values(px.correlation(matrix_scene(plain.rotate(np.diag([0, 1.0, 0]), theta)), ["rr_ll"]))
    assert_allclose(found["rr_ll_magnitude"], 1, atol=1e-6)
    assert_allclose(found["rr_ll_phase"], 4 * theta - 180, atol=1e-4)


def test_a_mistyped_pair_is_named(t):
    with pytest.raises(px.InputError, match="Did you mean 'rr_ll'"):
        px.correlation(t, ["rr-ll"])


def test_a_dihedral_is_man_made_from_11_25_degrees_on():
    t = plain.rotate(np.diag([0, 1.0, 0]), np.array([0, 11.2, 11.25, 45, -11.25, 79, np.nan]))
    assert_allclose(values(px.detect_man_made(matrix_scene(t)))["man_made"], [0, 0, 1, 1, 1, 0, np.nan])


@pytest.mark.parametrize(("least", "expected"), [(0, [0.61, 0, 0.18]), (0.3, [0.60, 0, 0])])
def test_the_detector_on_san_francisco(san_francisco, least, expected):
    marked = px.detect_man_made(
        px.coherency(px.open_scene(san_francisco), 9), min_magnitude=least
    ).man_made.values
    angled, aligned, park = np.s_[300:550, 750:950], np.s_[720:880, 320:450], np.s_[620:660, 220:500]
    assert [marked[area].mean() for area in (angled, aligned, park)] == pytest.approx(expected, abs=0.005)


def test_a_least_share_of_the_span_clears_the_sea_and_keeps_the_city(san_francisco):
    t = px.coherency(px.open_scene(san_francisco), 9).compute()
    sea, angled = np.array(Image.open(san_francisco.parent / "labels.png")) == 3, np.s_[300:550, 750:950]
    before, after = (px.detect_man_made(t, min_share=least).man_made.values for least in (0, 0.25))
    assert before[sea].mean() == pytest.approx(0.025, abs=0.001)
    assert after[sea].sum() < 10
    assert np.array_equal(after[angled], before[angled])

    # The cause: what is left of the strip without the part that is coherent with T11 is symmetric.
    strip = matrices(t.isel(y=slice(40, 50), x=slice(550, 800))).mean(axis=(0, 1))
    rest = strip - np.outer(strip[:, 0], strip[0]) / strip[0, 0]
    phases = values(px.correlation(matrix_scene([strip, rest])))["rr_ll_phase"]
    assert abs(phases[0]) < 135 and abs(phases[1]) > 170


def test_the_share_is_that_of_t22_and_t33():
    t = [np.diag([odd, 0.25, 0.75]) for odd in (0, 3, 3.01, np.nan)]
    assert_allclose(
        values(px.detect_man_made(matrix_scene(t), min_share=0.25))["man_made"], [1, 1, 0, np.nan]
    )
    with pytest.raises(px.InputError, match="min_share"):
        px.detect_man_made(matrix_scene(t), min_share=25)


def test_transect(t):
    result = px.correlation(t.chunk(10))
    with nothing_computed():
        profile = px.transect(result, (30, 2), (0, 42))
    assert (profile.distance[-1], profile.y[20], profile.x[20]) == (50, 15, 22)
    assert profile.rr_ll_sin_phase.values[20] == pytest.approx(
        np.sin(np.radians(result.rr_ll_phase.values[15, 22]))
    )
    with pytest.raises(px.InputError, match="inside"):
        px.transect(result, (0, 0), (37, 0))
