"""From a lattice of exact geometry and a DEM to the area that each pixel lights; see `lookups`."""

import math

import numpy as np

from polsar_xr.kernels.jit import Block, helper, inlined, kernel
from polsar_xr.kernels.lookups import heights_at, line_between
from polsar_xr.model.sizes import Pair

SHADOW, LAYOVER, NO_HEIGHT = 1, 2, 255

_LIT, _UNKNOWN = 1, 4
_HEIGHT_STEPS = 3


@kernel
def project_area(
    nodes: Block,
    down: tuple[Block, Block],
    across: tuple[Block, Block],
    angles: Block,
    dem: Block,
    corner: Pair,
    ranges: tuple[float, float],
    left: int,
    area: Block,
    flags: Block,
) -> None:
    """For each pixel, the lit area across the line of sight per unit of slant-plane area, and its flags.

    `down` places the profiles, as many for each row, and `across` their samples at `angles` from nadir. A
    node holds the DEM's row and column and the radius at height 0, their change with a metre of height, the
    geoid's height, and the sensor's radius. `left` is the scene's column at which `area` begins.
    """
    line, slopes = np.empty(nodes.shape[1:]), np.empty(nodes.shape[1:])
    count, width, profiles = len(angles), area.shape[1], len(down[0]) // len(area)
    cosines, sines, heights, slant, looks = np.empty((5, count))
    places = np.empty((3, count))
    sums, marks = np.empty(width), np.empty(width, np.uint8)
    starts = np.searchsorted(across[0], np.arange(nodes.shape[1]))
    for k in range(count):
        cosines[k], sines[k] = math.cos(angles[k]), math.sin(angles[k])
    for i in range(len(area)):
        sums[:] = 0
        marks[:] = 0
        for n in range(i * profiles, (i + 1) * profiles):
            line_between(nodes, down[0][n], down[1][n], line, slopes)
            _find_ground(line, slopes, starts, across[1], dem, corner, places, heights)
            _sight(line, slopes, starts, across[1], heights, cosines, sines, slant, looks)
            _share_out(slant, looks, ranges, left, sums, marks)
        for j in range(width):
            scale = (ranges[0] + (left + j) * ranges[1]) / (abs(ranges[1]) * profiles)
            is_known = not marks[j] & _UNKNOWN
            area[i, j] = sums[j] * scale if is_known else np.nan
            flags[i, j] = (marks[j] & LAYOVER) | (0 if marks[j] & _LIT else SHADOW) if is_known else NO_HEIGHT


@helper
def _find_ground(
    line: Block,
    slopes: Block,
    starts: Block,
    weights: Block,
    dem: Block,
    corner: Pair,
    places: Block,
    heights: Block,
) -> None:
    """A ray leans up to 0.2° from the vertical, so where it meets the DEM depends a little on the height."""
    for k in range(len(weights)):
        heights[k] = 0.0
    for _ in range(_HEIGHT_STEPS):
        for cell in range(len(line) - 1):
            at, slope = line[cell], slopes[cell]
            for k in range(np.uintp(starts[cell]), np.uintp(starts[cell + 1])):
                w, h = weights[k], heights[k] + at[6]
                places[0, k], places[1, k] = (
                    at[0] + w * slope[0] + h * at[3],
                    at[1] + w * slope[1] + h * at[4],
                )
        heights_at(dem, corner, places, heights)


@helper
def _sight(
    line: Block,
    slopes: Block,
    starts: Block,
    weights: Block,
    heights: Block,
    cosines: Block,
    sines: Block,
    slant: Block,
    looks: Block,
) -> None:
    """The range of each sample, and the tangent of its look angle."""
    for cell in range(len(line) - 1):
        at, slope = line[cell], slopes[cell]
        for k in range(np.uintp(starts[cell]), np.uintp(starts[cell + 1])):
            radius = at[2] + weights[k] * slope[2] + (heights[k] + at[6] + weights[k] * slope[6]) * at[5]
            aside, below = radius * sines[k], at[7] - radius * cosines[k]
            slant[k], looks[k] = math.sqrt(aside * aside + below * below), aside / below


@helper
def _share_out(
    slant: Block, looks: Block, ranges: tuple[float, float], left: int, sums: Block, marks: Block
) -> None:
    """Going outward, each segment's lit increment of look angle goes to the bins that it crosses."""
    horizon, per_metre = -np.inf, 1 / ranges[1]
    start, has_gap = -np.inf * per_metre, True
    for k in range(len(slant)):
        if np.isnan(slant[k]):
            has_gap = True
            continue
        end = (slant[k] - ranges[0]) * per_metre + 0.5
        if has_gap:
            _mark(start, end, left, marks, _UNKNOWN)
        else:
            if slant[k] < slant[k - 1]:
                _mark(start, end, left, marks, LAYOVER)
            if looks[k] > horizon:
                if horizon > looks[k - 1]:
                    start = end - (end - start) * (looks[k] - horizon) / (looks[k] - looks[k - 1])
                # So small an angle equals its tangent.
                _spread((looks[k] - horizon) / (1 + looks[k] * horizon), start, end, left, sums, marks)
        horizon, start, has_gap = max(horizon, looks[k]), end, False
    _mark(start, np.inf * per_metre, left, marks, _UNKNOWN)


@inlined
def _bins(low: float, high: float, left: int, count: int) -> Pair:
    """The first of the scene's bins that a span crosses in this window, and the one after the last."""
    first, last = min(max(low, left), left + count), min(max(high, left - 1), left + count - 1)
    return int(np.floor(first)), int(np.floor(last)) + 1


@inlined
def _mark(start: float, end: float, left: int, marks: Block, flag: int) -> None:
    first, stop = _bins(min(start, end), max(start, end), left, len(marks))
    for j in range(first, stop):
        marks[j - left] |= flag


@inlined
def _spread(angle: float, start: float, end: float, left: int, sums: Block, marks: Block) -> None:
    low, high = min(start, end), max(start, end)
    first, stop = _bins(low, high, left, len(sums))
    density = angle / (high - low)
    for j in range(first, stop):
        sums[np.uintp(j - left)] += (
            density * (min(high, j + 1.0) - max(low, 1.0 * j)) if high > low else angle
        )
        marks[np.uintp(j - left)] |= _LIT
