"""From a lattice of exact geometry and a DEM to radar pixels.

A place on a lattice is a cell and a weight. `corner` is the DEM's row and column at which `dem` begins.
"""

import math

import numpy as np

from polsar_xr.kernels.jit import Block, helper, inlined, kernel, wide_vectors
from polsar_xr.model.sizes import Pair


@inlined
def height_at(dem: Block, corner: Pair, row: float, column: float) -> float:
    """The weights are taken before the corner is subtracted, so they are the same in any window."""
    top, left = corner
    if not (top <= row < top + dem.shape[0] - 1 and left <= column < left + dem.shape[1] - 1):
        return np.nan
    above, before = np.floor(row), np.floor(column)
    down, across = row - above, column - before
    i, j, one = np.uintp(np.intp(above) - top), np.uintp(np.intp(before) - left), np.uintp(1)
    upper = dem[i, j] + across * (dem[i, j + one] - dem[i, j])
    lower = dem[i + one, j] + across * (dem[i + one, j + one] - dem[i + one, j])
    return float(upper + down * (lower - upper))


@helper
def line_between(nodes: Block, cell: int, weight: float, line: Block, slopes: Block) -> None:
    for j in range(line.shape[0]):
        for k in range(line.shape[1]):
            line[j, k] = nodes[cell, j, k] + weight * (nodes[cell + 1, j, k] - nodes[cell, j, k])
    for j in range(line.shape[0] - 1):
        for k in range(line.shape[1]):
            slopes[j, k] = line[j + 1, k] - line[j, k]


@kernel
def look_up(
    nodes: Block,
    down: tuple[Block, Block],
    across: tuple[Block, Block],
    dem: Block,
    corner: Pair,
    ranges: tuple[float, float],
    skew: tuple[float, float],
    out: Block,
) -> None:
    """The radar row and column of each place on a map, and its height if `out` has a third plane.

    A node holds the DEM's row and column, the geoid's height, the radar row and the line of sight at height
    0, and the change of those four with a metre of height. `ranges` are the first and the step. The row is
    less by `skew[1]` for each metre of range beyond `skew[0]`.
    """
    line, slopes = np.empty(nodes.shape[1:]), np.empty(nodes.shape[1:])
    heights, starts = np.empty(out.shape[2]), np.searchsorted(across[0], np.arange(nodes.shape[1]))
    for i in range(out.shape[1]):
        line_between(nodes, down[0][i], down[1][i], line, slopes)
        _look_up_line(
            line, slopes, starts, across[1], dem, corner, ranges, skew, heights, out[0, i], out[1, i]
        )
        if len(out) > 2:
            for j in range(len(heights)):
                out[2, i, j] = heights[j]


@helper
def _look_up_line(
    line: Block,
    slopes: Block,
    starts: Block,
    weights: Block,
    dem: Block,
    corner: Pair,
    ranges: tuple[float, float],
    skew: tuple[float, float],
    heights: Block,
    rows: Block,
    columns: Block,
) -> None:
    for cell in range(len(line) - 1):
        run = slice(starts[cell], starts[cell + 1])
        _heights(line[cell], slopes[cell], weights[run], dem, corner, heights[run])
        _pixels(line[cell], slopes[cell], weights[run], heights[run], ranges, skew, rows[run], columns[run])


@helper
def _heights(at: Block, slope: Block, weights: Block, dem: Block, corner: Pair, out: Block) -> None:
    for j in range(len(weights)):
        w = weights[j]
        out[j] = height_at(dem, corner, at[0] + w * slope[0], at[1] + w * slope[1]) + (at[2] + w * slope[2])


@helper
def _pixels(
    at: Block,
    slope: Block,
    weights: Block,
    heights: Block,
    ranges: tuple[float, float],
    skew: tuple[float, float],
    rows: Block,
    columns: Block,
) -> None:
    wide_vectors()
    per_metre = 1 / ranges[1]
    for j in range(len(weights)):
        w, h = weights[j], heights[j]
        x = at[4] + w * slope[4] + h * (at[8] + w * slope[8])
        y = at[5] + w * slope[5] + h * (at[9] + w * slope[9])
        z = at[6] + w * slope[6] + h * (at[10] + w * slope[10])
        slant_range = math.sqrt(x * x + y * y + z * z)
        rows[j] = at[3] + w * slope[3] + h * (at[7] + w * slope[7]) - (slant_range - skew[0]) * skew[1]
        columns[j] = (slant_range - ranges[0]) * per_metre
