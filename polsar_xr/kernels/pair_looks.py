"""A multilooked C2 straight from two channels, with the bits of `outer_product` and then `multilook`."""

import numpy as np

from polsar_xr.kernels.jit import Block, helper, inlined, kernel, wide_vectors
from polsar_xr.kernels.planes import ONE, ZERO, mark_of, row_of


@inlined
def _products(row: Block, i: int) -> tuple[float, ...]:
    """The four planes of k k†, all 0 if the pixel is missing; then 1 if it is valid, else 0."""
    a, b, c, d, z = row[0, i], row[1, i], row[2, i], row[3, i], ZERO
    c11, real, imaginary, c22 = a * a + b * b, a * c + b * d, b * c - a * d, c * c + d * d
    is_valid = mark_of(c11 + abs(real) + abs(imaginary) + c22) == z
    return (c11, real, imaginary, c22, ONE) if is_valid else (z, z, z, z, z)  # type: ignore[return-value]


@helper
def _single_looks(row: Block, out: Block) -> None:
    wide_vectors()
    for i in range(row.shape[1]):
        out[0, i], out[1, i], out[2, i], out[3, i], out[4, i] = _products(row, i)


@helper
def _add(values: Block, totals: Block) -> None:
    wide_vectors()
    for i in range(len(totals)):
        totals[i] += values[i]


@inlined
def _add_cells(values: Block, breadth: int, cells: Block) -> None:
    for i in range(len(cells)):
        total = 0.0
        for k in range(breadth):
            total += values[i * breadth + k]
        cells[i] = total


@helper
def _means(values: Block, cells: Block, out: Block) -> None:
    wide_vectors()
    planes, columns = out.shape
    if len(values) == 4 * len(cells):  # Usual for Sentinel-1. A constant lets the loop be vectorised.
        _add_cells(values, 4, cells)
    else:
        _add_cells(values, len(values) // len(cells), cells)
    counts = cells[planes * columns :]
    for p in range(planes):
        totals = cells[p * columns :]
        for i in range(columns):
            out[p, i] = totals[i] / counts[i] if counts[i] > 0 else np.nan


@kernel
def multilook_pair(block: Block, out: Block) -> None:
    """The mean k k† of each cell. A cell is as large as the factor by which `block` exceeds `out`."""
    height, single = block.shape[0] // out.shape[0], np.empty((5, block.shape[2]), np.float32)
    flat, down, cells = single.reshape(single.size), np.empty(single.size), np.empty(5 * out.shape[2])
    for r in range(out.shape[0]):
        if height == 1:
            _single_looks(block[r], single)
            _means(flat, cells, row_of(out, r))
            continue
        down.fill(0.0)
        for k in range(height):
            _single_looks(block[r * height + k], single)
            _add(flat, down)
        _means(down, cells, row_of(out, r))
