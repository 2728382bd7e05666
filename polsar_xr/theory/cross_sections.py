"""Radar cross-sections in square metres: of conductors many wavelengths across, and of any sphere."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from polsar_xr.errors import InputError, require_choice
from polsar_xr.theory.radar_equation import Numbers


def trihedral_rcs(
    side: Numbers, wavelength: Numbers, faces: Literal["triangular", "square"] = "triangular"
) -> NDArray:
    """The radar cross-section of a trihedral corner reflector at boresight.

    It is 4π a⁴/(3λ²) for triangular faces, and nine times that for square ones. The side a must be many
    wavelengths long.

    Parameters
    ----------
    side : float or array
        The length in metres of an edge that two faces share.
    wavelength : float or array
        In metres.
    faces : {"triangular", "square"}, default "triangular"
        The shape of the three faces.

    Returns
    -------
    numpy.ndarray
        The radar cross-section in square metres.

    Raises
    ------
    InputError
        If `faces` is unknown.

    Examples
    --------
    A reflector of 2.4 m at L-band, in dB over a square metre:

    >>> print(f"{10 * np.log10(px.theory.trihedral_rcs(2.4, 0.24)):.1f}")
    33.8
    """
    require_choice("faces", faces, ("triangular", "square"))
    return (12 if faces == "square" else 4 / 3) * np.pi * np.asarray(side, float) ** 4 / np.square(wavelength)


def dihedral_rcs(height: Numbers, width: Numbers, wavelength: Numbers) -> NDArray:
    """The radar cross-section of a metal dihedral, many wavelengths across, at boresight.

    Parameters
    ----------
    height, width : float or array
        The sides of each of the two faces, in metres.
    wavelength : float or array
        In metres.

    Returns
    -------
    numpy.ndarray
        The radar cross-section in square metres, 8π (height × width/λ)².
    """
    return 8 * np.pi * (np.multiply(height, width) / wavelength) ** 2


def plate_rcs(height: Numbers, width: Numbers, wavelength: Numbers, angle: Numbers = 0.0) -> NDArray:
    """The radar cross-section of a rectangular metal plate, many wavelengths across.

    This is physical optics, which holds near the normal and is the same for all polarizations.

    Parameters
    ----------
    height, width : float or array
        The sides in metres.
    wavelength : float or array
        In metres.
    angle : float or array, default 0
        The line of sight in degrees off the normal, across the width.

    Returns
    -------
    numpy.ndarray
        The radar cross-section in square metres. Along the normal it is 4π (height × width/λ)².
    """
    lobes = np.sinc(2 * np.sin(np.radians(angle)) * width / wavelength)
    return 4 * np.pi * (lobes * np.cos(np.radians(angle)) * height * width / wavelength) ** 2


def disc_rcs(radius: Numbers, wavelength: Numbers, angle: Numbers = 0.0) -> NDArray:
    """The radar cross-section of a metal disc, many wavelengths across.

    This is physical optics, which holds near the normal and is the same for all polarizations.

    Parameters
    ----------
    radius : float or array
        In metres.
    wavelength : float or array
        In metres.
    angle : float or array, default 0
        The line of sight in degrees off the normal.

    Returns
    -------
    numpy.ndarray
        The radar cross-section in square metres. Along the normal it is 4π³ radius⁴/λ².
    """
    from scipy.special import jv

    x = 4 * np.pi * np.sin(np.radians(angle)) * radius / wavelength
    lobes = jv(0, x) + jv(2, x)  # 2 J1(x)/x, also at 0
    return 4 * np.pi**3 * (lobes * np.cos(np.radians(angle)) * np.square(radius) / wavelength) ** 2


def cylinder_rcs(radius: Numbers, length: Numbers, wavelength: Numbers, angle: Numbers = 0.0) -> NDArray:
    """The radar cross-section of a metal cylinder, many wavelengths across, near broadside.

    Parameters
    ----------
    radius, length : float or array
        In metres.
    wavelength : float or array
        In metres.
    angle : float or array, default 0
        The line of sight in degrees off broadside, towards the axis. The echo of the ends is left out.

    Returns
    -------
    numpy.ndarray
        The radar cross-section in square metres. At broadside it is 2π radius × length²/λ.
    """
    lobes = np.sinc(2 * np.sin(np.radians(angle)) * length / wavelength)
    return 2 * np.pi * (lobes * length) ** 2 * np.cos(np.radians(angle)) * radius / wavelength


def sphere_rcs(radius: Numbers) -> NDArray:
    """The radar cross-section of a metal sphere, many wavelengths across.

    For a small sphere or another material, use `mie_rcs`.

    Parameters
    ----------
    radius : float or array
        In metres.

    Returns
    -------
    numpy.ndarray
        The radar cross-section in square metres, π radius², at any wavelength.
    """
    return np.pi * np.square(radius)


def mie_rcs(radius: Numbers, wavelength: Numbers, index: complex | NDArray) -> NDArray:
    """The radar cross-section of a homogeneous sphere of any size, such as a raindrop, by Mie's series.

    Parameters
    ----------
    radius : float or array
        In metres, above 0 and below 15,000 wavelengths.
    wavelength : float or array
        In metres.
    index : complex or array
        The refractive index n′ − jn″, which is the square root of the relative permittivity. A lossy sphere
        has n″ > 0.

    Returns
    -------
    numpy.ndarray
        The radar cross-section in square metres.

    Raises
    ------
    InputError
        If the radius is out of range, or the index is 0 or has a positive imaginary part.
    """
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
