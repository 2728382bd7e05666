"""Sums over the pixels of each class, and counts of those of each power."""

import numpy as np

from polsar_xr.kernels.jit import Block, kernel
from polsar_xr.kernels.planes import ZERO, mark_missing


@kernel
def add_by_label(block: Block, labels: Block, totals: Block) -> None:
    """Add each valid pixel's planes, and a count of 1, to its label's row of `totals`, in float64."""
    planes, columns = block.shape[1:]
    marks = np.empty(columns, np.float32)
    for r in range(block.shape[0]):
        mark_missing(block[r], marks)
        for i in range(columns):
            label = labels[r, 0, i]
            if marks[i] == ZERO and 0 <= label < len(totals):
                total = totals[int(label)]
                for p in range(planes):
                    total[p] += block[r, p, i]
                total[planes] += 1


@kernel
def count_powers(block: Block, terms: Block, dropped_bits: int, counts: Block) -> None:
    """Count each valid pixel under the leading bits of its powers, whose planes `terms` lists."""
    columns = block.shape[2]
    marks, powers = np.empty(columns, np.float32), np.empty(columns, np.float32)
    bits = powers.view(np.int32)
    for r in range(block.shape[0]):
        mark_missing(block[r], marks)
        for n in range(len(terms)):
            powers.fill(0.0)
            for p in terms[n]:
                for i in range(columns):
                    powers[i] += block[r, p, i]
            for i in range(columns):
                if marks[i] == ZERO:
                    counts[n, bits[i] >> dropped_bits if powers[i] > ZERO else 0] += 1
