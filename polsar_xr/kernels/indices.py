"""Vegetation indices and Shannon's entropy of T3."""

from math import sqrt
from typing import Any

import numpy as np

from polsar_xr.kernels.eigen import find_roots
from polsar_xr.kernels.elementary import DUST, atan2_degrees, clamp, exp, larger, log, smaller
from polsar_xr.kernels.jit import Block, helper, inlined, kernel, wide_vectors
from polsar_xr.kernels.model_free import depolarization
from polsar_xr.kernels.planes import ONE, ZERO, load_matrix, row_of, span_and_mark

f32 = np.float32
_LOG_THIRD_PI_E = f32(np.log(np.pi * np.e / 3))


@helper
def _eigen_rvi(row: Block, roots: Block, out: Block) -> None:
    wide_vectors()
    find_roots(row, roots)
    for i in range(len(out)):
        span, mark = span_and_mark(row, i)
        # The other two follow from the spread, to 1e-7 of the span, at a fraction of the cost of deflating.
        spread, apart = roots[0, i], roots[1, i]
        half = sqrt(larger(3 * spread * spread - 0.75 * apart * apart, 0.0))
        least = span * (1 / 3) + smaller(apart, -0.5 * apart - half)
        out[i] = clamp(f32(4) * (f32(least) / f32(span)), ZERO, f32(4 / 3)) + mark


@kernel
def eigen_rvi(block: Block, out: Block) -> None:
    """Four times the least eigenvalue, over the span."""
    roots = np.empty((2, block.shape[2]))
    for r in range(block.shape[0]):
        _eigen_rvi(block[r], roots, out[r, 0])


@helper
def _power_indices(block: Block, out: Block) -> None:
    wide_vectors()
    for r in range(block.shape[0]):
        row, result = block[r], row_of(out, r)
        for i in range(block.shape[2]):
            span, mark = span_and_mark(row, i)
            per_span = 1 / span
            polarimetric = log(larger(f32(depolarization(row, i, per_span)), DUST))
            result[0, i] = f32(4 * clamp(row[8, i] * per_span, 0.0, 1.0)) + mark
            result[1, i] = f32(3) * (log(f32(span)) + _LOG_THIRD_PI_E) + polarimetric + mark


@kernel
def power_indices(block: Block, out: Block) -> None:
    """The intensity form of the RVI, and Shannon's entropy."""
    _power_indices(block, out)


@inlined
def _geodesic(product: float, norms: float) -> Any:
    """The angle between two matrices, over 90°. `norms` is the product of their squared norms."""
    product = larger(product, 0.0)
    sine = sqrt(f32(larger(norms - product * product, 0.0)))
    return atan2_degrees(sine, f32(product)) * f32(1 / 90)


@helper
def _grvi(row: Block, distances: Block, out: Block) -> None:
    wide_vectors()
    for i in range(len(out)):
        t11, xr, xi, yr, yi, t22, zr, zi, t33 = load_matrix(row, i)
        span, mark = span_and_mark(row, i)
        n = 1 / span
        off = xr * xr + xi * xi + yr * yr + yi * yi + zr * zr + zi * zi
        norm = (t11 * t11 + t22 * t22 + t33 * t33 + 2 * off) * n * n
        c11, c33 = larger(n * (0.5 * (t11 + t22) + xr), 0.0), larger(n * (0.5 * (t11 + t22) - xr), 0.0)
        c13, c22 = 0.5 * n * (t11 - t22), n * t33

        # The plate and the dihedral, then the cylinder and the narrow dihedral: one of each is the nearer.
        equal, unequal = 0.5 * (c11 + c33), 0.8 * c11 + 0.2 * c33
        distances[0, i] = _geodesic(larger(equal + abs(c13), unequal + 0.8 * abs(c13)), norm)
        distances[1, i] = _geodesic(smaller(equal - abs(c13), unequal - 0.8 * abs(c13)), norm)

        v11, v33 = (c11, c33) if c11 + c33 > 1e-15 else (1.0, 1.0)
        v13 = sqrt(v11 * v33) * (1 / 3)
        v22 = 0.5 * (v11 + v33) - v13
        product = c11 * v11 + c22 * v22 + c33 * v33 + 2 * c13 * v13
        distances[2, i] = _geodesic(product, norm * (v11 * v11 + v22 * v22 + v33 * v33 + 2 * v13 * v13))
        out[i] = mark
    for i in range(len(out)):
        ratio, volume = distances[0, i] / distances[1, i], distances[2, i]
        index = clamp((ONE - volume) * exp(f32(2) * volume * log(ratio)), ZERO, ONE)
        out[i] += index if ratio > ZERO else ZERO


@kernel
def grvi(block: Block, out: Block) -> None:
    """The generalised radar vegetation index."""
    distances = np.empty((3, block.shape[2]), f32)
    for r in range(block.shape[0]):
        _grvi(block[r], distances, out[r, 0])
