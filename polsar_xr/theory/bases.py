"""Scattering vectors and changes of polarization basis."""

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
    """A scattering matrix (2 × 2) or a coherency matrix (3 × 3), turned about the line of sight."""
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
    """T of a scattering matrix."""
    return _outer(channels(scattering) @ vector_from_channels("T3").T)


def covariance_matrix(scattering: ArrayLike) -> NDArray:
    """C of a scattering matrix."""
    return _outer(channels(scattering) @ vector_from_channels("C3").T)


def _outer(vector: NDArray) -> NDArray:
    return vector[..., :, None] * vector[..., None, :].conj()


def in_basis(scattering: ArrayLike, ratio: ArrayLike) -> NDArray:
    """A scattering matrix in the basis whose first state has this polarization ratio."""
    return np.swapaxes(basis_matrix(ratio), -1, -2) @ np.asarray(scattering) @ basis_matrix(ratio)


def to_covariance(coherency: ArrayLike) -> NDArray:
    return PAULI_FROM_LEXICOGRAPHIC.T @ np.asarray(coherency) @ PAULI_FROM_LEXICOGRAPHIC


def to_coherency(covariance: ArrayLike) -> NDArray:
    return PAULI_FROM_LEXICOGRAPHIC @ np.asarray(covariance) @ PAULI_FROM_LEXICOGRAPHIC.T
