"""From a lattice of exact geometry and a DEM to radar pixels.

A place on a lattice is a cell and a weight. `corner` is the DEM's row and column at which `dem` begins.
"""

import math

import numpy as np

from polsar_xr.kernels.jit import Block, helper, kernel, wide_vectors
from polsar_xr.model.sizes import Pair


@helper
def heights_at(dem: Block, corner: Pair, places: Block, heights: Block) -> None:
    """Bilinear, at the DEM's rows `places[0]` and columns `places[1]`. All three of its lines are used up.

    The weights are taken before the corner is subtracted, so they are the same in any window.
    """
    wide_vectors()
    (top, left), (rows, columns), flat = corner, dem.shape, dem.reshape(dem.size)
    for k in range(len(heights)):
        row, column = places[0, k], places[1, k]
        is_within = (top <= row) & (row < top + rows - 1) & (left <= column) & (column < left + columns - 1)
        above, before = np.floor(row), np.floor(column)
        places[0, k], places[1, k] = row - above if is_within else np.nan, column - before
        places[2, k] = (above - top) * columns + (before - left) if is_within else 0.0
    one, below = np.uintp(1), np.uintp(columns)
    for k in range(len(heights)):
        at, down, across = np.uintp(np.intp(places[2, k])), places[0, k], places[1, k]
        upper = flat[at] + across * (flat[at + one] - flat[at])
        lower = flat[at + below] + across * (flat[at + below + one] - flat[at + below])
        heights[k] = upper + down * (lower - upper)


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
    places, heights = np.empty((3, out.shape[2])), np.empty(out.shape[2])
    starts, weights = np.searchsorted(across[0], np.arange(nodes.shape[1])), across[1]
    for i in range(out.shape[1]):
        line_between(nodes, down[0][i], down[1][i], line, slopes)
        _along(line, slopes, 0, starts, weights, places[0])
        _along(line, slopes, 1, starts, weights, places[1])
        heights_at(dem, corner, places, heights)
        _pixels_along(line, slopes, starts, weights, heights, ranges, skew, out[0, i], out[1, i])
        if len(out) > 2:
            for j in range(len(heights)):
                out[2, i, j] = heights[j]


@helper
def _along(line: Block, slopes: Block, k: int, starts: Block, weights: Block, out: Block) -> None:
    for cell in range(len(line) - 1):
        at, slope = line[cell, k], slopes[cell, k]
        for j in range(np.uintp(starts[cell]), np.uintp(starts[cell + 1])):
            out[j] = at + weights[j] * slope


@helper
def _pixels_along(
    line: Block,
    slopes: Block,
    starts: Block,
    weights: Block,
    heights: Block,
    ranges: tuple[float, float],
    skew: tuple[float, float],
    rows: Block,
    columns: Block,
) -> None:
    for cell in range(len(line) - 1):
        run = slice(starts[cell], starts[cell + 1])
        _pixels(line[cell], slopes[cell], weights[run], heights[run], ranges, skew, rows[run], columns[run])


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
    """It also adds the geoid to the heights."""
    wide_vectors()
    per_metre = 1 / ranges[1]
    for j in range(len(weights)):
        w = weights[j]
        heights[j] = h = heights[j] + (at[2] + w * slope[2])
        x = at[4] + w * slope[4] + h * (at[8] + w * slope[8])
        y = at[5] + w * slope[5] + h * (at[9] + w * slope[9])
        z = at[6] + w * slope[6] + h * (at[10] + w * slope[10])
        slant_range = math.sqrt(x * x + y * y + z * z)
        rows[j] = at[3] + w * slope[3] + h * (at[7] + w * slope[7]) - (slant_range - skew[0]) * skew[1]
        columns[j] = (slant_range - ranges[0]) * per_metre
