"""Taking an image's values at looked-up rows and columns, which are whole at pixel centres.

`centres` holds a row and a column for each output pixel, and `samples` for a grid some times finer. Only the
output pixels in `part` are touched. `corner` is the row and column at which `image` begins.
"""

import numpy as np

from polsar_xr.kernels.jit import Block, helper, inlined, kernel
from polsar_xr.model.sizes import Box, Pair


@kernel
def extent(samples: Block, part: Box, shape: Pair) -> Box:
    """The rows and columns around those samples in `part` that fall in an image of this shape."""
    top, bottom, left, right = np.inf, -np.inf, np.inf, -np.inf
    for i in range(part[0], part[1]):
        for j in range(part[2], part[3]):
            row, column = samples[0, i, j], samples[1, i, j]
            if -0.5 <= row < shape[0] - 0.5 and -0.5 <= column < shape[1] - 0.5:
                top, bottom, left, right = (
                    min(top, row),
                    max(bottom, row),
                    min(left, column),
                    max(right, column),
                )
    if top > bottom:
        return 0, 0, 0, 0
    return int(np.floor(top)), int(np.floor(bottom)) + 2, int(np.floor(left)), int(np.floor(right)) + 2


@kernel
def interleave(samples: Block, parts: int, pixels: Block, top: int, left: int, plane: int) -> None:
    """Copy an image with `parts` numbers to a pixel. Plane 0 of `pixels` turns 0 where one is missing."""
    for i in range(len(samples)):
        row = pixels[top + i, left:]
        for j in range(samples.shape[1] // parts):
            for k in range(parts):
                value = samples[i, j * parts + k]
                is_present = np.isfinite(value)
                row[j, plane + k] = value if is_present else 0
                row[j, 0] = row[j, 0] if is_present else 0


@inlined
def _is_within(image: Block, corner: Pair, row: float, column: float) -> bool:
    top, left = corner
    return bool(top <= row < top + image.shape[0] - 1 and left <= column < left + image.shape[1] - 1)


@inlined
def _add_sample(pixels: Block, corner: Pair, row: float, column: float, sums: Block) -> int:
    """Bilinear over the valid neighbours, alike for every plane. 0 if the nearest is missing."""
    if not _is_within(pixels, corner, row, column):
        return 0
    above, before = np.floor(row), np.floor(column)
    down, across = row - above, column - before
    i, j, one = np.uintp(np.intp(above) - corner[0]), np.uintp(np.intp(before) - corner[1]), np.uintp(1)
    if not pixels[i + np.uintp(down >= 0.5), j + np.uintp(across >= 0.5), 0]:
        return 0
    a, b = (1 - down) * (1 - across) * pixels[i, j, 0], (1 - down) * across * pixels[i, j + one, 0]
    c, d = down * (1 - across) * pixels[i + one, j, 0], down * across * pixels[i + one, j + one, 0]
    scale = 1 / ((a + b) + (c + d))
    for k in range(one, np.uintp(len(sums))):
        upper = a * pixels[i, j, k] + b * pixels[i, j + one, k]
        sums[k] += scale * (upper + (c * pixels[i + one, j, k] + d * pixels[i + one, j + one, k]))
    return 1


@helper
def _average_row(
    pixels: Block, corner: Pair, centres: Block, samples: Block, i: int, part: Box, sums: Block, out: Block
) -> None:
    n = samples.shape[1] // centres.shape[1]
    for j in range(part[2], part[3]):
        row, column = centres[0, i, j], centres[1, i, j]
        if not _is_within(pixels, corner, row, column):
            continue
        if not pixels[_nearest(row) - corner[0], _nearest(column) - corner[1], 0]:
            continue
        count = 0
        for k in range(len(sums)):
            sums[k] = 0
        for u in range(n * i, n * i + n):
            for v in range(n * j, n * j + n):
                at = np.uintp(u), np.uintp(v)
                count += _add_sample(pixels, corner, samples[0, at[0], at[1]], samples[1, at[0], at[1]], sums)
        count = count or _add_sample(pixels, corner, row, column, sums)
        for k in range(1, len(sums)):
            out[i - part[0], j - part[2], k - 1] = sums[k] / count


@kernel
def average(pixels: Block, corner: Pair, centres: Block, samples: Block, part: Box, out: Block) -> None:
    """The mean of each output pixel's samples, if the pixel nearest its centre is valid. Planes come last."""
    sums = np.empty(pixels.shape[2])
    for i in range(part[0], part[1]):
        _average_row(pixels, corner, centres, samples, i, part, sums, out)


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
