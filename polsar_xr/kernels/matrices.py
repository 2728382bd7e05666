"""Second-order matrices from channels, and linear maps between matrices."""

import numpy as np

from polsar_xr.kernels.jit import Block, helper, kernel, wide_vectors
from polsar_xr.kernels.planes import mark_missing, row_of


@helper
def combine_planes(row: Block, weights: Block, marks: Block, out: Block) -> None:
    """out = weights @ row, and NaN where the pixel is missing."""
    wide_vectors()
    mark_missing(row, marks)
    for q in range(weights.shape[0]):
        for i in range(row.shape[1]):
            out[q, i] = marks[i]
        for p in range(weights.shape[1]):
            weight = weights[q, p]
            if weight != 0:
                for i in range(row.shape[1]):
                    out[q, i] += weight * row[p, i]


@kernel
def linear_map(block: Block, out: Block, weights: Block) -> None:
    marks = np.empty(block.shape[2], np.float32)
    for r in range(block.shape[0]):
        combine_planes(block[r], weights, marks, out[r])


@kernel
def hermitian_matrices(block: Block, matrices: Block) -> None:
    """Fill `matrices`, complex of shape (rows, columns, n, n), from their planes."""
    size = matrices.shape[2]
    for r in range(block.shape[0]):
        for i in range(block.shape[2]):
            plane = 0
            for m in range(size):
                matrices[r, i, m, m] = block[r, plane, i]
                plane += 1
                for n in range(m + 1, size):
                    element = complex(block[r, plane, i], block[r, plane + 1, i])
                    matrices[r, i, m, n], matrices[r, i, n, m] = element, element.conjugate()
                    plane += 2


@kernel
def outer_product(block: Block, out: Block, weights: Block) -> None:
    """k k† for the scattering vector k = weights @ channels."""
    columns = block.shape[2]
    size = weights.shape[0] // 2
    marks = np.empty(columns, np.float32)
    k = np.empty((2 * size, columns), np.float32)
    for r in range(block.shape[0]):
        combine_planes(block[r], weights, marks, k)
        plane = 0
        for m in range(0, 2 * size, 2):
            for i in range(columns):
                out[r, plane, i] = k[m, i] * k[m, i] + k[m + 1, i] * k[m + 1, i]
            plane += 1
            for n in range(m + 2, 2 * size, 2):
                real, imaginary = row_of(out[r], plane), row_of(out[r], plane + 1)
                for i in range(columns):
                    a, b, c, d = k[m, i], k[m + 1, i], k[n, i], k[n + 1, i]
                    real[i] = a * c + b * d
                    imaginary[i] = b * c - a * d
                plane += 2
