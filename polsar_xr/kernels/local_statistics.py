"""What the adaptive filters share: weighted sums over a window, and the step from a mean back to a pixel."""

from typing import Any

import numpy as np

from polsar_xr.kernels.averaging import clean
from polsar_xr.kernels.jit import Block, helper, inlined, wide_vectors
from polsar_xr.kernels.planes import NAN, ONE, ZERO, row_of

# Weights are applied four at a time, so a row of them ends in zeros, and reaches past the window.
_AT_ONCE = 4


@helper
def _clean_rows(block: Block, marks: Block, out: Block) -> None:
    for r in range(block.shape[0]):
        row = row_of(out, r)
        clean(block[r], marks, row)
        for p in range(len(row)):
            for i in range(block.shape[2], row.shape[1]):
                row[p, i] = ZERO


@inlined
def cleaned_block(block: Block) -> Block:
    """`clean` of every row, with columns of zeros on the right for `add_weighted`."""
    height, planes, width = block.shape
    cleaned = np.empty((height, planes + 1, width + _AT_ONCE - 1), np.float32)
    _clean_rows(block, np.empty(width, np.float32), cleaned)
    return cleaned


@inlined
def empty_weights(window: int, columns: int) -> Block:
    """For `add_weighted`: each pixel's weights on one row of its window."""
    return np.zeros((-(-window // _AT_ONCE) * _AT_ONCE, columns), np.float32)


@helper
def spans_of(cleaned: Block, diagonal: Block, spans: Block, squares: Block) -> None:
    """The span, and its square in float64. Each is a block of one plane."""
    wide_vectors()
    for r in range(len(cleaned)):
        span, square = spans[r, 0], squares[r, 0]
        for i in range(len(span)):
            span[i] = ZERO
        for p in diagonal:
            for i in range(len(span)):
                span[i] += cleaned[r, p, i]
        for i in range(len(span)):
            square[i] = np.float64(span[i]) * np.float64(span[i])


@helper
def add_weighted(row: Block, left: int, weights: Block, totals: Block) -> None:
    """totals[p, i] += Σ weights[k, i] · row[p, left + k + i]."""
    wide_vectors()
    for k in range(0, len(weights), _AT_ONCE):
        a, b, c, d = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        for p in range(len(totals)):
            v, total = row[p, left + k :], totals[p]
            for i in range(len(total)):
                total[i] += (a[i] * v[i] + b[i] * v[i + 1]) + (c[i] * v[i + 2] + d[i] * v[i + 3])


@inlined
def gain_of(total: Any, total_of_squares: Any, count: Any, speckle: float) -> float:
    """The share of a sample's variance that speckle of this relative variance does not explain."""
    spread = total_of_squares * count - total * total
    gain = (spread - speckle * (total * total)) / ((1 + speckle) * spread)
    return gain if (spread > 0) & (gain > 0) else 0.0  # type: ignore[no-any-return]


@helper
def span_gains(totals: Block, squares: Block, diagonal: Block, speckle: float, gains: Block) -> None:
    """`gain_of` the span. The last plane of `totals` counts the pixels."""
    wide_vectors()
    counts = totals[len(totals) - 1]
    for i in range(len(gains)):
        gains[i] = ZERO
    for p in diagonal:
        for i in range(len(gains)):
            gains[i] += totals[p, i]
    for i in range(len(gains)):
        gains[i] = gain_of(np.float64(gains[i]), squares[0, i], np.float64(counts[i]), speckle)


@helper
def blend(row: Block, left: int, totals: Block, gains: Block, out: Block) -> None:
    """mean + gain · (pixel − mean), or NaN for a missing pixel. The counts in `totals` are overwritten."""
    wide_vectors()
    planes, columns = out.shape
    shares, valid = totals[planes], row[planes, left:]
    for i in range(columns):
        share = ONE / shares[i]
        shares[i] = share if valid[i] > ZERO else NAN
    for p in range(planes):
        own, total, result = row[p, left:], totals[p], out[p]
        for i in range(columns):
            mean = total[i] * shares[i]
            result[i] = mean + gains[i] * (own[i] - mean)
