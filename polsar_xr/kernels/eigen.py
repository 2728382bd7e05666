"""Entropy, anisotropy and alpha angle, in closed form.

The eigenvalue that stands apart is found first, from the characteristic cubic. Removing it leaves a
2 × 2 problem whose gap is a sum of squares, so close eigenvalues lose no accuracy.
"""

from math import sqrt

import numpy as np

from polsar_xr.kernels.elementary import atan2_degrees, clamp, larger, log, smaller
from polsar_xr.kernels.jit import Block, helper, inlined, kernel, wide_vectors
from polsar_xr.kernels.planes import Planes, load_matrix, mark_missing, row_of

f32 = np.float32

# Shares of the span. Below the first, eigenvalues count as equal; below the second, the two small ones
# are only the rounding of a float32 matrix of rank 1.
_EQUAL = 2e-7
_RANK_ONE = 1e-6


@inlined
def _largest_root(r: float) -> float:
    """2 cos(acos(r)/3) for r in [0, 1]: the largest root of x³ − 3x = 2r."""
    x = 1.73206877 + r * (0.33275355 + r * (-0.09171699 + r * (0.03501118 - r * 0.00813005)))
    miss, slope = x * (x * x - 3) - 2 * r, 3 * x * x - 3
    return x - miss * slope / (slope * slope - 3 * x * miss)  # One step of Halley's method reaches 1e-14.


@inlined
def _centred(row: Block, i: int) -> tuple[float, ...]:
    """The mean eigenvalue; the diagonal less that mean; the squared sizes of the other elements."""
    t11, xr, xi, yr, yi, t22, zr, zi, t33 = load_matrix(row, i)
    mean = (t11 + t22 + t33) * (1 / 3)
    return mean, t11 - mean, t22 - mean, t33 - mean, xr * xr + xi * xi, yr * yr + yi * yi, zr * zr + zi * zi


@helper
def find_roots(row: Block, roots: Block) -> None:
    """The spread of each pixel's eigenvalues, and the one that stands apart, less their mean; in float64.

    Short loops overlap their divisions and square roots, where one long loop would wait for each.
    """
    wide_vectors()
    for i in range(row.shape[1]):
        _, xr, xi, yr, yi, _, zr, zi, _ = load_matrix(row, i)
        _, a, b, c, xx, yy, zz = _centred(row, i)
        p2 = (a * a + b * b + c * c) * (1 / 6) + (xx + yy + zz) * (1 / 3)
        triple = (xr * zr - xi * zi) * yr + (xr * zi + xi * zr) * yi
        roots[0, i], roots[1, i] = sqrt(p2), a * b * c + 2 * triple - a * zz - b * yy - c * xx
    for i in range(row.shape[1]):
        p, determinant = roots[0, i], roots[1, i]
        root = p * _largest_root(clamp(abs(determinant) / (2 * p * p * p), 0.0, 1.0))
        roots[1, i] = root if determinant >= 0 else -root


@inlined
def deflated(row: Block, i: int, roots: Block) -> tuple[Planes, bool, Planes, Planes, float]:
    """A pixel's matrix, split at the eigenvalue that stands apart.

    Gives the eigenvalues, largest first; whether that one is the largest; the projector on its eigenvector;
    what remains, with the eigenvalues 0 and ± half; and half, or 0 if the other two count as equal.
    """
    _, xr, xi, yr, yi, _, zr, zi, _ = load_matrix(row, i)
    mean, a, b, c, xx, yy, zz = _centred(row, i)
    p, apart = roots[0, i], roots[1, i]
    equal = _EQUAL * 3 * abs(mean)
    all_equal = p <= equal

    # The projector is the adjugate of (T − λ), over its trace.
    al, bl, cl = a - apart, b - apart, c - apart
    a11, a22, a33 = bl * cl - zz, al * cl - yy, al * bl - xx
    a12r, a12i = yr * zr + yi * zi - cl * xr, yi * zr - yr * zi - cl * xi
    a13r, a13i = xr * zr - xi * zi - bl * yr, xr * zi + xi * zr - bl * yi
    a23r, a23i = xr * yr + xi * yi - al * zr, xr * yi - xi * yr - al * zi
    n = 0.0 if all_equal else 1 / (a11 + a22 + a33)
    p11 = 1.0 if all_equal else n * a11
    projector = p11, n * a12r, n * a12i, n * a13r, n * a13i, n * a22, n * a23r, n * a23i, n * a33

    k, middle = 1.5 * apart * n, -0.5 * apart
    m11, m22, m33 = a - middle - k * a11, b - middle - k * a22, c - middle - k * a33
    m12r, m12i, m13r, m13i = xr - k * a12r, xi - k * a12i, yr - k * a13r, yi - k * a13i
    m23r, m23i = zr - k * a23r, zi - k * a23i
    off = m12r * m12r + m12i * m12i + m13r * m13r + m13i * m13i + m23r * m23r + m23i * m23i
    half = 0.0 if all_equal else sqrt(0.5 * (m11 * m11 + m22 * m22 + m33 * m33) + off)
    remains = m11, m12r, m12i, m13r, m13i, m22, m23r, m23i, m33

    first = (apart >= 0) | all_equal
    apart, middle = (mean, mean) if all_equal else (mean + apart, mean + middle)
    values = (apart, middle + half, middle - half) if first else (middle + half, middle - half, apart)
    return values, first, projector, remains, 0.0 if half <= equal else half


