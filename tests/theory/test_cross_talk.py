import numpy as np
import pytest

from polsar_xr.theory.cross_talk import quegan, quegan_refined, van_zyl
from tests.support.clutter import GENERAL, exact_c4, polar, worst_error


def error(method, clutter, truth, noise=0.0):
    found = method(exact_c4(clutter, noise, **truth)[None])
    assert found.converged.all()
    return worst_error(found.distortion._asdict(), truth)


# The errors depend on the terms' sizes and phases, which the published table does not give. This one radar
# reproduces all seven entries; others between −24 and −30 dB differ by several dB either way.
RADAR = {"u": polar(-25, -20), "v": polar(-30, -70), "w": polar(-27, 110), "z": polar(-25, 0)}


@pytest.mark.parametrize(
    ("clutter", "expected"), [("surface", -43), ("crop", -34), ("forest", -28), ("wires", -27)]
)
def test_quegan_is_biased_by_cross_pol(clutter, expected):
    assert error(quegan, clutter, RADAR) == pytest.approx(expected, abs=1.2)


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("clutter", ["surface", "crop", "forest"])
def test_refined_is_exact(clutter, noise):
    assert error(quegan_refined, clutter, GENERAL, noise) < -240
    found = quegan_refined(exact_c4(clutter, noise, **GENERAL)[None])
    assert found.distortion.alpha == pytest.approx(GENERAL["alpha"], abs=1e-12)
    assert found.noise == pytest.approx(noise, abs=1e-12)


@pytest.mark.parametrize(("clutter", "expected"), [("surface", -74), ("crop", -69), ("forest", -58)])
def test_van_zyl_on_a_reciprocal_system(clutter, expected):
    assert error(van_zyl, clutter, RADAR | {"v": RADAR["w"], "z": RADAR["u"]}) == pytest.approx(
        expected, abs=1.2
    )


def test_quegan_finds_alpha_power_and_noise():
    found = quegan(exact_c4("crop", 0.03, alpha=1.2j)[None])
    assert (found.distortion.alpha[0], found.cross_pol_power[0], found.noise[0]) == pytest.approx(
        (1.2j, 0.1, 0.03)
    )
    assert not np.any(found.distortion[:4])
