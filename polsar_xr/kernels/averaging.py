"""Means over the valid pixels of a sliding window or of a block."""

import numpy as np

from polsar_xr.kernels.jit import Block, helper, kernel, wide_vectors
from polsar_xr.kernels.planes import NAN, ONE, ZERO, load_channels, mark_missing, row_of


@helper
def clean(row: Block, marks: Block, out: Block) -> None:
    """The row with missing pixels set to 0, and a last plane that counts the valid ones."""
    wide_vectors()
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
    wide_vectors()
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


@helper
def _clean_coherency(row: Block, out: Block) -> None:
    """`clean` of the single-look T3 of a row of channels."""
    wide_vectors()
    half = np.float32(0.5)
    for i in range(row.shape[1]):
        hr, hi, xr, xi, yr, yi, vr, vi, valid = load_channels(row, i)
        ar, ai, br, bi, cr, ci = hr + vr, hi + vi, hr - vr, hi - vi, xr + yr, xi + yi
        out[0, i], out[9, i] = half * (ar * ar + ai * ai), valid
        out[1, i], out[2, i] = half * (ar * br + ai * bi), half * (ai * br - ar * bi)
        out[3, i], out[4, i] = half * (ar * cr + ai * ci), half * (ai * cr - ar * ci)
        out[5, i], out[8, i] = half * (br * br + bi * bi), half * (cr * cr + ci * ci)
        out[6, i], out[7, i] = half * (br * cr + bi * ci), half * (bi * cr - br * ci)


@helper
def _slide(block: Block, out: Block, recent: Block, sums: Block, starts: Block) -> None:
    wide_vectors()
    planes, columns = out.shape[1:]
    height, _, width = recent.shape
    breadth = block.shape[2] - columns + 1
    flat, down, across, scale = recent.reshape(recent.size), sums[0], sums[1, :columns], sums[2]
    row_starts, column_starts = starts[:height], starts[height : height + breadth]
    for k in range(breadth):
        column_starts[k] = k
    for newest in range(block.shape[0]):
        if block.shape[1] == planes:
            clean(block[newest], down, row_of(recent, newest % height))
        else:
            _clean_coherency(block[newest], row_of(recent, newest % height))
        r = newest - height + 1
        if r < 0:
            continue
        for k in range(height):
            row_starts[k] = (r + k) % height * (planes + 1) * width
        for p in range(planes, -1, -1):  # The count comes first.
            _sum_shifted(flat[p * width :], row_starts, down)
            _sum_shifted(down, column_starts, across)
            if p == planes:
                centre = recent[(r + height // 2) % height, planes, breadth // 2 :]
                for i in range(columns):
                    share = ONE / across[i]
                    scale[i] = share if centre[i] > ZERO else NAN
            else:
                for i in range(columns):
                    out[r, p, i] = across[i] * scale[i]


@kernel
def boxcar(block: Block, out: Block) -> None:
    """The sliding mean. The window is as large as the margin by which `block` exceeds `out`.

    From channels it gives T3, without the single-look matrices ever leaving the cache.
    """
    height, width = block.shape[0] - out.shape[0] + 1, -(-block.shape[2] // 16) * 16
    recent = np.zeros((height, out.shape[1] + 1, width), np.float32)
    _slide(block, out, recent, np.empty((3, width), np.float32), np.empty(height + width, np.int64))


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
