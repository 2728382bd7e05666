"""The clutter's mean C4 in each range bin, without bright and asymmetric areas, from one pass.

What is bright or asymmetric depends on the rest of the scene. So the pass sorts small cells of pixels by
bin, power and asymmetry and keeps one sum for each sort, and the choice among the sorts is made at the end.
Alternate stripes of rows are summed apart, so that a fit to one half can be tried on the other.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.deferred import Deferred
from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import Node
from polsar_xr.engine.reduction import reduce_tiles
from polsar_xr.engine.tile import Tile
from polsar_xr.kernels import calibration as kernels
from polsar_xr.model.sizes import Pair
from polsar_xr.theory.hermitian import from_planes

CELL_SIDE = 16
# Speckle is correlated over a few rows, and so little of it is shared between stripes this high.
_STRIPE_ROWS = 64

# Power and leak (the cross-pol power that hh and vv explain, over theirs) are graded in steps of 3 dB.
_GRADES = (1 << 20, 512, 64, 2, 2)  # bin, power, leak, whether the leak is beyond chance, half
_BRIGHT_STEPS = 3
_LEAKY_STEPS = 3
_ALWAYS_LEAKY = 64 - 4  # −12 dB, beyond any working radar
_CHANCE = 0.1


class Sorted(NamedTuple):
    """For each sort of cell its key, and the sum of its C4 planes followed by its pixel count."""

    keys: NDArray
    sums: NDArray


class Clutter(NamedTuple):
    covariance: NDArray
    pixels: NDArray
    excluded: NDArray


def sort_cells(scene: Node, mask: Node | None, edges: NDArray, blanks: Sequence[Window]) -> Deferred:
    """`edges` are the columns where the bins start and end. Pixels in `blanks` are left out."""
    width = int(edges[1]) if len(edges) > 2 else CELL_SIDE
    breadth = max(n for n in range(1, CELL_SIDE + 1) if width % n == 0)
    cell = CELL_SIDE**2 // breadth, breadth
    stripe = cell[0] * max(1, round(min(_STRIPE_ROWS, scene.grid.shape[0] / 2) / cell[0]))
    chunk = partial(_sort_tile, cell, stripe, edges, tuple(blanks))
    return reduce_tiles([scene, *filter(None, [mask])], chunk, _merged, cell)


def select(cells: Sorted, bins: int, exclude: bool, rotated: bool) -> tuple[Clutter, Clutter, Clutter]:
    """All the clutter, and its two halves. `rotated` says that Faraday rotation may make all of it leak."""
    bin_of, power, leak, beyond_chance, half = np.unravel_index(cells.keys, _GRADES)
    pixels = cells.sums[:, 16]
    keep = np.ones(len(pixels), bool)
    if exclude and len(pixels):
        usual = np.zeros(bins)
        for rows in np.split(np.arange(len(pixels)), np.flatnonzero(np.diff(bin_of)) + 1):
            usual[bin_of[rows[0]]] = _quantile(leak[rows], pixels[rows], 0.25)
        leaky = (leak > usual[bin_of] + _LEAKY_STEPS) | ((leak >= _ALWAYS_LEAKY) & (not rotated))
        keep = (power <= _quantile(power, pixels, 0.75) + _BRIGHT_STEPS) & ~(leaky & (beyond_chance == 1))

    def among(part: NDArray | bool) -> Clutter:
        used, excluded, totals = part & keep, part & ~keep, np.zeros((bins, 17))
        np.add.at(totals, bin_of[used], cells.sums[used])
        covariance = from_planes(totals[:, :16] / np.maximum(totals[:, 16:], 1))
        return Clutter(covariance, totals[:, 16], np.bincount(bin_of[excluded], pixels[excluded], bins))

    return among(True), among(half == 0), among(half == 1)


def _quantile(grades: NDArray, pixels: NDArray, share: float) -> int:
    running = np.cumsum(np.bincount(grades, pixels))
    return int(np.searchsorted(running, share * running[-1]))


def _sort_tile(cell: Pair, stripe: int, edges: NDArray, blanks: Sequence[Window], tile: Tile) -> Sorted:
    rows, columns = (-(-size // n) for size, n in zip(tile.window.shape, cell, strict=True))
    sums = np.zeros((rows, columns, 17))
    for patch in tile.patches(cell):
        block, *mask = (tile.block(target, patch) for target in tile.targets)
        if mask:
            block = block * mask[0]
        for blank in (blank.clipped(patch) for blank in blanks):
            if min(blank.shape) > 0:
                block = block.copy()
                block[blank.within(patch).slices[0], :, blank.within(patch).slices[1]] = 0
        top, bottom, left, right = patch.within(tile.window)
        own = sums[top // cell[0] : -(-bottom // cell[0]), left // cell[1] : -(-right // cell[1])]
        part = np.zeros(own.shape)
        kernels.cell_sums(block, part, *cell)
        own[...] = part
    bin_of = np.searchsorted(edges, tile.window.left + cell[1] * np.arange(columns), side="right") - 1
    half = (tile.window.top + cell[0] * np.arange(rows)) // stripe % 2
    row, column = np.nonzero(sums[..., 16] > 0)
    filled = sums[row, column]
    return _merged([Sorted(_keys(filled, bin_of[column], half[row]), filled)])


def _keys(sums: NDArray, bin_of: NDArray, half: NDArray) -> NDArray:
    def element(plane: int) -> NDArray:
        return sums[:, plane] + 1j * sums[:, plane + 1]

    hh, hv, vh, vv, pixels = sums[:, [0, 7, 12, 15, 16]].T
    hh_vv = element(5)
    # A little loading keeps the regression finite where hh and vv are fully coherent.
    a, b = hh + 1e-4 * (hh + vv), vv + 1e-4 * (hh + vv)
    with np.errstate(all="ignore"):
        explained = sum(
            b * abs(p) ** 2 + a * abs(q) ** 2 - 2 * (p * hh_vv * q.conj()).real
            for p, q in ((element(1).conj(), element(10)), (element(3).conj(), element(13)))
        ) / (a * b - abs(hh_vv) ** 2)
        power = np.floor(np.log2((hh + hv + vh + vv) / pixels)) + 256
        leak = np.floor(np.log2(explained / (2 * (hh + vv)))) + 64
    grades = (
        bin_of,
        np.nan_to_num(power).clip(0, 511),
        np.nan_to_num(leak).clip(0, 63),
        explained > _CHANCE * (hv + vh),
        half,
    )
    return np.ravel_multi_index([grade.astype(np.int64) for grade in grades], _GRADES)


def _merged(parts: Sequence[Sorted]) -> Sorted:
    keys, sums = np.concatenate([part.keys for part in parts]), np.concatenate([part.sums for part in parts])
    order = np.argsort(keys, kind="stable")
    unique, starts = np.unique(keys[order], return_index=True)
    return Sorted(unique, np.add.reduceat(sums[order], starts) if len(keys) else sums)
