"""Canonical targets, and their averages over orientation."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from polsar_xr.errors import InputError, require_choice
from polsar_xr.theory.bases import coherency_matrix, rotated

_TARGETS = {
    "plate": [[1, 0], [0, 1]],
    "sphere": [[1, 0], [0, 1]],
    "trihedral": [[1, 0], [0, 1]],
    "dihedral": [[1, 0], [0, -1]],
    "wire": [[1, 0], [0, 0]],
    "right_helix": [[0.5, -0.5j], [-0.5j, -0.5]],
    "left_helix": [[0.5, 0.5j], [0.5j, -0.5]],
    "crossed_dipoles": [[1, 0], [0, -1j]],
}
_DENSITIES: dict[str, Callable[[NDArray], NDArray]] = {
    "uniform": np.ones_like,
    "sine": lambda angle: abs(np.sin(np.radians(angle))),
    "cosine": lambda angle: np.cos(np.radians(angle)),
}


def target(name: str, tilt: ArrayLike = 0.0) -> NDArray:
    """The scattering matrix of a canonical target whose axis is `tilt` degrees from horizontal."""
    require_choice("target", name, _TARGETS)
    return rotated(np.array(_TARGETS[name], complex), np.negative(tilt))


def orientation_average(
    scattering: ArrayLike, density: str | Callable[[NDArray], ArrayLike] = "uniform"
) -> NDArray:
    """The mean coherency matrix of a target rotated at random.

    `density` is "uniform", "sine", "cosine", or a function of the angle from −90° to 90°, of any scale.
    """
    if isinstance(density, str):
        require_choice("density", density, _DENSITIES)
        density = _DENSITIES[density]
    # Gauss-Legendre on each degree, so that narrow peaks and steps at whole degrees come out right.
    nodes, weights = np.polynomial.legendre.leggauss(4)
    angles = (np.arange(-90, 90)[:, None] + (nodes + 1) / 2).ravel()
    shares = np.tile(weights, 180) * np.asarray(density(angles))
    if not (shares.min() >= 0 and 0 < shares.sum() < np.inf):
        raise InputError("A density must be finite, never negative, and not 0 everywhere.")
    turned = rotated(coherency_matrix(scattering)[..., None, :, :], angles)
    return np.einsum("n,...nij->...ij", shares / shares.sum(), turned)
