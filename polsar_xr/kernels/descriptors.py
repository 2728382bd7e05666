"""Small per-pixel descriptions of a target."""

from math import sqrt

import numpy as np

from polsar_xr.kernels.elementary import clamp
from polsar_xr.kernels.jit import Block, kernel
from polsar_xr.kernels.planes import ZERO, load_matrix, mark_missing, row_of


@kernel
def not_negative(block: Block, out: Block) -> None:
    for r in range(block.shape[0]):
        for p in range(block.shape[1]):
            for i in range(block.shape[2]):
                out[r, p, i] = ZERO if block[r, p, i] < ZERO else block[r, p, i]


@kernel
def polarized_share(block: Block, out: Block) -> None:
    """The degree of polarization of Stokes vectors; 0 where nothing returns."""
    f = np.float64
    for r in range(block.shape[0]):
        for i in range(block.shape[2]):
            g0, g1, g2, g3 = f(block[r, 0, i]), f(block[r, 1, i]), f(block[r, 2, i]), f(block[r, 3, i])
            out[r, 0, i] = clamp(sqrt(g1 * g1 + g2 * g2 + g3 * g3) / g0, 0.0, 1.0) + 0 * g0


@kernel
def asymmetry(block: Block, out: Block) -> None:
    """The distance from T to reflection, rotation and azimuthal symmetry, over its norm."""
    marks = np.empty(block.shape[2], np.float32)
    for r in range(block.shape[0]):
        row, result = block[r], row_of(out, r)
        mark_missing(row, marks)
        for i in range(block.shape[2]):
            t11, xr, xi, yr, yi, t22, zr, zi, t33 = load_matrix(row, i)
            x, y, real, helix = 2 * (xr * xr + xi * xi), 2 * (yr * yr + yi * yi), 2 * zr * zr, 2 * zi * zi
            scale = 1 / (t11 * t11 + t22 * t22 + t33 * t33 + x + y + real + helix) + marks[i]
            rotation = x + y + real + 0.5 * (t22 - t33) * (t22 - t33)
            result[0, i] = sqrt(np.float32((y + real + helix) * scale))
            result[1, i] = sqrt(np.float32(rotation * scale))
            result[2, i] = sqrt(np.float32((rotation + helix) * scale))


@kernel
def relative_to_hh(block: Block, out: Block) -> None:
    """The channels with the phase of hh taken out."""
    columns = block.shape[2]
    marks, turn = np.empty(columns, np.float32), np.empty((2, columns), np.float32)
    for r in range(block.shape[0]):
        row = block[r]
        mark_missing(row, marks)
        for i in range(columns):
            a, b = np.float64(row[0, i]), np.float64(row[1, i])
            size = sqrt(a * a + b * b)
            turn[0, i], turn[1, i] = (a / size if size > 0 else 1.0) + marks[i], b / size if size > 0 else 0.0
        for p in range(0, 8, 2):
            real, imaginary = row_of(out[r], p), row_of(out[r], p + 1)
            for i in range(columns):
                a, b, cos, sin = row[p, i], row[p + 1, i], turn[0, i], turn[1, i]
                real[i], imaginary[i] = a * cos + b * sin, b * cos - a * sin
        for i in range(columns):
            out[r, 1, i] = marks[i]
