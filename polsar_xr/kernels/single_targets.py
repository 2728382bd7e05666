"""Krogager's amplitudes and Cameron's classes, which take a pixel for one target."""

from math import cos, pi, sqrt
from typing import Any

import numpy as np

from polsar_xr.kernels.elementary import clamp, smaller
from polsar_xr.kernels.jit import Block, helper, inlined, kernel, wide_vectors
from polsar_xr.kernels.planes import load_channels, row_of, span_and_mark

f32 = np.float32
f64: Any = np.float64
# A target within 22.5° of a symmetric one, or of a helix, shares this much of its power with it.
_NEAR = cos(pi / 8) ** 2


@helper
def _krogager(block: Block, out: Block) -> None:
    wide_vectors()
    for r in range(block.shape[0]):
        row, result = block[r], row_of(out, r)
        for i in range(block.shape[2]):
            span, mark = span_and_mark(row, i)
            odd = clamp(f64(row[0, i]), 0.0, span)
            b0 = 0.5 * (span - odd)
            f = smaller(f64(abs(row[7, i])), b0)
            diplane = sqrt(f32(b0 - f))
            result[0, i], result[1, i] = sqrt(f32(0.5 * odd)) + mark, diplane + mark
            result[2, i] = sqrt(f32(b0 + f)) - diplane + mark


@kernel
def krogager(block: Block, out: Block) -> None:
    """The amplitudes of the sphere, the diplane and the helix."""
    _krogager(block, out)


@inlined
def _better(best: tuple[float, float], match: float, label: float) -> tuple[float, float]:
    return (match, label) if match > best[0] else best


@inlined
def _symmetric_class(odd: float, even: float, real: float, imaginary: float) -> float:
    """From |k1|², |w|² and the sizes of the parts of k1 w*.

    A match is |k1 (1 + z0*) + w (1 − z0*)|²/(1 + |z0|²), for the better sign of w.
    """
    best = _better((2 * odd, 1.0), 2 * even, 2.0)
    best = _better(best, odd + even + 2 * real, 3.0)
    best = _better(best, 1.8 * odd + 0.2 * even + 1.2 * real, 4.0)
    best = _better(best, 0.2 * odd + 1.8 * even + 1.2 * real, 5.0)
    return _better(best, odd + even + 2 * imaginary, 6.0)[1]


@helper
def _cameron(block: Block, out: Block) -> None:
    wide_vectors()
    for r in range(block.shape[0]):
        row, result = block[r], row_of(out, r)
        for i in range(block.shape[2]):
            hhr, hhi, hvr, hvi, vhr, vhi, vvr, vvi, valid = load_channels(row, i)
            # The Pauli vector (a, b, c) and the part d that is not reciprocal, all times √2.
            ar, ai, br, bi = f64(hhr) + vvr, f64(hhi) + vvi, f64(hhr) - vvr, f64(hhi) - vvi
            cr, ci, dr, di = f64(hvr) + vhr, f64(hvi) + vhi, f64(hvr) - vhr, f64(hvi) - vhi
            odd, bb, cc = ar * ar + ai * ai, br * br + bi * bi, cr * cr + ci * ci
            along, across, f = bb - cc, 2 * (br * cr + bi * ci), bi * cr - br * ci
            length, total = sqrt(along * along + across * across), odd + bb + cc

            x, y = (length + along, across) if along >= 0 else (across, length - along)  # along 2θ
            x = x if length > 0 else 1.0
            n = 1 / sqrt(x * x + y * y)
            wr, wi = n * (x * br + y * cr), n * (x * bi + y * ci)
            even = wr * wr + wi * wi
            symmetric = _symmetric_class(odd, even, abs(ar * wr + ai * wi), abs(ai * wr - ar * wi))
            other = (7.0 if f < 0 else 8.0) if 0.5 * (bb + cc) + abs(f) >= _NEAR * total else 9.0
            label = symmetric if odd + even >= _NEAR * total else other
            result[0, i] = valid * f32(10.0 if dr * dr + di * di > total else label)


@kernel
def cameron(block: Block, out: Block) -> None:
    """The class of each scattering matrix, from 1 to 10; 0 if it is missing."""
    _cameron(block, out)
