"""The user's codes for classes: any whole numbers but 0. Kernels work in float32, so they count from 1."""

from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.reduction import reduce_tiles
from polsar_xr.engine.scheduling import value_of
from polsar_xr.engine.tile import Tile
from polsar_xr.errors import InputError
from polsar_xr.io.intake.layers import mapped
from polsar_xr.stages.layers import layer_node

MOST_CLASSES = 1000
# float32 holds every whole number up to here.
LARGEST_IN_KERNELS = 2**24

# The number of pixels of each (label, class).
Pairs = Counter[tuple[int, int]]


def codes_in(labels: xr.DataArray) -> NDArray:
    """The codes that occur, in rising order. This reads the labels."""
    codes = value_of(reduce_tiles([layer_node(labels, labels.dims)], _codes_of_tile, _joined))
    return codes[codes != 0]


def numbered(labels: xr.DataArray, codes: NDArray) -> xr.DataArray:
    """Each label's place among `codes`, from 1. 0 stays 0."""
    return xr.DataArray(mapped(labels.variable, partial(_places, codes), np.dtype(np.float32)))


def distinct(labels: NDArray) -> NDArray:
    codes = np.unique(labels).astype(np.int64)
    if np.count_nonzero(codes) > MOST_CLASSES:
        raise InputError(
            f"The labels have more than {MOST_CLASSES} different values. Give a map of classes, not of a "
            "quantity or of single fields."
        )
    return codes


def pairs_of(truth: NDArray, found: NDArray) -> Pairs:
    """Over the pixels that have both a label and a class."""
    both = (found != 0) & (truth != 0)
    found, truth = found[both], truth[both]
    classes, truths = distinct(found), distinct(truth)
    counts = np.bincount(np.searchsorted(truths, truth) * len(classes) + np.searchsorted(classes, found))
    cells = {divmod(n, len(classes)): int(counts[n]) for n in np.flatnonzero(counts)}
    return Counter({(int(truths[row]), int(classes[column])): n for (row, column), n in cells.items()})


def added_pairs(parts: Sequence[Pairs]) -> Pairs:
    total = sum(parts, Counter())
    distinct(np.array([label for label, _ in total]))
    return total


def _codes_of_tile(tile: Tile) -> NDArray:
    ((labels,),) = (images.values() for images in tile.images(np.empty))
    return distinct(labels)


def _joined(parts: Sequence[NDArray]) -> NDArray:
    return distinct(np.concatenate(parts))


def _places(codes: NDArray, labels: NDArray) -> NDArray:
    return np.where(labels == 0, 0, np.searchsorted(codes, labels.astype(np.int64)) + 1).astype(np.float32)
