"""Taking thermal noise out of a C2."""

import numpy as np

from polsar_xr.kernels.jit import Block, helper, kernel, wide_vectors
from polsar_xr.kernels.planes import mark_missing, row_of


@helper
def _subtract(row: Block, noise: Block, marks: Block, out: Block) -> None:
    wide_vectors()
    mark_missing(row, marks)
    f = np.float64
    for i in range(row.shape[1]):
        c11, c22, n1, n2 = f(row[0, i]), f(row[3, i]), f(noise[0, i]), f(noise[1, i])
        coupling = f(row[1, i]) * f(row[1, i]) + f(row[2, i]) * f(row[2, i])
        # The smaller root of det(C − share · N), in the form that neither cancels nor divides by a noise.
        p, q = c11 * n2, c22 * n1
        root = 2 * (c11 * c22 - coupling) / (p + q + np.sqrt((p - q) * (p - q) + 4 * n1 * n2 * coupling))
        share = min(root, 1.0) if root > 0 else 0.0
        out[0, i], out[3, i] = max(c11 - share * n1, 0.0) + marks[i], max(c22 - share * n2, 0.0) + marks[i]
        out[1, i], out[2, i] = row[1, i] + marks[i], row[2, i] + marks[i]


@kernel
def subtract_noise(block: Block, noise: Block, out: Block) -> None:
    """C2 less its two noise powers, or less the largest share of them that leaves no negative eigenvalue."""
    marks = np.empty(block.shape[2], np.float32)
    for r in range(block.shape[0]):
        _subtract(block[r], noise[r], marks, row_of(out, r))
