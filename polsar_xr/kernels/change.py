"""Comparing the Wishart matrices of several dates, in float64.

A block holds the planes of the first date, then those of the next. A date is a matrix of `size` 2 or 3, or
with `size` 1 any number of intensities, which stand for a diagonal matrix.
"""

from typing import Any

import numpy as np

from polsar_xr.kernels.elementary import log64
from polsar_xr.kernels.jit import Block, helper, inlined, kernel, wide_vectors
from polsar_xr.kernels.planes import NOTHING, load_matrix

MISSING, NONE, INCREASE, DECREASE, MIXED = range(5)


@inlined
def _log_if(determinant: float, is_definite: Any) -> float:
    return log64(determinant) if is_definite & (determinant > 0.0) & (determinant < np.inf) else np.nan


@helper
def _log_determinants(row: Block, size: int, out: Block) -> None:
    """NaN where a matrix is missing, or is not positive definite."""
    wide_vectors()
    f = np.float64
    if size == 3:
        for i in range(len(out)):
            a, xr, xi, yr, yi, b, zr, zi, c = load_matrix(row, i)
            minor = a * b - (xr * xr + xi * xi)
            cycle = (xr * zr - xi * zi) * yr + (xr * zi + xi * zr) * yi
            determinant = c * minor + 2.0 * cycle - (a * (zr * zr + zi * zi) + b * (yr * yr + yi * yi))
            out[i] = _log_if(determinant, (a > NOTHING) & (minor > 0.0))
    elif size == 2:
        for i in range(len(out)):
            a, xr, xi, b = f(row[0, i]), f(row[1, i]), f(row[2, i]), f(row[3, i])
            out[i] = _log_if(a * b - (xr * xr + xi * xi), a > NOTHING)
    else:
        for i in range(len(out)):
            out[i] = 1.0
        for p in range(len(row)):
            for i in range(len(out)):
                out[i] *= f(row[p, i]) if row[p, i] > NOTHING else 0.0
        for i in range(len(out)):
            out[i] = _log_if(out[i], True)


@kernel
def log_determinants(planes: Block, size: int, out: Block) -> None:
    """ln det of each column of float64 `planes`."""
    _log_determinants(planes, size, out)


@helper
def _blend(mean: Block, date: Block, shares: Block) -> None:
    """Move each pixel of `mean` towards `date`, by that date's share of the looks."""
    wide_vectors()
    for p in range(len(mean)):
        for i in range(len(shares)):
            mean[p, i] = (1.0 - shares[i]) * mean[p, i] + shares[i] * date[p, i]


@helper
def _direction(date: Block, pool: Block, i: int, size: int, difference: Block, found: Block) -> int:
    """Whether the date minus the pool is positive definite, negative definite or neither."""
    for sign, direction in ((1.0, INCREASE), (-1.0, DECREASE)):
        for p in range(len(pool)):
            difference[p, 0] = sign * (date[p, i] - pool[p, i])
        _log_determinants(difference, size, found)
        if found[0] == found[0]:
            return direction
    return MIXED


