"""Sums over the pixels of each class."""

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
