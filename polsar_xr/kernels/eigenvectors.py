"""The angles that need whole eigenvectors. Jacobi's method is slower, but safe for equal eigenvalues."""

from math import sqrt

import numpy as np

from polsar_xr.kernels.elementary import atan2_degrees, larger
from polsar_xr.kernels.jit import Block, helper, inlined, kernel
from polsar_xr.kernels.planes import ZERO, load_matrix, mark_missing


@inlined
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@helper
def _diagonalise(m: Block, vectors: Block) -> None:
    """Rotate the Hermitian `m` until it is diagonal, and `vectors` with it."""
    negligible = 1e-24 * (_power(m[0, 0]) + _power(m[1, 1]) + _power(m[2, 2]))
    for turn in range(24):
        p, q, o = turn % 3, (turn + 1) % 3, (turn + 2) % 3
        if _power(m[p, q]) <= negligible:
            if _power(m[p, o]) + _power(m[q, o]) <= negligible:
                return
            continue
        size = sqrt(_power(m[p, q]))
        ratio = (m[q, q].real - m[p, p].real) / (2 * size)
        tangent = (1.0 if ratio >= 0 else -1.0) / (abs(ratio) + sqrt(1 + ratio * ratio))
        cos = 1 / sqrt(1 + tangent * tangent)
        sin = m[p, q] * (tangent * cos / size)
        m[p, p], m[q, q], m[p, q], m[q, p] = m[p, p] - tangent * size, m[q, q] + tangent * size, 0, 0
        m[o, p], m[o, q] = cos * m[o, p] - sin.conjugate() * m[o, q], sin * m[o, p] + cos * m[o, q]
        m[p, o], m[q, o] = m[o, p].conjugate(), m[o, q].conjugate()
        for k in range(3):
            a, b = vectors[k, p], vectors[k, q]
            vectors[k, p], vectors[k, q] = cos * a - sin.conjugate() * b, sin * a + cos * b


@kernel
def mean_angles(block: Block, out: Block) -> None:
    """The means of β, δ and γ over the eigenvectors, weighted by their eigenvalues."""
    marks, f32 = np.empty(block.shape[2], np.float32), np.float32
    m, vectors = np.empty((3, 3), np.complex128), np.empty((3, 3), np.complex128)
    for r in range(block.shape[0]):
        row = block[r]
        mark_missing(row, marks)
        for i in range(block.shape[2]):
            beta = delta = gamma = total = 0.0
            if marks[i] == ZERO:
                t11, xr, xi, yr, yi, t22, zr, zi, t33 = load_matrix(row, i)
                m[0, 0], m[0, 1], m[0, 2] = t11, complex(xr, xi), complex(yr, yi)
                m[1, 0], m[1, 1], m[1, 2] = complex(xr, -xi), t22, complex(zr, zi)
                m[2, 0], m[2, 1], m[2, 2] = complex(yr, -yi), complex(zr, -zi), t33
                vectors.fill(0)
                vectors[0, 0] = vectors[1, 1] = vectors[2, 2] = 1
                _diagonalise(m, vectors)
                for k in range(3):
                    value, first = larger(m[k, k].real, 0.0), vectors[0, k].conjugate()
                    b, c = vectors[1, k], vectors[2, k]
                    beta += value * atan2_degrees(f32(sqrt(_power(c))), f32(sqrt(_power(b))))
                    delta += value * atan2_degrees(f32((b * first).imag), f32((b * first).real))
                    gamma += value * atan2_degrees(f32((c * first).imag), f32((c * first).real))
                    total += value
            scale = (1 / total if total > 0 else 0.0) + marks[i]
            out[r, 0, i], out[r, 1, i], out[r, 2, i] = beta * scale, delta * scale, gamma * scale
