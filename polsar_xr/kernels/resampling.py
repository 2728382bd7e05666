"""Taking an image's values at looked-up rows and columns, which are whole at pixel centres.

`centres` holds a row and a column for each output pixel, and `samples` for a grid some times finer. Only the
output pixels in `part` are touched. `corner` is the row and column at which `pixels` begins.
"""

from typing import Any

import numpy as np

from polsar_xr.kernels.jit import Block, helper, inlined, kernel, wide_vectors
from polsar_xr.kernels.planes import NAN, ONE, ZERO, mark_missing
from polsar_xr.model.sizes import Box, Pair


@helper
def _interleave(
    block: Block, first: int, is_matrix: bool, marks: Block, pixels: Block, top: int, left: int
) -> None:
    planes = pixels.shape[2]
    for r in range(len(block)):
        row, target = block[r, first : first + planes], pixels[top + r, left:]
        if is_matrix:
            mark_missing(row, marks)
        else:
            for i in range(len(marks)):
                marks[i] = ZERO * row[0, i] + ZERO * row[planes - 1, i]
        for p in range(planes):
            for i in range(len(marks)):
                target[i, p] = row[p, i] + marks[i]


@kernel
def interleave(block: Block, first: int, is_matrix: bool, pixels: Block, top: int, left: int) -> None:
    """Copy a matrix, or one real or complex image, with planes last. All are NaN where it is missing."""
    _interleave(block, first, is_matrix, np.empty(block.shape[2], np.float32), pixels, top, left)


@inlined
def _is_within(image: Block, corner: Pair, row: float, column: float) -> bool:
    top, left = corner
    bottom, right = top + image.shape[0] - 1, left + image.shape[1] - 1
    return bool((top <= row) & (row < bottom) & (left <= column) & (column < right))


@helper
def _weigh(pixels: Block, corner: Pair, rows: Block, columns: Block, starts: Block, weights: Block) -> None:
    """Where each sample's first neighbour starts in the flat pixels, and the weights of all four."""
    wide_vectors()
    width, planes = pixels.shape[1:]
    for k in range(len(rows)):
        is_within = _is_within(pixels, corner, rows[k], columns[k])
        above, before = np.floor(rows[k]), np.floor(columns[k])
        down, across = np.float32(rows[k] - above) if is_within else NAN, np.float32(columns[k] - before)
        starts[k] = ((above - corner[0]) * width + (before - corner[1])) * planes if is_within else 0.0
        weights[0, k], weights[1, k] = (ONE - down) * (ONE - across), (ONE - down) * across
        weights[2, k], weights[3, k] = down * (ONE - across), down * across


@helper
def _add_row(flat: Block, width: int, n: int, starts: Block, weights: Block, sums: Block) -> None:
    """Add n bilinear samples to each pixel. Four planes at a time share their weights in registers."""
    u = np.uintp
    planes = u(sums.shape[1])
    below, fours = u(width) * planes, planes - planes % u(4)
    for p in range(u(0), fours, u(4)):
        for j in range(len(sums)):
            w = x = y = z = ZERO
            for k in range(u(n * j), u(n * j + n)):
                at, four = u(starts[k]) + u(p), (weights[0, k], weights[1, k], weights[2, k], weights[3, k])
                w += _bilinear(flat, at, planes, below, four)
                x += _bilinear(flat, at + u(1), planes, below, four)
                y += _bilinear(flat, at + u(2), planes, below, four)
                z += _bilinear(flat, at + u(3), planes, below, four)
            sums[j, u(p)] += w
            sums[j, u(p) + u(1)] += x
            sums[j, u(p) + u(2)] += y
            sums[j, u(p) + u(3)] += z
    for q in range(fours, planes):
        for j in range(len(sums)):
            w = ZERO
            for k in range(u(n * j), u(n * j + n)):
                four = weights[0, k], weights[1, k], weights[2, k], weights[3, k]
                w += _bilinear(flat, u(starts[k]) + u(q), planes, below, four)
            sums[j, u(q)] += w