@helper
def _eigensystem(row: Block, values: Block, weights: Block, roots: Block) -> None:
    """The eigenvalues of each pixel, largest first, and cos²α of each. `roots` is float64 scratch."""
    wide_vectors()
    find_roots(row, roots)
    for i in range(row.shape[1]):
        (values[0, i], values[1, i], values[2, i]), first, projector, remains, half = deflated(row, i, roots)
        # Equal eigenvalues leave the eigenvectors open: the first is taken nearest the surface axis.
        own = clamp(projector[0], 0.0, 1.0)
        upper = 1 - own if half == 0 else clamp(0.5 * (1 - own + remains[0] / half), 0.0, 1 - own)
        lower = 1 - own - upper
        weights[0, i] = own if first else upper
        weights[1, i] = upper if first else lower
        weights[2, i] = lower if first else own


@inlined
def _alpha(own: float, others: float) -> float:
    return atan2_degrees(sqrt(others), sqrt(own))


@helper
def _summarise(values: Block, weights: Block, marks: Block, out: Block) -> None:
    wide_vectors()
    zero, one = f32(0), f32(1)
    for i in range(len(marks)):
        l1, l2, l3 = larger(values[0, i], zero), larger(values[1, i], zero), larger(values[2, i], zero)
        share = one / larger(l1 + l2 + l3, f32(1e-38))
        p1, p2, p3 = l1 * share, l2 * share, l3 * share
        entropy = (p1 * log(p1) + p2 * log(p2) + p3 * log(p3)) * f32(-0.9102392266268373)
        anisotropy = (l2 - l3) / (l2 + l3) if p2 + p3 > f32(_RANK_ONE) else zero
        w1, w2, w3 = weights[0, i], weights[1, i], weights[2, i]
        alpha = p1 * _alpha(w1, w2 + w3) + p2 * _alpha(w2, w1 + w3) + p3 * _alpha(w3, w1 + w2)
        mark = marks[i]
        out[0, i], out[1, i] = clamp(entropy, zero, one) + mark, clamp(anisotropy, zero, one) + mark
        out[2, i] = smaller(alpha, f32(90)) + mark


@helper
def fill_summary(row: Block, roots: Block, values: Block, weights: Block, marks: Block, out: Block) -> None:
    """The four planes of `h_a_alpha` for a row. It leaves the other arguments filled, for further use."""
    mark_missing(row, marks)
    _eigensystem(row, values, weights, roots)
    _summarise(values, weights, marks, out)
    for i in range(len(marks)):
        out[3, i] = larger(row[0, i] + row[5, i] + row[8, i], f32(0)) + marks[i]


@kernel
def h_a_alpha(block: Block, out: Block) -> None:
    """Entropy, anisotropy, mean alpha in degrees, and span."""
    columns = block.shape[2]
    marks = np.empty(columns, f32)
    values, weights = np.empty((3, columns), f32), np.empty((3, columns), f32)
    roots = np.empty((2, columns))
    for r in range(block.shape[0]):
        fill_summary(block[r], roots, values, weights, marks, row_of(out, r))


@helper
def fill_values_and_alphas(values: Block, weights: Block, marks: Block, out: Block) -> None:
    """The three eigenvalues, then the alpha angle of each, from what `fill_summary` left."""
    wide_vectors()
    for k in range(3):
        own, second, third = weights[k], weights[(k + 1) % 3], weights[(k + 2) % 3]
        for i in range(len(marks)):
            out[k, i] = larger(values[k, i], f32(0)) + marks[i]
        for i in range(len(marks)):
            out[3 + k, i] = _alpha(own[i], second[i] + third[i]) + marks[i]


@kernel
def combinations(block: Block, out: Block) -> None:
    """(1 − H)(1 − A), H(1 − A), HA and (1 − H)A, from entropy and anisotropy."""
    for r in range(block.shape[0]):
        result = row_of(out, r)
        for i in range(block.shape[2]):
            h, a = block[r, 0, i], block[r, 1, i]
            result[0, i], result[1, i] = (f32(1) - h) * (f32(1) - a), h * (f32(1) - a)
            result[2, i], result[3, i] = h * a, (f32(1) - h) * a
