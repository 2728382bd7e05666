import numpy as np
import pytest

from polsar_xr import theory


def test_radar_equation():
    assert theory.friis(1, 2, 3, 4 * np.pi, 10) == pytest.approx(0.06)
    assert theory.echo_power(1, 1, 1, 64 * np.pi**3, 2) == pytest.approx(1 / 16)
    once, twice = theory.maximum_range(np.array([1e3, 2e3]), 1000, 0.24, 10, 1e-13)
    assert twice / once == pytest.approx(1.19, abs=1e-3)
    lossy = theory.maximum_range(1e3, 1000, 0.24, 10, 1e-13, loss=1e-5)
    assert theory.echo_power(1e3, 1000, 0.24, 10, lossy, loss=1e-5) / 1e-13 == pytest.approx(1)
    assert theory.range_resolution(80e6, [90, 30]) == pytest.approx([1.874, 3.747], abs=1e-3)
    assert theory.sigma0(8, 2, 30) == pytest.approx(2)


def test_reflectors():
    assert 10 * np.log10(
        theory.trihedral_rcs(2, 0.24, "square") / theory.trihedral_rcs(2, 0.24)
    ) == pytest.approx(9.54, abs=0.005)
    assert theory.plate_rcs(2, 3, 0.1) == pytest.approx(4 * np.pi * 3600)
    assert theory.dihedral_rcs(2, 3, 0.1) == pytest.approx(8 * np.pi * 3600)
    assert theory.disc_rcs(1, 0.1) == pytest.approx(theory.plate_rcs(1, np.pi, 0.1))
    assert theory.cylinder_rcs(0.5, 2, 0.1) == pytest.approx(40 * np.pi)


def test_first_nulls():
    angle = np.degrees(np.arcsin(0.1 / (2 * 3)))
    assert theory.plate_rcs(2, 3, 0.1, angle) + theory.cylinder_rcs(1, 3, 0.1, angle) < 1e-20
    assert theory.disc_rcs(1, 0.1, np.degrees(np.arcsin(3.83170597 * 0.1 / (4 * np.pi)))) < 1e-9


def test_mie_sphere_from_rayleigh_to_optics():
    sizes = np.array([0.01, 30, 3000])
    efficiency = theory.mie_rcs(sizes, 2 * np.pi, 8 - 2j) / theory.sphere_rcs(sizes)
    assert efficiency / [3.70e-8, 0.626, 0.6235] == pytest.approx(1, abs=2e-3)
