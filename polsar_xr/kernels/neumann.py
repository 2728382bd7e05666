"""Neumann's description of a cloud of particles."""

from math import sqrt

import numpy as np

from polsar_xr.kernels.elementary import angle_of, clamp, smaller
from polsar_xr.kernels.jit import Block, helper, kernel, wide_vectors
from polsar_xr.kernels.planes import ONE, ZERO, load_matrix, row_of, span_and_mark

f32 = np.float32
_LARGEST_ANISOTROPY = f32(1000)


@helper
def _neumann(block: Block, out: Block) -> None:
    wide_vectors()
    for r in range(block.shape[0]):
        row, result = block[r], row_of(out, r)
        for i in range(block.shape[2]):
            t11, xr, xi, _, _, t22, _, _, t33 = load_matrix(row, i)
            span, mark = span_and_mark(row, i)
            n = 1 / span
            odd, others = clamp(f32(n * t11), ZERO, ONE), clamp(f32(n * (t22 + t33)), ZERO, ONE)
            real, imaginary = f32(n * xr), f32(n * xi)
            order = sqrt((real * real + imaginary * imaginary) / (odd * others))
            result[0, i] = smaller(sqrt(others / odd), _LARGEST_ANISOTROPY) + mark
            result[1, i] = angle_of(imaginary, real) + mark
            result[2, i] = (clamp(ONE - order, ZERO, ONE) if odd * others > ZERO else ONE) + mark


@kernel
def neumann(block: Block, out: Block) -> None:
    """|δ|, arg δ in degrees and τ, of a deoriented T."""
    _neumann(block, out)
