"""The improved Lee sigma filter."""

from typing import Any

import numpy as np

from polsar_xr.kernels.jit import Block, helper, inlined, kernel, wide_vectors
from polsar_xr.kernels.local_statistics import (
    add_weighted,
    blend,
    cleaned_block,
    empty_weights,
    gain_of,
    span_gains,
    spans_of,
)
from polsar_xr.kernels.planes import ONE, ZERO, row_of

_BRIGHT_IN_A_CORE = np.float32(5)


@inlined
def _three_above(values: Block, i: int, limit: Any) -> Any:
    return (
        np.float32(values[i] > limit) + np.float32(values[i + 1] > limit) + np.float32(values[i + 2] > limit)
    )


@helper
def _mark_cores(cleaned: Block, p: int, limit: Any, cores: Block) -> None:
    """1 where a pixel and most of its 3 × 3 exceed `limit`. `cores` lacks the block's outermost pixels."""
    wide_vectors()
    for r in range(len(cores)):
        a, b, c, core = cleaned[r, p], cleaned[r + 1, p], cleaned[r + 2, p], row_of(cores, r)
        for i in range(len(core)):
            bright = _three_above(a, i, limit) + _three_above(b, i, limit) + _three_above(c, i, limit)
            core[i] = ONE if (b[i + 1] > limit) & (bright >= _BRIGHT_IN_A_CORE) else ZERO


@helper
def _mark_targets(cleaned: Block, p: int, limit: Any, cores: Block, margin: int, targets: Block) -> None:
    """Add 1 where a pixel exceeds `limit` and has a core in its 3 × 3."""
    wide_vectors()
    for r in range(len(targets)):
        top, left = r + margin - 2, margin - 2
        a, b, c = cores[top, left:], cores[top + 1, left:], cores[top + 2, left:]
        own, target = cleaned[r + margin, p, margin:], row_of(targets, r)
        for i in range(len(target)):
            near = _three_above(a, i, ZERO) + _three_above(b, i, ZERO) + _three_above(c, i, ZERO)
            target[i] += ONE if (own[i] > limit) & (near > ZERO) else ZERO


@inlined
def _three_moments(values: Block, i: int) -> tuple[Any, Any]:
    a, b, c = np.float64(values[i]), np.float64(values[i + 1]), np.float64(values[i + 2])
    return a + b + c, a * a + b * b + c * c


@helper
def _estimate(rows: Block, p: int, left: int, speckle: float, estimates: Block) -> None:
    """The first guess at a power, from the 3 × 3 that starts at column `left` of these rows."""
    wide_vectors()
    last = rows.shape[1] - 1
    a, b, c = rows[0, p, left:], rows[1, p, left:], rows[2, p, left:]
    u, v, w = rows[0, last, left:], rows[1, last, left:], rows[2, last, left:]
    for i in range(len(estimates)):
        (a1, a2), (b1, b2), (c1, c2) = _three_moments(a, i), _three_moments(b, i), _three_moments(c, i)
        count = np.float64(_three_above(u, i, ZERO) + _three_above(v, i, ZERO) + _three_above(w, i, ZERO))
        total = a1 + b1 + c1
        mean = total / count
        estimates[i] = mean + gain_of(total, a2 + b2 + c2, count, speckle) * (b[i + 1] - mean)


@helper
def _select(
    row: Block, left: int, window: int, diagonal: Block, estimates: Block, low: Any, high: Any, weights: Block
) -> None:
    """1 for each pixel in a row of the window whose every power is within the range around its estimate."""
    wide_vectors()
    for k in range(window):
        weight = row_of(weights, k)
        for i in range(len(weight)):
            weight[i] = ONE
        for n in range(len(diagonal)):
            powers, estimate = row[diagonal[n], left + k :], estimates[n]
            for i in range(len(weight)):
                inside = (powers[i] >= low * estimate[i]) & (powers[i] <= high * estimate[i])
                weight[i] *= ONE if inside else ZERO


@helper
def _keep(row: Block, left: int, targets: Block, totals: Block) -> None:
    """Make a pixel its own mean if it is a target, or if nothing was selected for it."""
    wide_vectors()
    counts = totals[len(totals) - 1]
    for i in range(len(targets)):
        targets[i] += ONE if counts[i] == ZERO else ZERO
    for p in range(len(totals)):
        own, total = row[p, left:], row_of(totals, p)
        for i in range(len(targets)):
            pixel, summed = own[i], total[i]
            total[i] = pixel if targets[i] > ZERO else summed


@kernel
def lee_sigma(
    block: Block,
    out: Block,
    diagonal: Block,
    window: int,
    looks: float,
    sigma_range: tuple[float, float, float],
    bright: Block,
) -> None:
    """`sigma_range` is the two ends of the range, and the variance of speckle inside it.

    `bright` holds, for each plane of `diagonal`, the power above which a pixel may belong to a target.
    """
    rows, planes, columns = out.shape
    margin, cleaned = (len(block) - rows) // 2, cleaned_block(block)
    shape = len(cleaned), 1, cleaned.shape[2]
    spans, squares = np.empty(shape, np.float32), np.empty(shape)
    spans_of(cleaned, diagonal, spans, squares)
    cores = np.empty((len(block) - 2, block.shape[2] - 2), np.float32)
    targets = np.zeros((rows, columns), np.float32)
    for n in range(len(diagonal)):
        _mark_cores(cleaned, diagonal[n], bright[n], cores)
        _mark_targets(cleaned, diagonal[n], bright[n], cores, margin, targets)
    low, high, start = np.float32(sigma_range[0]), np.float32(sigma_range[1]), margin - window // 2
    estimates = np.empty((len(diagonal), columns), np.float32)
    weights, gains = empty_weights(window, columns), np.empty(columns, np.float32)
    totals, second = np.empty((planes + 1, columns), np.float32), np.empty((1, columns))
    for r in range(rows):
        for n in range(len(diagonal)):
            _estimate(cleaned[r + margin - 1 :], diagonal[n], margin - 1, 1 / looks, estimates[n])
        totals.fill(0.0)
        second.fill(0.0)
        for y in range(r + start, r + start + window):
            _select(cleaned[y], start, window, diagonal, estimates, low, high, weights)
            add_weighted(cleaned[y], start, weights, totals)
            add_weighted(squares[y], start, weights, second)
        span_gains(totals, second, diagonal, sigma_range[2], gains)
        _keep(cleaned[r + margin], margin, targets[r], totals)
        blend(cleaned[r + margin], margin, totals, gains, out[r])
