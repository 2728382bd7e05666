"""Mean matrices of a scene, of a region, or of each class."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.deferred import Deferred, defer
from polsar_xr.engine.plan import Node
from polsar_xr.engine.reduction import added, reduce_tiles
from polsar_xr.engine.tile import Tile
from polsar_xr.errors import InputError
from polsar_xr.kernels import sums
from polsar_xr.theory.hermitian import from_planes


def class_sums(matrices: Node, labels: Node, classes: int) -> Deferred:
    """For each label below `classes`, the sum of each plane and then the number of valid pixels."""
    return reduce_tiles([matrices, labels], partial(_sums_of_tile, classes), added)


def mean_matrix(matrices: Node, region: Node | None = None) -> Deferred:
    """The mean over the valid pixels, or over those where `region` is 1."""
    return defer(_mean, reduce_tiles([matrices, *filter(None, [region])], partial(_sums_of_tile, 2), added))


def _sums_of_tile(classes: int, tile: Tile) -> NDArray:
    totals = np.zeros((classes, tile.targets[0].planes + 1))
    for patch in tile.patches():
        block, *labels = (tile.block(target, patch) for target in tile.targets)
        sums.add_by_label(block, labels[0] if labels else np.ones_like(block[:, :1]), totals)
    return totals


def _mean(totals: NDArray) -> NDArray:
    if not totals[1, -1]:
        raise InputError(
            "There is no valid pixel to average. Check the region, and the scene for missing data."
        )
    return from_planes(totals[1, :-1] / totals[1, -1])
