"""Non-local means: each pixel is averaged with those whose surroundings are like its own."""

from typing import Any

import numpy as np

from polsar_xr.kernels.determinants import determinants_of_sums
from polsar_xr.kernels.elementary import exp, larger, log, smaller
from polsar_xr.kernels.jit import Block, helper, inlined, kernel, wide_vectors
from polsar_xr.kernels.local_statistics import add_weighted, blend, cleaned_block, empty_weights, gain_of
from polsar_xr.kernels.planes import NAN, ONE, ZERO, row_of

# The guide and the patch are both 3 × 3, so each reaches one pixel beyond the search window.
MARGIN = 2

_LOADING = 1e-6
_LARGEST_RATIO = 1e38
# Weights below e to this power are 0, since products with them would be slow subnormal numbers.
_LEAST_EXPONENT = np.float32(-40)


@helper
def _sum_3_by_3(rows: Block, p: int, total: Block) -> None:
    wide_vectors()
    for i in range(len(total)):
        total[i] = 0.0
    for dy in range(3):
        values = rows[dy, p]
        for i in range(len(total)):
            total[i] += np.float64(values[i]) + np.float64(values[i + 1]) + np.float64(values[i + 2])


@helper
def _guide_row(rows: Block, diagonal: Block, scratch: Block, guide: Block) -> None:
    """The 3 × 3 mean of the middle one of three rows, with a little of its span added to the diagonal."""
    wide_vectors()
    planes, columns = guide.shape
    _sum_3_by_3(rows, planes, scratch)
    for i in range(columns):
        scratch[i] = rows[1, planes, i + 1] / scratch[i]
    for p in range(planes):
        mean = row_of(guide, p)
        _sum_3_by_3(rows, p, mean)
        for i in range(columns):
            mean[i] *= scratch[i]
    for i in range(columns):
        scratch[i] = 0.0
    for p in diagonal:
        for i in range(columns):
            scratch[i] += guide[p, i]
    for p in diagonal:
        for i in range(columns):
            guide[p, i] += _LOADING * scratch[i]


@helper
def _log_ratios(joint: Block, own: Block, other: Block, out: Block) -> None:
    """From a determinant and two inverse ones. It is NaN if either of those is."""
    wide_vectors()
    for i in range(len(out)):
        ratio = (joint[i] * own[i]) * (joint[i] * other[i])
        value = log(np.float32(smaller(ratio, _LARGEST_RATIO)))
        out[i] = value if ratio > 0 else NAN


@inlined
def _tally(value: Any) -> tuple[Any, Any]:
    return (value, ONE) if value == value else (ZERO, ZERO)


@helper
def _down_the_patch(recent: Block, r: int, totals: Block, counts: Block) -> None:
    wide_vectors()
    upper, middle, lower = recent[r % 3], recent[(r + 1) % 3], recent[(r + 2) % 3]
    for i in range(len(totals)):
        (a, u), (b, v), (c, w) = _tally(upper[i]), _tally(middle[i]), _tally(lower[i])
        totals[i], counts[i] = a + b + c, u + v + w


@helper
def _weigh(totals: Block, counts: Block, centres: Block, slope: Any, offset: Any, weights: Block) -> None:
    wide_vectors()
    for i in range(len(weights)):
        mean = (totals[i] + totals[i + 1] + totals[i + 2]) / (counts[i] + counts[i + 1] + counts[i + 2])
        exponent, centre = offset - slope * mean, centres[i + 1]
        weight = exp(smaller(exponent, ZERO))
        weights[i] = weight if (centre == centre) & (exponent > _LEAST_EXPONENT) else ZERO


@helper
def _largest_gains(totals: Block, second: Block, diagonal: Block, speckle: float, gains: Block) -> None:
    wide_vectors()
    counts = totals[len(totals) - 1]
    for i in range(len(gains)):
        gains[i] = ZERO
    for n in range(len(diagonal)):
        first = totals[diagonal[n]]
        for i in range(len(gains)):
            gain = gain_of(np.float64(first[i]), second[n, i], np.float64(counts[i]), speckle)
            gains[i] = larger(gains[i], np.float32(gain))


@inlined
def _guides(cleaned: Block, diagonal: Block, width: int) -> tuple[Block, Block]:
    """The guides of all but the outermost pixels, and 1 / det(2 G), which is NaN unless that is positive."""
    guides = np.empty((len(cleaned) - 2, cleaned.shape[1] - 1, width - 2))
    inverses, scratch = np.empty((len(guides), width - 2)), np.empty(width - 2)
    for r in range(len(guides)):
        _guide_row(cleaned[r:], diagonal, scratch, guides[r])
        determinants_of_sums(guides[r], 0, guides[r], 0, scratch)
        for i in range(width - 2):
            inverses[r, i] = 1 / scratch[i] if scratch[i] > 0 else np.nan
    return guides, inverses


@kernel
def non_local(block: Block, out: Block, diagonal: Block, looks: float, expected: float, width: float) -> None:
    """The search window is the margin by which `block` exceeds `out`, less `MARGIN`.

    `expected` is the dissimilarity of pure speckle. Weights fall by e for each `width` times that beyond it.
    """
    rows, planes, columns = out.shape
    half, cleaned = (len(block) - rows) // 2 - MARGIN, cleaned_block(block)
    window, slope, offset = 2 * half + 1, np.float32(1 / (expected * width)), np.float32(1 / width)
    guides, inverses = _guides(cleaned, diagonal, block.shape[2])
    squares = np.empty((len(cleaned), len(diagonal), cleaned.shape[2]))
    for r in range(len(cleaned)):
        for n in range(len(diagonal)):
            for i in range(cleaned.shape[2]):
                squares[r, n, i] = np.float64(cleaned[r, diagonal[n], i]) ** 2
    # For each place in the search window, the dissimilarities of the last three rows.
    recent, joint = np.empty((window, window, 3, columns + 2), np.float32), np.empty(columns + 2)
    sums, counts = np.empty(columns + 2, np.float32), np.empty(columns + 2, np.float32)
    weights, gains = empty_weights(window, columns), np.empty(columns, np.float32)
    totals, second = np.empty((planes + 1, columns), np.float32), np.empty((len(diagonal), columns))
    for newest in range(rows + 2):
        r, own = newest - 2, newest + half
        totals.fill(0.0)
        second.fill(0.0)
        for dy in range(window):
            for dx in range(window):
                ratios = recent[dy, dx]
                determinants_of_sums(guides[own], half, guides[newest + dy], dx, joint)
                _log_ratios(joint, inverses[own, half:], inverses[newest + dy, dx:], ratios[newest % 3])
                if r >= 0:
                    _down_the_patch(ratios, r, sums, counts)
                    _weigh(sums, counts, ratios[(r + 1) % 3], slope, offset, weights[dx])
            if r >= 0:
                if dy == half:
                    weights[half].fill(1.0)
                add_weighted(cleaned[r + MARGIN + dy], MARGIN, weights, totals)
                add_weighted(squares[r + MARGIN + dy], MARGIN, weights, second)
        if r >= 0:
            _largest_gains(totals, second, diagonal, 1 / looks, gains)
            blend(cleaned[r + MARGIN + half], MARGIN + half, totals, gains, out[r])
