"""Canonical targets, and their averages over orientation."""

from __future__ import annotations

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
    """The scattering matrix of a canonical target.

    Parameters
    ----------
    name : str
        One of these, with its matrix at a tilt of 0:

        - "plate", "sphere" and "trihedral": diag(1, 1).
        - "dihedral": diag(1, −1).
        - "wire": diag(1, 0).
        - "right_helix" and "left_helix": [[1, ∓j], [∓j, −1]]/2.
        - "crossed_dipoles": diag(1, −j).
    tilt : array_like, default 0
        The angle of the target's axis from horizontal, about the line of sight, in degrees.

    Returns
    -------
    numpy.ndarray, shape (..., 2, 2)
        The complex matrix S = [[hh, vh], [hv, vv]].

    Raises
    ------
    InputError
        If the name is unknown.
    """
    require_choice("target", name, _TARGETS)
    return rotated(np.array(_TARGETS[name], complex), np.negative(tilt))


def orientation_average(
    scattering: ArrayLike, density: str | Callable[[NDArray], ArrayLike] = "uniform"
) -> NDArray:
    """The mean coherency matrix of a cloud of like targets, turned at random about the line of sight.

    Clouds of wires are the volume models of the Freeman-Durden and Yamaguchi decompositions.

    Parameters
    ----------
    scattering : array_like, shape (..., 2, 2)
        The complex scattering matrix S = [[hh, vh], [hv, vv]].
    density : {"uniform", "sine", "cosine"} or callable, default "uniform"
        How likely each rotation is. "cosine" favours the target as it is given, and "sine" the target turned
        by 90°. A function gets an array of the angles of `rotated`, from −90 to 90 degrees, and returns
        weights of any scale.

    Returns
    -------
    numpy.ndarray, shape (..., 3, 3)
        T3, with the span of one target's coherency matrix.

    Raises
    ------
    InputError
        If the density is unknown, negative, not finite, or 0 everywhere.

    Examples
    --------
    >>> cloud = px.theory.orientation_average(px.theory.target("wire"))
    >>> cloud.diagonal().real.round(3).tolist()
    [0.5, 0.25, 0.25]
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
