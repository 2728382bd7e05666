"""Touzi's target scattering vector model, for each eigenvector."""

from math import sqrt
from typing import Any

import numpy as np

from polsar_xr.kernels.eigen import find_roots
from polsar_xr.kernels.eigenvectors import find_eigenvectors, load_vector
from polsar_xr.kernels.elementary import DUST, atan2_degrees, clamp, without_dust
from polsar_xr.kernels.jit import Block, helper, kernel, wide_vectors
from polsar_xr.kernels.planes import ONE, ZERO, row_of, span_and_mark

f32 = np.float32
_HALF = f32(0.5)


@helper
def _set_phase(vector: Block) -> None:
    """Make each vector a unit one with e1 ≥ 0. Without e1, make e2² + e3² positive, or for a helix e2."""
    wide_vectors()
    for i in range(vector.shape[1]):
        ar, ai, br, bi, cr, ci = load_vector(vector, i)
        n: Any = ONE / sqrt((ar * ar + ai * ai) + (br * br + bi * bi) + (cr * cr + ci * ci))
        ar, ai, br, bi, cr, ci = n * ar, n * ai, n * br, n * bi, n * cr, n * ci
        has_first = ar * ar + ai * ai >= DUST * DUST
        sr, si = (br * br - bi * bi) + (cr * cr - ci * ci), f32(2) * (br * bi + cr * ci)
        size = sqrt(sr * sr + si * si)
        root = (size + sr, si) if sr >= ZERO else (si, size - sr)  # It points as the root of e2² + e3² does.
        pr, pi = (ar, ai) if has_first else root if size >= DUST else (br, bi)
        length = sqrt(pr * pr + pi * pi)
        n = ONE / length
        pr, pi = n * pr, n * pi
        e2, e3 = without_dust(br * pr + bi * pi), without_dust(cr * pr + ci * pi)
        sign = ONE if has_first | (e2 > ZERO) | ((e2 == ZERO) & (e3 >= ZERO)) else -ONE
        vector[0, i] = length if has_first else ZERO
        vector[2, i], vector[3, i] = sign * e2, sign * without_dust(bi * pr - br * pi)
        vector[4, i], vector[5, i] = sign * e3, sign * without_dust(ci * pr - cr * pi)


@helper
def _angles(vector: Block, marks: Block, out: Block, as_polsarpro: bool) -> None:
    wide_vectors()
    for i in range(len(marks)):
        e1, _, br, bi, cr, ci = load_vector(vector, i)
        imaginary = (bi, ci) if bi >= ZERO else (-bi, -ci)
        cos, sin = (br, cr) if (br != ZERO) | (cr != ZERO) else imaginary
        cos = cos if (cos != ZERO) | (sin != ZERO) else ONE
        psi, n = _HALF * atan2_degrees(sin, cos), ONE / sqrt(cos * cos + sin * sin)
        v2r, v2i = n * (cos * br + sin * cr), without_dust(n * (cos * bi + sin * ci))
        v3i = without_dust(n * (cos * ci - sin * bi))
        sign, mark = -ONE if as_polsarpro & (cos < ZERO) else ONE, marks[i]
        out[0, i] = atan2_degrees(sqrt(v2r * v2r + v2i * v2i), sqrt(e1 * e1 + v3i * v3i)) + mark
        out[1, i] = sign * atan2_degrees(v2i, v2r) + mark
        out[2, i] = sign * _HALF * atan2_degrees(-v3i, e1) + mark
        out[3, i] = psi + mark


@helper
def _mean(shares: Block, first: Block, second: Block, third: Block, most: Any, out: Block) -> None:
    """The shares may add up to a hair over 1, which must not carry an angle beyond `most`."""
    wide_vectors()
    for i in range(len(out)):
        mean = shares[0, i] * first[i] + shares[1, i] * second[i] + shares[2, i] * third[i]
        out[i] = clamp(mean, -most, most) + ZERO * first[i]


@helper
def _mark(row: Block, marks: Block) -> None:
    wide_vectors()
    for i in range(len(marks)):
        marks[i] = span_and_mark(row, i)[1]


@kernel
def touzi(block: Block, out: Block, as_polsarpro: bool) -> None:
    """αs, φ, τ and ψ in degrees: their means, then those of each eigenvector."""
    columns = block.shape[2]
    marks, roots = np.empty(columns, f32), np.empty((2, columns))
    shares, vectors = np.empty((3, columns), f32), np.empty((3, 6, columns), f32)
    for r in range(block.shape[0]):
        result = row_of(out, r)
        _mark(block[r], marks)
        find_roots(block[r], roots)
        find_eigenvectors(block[r], roots, shares, vectors)
        for k in range(3):
            _set_phase(vectors[k])
            _angles(vectors[k], marks, result[4 * k + 4 : 4 * k + 8], as_polsarpro)
        for p in range(4):
            _mean(shares, result[4 + p], result[8 + p], result[12 + p], f32(45 if p == 2 else 90), result[p])
