"""Matrices as real planes, the form in which kernels hold them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def adjoint(matrix: ArrayLike) -> NDArray:
    return np.conj(np.swapaxes(matrix, -1, -2))


def to_planes(matrix: ArrayLike) -> NDArray:
    """(..., n, n) Hermitian to (..., n²) real: the upper triangle by rows, real part before imaginary."""
    m = np.asarray(matrix)
    planes = []
    for i, j in zip(*np.triu_indices(m.shape[-1]), strict=True):
        planes += [m[..., i, j].real] if i == j else [m[..., i, j].real, m[..., i, j].imag]
    return np.stack(planes, axis=-1)


def from_planes(planes: ArrayLike) -> NDArray:
    """The inverse of `to_planes`."""
    stacked = np.moveaxis(np.asarray(planes), -1, 0)
    size = round(len(stacked) ** 0.5)
    values = iter(stacked)
    matrix = np.empty((*stacked.shape[1:], size, size), complex)
    for i, j in zip(*np.triu_indices(size), strict=True):
        matrix[..., i, j] = next(values) if i == j else next(values) + 1j * next(values)
        matrix[..., j, i] = matrix[..., i, j].conj()
    return matrix


def congruence_weights(transform: ArrayLike) -> NDArray:
    """The real matrix that takes the planes of M to those of A M A†."""
    a = np.asarray(transform)[..., None, :, :]
    units = from_planes(np.eye(a.shape[-1] ** 2))
    return _without_rounding_dust(np.swapaxes(to_planes(a @ units @ adjoint(a)), -1, -2))


def vector_weights(transform: ArrayLike) -> NDArray:
    """The real matrix that takes the planes of a complex vector k to those of A k."""
    a = np.asarray(transform, complex)
    return _without_rounding_dust(np.kron(a.real, np.eye(2)) + np.kron(a.imag, [[0, -1], [1, 0]]))


def _without_rounding_dust(weights: NDArray) -> NDArray:
    # Kernels skip weights that are exactly 0.
    largest = np.abs(weights).max(axis=(-2, -1), keepdims=True)
    return np.ascontiguousarray(np.where(np.abs(weights) < 1e-15 * largest, 0.0, weights))
