import numba
import numpy as np

from polsar_xr.kernels.elementary import atan2_degrees, exp, log


def test_log():
    x = np.geomspace(1e-37, 1e37, 100_001).astype(np.float32)
    found = numba.njit(lambda x: np.array([log(value) for value in x]))(x)
    np.testing.assert_allclose(found, np.log(x.astype(float)), rtol=3e-7, atol=1e-9)


def test_exp():
    x = np.linspace(-87, 87, 100_001).astype(np.float32)
    found = numba.njit(lambda x: np.array([exp(value) for value in x]))(x)
    np.testing.assert_allclose(found, np.exp(x.astype(float)), rtol=2e-7)


def test_atan2_in_every_quadrant():
    z = (np.exp(1j * np.linspace(-3.14159, 3.14159, 100_001)) * np.geomspace(1e-9, 1e9, 100_001)).astype(
        np.complex64
    )
    found = numba.njit(lambda z: np.array([atan2_degrees(value.imag, value.real) for value in z]))(z)
    np.testing.assert_allclose(found, np.angle(z.astype(complex), deg=True), atol=2e-5, rtol=0)