@inlined
def _bilinear(flat: Block, at: Any, beside: Any, below: Any, weights: tuple[Any, ...]) -> Any:
    a, b, c, d = weights
    return (a * flat[at] + b * flat[at + beside]) + (c * flat[at + below] + d * flat[at + below + beside])


@inlined
def _is_valid(pixels: Block, corner: Pair, row: float, column: float) -> bool:
    """Whether the nearest pixel is."""
    if not _is_within(pixels, corner, row, column):
        return False
    return not np.isnan(pixels[_nearest(row) - corner[0], _nearest(column) - corner[1], 0])


@helper
def _add_valid(pixels: Block, corner: Pair, row: float, column: float, sums: Block) -> int:
    """Add one sample, renormalised over its valid neighbours. 0 if the nearest is missing."""
    if not _is_valid(pixels, corner, row, column):
        return 0
    above, before = np.floor(row), np.floor(column)
    down, across, i, j = row - above, column - before, int(above) - corner[0], int(before) - corner[1]
    for p in range(len(sums)):
        total = weight = 0.0
        for a in range(2):
            for b in range(2):
                if not np.isnan(pixels[i + a, j + b, p]):
                    share = (down if a else 1 - down) * (across if b else 1 - across)
                    total, weight = total + share * pixels[i + a, j + b, p], weight + share
        sums[p] += total / weight
    return 1


@helper
def _finish_row(
    pixels: Block, corner: Pair, centres: Block, samples: Block, i: int, left: int, sums: Block, out: Block
) -> None:
    """The few pixels with a missing neighbour, whose sums are NaN, are done again with care."""
    n = samples.shape[1] // centres.shape[1]
    for k in range(len(sums)):
        j, count = left + k, n * n
        if not _is_valid(pixels, corner, centres[0, i, j], centres[1, i, j]):
            count = 0
        elif np.isnan(sums[k, 0]):
            count = 0
            for p in range(sums.shape[1]):
                sums[k, p] = 0
            for a in range(n * i, n * i + n):
                for b in range(n * j, n * j + n):
                    count += _add_valid(pixels, corner, samples[0, a, b], samples[1, a, b], sums[k])
            count = count or _add_valid(pixels, corner, centres[0, i, j], centres[1, i, j], sums[k])
        share = 1 / count if count else np.nan
        for p in range(sums.shape[1]):
            out[k, p] = sums[k, p] * share


@kernel
def average(pixels: Block, corner: Pair, centres: Block, samples: Block, part: Box, out: Block) -> None:
    """The mean of each output pixel's samples, if the pixel nearest its centre is valid. Planes come last."""
    top, bottom, left, right = part
    n, flat = samples.shape[1] // centres.shape[1], pixels.reshape(pixels.size)
    starts, weights = np.empty(n * (right - left), np.int32), np.empty((4, n * (right - left)), np.float32)
    sums, span = np.empty(out.shape[1:]), slice(n * left, n * right)
    for i in range(top, bottom):
        sums.fill(0)
        for a in range(n * i, n * i + n):
            _weigh(pixels, corner, samples[0, a, span], samples[1, a, span], starts, weights)
            _add_row(flat, pixels.shape[1], n, starts, weights, sums)
        _finish_row(pixels, corner, centres, samples, i, left, sums, out[i - top])


@inlined
def _nearest(place: float) -> int:
    whole = np.floor(place)
    return int(whole) + (place - whole >= 0.5)


@kernel
def nearest_pixels(samples: Block, part: Box, window: Box, out: Block) -> None:
    """The number of each sample's nearest pixel in the flattened window, or its size if there is none."""
    top, bottom, left, right = window
    for i in range(part[0], part[1]):
        for j in range(part[2], part[3]):
            row, column = samples[0, i, j], samples[1, i, j]
            number = (bottom - top) * (right - left)
            if top - 0.5 <= row < bottom - 0.5 and left - 0.5 <= column < right - 0.5:
                number = (_nearest(row) - top) * (right - left) + _nearest(column) - left
            out[i - part[0], j - part[2]] = number
