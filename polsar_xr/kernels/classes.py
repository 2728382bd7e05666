"""Assigning pixels to classes. Labels are whole numbers in float32, and 0 is missing."""

import numpy as np

from polsar_xr.kernels.jit import Block, helper, kernel, wide_vectors
from polsar_xr.kernels.planes import ZERO, load_matrix, mark_missing


@kernel
def zones(block: Block, out: Block, entropy: Block, alpha: Block, plane: int, limits: Block) -> None:
    """The H/alpha zone, plus 9 for each of `limits` that `plane` exceeds. `block` is H, A, alpha and span.

    `entropy` holds two limits, and `alpha` two for each of low, medium and high entropy.
    """
    f32, columns = np.float32, block.shape[2]
    low, high = entropy[0], entropy[1]
    a0, b0, a1, b1, a2, b2 = alpha[0, 0], alpha[0, 1], alpha[1, 0], alpha[1, 1], alpha[2, 0], alpha[2, 1]
    for r in range(block.shape[0]):
        for i in range(columns):
            h, angle = block[r, 0, i], block[r, 2, i]
            last, lower, upper = (
                (f32(3), a2, b2) if h > high else (f32(6), a1, b1) if h > low else (f32(9), a0, b0)
            )
            zone = last - (f32(2) if angle > upper else f32(1) if angle > lower else ZERO)
            out[r, 0, i] = zone if h >= ZERO else ZERO
        for limit in limits:
            for i in range(columns):
                out[r, 0, i] += f32(9) if block[r, plane, i] > limit else ZERO


@helper
def _distances(row: Block, centre: Block, out: Block) -> None:
    wide_vectors()
    offset = centre[1]
    if len(row) == 9:  # The common size, in one pass over the row.
        w0, w1, w2, w3, w4 = centre[2], centre[3], centre[4], centre[5], centre[6]
        w5, w6, w7, w8 = centre[7], centre[8], centre[9], centre[10]
        for i in range(len(out)):
            t0, t1, t2, t3, t4, t5, t6, t7, t8 = load_matrix(row, i)
            first = ((offset + w0 * t0) + (w1 * t1 + w2 * t2)) + (w3 * t3 + w4 * t4)
            out[i] = first + ((w5 * t5 + w6 * t6) + (w7 * t7 + w8 * t8))
        return
    for i in range(len(out)):
        out[i] = offset
    for p in range(len(row)):
        weight = centre[2 + p]
        for i in range(len(out)):
            out[i] += weight * row[p, i]


@kernel
def nearest_centre(block: Block, out: Block, centres: Block) -> None:
    """The class of least ln det V + tr(V⁻¹T). A row of `centres` is the label, ln det V and weights."""
    columns = block.shape[2]
    marks, best, labels = np.empty(columns, np.float32), np.empty(columns), np.empty(columns)
    distances = np.empty(columns)
    for r in range(block.shape[0]):
        row = block[r]
        mark_missing(row, marks)
        best.fill(np.inf)
        labels.fill(0.0)
        for c in centres:
            _distances(row, c, distances)
            label = c[0]
            for i in range(columns):
                distance, so_far, held = distances[i], best[i], labels[i]
                best[i], labels[i] = min(distance, so_far), held + (label - held) * (distance < so_far)
        for i in range(columns):
            out[r, 0, i] = labels[i] if marks[i] == ZERO else 0.0
