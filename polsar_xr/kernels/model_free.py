"""Scattering powers from Barakat's degree of polarization, with no model of the volume."""

from math import sqrt

import numpy as np

from polsar_xr.kernels.elementary import angle_of, clamp, smaller
from polsar_xr.kernels.jit import Block, helper, inlined, kernel, wide_vectors
from polsar_xr.kernels.planes import load_matrix, row_of, span_and_mark
from polsar_xr.kernels.two_channels import theta_sides

f32 = np.float32


@inlined
def depolarization(row: Block, i: int, per_span: float) -> float:
    """27 det T/span³, from 0 for a singular matrix to 1 for noise."""
    t11, xr, xi, yr, yi, t22, zr, zi, t33 = load_matrix(row, i)
    triple = (xr * zr - xi * zi) * yr + (xr * zi + xi * zr) * yi
    minors = t11 * (zr * zr + zi * zi) + t22 * (yr * yr + yi * yi) + t33 * (xr * xr + xi * xi)
    share = 27 * (t11 * t22 * t33 + 2 * triple - minors) * (per_span * per_span * per_span)
    return clamp(share, 0.0, 1.0)  # type: ignore[no-any-return]


@helper
def _model_free(block: Block, out: Block, with_helix: bool) -> None:
    wide_vectors()
    for r in range(block.shape[0]):
        row, result = block[r], row_of(out, r)
        for i in range(block.shape[2]):
            span, mark = span_and_mark(row, i)
            per_span = 1 / span
            m = sqrt(1 - depolarization(row, i, per_span))
            rise, run = theta_sides(m, clamp(2 * per_span * row[0, i] - 1, -1.0, 1.0))
            odd = clamp(2 * rise * run / (rise * rise + run * run), -1.0, 1.0)
            tangent = smaller(2 * per_span * abs(row[7, i]), 1.0)
            helical = smaller(2 * tangent / (1 + tangent * tangent), 1.0) if with_helix else 0.0
            half = 0.5 * m * span * (1 - helical)
            result[0, i], result[1, i] = f32(half * (1 + odd)) + mark, f32(half * (1 - odd)) + mark
            result[2, i], result[3, i] = f32(span * (1 - m)) + mark, f32(m * span * helical) + mark
            result[4, i], result[5, i] = angle_of(rise, run) + mark, angle_of(tangent, 1.0) + mark
            result[6, i] = f32(m) + mark


@kernel
def model_free(block: Block, out: Block, with_helix: bool) -> None:
    """Surface, double bounce, volume and helix; θ and τ in degrees; the degree of polarization."""
    _model_free(block, out, with_helix)
