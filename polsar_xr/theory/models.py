"""Scattering models of natural surfaces."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def bragg(incidence: ArrayLike, permittivity: ArrayLike) -> NDArray:
    """The scattering matrix of a slightly rough surface, at `incidence` degrees."""
    theta, epsilon = np.radians(incidence), np.asarray(permittivity, complex)
    cos, sin2 = np.cos(theta), np.sin(theta) ** 2
    s = np.sqrt(epsilon - sin2)
    return _diagonal(
        (cos - s) / (cos + s), (epsilon - 1) * (sin2 - epsilon * (1 + sin2)) / (epsilon * cos + s) ** 2
    )


def fresnel(incidence: ArrayLike, permittivity: ArrayLike) -> tuple[NDArray, NDArray]:
    """The reflection coefficients for H and V. For metal they are −1 and +1."""
    theta, epsilon = np.radians(incidence), np.asarray(permittivity, complex)
    cos, s = np.cos(theta), np.sqrt(epsilon - np.sin(theta) ** 2)
    return (cos - s) / (cos + s), (epsilon * cos - s) / (epsilon * cos + s)


def dielectric_dihedral(incidence: ArrayLike, ground: ArrayLike, wall: ArrayLike) -> NDArray:
    """The scattering matrix of a ground and a wall of these permittivities. For metal it is diag(1, −1)."""
    (ground_h, ground_v), (wall_h, wall_v) = (
        fresnel(incidence, ground),
        fresnel(90 - np.asarray(incidence), wall),
    )
    return _diagonal(ground_h * wall_h, -ground_v * wall_v)


def _diagonal(hh: NDArray, vv: NDArray) -> NDArray:
    return np.stack(np.broadcast_arrays(hh, vv), axis=-1)[..., None] * np.eye(2)
