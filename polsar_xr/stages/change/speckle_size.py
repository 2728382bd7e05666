"""How far apart two pixels must lie for their speckle to be independent.

The median contrast between two pixels grows with their distance while they share speckle, then levels off.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.plan import Node
from polsar_xr.engine.reduction import added, reduce_tiles
from polsar_xr.engine.scheduling import computed
from polsar_xr.engine.tile import Tile
from polsar_xr.errors import InputError, warn
from polsar_xr.model.sizes import Pair
from polsar_xr.stages.change.histograms import LogBins, counted
from polsar_xr.stages.change.matrices import Matrices

# Every eighth line of each cell is looked at, up to a distance of half the cell.
_CELL, _EVERY = 96, 8
_CONTRASTS = LogBins(-14, 4)
# The contrast has levelled off where twice the distance raises it by less than this.
_LEVEL = 1.2
# Texture can hide that. The least growth still marks the speckle's size, unless it is above this.
_UNCLEAR = 1.5
# The dates of a stack are averaged alike, so a few of them tell.
_MOST_IMAGES = 3


def speckle_size(images: Sequence[Node], matrices: Matrices) -> Pair:
    """In rows and columns."""
    of_tile = partial(_contrasts, np.unique(matrices.channels))
    passes = [reduce_tiles([image], of_tile, added, (_CELL, _CELL)) for image in images[:_MOST_IMAGES]]
    rows, columns = map(_distance, added(computed(passes)))
    return rows, columns


def _contrasts(intensities: NDArray, tile: Tile) -> NDArray:
    """Histograms, by axis and distance, of the squared difference of the intensities' logarithms."""
    counts, edges = np.zeros((2, _CELL // 2, _CONTRASTS.size), np.int32), _CONTRASTS.edges
    for patch in tile.patches((_CELL, _CELL)):
        block = tile.block(tile.targets[0], patch)
        for window in patch.split((_CELL, _CELL)):
            rows, columns = window.within(patch).slices
            cell = block[rows, intensities, columns]
            for axis, lines in enumerate((cell[:, :, ::_EVERY], cell[::_EVERY].T)):
                logs = np.log(np.where(lines > 0, lines, np.nan), dtype=float)
                half = len(logs) // 2
                for distance in range(1, half + 1):
                    with np.errstate(invalid="ignore"):
                        contrast = ((logs[distance : distance + half] - logs[:half]) ** 2).sum(axis=1)
                    counts[axis, distance - 1] += counted(contrast, edges)
    return counts


def _distance(counts: NDArray) -> int:
    totals = counts.sum(axis=1)
    medians = _CONTRASTS.logs[(2 * counts.cumsum(axis=1) >= totals[:, None]).argmax(axis=1)]
    medians = np.where(totals > 0, medians, np.nan)
    growth = np.exp(medians[1::2] - medians[: len(medians) // 2])
    if np.isnan(growth).all():
        raise InputError("The scene has too few valid pixels with speckle to measure its looks.")
    if (growth < _LEVEL).any():
        return int((growth < _LEVEL).argmax()) + 1
    best = int(np.nanargmin(growth)) + 1
    if np.nanmin(growth) > _UNCLEAR:
        warn(
            "Pixels keep growing less alike with distance, so the size of the speckle is unclear, and "
            f"{best} is used. Give step, such as the width of the window, or a more uniform area."
        )
    return best
