"""Whole eigenvectors in closed form, and the mean angles that need them.

An eigenvector is any column of its projector. The longest column has a third of the power or more, so it
is as accurate as the projector. The last eigenvector is at right angles to the other two.
"""

from math import sqrt
from typing import Any

import numpy as np

from polsar_xr.kernels.eigen import deflated, fill_summary, fill_values_and_alphas
from polsar_xr.kernels.elementary import DUST, atan2_degrees, larger
from polsar_xr.kernels.jit import Block, helper, inlined, kernel, wide_vectors
from polsar_xr.kernels.planes import ZERO, Planes, row_of

f32 = np.float32


@inlined
def _column(matrix: Planes, first: Any, second: Any) -> Planes:
    """The first column of a Hermitian matrix, or else the second, or else the third."""
    m11, xr, xi, yr, yi, m22, zr, zi, m33 = matrix
    other = (xr, xi, m22, 0.0, zr, -zi) if second else (yr, yi, zr, zi, m33, 0.0)
    return (m11, 0.0, xr, -xi, yr, -yi) if first else other


@inlined
def _minor(u: Planes, v: Planes) -> tuple[float, float]:
    """The conjugate of the determinant of two pairs of complex numbers."""
    ar, ai, br, bi = u
    cr, ci, dr, di = v
    return (ar * dr - ai * di) - (br * cr - bi * ci), (br * ci + bi * cr) - (ar * di + ai * dr)


@inlined
def _upper_vector(p: Planes, m: Planes, half: float) -> Planes:
    """The eigenvector of +half, from twice its projector: 1 − `p` + `m`/half."""
    n = 1 / half if half > 0 else 0.0
    q11, q22, q33 = p[5] + p[8] + n * m[0], p[0] + p[8] + n * m[5], p[0] + p[5] + n * m[8]
    xr, xi, yr, yi = n * m[1] - p[1], n * m[2] - p[2], n * m[3] - p[3], n * m[4] - p[4]
    # Equal eigenvalues leave it open: it is taken nearest the surface axis, as for alpha.
    first = (q11 >= larger(q22, q33)) if half > 0 else (q11 > DUST * DUST)
    second = (q22 >= q33) | (half == 0)
    return _column((q11, xr, xi, yr, yi, q22, n * m[6] - p[6], n * m[7] - p[7], q33), first, second)


@inlined
def _store(vector: Planes, out: Block, i: int) -> None:
    out[0, i], out[1, i], out[2, i], out[3, i], out[4, i], out[5, i] = vector


@helper
def _fill_vectors(row: Block, roots: Block, shares: Block, e1: Block, e2: Block, e3: Block) -> None:
    wide_vectors()
    for i in range(row.shape[1]):
        (shares[0, i], shares[1, i], shares[2, i]), first, p, remains, half = deflated(row, i, roots)
        u = _column(p, p[0] >= larger(p[5], p[8]), p[5] >= p[8])
        v = _upper_vector(p, remains, half)
        ar, ai = _minor((u[2], u[3], u[4], u[5]), (v[2], v[3], v[4], v[5])) if half > 0 else (0.0, 0.0)
        br, bi = _minor((u[4], u[5], u[0], u[1]), (v[4], v[5], v[0], v[1]))
        cr, ci = _minor((u[0], u[1], u[2], u[3]), (v[0], v[1], v[2], v[3]))
        w = ar, ai, br, bi, cr, ci
        _store(u if first else v, e1, i)
        _store(v if first else w, e2, i)
        _store(w if first else u, e3, i)
    for i in range(row.shape[1]):
        l1, l2, l3 = larger(shares[0, i], ZERO), larger(shares[1, i], ZERO), larger(shares[2, i], ZERO)
        scale = f32(1) / larger(l1 + l2 + l3, f32(1e-38))
        shares[0, i], shares[1, i], shares[2, i] = l1 * scale, l2 * scale, l3 * scale


@inlined
def find_eigenvectors(row: Block, roots: Block, shares: Block, vectors: Block) -> None:
    """Each eigenvalue's share of their sum, largest first, and its eigenvector as six planes.

    An eigenvector has any phase, and a length from 5e-7 to 2. `roots` are those of `find_roots`.
    """
    # As one array, their 18 planes would need more overlap checks than LLVM will make for a vector loop.
    _fill_vectors(row, roots, shares, vectors[0], vectors[1], vectors[2])


@inlined
def load_vector(vector: Block, i: int) -> tuple[Any, ...]:
    return vector[0, i], vector[1, i], vector[2, i], vector[3, i], vector[4, i], vector[5, i]


@helper
def _add_angles(vector: Block, share: Block, beta: Block, delta: Block, gamma: Block) -> None:
    wide_vectors()
    for i in range(len(share)):
        ar, ai, br, bi, cr, ci = load_vector(vector, i)
        beta[i] += share[i] * atan2_degrees(sqrt(cr * cr + ci * ci), sqrt(br * br + bi * bi))
        delta[i] += share[i] * atan2_degrees(bi * ar - br * ai, br * ar + bi * ai)
        gamma[i] += share[i] * atan2_degrees(ci * ar - cr * ai, cr * ar + ci * ai)


@kernel
def h_a_alpha_in_full(block: Block, out: Block) -> None:
    """The planes of `h_a_alpha`; the eigenvalues; their alphas; and, if `out` has room, mean β, δ and γ."""
    columns = block.shape[2]
    marks, roots = np.empty(columns, f32), np.empty((2, columns))
    values, weights = np.empty((3, columns), f32), np.empty((3, columns), f32)
    shares, vectors = np.empty((3, columns), f32), np.empty((3, 6, columns), f32)
    for r in range(block.shape[0]):
        result = row_of(out, r)
        fill_summary(block[r], roots, values, weights, marks, result)
        fill_values_and_alphas(values, weights, marks, result[4:10])
        if len(result) > 10:
            find_eigenvectors(block[r], roots, shares, vectors)
            for p in range(10, 13):
                for i in range(columns):
                    result[p, i] = marks[i]
            for k in range(3):
                _add_angles(vectors[k], shares[k], result[10], result[11], result[12])
