"""Scattering vectors and changes of polarization basis."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from polsar_xr.model.kinds import KINDS

PAULI_FROM_LEXICOGRAPHIC = np.array([[1, 0, 1], [1, 0, -1], [0, np.sqrt(2.0), 0]]) / np.sqrt(2.0)

NAMED_BASES: dict[str, complex] = {"linear": 0j, "circular": -1j, "diagonal": 1 + 0j}


def basis_matrix(ratio: ArrayLike) -> NDArray:
    """The unitary V whose columns are the state of polarization ratio E_V/E_H and its orthogonal state."""
    rho = np.asarray(ratio, complex)
    vertical = np.isinf(rho)
    h, v = np.where(vertical, 0, 1), np.where(vertical, 1, rho)
    matrix = np.stack([np.stack([h, -v.conj()], -1), np.stack([v, h], -1)], -2)
    return matrix / np.hypot(h, np.abs(v))[..., None, None]


def channel_transform(ratio: complex) -> NDArray:
    """S' = Vᵀ S V as a 4 × 4 matrix on [hh, hv, vh, vv]."""
    transposed = basis_matrix(ratio).T
    return np.kron(transposed, transposed)


def vector_from_channels(kind: str, ratio: complex = 0j) -> NDArray:
    """The matrix from [hh, hv, vh, vv] to the vector behind a kind of scene, in the basis of `ratio`.

    Its rows are orthonormal, so its adjoint leads back.
    """
    return np.array(KINDS[kind].from_channels) @ channel_transform(ratio)


def rotation_matrix(angle: ArrayLike) -> NDArray:
    """R = [[cos, sin], [−sin, cos]] of an angle in degrees."""
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    return np.stack([np.stack([cos, sin], -1), np.stack([-sin, cos], -1)], -2)


def rotated(matrix: ArrayLike, angle: ArrayLike) -> NDArray:
    """A scattering or coherency matrix, turned about the line of sight.

    S becomes R S Rᵀ with R = [[cos θ, sin θ], [−sin θ, cos θ]]. That turns the antennas by θ, so a target
    whose tilt is θ becomes horizontal.

    Parameters
    ----------
    matrix : array_like, shape (..., 2, 2) or (..., 3, 3)
        A scattering matrix or a coherency matrix T3. Convert a C3 with `to_coherency` first.
    angle : array_like
        θ in degrees.

    Returns
    -------
    numpy.ndarray
        Matrices of the same kind and the same span.
    """
    m = np.asarray(matrix)
    if m.shape[-1] == 2:
        turn = rotation_matrix(angle)
    else:
        turn = np.zeros((*np.shape(angle), 3, 3))
        turn[..., 0, 0], turn[..., 1:, 1:] = 1, rotation_matrix(2 * np.asarray(angle))
    return turn @ m @ np.swapaxes(turn, -1, -2)


def channels(scattering: ArrayLike) -> NDArray:
    """[hh, hv, vh, vv] of S = [[hh, vh], [hv, vv]]."""
    s = np.asarray(scattering)
    return np.swapaxes(s, -1, -2).reshape(*s.shape[:-2], 4)


def coherency_matrix(scattering: ArrayLike) -> NDArray:
    """The coherency matrix T3 of a single target.

    T = k k† with the Pauli vector k = [hh + vv, hh − vv, hv + vh]/√2. Average several to describe a
    distributed target.

    Parameters
    ----------
    scattering : array_like, shape (..., 2, 2)
        The complex scattering matrix S = [[hh, vh], [hv, vv]].

    Returns
    -------
    numpy.ndarray, shape (..., 3, 3)
        A Hermitian matrix of rank 1, whose diagonal holds the three Pauli powers.

    Examples
    --------
    >>> px.theory.coherency_matrix(px.theory.target("dihedral")).diagonal().real.round(3).tolist()
    [0.0, 2.0, 0.0]
    """
    return _outer(channels(scattering) @ vector_from_channels("T3").T)


def covariance_matrix(scattering: ArrayLike) -> NDArray:
    """The covariance matrix C3 of a single target.

    C = k k† with the lexicographic vector k = [hh, (hv + vh)/√2, vv].

    Parameters
    ----------
    scattering : array_like, shape (..., 2, 2)
        The complex scattering matrix S = [[hh, vh], [hv, vv]].

    Returns
    -------
    numpy.ndarray, shape (..., 3, 3)
        A Hermitian matrix of rank 1. Its diagonal holds the hh power, twice the cross-pol power, and the vv
        power.
    """
    return _outer(channels(scattering) @ vector_from_channels("C3").T)


def _outer(vector: NDArray) -> NDArray:
    return vector[..., :, None] * vector[..., None, :].conj()


def in_basis(scattering: ArrayLike, ratio: ArrayLike) -> NDArray:
    """A scattering matrix as antennas of another polarization basis would measure it.

    S becomes Vᵀ S V, where the columns of the unitary V are the first state of the basis and the state
    orthogonal to it.

    Parameters
    ----------
    scattering : array_like, shape (..., 2, 2)
        The complex scattering matrix S = [[hh, vh], [hv, vv]].
    ratio : array_like
        The complex polarization ratio E_V/E_H of the first state: 0 for H/V, 1 for ±45° and `-1j` for right
        and left circular.

    Returns
    -------
    numpy.ndarray, shape (..., 2, 2)
        The matrix with the first state in the place of H, and the second in that of V.
    """
    return np.swapaxes(basis_matrix(ratio), -1, -2) @ np.asarray(scattering) @ basis_matrix(ratio)


def to_covariance(coherency: ArrayLike) -> NDArray:
    """The covariance matrix C3 that holds the same information as a coherency matrix T3.

    Parameters
    ----------
    coherency : array_like, shape (..., 3, 3)
        T3, of the Pauli vector [hh + vv, hh − vv, hv + vh]/√2.

    Returns
    -------
    numpy.ndarray, shape (..., 3, 3)
        C3, of the vector [hh, (hv + vh)/√2, vv]. The span and the eigenvalues stay the same.
    """
    return PAULI_FROM_LEXICOGRAPHIC.T @ np.asarray(coherency) @ PAULI_FROM_LEXICOGRAPHIC


def to_coherency(covariance: ArrayLike) -> NDArray:
    """The coherency matrix T3 that holds the same information as a covariance matrix C3.

    Parameters
    ----------
    covariance : array_like, shape (..., 3, 3)
        C3, of the vector [hh, (hv + vh)/√2, vv].

    Returns
    -------
    numpy.ndarray, shape (..., 3, 3)
        T3, of the Pauli vector [hh + vv, hh − vv, hv + vh]/√2. The span and the eigenvalues stay the same.
    """
    return PAULI_FROM_LEXICOGRAPHIC @ np.asarray(covariance) @ PAULI_FROM_LEXICOGRAPHIC.T
