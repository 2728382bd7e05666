"""Means over the valid pixels of a sliding window or of a block."""

import numpy as np

from polsar_xr.kernels.jit import Block, helper, kernel
from polsar_xr.kernels.planes import NAN, ONE, ZERO, mark_missing


@helper
def clean(row: Block, marks: Block, out: Block) -> None:
    """The row with missing pixels set to 0, and a last plane that counts the valid ones."""
    planes, columns = row.shape
    mark_missing(row, marks)
    for p in range(planes):
        for i in range(columns):
            value = row[p, i]
            out[p, i] = value if marks[i] == ZERO else ZERO
    for i in range(columns):
        out[planes, i] = ONE if marks[i] == ZERO else ZERO


@helper
def _sum_shifted(values: Block, starts: Block, total: Block) -> None:
    """total[i] = Σ values[start + i] over an odd number of starts.

    Each sum is taken afresh. A running sum would leave residue after a bright target, and would depend
    on where the tile begins.
    """
    first = values[starts[0] :]
    done = 1
    if len(starts) % 4 == 3:
        a, b = values[starts[1] :], values[starts[2] :]
        for i in range(len(total)):
            total[i] = first[i] + (a[i] + b[i])
        done = 3
    elif len(starts) > 1:
        a, b, c, d = values[starts[1] :], values[starts[2] :], values[starts[3] :], values[starts[4] :]
        for i in range(len(total)):
            total[i] = first[i] + ((a[i] + b[i]) + (c[i] + d[i]))
        done = 5
    else:
        for i in range(len(total)):
            total[i] = first[i]
    for k in range(done, len(starts), 4):
        a, b = values[starts[k] :], values[starts[k + 1] :]
        c, d = values[starts[k + 2] :], values[starts[k + 3] :]
        for i in range(len(total)):
            total[i] += (a[i] + b[i]) + (c[i] + d[i])


@kernel
def boxcar(block: Block, out: Block) -> None:
    """The sliding mean. The window is as large as the margin by which `block` exceeds `out`."""
    rows, planes, columns = out.shape
    width = block.shape[2]
    height, breadth = block.shape[0] - rows + 1, width - columns + 1
    line = (planes + 1) * width
    recent = np.empty((height, planes + 1, width), np.float32)
    flat = recent.reshape(height * line)
    marks, scale = np.empty(width, np.float32), np.empty(columns, np.float32)
    # The planes of a row lie end to end and are summed in one loop; sums across a seam are never used.
    down, across = np.empty(line, np.float32), np.empty(line - breadth + 1, np.float32)
    row_starts, column_starts = np.empty(height, np.int64), np.empty(breadth, np.int64)
    for k in range(breadth):
        column_starts[k] = k
    for newest in range(block.shape[0]):
        clean(block[newest], marks, recent[newest % height])
        r = newest - height + 1
        if r < 0:
            continue
        for k in range(height):
            row_starts[k] = (r + k) % height * line
        _sum_shifted(flat, row_starts, down)
        _sum_shifted(down, column_starts, across)
        centre, count = recent[(r + height // 2) % height, planes, breadth // 2 :], across[planes * width :]
        for i in range(columns):
            share = ONE / count[i]
            scale[i] = share if centre[i] > ZERO else NAN
        for p in range(planes):
            total = across[p * width :]
            for i in range(columns):
                out[r, p, i] = total[i] * scale[i]


@kernel
def multilook(block: Block, out: Block) -> None:
    """The mean of each cell. A cell is as large as the factor by which `block` exceeds `out`."""
    rows, planes, columns = out.shape
    width = block.shape[2]
    height, breadth = block.shape[0] // rows, width // columns
    marks, cleaned = np.empty(width, np.float32), np.empty((planes + 1, width), np.float32)
    down, cells = np.empty((planes + 1, width)), np.empty((planes + 1, columns))
    for r in range(rows):
        down.fill(0.0)
        cells.fill(0.0)
        for k in range(height):
            clean(block[r * height + k], marks, cleaned)
            for p in range(planes + 1):
                for i in range(width):
                    down[p, i] += cleaned[p, i]
        for p in range(planes + 1):
            for k in range(breadth):
                for i in range(columns):
                    cells[p, i] += down[p, i * breadth + k]
        for p in range(planes):
            for i in range(columns):
                out[r, p, i] = cells[p, i] / cells[planes, i] if cells[planes, i] > 0 else np.nan