@kernel
def mark_changes(
    block: Block, out: Block, omnibus: Block, size: int, looks: Block, to_end: Block, to_pool: Block
) -> None:
    """From plane 1 of `out` on: the count of changes, the first, the last, and each interval's mark.

    `omnibus` gets −ln Q of all dates. −ln Q of the dates from s on is significant above `to_end[s]`, and
    −ln R of date d against the pool of s to d − 1 above `to_pool[s, d]`.
    """
    dates, columns = len(looks), block.shape[2]
    planes = block.shape[1] // dates
    own, is_open = np.empty((dates, columns)), np.empty((dates, columns), np.bool_)
    mean, pool = np.empty((planes, columns)), np.empty((planes, columns))
    shares, parts, pooled = np.empty(columns), np.empty(columns), np.empty(columns)
    of_mean, of_pool, starts = np.empty(columns), np.empty(columns), np.empty(columns, np.int64)
    difference, found = np.empty((planes, 1)), np.empty(1)
    for r in range(block.shape[0]):
        # Backwards, which gives the test of the dates from each one on.
        total, statistic = 0.0, omnibus[r]
        mean.fill(0.0)
        parts.fill(0.0)
        for d in range(dates - 1, -1, -1):
            date, n, limit = block[r, d * planes : (d + 1) * planes], looks[d], to_end[d]
            total += n
            shares.fill(n / total)
            _blend(mean, date, shares)
            _log_determinants(date, size, own[d])
            _log_determinants(mean, size, of_mean)
            for i in range(columns):
                parts[i] += n * own[d, i]
                statistic[i] = total * of_mean[i] - parts[i]
                is_open[d, i] = statistic[i] > limit
        for i in range(columns):
            out[r, 1, i] = out[r, 2, i] = out[r, 3, i] = 0.0 if statistic[i] == statistic[i] else np.nan
        for d in range(1, dates):
            for i in range(columns):
                out[r, 3 + d, i] = NONE if statistic[i] == statistic[i] else MISSING
        # Forwards, for the pixels that changed. Their pools lie side by side, so that the loops stay full.
        changed = np.flatnonzero(is_open[0])
        count = len(changed)
        date64 = np.empty((planes, count))
        for j in range(count):
            starts[j], pooled[j], of_pool[j] = 0, looks[0], own[0, changed[j]]
            for p in range(planes):
                mean[p, j] = block[r, p, changed[j]]
        for d in range(1, dates if count else 0):
            n = looks[d]
            for p in range(planes):
                for j in range(count):
                    pool[p, j], date64[p, j] = mean[p, j], block[r, d * planes + p, changed[j]]
            for j in range(count):
                shares[j] = n / (pooled[j] + n)
            _blend(mean, date64, shares[:count])
            _log_determinants(mean, size, of_mean[:count])
            for j in range(count):
                i, start = changed[j], starts[j]
                ratio = (pooled[j] + n) * of_mean[j] - (pooled[j] * of_pool[j] + n * own[d, i])
                pooled[j], of_pool[j] = pooled[j] + n, of_mean[j]
                if is_open[start, i] and ratio > to_pool[start, d]:
                    out[r, 3 + d, i] = _direction(date64, pool, j, size, difference, found)
                    out[r, 1, i] += 1
                    out[r, 2, i], out[r, 3, i] = out[r, 2, i] if start else d, d
                    starts[j], pooled[j], of_pool[j] = d, n, own[d, i]
                    for p in range(planes):
                        mean[p, j] = date64[p, j]


@helper
def _pair_gaps(
    first: Block, second: Block, gains: Block, size: int, work: Block, logs: Block, gaps: Block
) -> None:
    """ln det of the mean of `first` and `gains` × `second`, less their mean ln det."""
    wide_vectors()
    _log_determinants(first, size, logs[0])
    for p in range(len(work)):
        for i in range(len(gaps)):
            work[p, i] = gains[p] * second[p, i]
    _log_determinants(work, size, logs[1])
    for p in range(len(work)):
        for i in range(len(gaps)):
            work[p, i] = 0.5 * (work[p, i] + first[p, i])
    _log_determinants(work, size, gaps)
    for i in range(len(gaps)):
        gaps[i] -= 0.5 * (logs[0, i] + logs[1, i])


@kernel
def gap_between_dates(
    cell: Block, date: int, gains: Block, size: int, gaps: Block, means: Block
) -> tuple[float, float]:
    """How a date differs from the next in a cell: the mean gap of the pixels, and the gap of the means.

    `gaps` gets each pixel's, and `means` the two mean matrices. A cell less than half valid gives NaN.
    """
    planes, columns = len(gains), cell.shape[2]
    work, logs = np.empty((planes, columns)), np.empty((2, columns))
    sums, totals, counts = np.zeros((2 * planes, columns)), np.zeros(columns), np.zeros(columns)
    for r in range(cell.shape[0]):
        both, gap = cell[r, date * planes : (date + 2) * planes], gaps[r]
        _pair_gaps(both[:planes], both[planes:], gains, size, work, logs, gap)
        for i in range(columns):
            totals[i] += gap[i] if gap[i] == gap[i] else 0.0
            counts[i] += 1.0 if gap[i] == gap[i] else 0.0
        for p in range(2 * planes):
            for i in range(columns):
                sums[p, i] += both[p, i] if gap[i] == gap[i] else 0.0
    count = counts.sum()
    if 2 * count < gaps.size:
        return np.nan, np.nan
    for p in range(2 * planes):
        means[p, 0] = sums[p].sum() / count
    of_means = np.empty(1)
    _pair_gaps(means[:planes], means[planes:], gains, size, np.empty((planes, 1)), np.empty((2, 1)), of_means)
    return totals.sum() / count, of_means[0]
