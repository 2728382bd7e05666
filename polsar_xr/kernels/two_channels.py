"""Analyses of C2, from its Stokes vector. `hand` is +1 if right circular was sent, and −1 if left."""

from math import sqrt

import numpy as np

from polsar_xr.kernels.elementary import DUST, angle_of, clamp, larger, log, smaller, without_dust
from polsar_xr.kernels.jit import Block, helper, inlined, kernel, wide_vectors
from polsar_xr.kernels.planes import NAN, mark_of, row_of

M_CHI, M_DELTA, MF3CC = range(3)

f32 = np.float32
_LARGEST_CPR = 1e6


@inlined
def _wave(row: Block, i: int) -> tuple[float, ...]:
    """g0; g1, g2 and g3 over it, shortened if C2 is indefinite; their length m; 0, or NaN if missing."""
    c11, real, imaginary, c22 = np.float64(row[0, i]), row[1, i], row[2, i], np.float64(row[3, i])
    g0, g1, g2, g3 = c11 + c22, c11 - c22, 2.0 * real, -2.0 * imaginary
    length = sqrt(g1 * g1 + g2 * g2 + g3 * g3)
    scale = 1 / larger(g0, length)
    mark = mark_of(abs(row[0, i]) + abs(real) + abs(imaginary) + abs(row[3, i]))
    return g0, g1 * scale, g2 * scale, g3 * scale, smaller(length * scale, 1.0), mark if g0 > 0 else NAN  # type: ignore[return-value]


@inlined
def _first_alpha(s1: float, s2: float, s3: float, axis: tuple[float, float, float]) -> float:
    """Half the angle between the wave and the `axis` on which a surface lies, which is one of the three."""
    a1, a2, a3 = axis
    across = (1 - abs(a1)) * s1 * s1 + (1 - abs(a2)) * s2 * s2 + (1 - abs(a3)) * s3 * s3
    return f32(0.5) * angle_of(sqrt(across), a1 * s1 + a2 * s2 + a3 * s3)  # type: ignore[return-value]


@kernel
def stokes(block: Block, out: Block) -> None:
    """g0 to g3, and the degree of polarization."""
    for r in range(block.shape[0]):
        row, result = block[r], row_of(out, r)
        for i in range(block.shape[2]):
            g0, s1, s2, s3, m, mark = _wave(row, i)
            result[0, i], result[1, i], result[2, i] = g0 + mark, g0 * s1 + mark, g0 * s2 + mark
            result[3, i], result[4, i] = g0 * s3 + mark, m + mark


@helper
def _h_a_alpha(block: Block, out: Block, axis: tuple[float, float, float]) -> None:
    wide_vectors()
    for r in range(block.shape[0]):
        row, result = block[r], row_of(out, r)
        for i in range(block.shape[2]):
            g0, s1, s2, s3, m, mark = _wave(row, i)
            p1, p2 = f32(0.5 + 0.5 * m), f32(0.5 - 0.5 * m)
            entropy = (p1 * log(p1) + p2 * log(p2)) * f32(-1.4426950408889634)
            result[0, i], result[1, i] = clamp(entropy, f32(0), f32(1)) + mark, f32(m) + mark
            result[2, i] = f32(45 + m * (_first_alpha(s1, s2, s3, axis) - 45)) + mark
            result[3, i] = f32(g0) + mark


@kernel
def h_a_alpha(block: Block, out: Block, axis: tuple[float, float, float]) -> None:
    """Entropy, anisotropy, mean alpha in degrees, and span."""
    _h_a_alpha(block, out, axis)


@kernel
def eigenvalues_and_alphas(block: Block, out: Block, axis: tuple[float, float, float]) -> None:
    """The two eigenvalues, then the alpha angle of each."""
    for r in range(block.shape[0]):
        row, result = block[r], row_of(out, r)
        for i in range(block.shape[2]):
            g0, s1, s2, s3, m, mark = _wave(row, i)
            alpha = _first_alpha(s1, s2, s3, axis)
            result[0, i], result[1, i] = 0.5 * g0 * (1 + m) + mark, 0.5 * g0 * (1 - m) + mark
            result[2, i], result[3, i] = alpha + mark, 90 - alpha + mark


@inlined
def theta_sides(m: float, q: float) -> tuple[float, float]:
    """The numerator and the denominator of tan θ."""
    return m * q, 0.25 * (1 - q * q) + m * m


@helper
def _compact_powers(block: Block, out: Block, hand: float, method: int) -> None:
    wide_vectors()
    for r in range(block.shape[0]):
        row, result = block[r], row_of(out, r)
        for i in range(block.shape[2]):
            g0, _, s2, s3, m, mark = _wave(row, i)
            q = -hand * s3
            rise, run = without_dust(q), without_dust(s2)
            by_delta = m * rise / sqrt(larger(rise * rise + run * run, 1e-30))
            rise, run = theta_sides(m, q)
            by_theta = m * 2 * rise * run / (rise * rise + run * run)
            odd = clamp(q if method == M_CHI else by_delta if method == M_DELTA else by_theta, -m, m)
            result[0, i], result[1, i] = f32(0.5 * g0 * (m + odd)) + mark, f32(0.5 * g0 * (m - odd)) + mark
            result[2, i] = f32(g0 * (1 - m)) + mark


@kernel
def compact_powers(block: Block, out: Block, hand: float, method: int) -> None:
    """Surface, double bounce and volume."""
    _compact_powers(block, out, hand, method)


@kernel
def compact_angles(block: Block, out: Block, hand: float) -> None:
    """χ, αs, δ and θ."""
    for r in range(block.shape[0]):
        row, result = block[r], row_of(out, r)
        for i in range(block.shape[2]):
            _, s1, s2, s3, m, mark = _wave(row, i)
            q = -hand * s3
            chi = 0.5 * angle_of(-q, sqrt(s1 * s1 + s2 * s2)) + mark
            rise, run = theta_sides(m, q)
            result[0, i], result[1, i] = chi, chi + 45
            result[2, i], result[3, i] = angle_of(q, s2) + mark, angle_of(rise, run) + mark


@helper
def _indices(block: Block, out: Block, hand: float) -> None:
    wide_vectors()
    for r in range(block.shape[0]):
        row, result = block[r], row_of(out, r)
        for i in range(block.shape[2]):
            g0, _, _, s3, m, mark = _wave(row, i)
            same, opposite = larger(1 + hand * s3, 0.0), larger(1 - hand * s3, 0.0)
            intensity = f32(2) * log(f32(0.5 * np.pi * np.e * g0))
            result[0, i], result[1, i] = (
                f32(1 - 0.5 * m * (1 + m)) + mark,
                f32(larger(4 * row[3, i] / g0, 0.0)) + mark,
            )
            result[2, i] = f32(smaller(same / opposite, _LARGEST_CPR)) + mark
            result[3, i] = intensity + log(f32(larger(1 - m * m, DUST))) + mark


@kernel
def indices(block: Block, out: Block, hand: float) -> None:
    """DpRVI, RVI, the circular polarization ratio, and Shannon's entropy."""
    _indices(block, out, hand)
