"""Polarization states. Tilt and ellipticity are in degrees, and positive ellipticity is left-handed."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

# (tilt, ellipticity)
STATES = {"h": (0, 0), "v": (90, 0), "+45": (45, 0), "-45": (-45, 0), "right": (0, -45), "left": (0, 45)}


def jones(tilt: ArrayLike, ellipticity: ArrayLike) -> NDArray:
    """The Jones vector of a polarization state, which is its complex electric field.

    Parameters
    ----------
    tilt : array_like
        The angle of the ellipse's major axis from horizontal, in degrees from −90 to 90.
    ellipticity : array_like
        In degrees, from −45 (right circular) through 0 (linear) to 45 (left circular).

    Returns
    -------
    numpy.ndarray, shape (..., 2)
        The complex unit vector [E_H, E_V].
    """
    tau, epsilon = np.radians(tilt), np.radians(ellipticity)
    major, minor = np.cos(epsilon), 1j * np.sin(epsilon)
    return np.stack(
        [np.cos(tau) * major - np.sin(tau) * minor, np.sin(tau) * major + np.cos(tau) * minor], -1
    )


def orthogonal(tilt: ArrayLike, ellipticity: ArrayLike) -> tuple[NDArray, NDArray]:
    """The state that is orthogonal to a given one, and lies opposite it on the Poincaré sphere.

    Parameters
    ----------
    tilt : array_like
        The angle of the ellipse's major axis from horizontal, in degrees from −90 to 90.
    ellipticity : array_like
        In degrees, from −45 (right circular) through 0 (linear) to 45 (left circular).

    Returns
    -------
    tilt : numpy.ndarray
        The given tilt turned by 90 degrees, again from −90 to 90.
    ellipticity : numpy.ndarray
        In degrees, with the other sign.
    """
    return np.where(np.asarray(tilt) > 0, np.subtract(tilt, 90), np.add(tilt, 90)), np.negative(ellipticity)


def polarization_ratio(tilt: ArrayLike, ellipticity: ArrayLike) -> NDArray:
    """The complex polarization ratio ρ = E_V/E_H of a state, which also names a basis for `in_basis`.

    Parameters
    ----------
    tilt : array_like
        The angle of the ellipse's major axis from horizontal, in degrees from −90 to 90.
    ellipticity : array_like
        In degrees, from −45 (right circular) through 0 (linear) to 45 (left circular).

    Returns
    -------
    numpy.ndarray
        ρ. It is 0 for H, infinite for V, ±1 for ±45°, −j for right circular and +j for left circular.
    """
    h, v = np.moveaxis(jones(tilt, ellipticity), -1, 0)
    vertical = abs(h) < 1e-15
    return np.where(vertical, np.inf, v / np.where(vertical, 1, h))


def state_of_ratio(ratio: ArrayLike) -> tuple[NDArray, NDArray]:
    """The tilt and ellipticity of the state with a given polarization ratio.

    This is the inverse of `polarization_ratio`.

    Parameters
    ----------
    ratio : array_like
        The complex ratio E_V/E_H, which is `numpy.inf` for V.

    Returns
    -------
    tilt : numpy.ndarray
        In degrees, from −90 to 90. It is arbitrary for a circular state.
    ellipticity : numpy.ndarray
        In degrees, from −45 (right circular) to 45 (left circular).
    """
    vertical = np.isinf(ratio)
    return state_of_stokes(stokes(np.stack([np.where(vertical, 0, 1), np.where(vertical, 1, ratio)], -1)))


def spinor(tilt: ArrayLike, ellipticity: ArrayLike) -> tuple[NDArray, NDArray]:
    """The spinor angles of a state, which write its polarization ratio as tan γ · exp(jφ).

    Parameters
    ----------
    tilt : array_like
        The angle of the ellipse's major axis from horizontal, in degrees from −90 to 90.
    ellipticity : array_like
        In degrees, from −45 (right circular) through 0 (linear) to 45 (left circular).

    Returns
    -------
    gamma : numpy.ndarray
        γ in degrees, from 0 for H to 90 for V.
    phi : numpy.ndarray
        The phase φ by which E_V leads E_H, in degrees within ±180.
    """
    h, v = np.moveaxis(jones(tilt, ellipticity), -1, 0)
    return np.degrees(np.arctan2(abs(v), abs(h))), np.angle(v * h.conj(), deg=True)


def state_of_spinor(gamma: ArrayLike, phi: ArrayLike) -> tuple[NDArray, NDArray]:
    """The tilt and ellipticity of the state whose polarization ratio is tan γ · exp(jφ).

    This is the inverse of `spinor`.

    Parameters
    ----------
    gamma : array_like
        γ in degrees, from 0 for H to 90 for V.
    phi : array_like
        The phase φ by which E_V leads E_H, in degrees.

    Returns
    -------
    tilt : numpy.ndarray
        In degrees, from −90 to 90. It is arbitrary for a circular state.
    ellipticity : numpy.ndarray
        In degrees, from −45 (right circular) to 45 (left circular).
    """
    h, v = np.cos(np.radians(gamma)), np.sin(np.radians(gamma)) * np.exp(1j * np.radians(phi))
    return state_of_stokes(stokes(np.stack(np.broadcast_arrays(h, v), -1)))


def stokes(field: ArrayLike) -> NDArray:
    """The Stokes vector of a fully polarized wave.

    Unlike fields, Stokes vectors can be averaged, and their mean describes a partly polarized wave.

    Parameters
    ----------
    field : array_like, shape (..., 2)
        The complex Jones vector [E_H, E_V].

    Returns
    -------
    numpy.ndarray, shape (..., 4)
        The real vector [g0, g1, g2, g3]. g0 is the power. The others are the excess of H over V, of +45° over
        −45°, and of left over right circular. Divided by g0, they are the point on the Poincaré sphere.

    Examples
    --------
    >>> left = px.theory.stokes(px.theory.jones(tilt=0, ellipticity=45))
    >>> np.allclose(left, [1, 0, 0, 1])
    True
    """
    h, v = np.moveaxis(np.asarray(field, complex), -1, 0)
    cross = 2 * h.conj() * v
    return np.stack([abs(h) ** 2 + abs(v) ** 2, abs(h) ** 2 - abs(v) ** 2, cross.real, cross.imag], -1)


def state_of_stokes(vector: ArrayLike) -> tuple[NDArray, NDArray]:
    """The tilt and ellipticity of the polarized part of a wave.

    Parameters
    ----------
    vector : array_like, shape (..., 4)
        The Stokes vector [g0, g1, g2, g3], which may be a mean.

    Returns
    -------
    tilt : numpy.ndarray
        In degrees, from −90 to 90. It is arbitrary for a circular state.
    ellipticity : numpy.ndarray
        In degrees, from −45 (right circular) to 45 (left circular).
    """
    _, g1, g2, g3 = np.moveaxis(np.asarray(vector), -1, 0)
    return np.degrees(np.arctan2(g2, g1)) / 2, np.degrees(np.arctan2(g3, np.hypot(g1, g2))) / 2


def degree_of_polarization(vector: ArrayLike) -> NDArray:
    """The share of a wave's power that is polarized.

    Parameters
    ----------
    vector : array_like, shape (..., 4)
        A mean Stokes vector [g0, g1, g2, g3]. That of a single field always gives 1.

    Returns
    -------
    numpy.ndarray
        √(g1² + g2² + g3²)/g0, from 0 for an unpolarized wave to 1.
    """
    g = np.asarray(vector)
    return np.linalg.norm(g[..., 1:], axis=-1) / g[..., 0]


def axial_ratio(ellipticity: ArrayLike) -> NDArray:
    """The minor axis of a polarization ellipse over its major axis, in dB.

    Data sheets of antennas usually give the inverse, which has the other sign.

    Parameters
    ----------
    ellipticity : array_like
        In degrees, from −45 (right circular) through 0 (linear) to 45 (left circular).

    Returns
    -------
    numpy.ndarray
        In dB, from −∞ for a linear state to 0 for a circular one.
    """
    with np.errstate(divide="ignore"):
        return 20 * np.log10(abs(np.tan(np.radians(ellipticity))))
