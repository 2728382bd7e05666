"""Samples from the integers that are stored."""

import numpy as np

from polsar_xr.kernels.jit import Block, helper, kernel, wide_vectors


@helper
def _divide_row(samples: Block, before: Block, after: Block, weight: np.float32, out: Block) -> None:
    wide_vectors()
    for i in range(len(before)):
        out[i] = np.float32(samples[i]) / (before[i] + weight * (after[i] - before[i]))


@kernel
def divide_by_table(
    samples: Block, stride: int, table: Block, places: Block, out: Block, top: int, left: int
) -> None:
    """Fill part of the image `out` from rows of `samples`, which lie `stride` apart.

    `table` has a column for each sample of a row. Row r takes it at the fractional row `places[r]`.
    """
    for r in range(len(places)):
        before = int(places[r])
        after, weight = min(before + 1, len(table) - 1), np.float32(places[r] - before)
        _divide_row(samples[r * stride :], table[before], table[after], weight, out[top + r, left:])


@kernel
def undo_differences(rows: Block, step: int) -> None:
    """In place, for unsigned words that were each stored less the word `step` before. The sums wrap."""
    for r in range(len(rows)):
        for first in range(step):
            words = rows[r, first::step]
            total = words[0]
            for i in range(1, len(words)):
                total += words[i]
                words[i] = total
