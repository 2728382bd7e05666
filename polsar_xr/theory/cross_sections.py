"""Radar cross-sections in square metres: of conductors many wavelengths across, and of any sphere."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from polsar_xr.errors import InputError, require_choice
from polsar_xr.theory.radar_equation import Numbers


def trihedral_rcs(
    side: Numbers, wavelength: Numbers, faces: Literal["triangular", "square"] = "triangular"
) -> NDArray:
    """At boresight. `side` is the edge that two faces share."""
    require_choice("faces", faces, ("triangular", "square"))
    return (12 if faces == "square" else 4 / 3) * np.pi * np.asarray(side, float) ** 4 / np.square(wavelength)


def dihedral_rcs(height: Numbers, width: Numbers, wavelength: Numbers) -> NDArray:
    """At boresight, for two faces of this size."""
    return 8 * np.pi * (np.multiply(height, width) / wavelength) ** 2


def plate_rcs(height: Numbers, width: Numbers, wavelength: Numbers, angle: Numbers = 0.0) -> NDArray:
    """Seen `angle` degrees off the normal, across its width."""
    lobes = np.sinc(2 * np.sin(np.radians(angle)) * width / wavelength)
    return 4 * np.pi * (lobes * np.cos(np.radians(angle)) * height * width / wavelength) ** 2


def disc_rcs(radius: Numbers, wavelength: Numbers, angle: Numbers = 0.0) -> NDArray:
    """Seen `angle` degrees off the normal."""
    from scipy.special import jv

    x = 4 * np.pi * np.sin(np.radians(angle)) * radius / wavelength
    lobes = jv(0, x) + jv(2, x)  # 2 J1(x)/x, also at 0
    return 4 * np.pi**3 * (lobes * np.cos(np.radians(angle)) * np.square(radius) / wavelength) ** 2


def cylinder_rcs(radius: Numbers, length: Numbers, wavelength: Numbers, angle: Numbers = 0.0) -> NDArray:
    """Seen `angle` degrees off broadside."""
    lobes = np.sinc(2 * np.sin(np.radians(angle)) * length / wavelength)
    return 2 * np.pi * (lobes * length) ** 2 * np.cos(np.radians(angle)) * radius / wavelength


def sphere_rcs(radius: Numbers) -> NDArray:
    return np.pi * np.square(radius)


def mie_rcs(radius: Numbers, wavelength: Numbers, index: complex | NDArray) -> NDArray:
    """A sphere of any size, with the refractive index n' − jn''."""
    size = 2 * np.pi * np.divide(radius, wavelength)
    if not (
        np.all(size > 0) and np.all(size < 1e5) and np.all(np.imag(index) <= 0) and np.all(np.abs(index) > 0)
    ):
        raise InputError(
            "Give a radius above 0 and below 15,000 wavelengths, and an index n' − jn'' with n'' ≥ 0."
        )
    return sphere_rcs(radius) * np.vectorize(_mie_efficiency, otypes=[float])(size, index)


def _mie_efficiency(size: float, index: complex) -> float:
    from scipy.special import spherical_jn, spherical_yn

    count = int(size + 4 * size ** (1 / 3) + 2)
    order, inner = np.arange(count + 1), complex(index) * size
    waves = size * (spherical_jn(order, size) - 1j * spherical_yn(order, size))
    # The logarithmic derivative is stable only downward.
    derivatives, value = np.zeros(count + 1, complex), 0j
    for n in range(int(1.1 * max(count, abs(inner))) + 30, 0, -1):
        value = n / inner - 1 / (value + n / inner)
        if n <= count + 1:
            derivatives[n - 1] = value

    def coefficients(y: NDArray) -> NDArray:
        factor = y[1:] + order[1:] / size
        return (factor * waves[1:].real - waves[:-1].real) / (factor * waves[1:] - waves[:-1])

    terms = coefficients(derivatives / index) - coefficients(derivatives * index)
    return float(abs(((-1.0) ** order[1:] * (2 * order[1:] + 1) * terms).sum() / size) ** 2)
