"""Scattering models of natural surfaces."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray


def bragg(incidence: ArrayLike, permittivity: ArrayLike) -> NDArray:
    """The scattering matrix of a slightly rough surface, such as calm sea or bare soil.

    This is the small perturbation model. It gives the ratio and the phase between hh and vv. The roughness,
    which scales both alike, is left out.

    Parameters
    ----------
    incidence : array_like
        The incidence angle in degrees from the vertical, from 0 to 90.
    permittivity : array_like
        The relative permittivity ε′ − jε″, such as `72 - 60j` for sea water at L-band.

    Returns
    -------
    numpy.ndarray, shape (..., 2, 2)
        The complex matrix diag(hh, vv) of the Bragg coefficients. There is no cross-pol, and vv is the
        stronger away from vertical incidence.

    Examples
    --------
    The sea's vv over hh at 35°, in dB:

    >>> hh, vv = px.theory.bragg(35, 72 - 60j).diagonal()
    >>> print(f"{20 * np.log10(abs(vv / hh)):.1f}")
    5.3
    """
    theta, epsilon = np.radians(incidence), np.asarray(permittivity, complex)
    cos, sin2 = np.cos(theta), np.sin(theta) ** 2
    s = np.sqrt(epsilon - sin2)
    return _diagonal(
        (cos - s) / (cos + s), (epsilon - 1) * (sin2 - epsilon * (1 + sin2)) / (epsilon * cos + s) ** 2
    )


def fresnel(incidence: ArrayLike, permittivity: ArrayLike) -> tuple[NDArray, NDArray]:
    """The reflection coefficients of a smooth, level surface.

    Parameters
    ----------
    incidence : array_like
        The incidence angle in degrees from the vertical, from 0 to 90.
    permittivity : array_like
        The relative permittivity ε′ − jε″, such as `72 - 60j` for sea water at L-band.

    Returns
    -------
    horizontal, vertical : numpy.ndarray
        The complex ratios of the reflected field to the incident one. For metal they are −1 and +1. On a
        surface without loss, the vertical one is 0 at Brewster's angle.
    """
    theta, epsilon = np.radians(incidence), np.asarray(permittivity, complex)
    cos, s = np.cos(theta), np.sqrt(epsilon - np.sin(theta) ** 2)
    return (cos - s) / (cos + s), (epsilon * cos - s) / (epsilon * cos + s)


def dielectric_dihedral(incidence: ArrayLike, ground: ArrayLike, wall: ArrayLike) -> NDArray:
    """The scattering matrix of a double bounce between level ground and an upright wall or trunk.

    Parameters
    ----------
    incidence : array_like
        The incidence angle in degrees from the vertical, from 0 to 90.
    ground, wall : array_like
        The relative permittivity ε′ − jε″ of each.

    Returns
    -------
    numpy.ndarray, shape (..., 2, 2)
        The complex matrix diag(hh, vv), from the products of the Fresnel coefficients of the two. For metal
        it is diag(1, −1).
    """
    (ground_h, ground_v), (wall_h, wall_v) = (
        fresnel(incidence, ground),
        fresnel(90 - np.asarray(incidence), wall),
    )
    return _diagonal(ground_h * wall_h, -ground_v * wall_v)


def _diagonal(hh: NDArray, vv: NDArray) -> NDArray:
    return np.stack(np.broadcast_arrays(hh, vv), axis=-1)[..., None] * np.eye(2)
