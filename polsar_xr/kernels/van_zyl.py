"""Van Zyl's scattering powers, from the eigenvalues of the co-pol part of T."""

from math import sqrt

import numpy as np

from polsar_xr.kernels.elementary import clamp, larger, smaller
from polsar_xr.kernels.jit import Block, helper, kernel, wide_vectors
from polsar_xr.kernels.planes import load_matrix, row_of, span_and_mark

f32 = np.float32


@helper
def _van_zyl(block: Block, out: Block, remove_wires: bool) -> None:
    wide_vectors()
    for r in range(block.shape[0]):
        row, result = block[r], row_of(out, r)
        for i in range(block.shape[2]):
            t11, xr, xi, _, _, t22, _, _, t33 = load_matrix(row, i)
            span, mark = span_and_mark(row, i)
            cross, xx, excess = clamp(t33, 0.0, span), xr * xr + xi * xi, t11 - 2 * t22
            most = smaller(4 * cross, t11 + 2 * t22 - sqrt(excess * excess + 8 * xx))
            wires = clamp(most, 0.0, 4 / 3 * (span - cross)) if remove_wires else 0.0
            rest, lead = larger(span - cross - 0.75 * wires, 0.0), t11 - t22 - 0.25 * wires
            gap = sqrt(lead * lead + 4 * xx)
            surface = clamp(0.5 * (rest + (gap if lead > 0 else -gap)), 0.0, rest)
            result[0, i], result[1, i] = f32(surface) + mark, f32(rest - surface) + mark
            result[2, i] = f32(wires if remove_wires else cross) + mark
            result[3, i] = f32(cross - 0.25 * wires if remove_wires else 0.0) + mark


@kernel
def van_zyl(block: Block, out: Block, remove_wires: bool) -> None:
    """Surface, double bounce, volume and remainder."""
    _van_zyl(block, out, remove_wires)
