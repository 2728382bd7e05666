"""Wishart classes: each is the mean matrix of its pixels."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.deferred import Deferred, defer
from polsar_xr.engine.plan import Node
from polsar_xr.engine.reduction import added, reduce_tiles
from polsar_xr.engine.scheduling import value_of
from polsar_xr.engine.tile import Tile
from polsar_xr.errors import InputError
from polsar_xr.kernels import classes as kernels
from polsar_xr.kernels import sums
from polsar_xr.stages.matrices.means import class_sums
from polsar_xr.theory.hermitian import adjoint, from_planes, to_planes

CLASSES = 256

# A singular centre has no inverse, so its eigenvalues are raised to this share of the largest.
_EIGENVALUE_FLOOR = 1e-6
# In a scene of more rows than this, only every eighth is assigned twice to see how many pixels moved.
_ALL_ROWS_UP_TO = 256


def sums_of(t: Node, labels: Node, classes: int = CLASSES) -> Deferred:
    return class_sums(t, labels, classes)


def centres_of(totals: NDArray) -> NDArray:
    """Each label's mean planes; NaN if it is empty. float32 hides the order in which the sums were taken."""
    if not totals[1:, -1].any():
        raise InputError("No valid pixel has a class. Check the labels, and the scene for missing data.")
    return (totals[1:, :-1] / np.where(totals[1:, -1:] > 0, totals[1:, -1:], np.nan)).astype(np.float32)


def distances(labels: NDArray, centres: NDArray) -> NDArray:
    """What the kernel needs of each class that is not empty."""
    present = np.isfinite(centres).all(axis=1)
    values, vectors = np.linalg.eigh(from_planes(centres[present].astype(float)))
    values = np.maximum(values, np.maximum(_EIGENVALUE_FLOOR * values[:, -1:], 1e-60))
    inverse = vectors / values[:, None, :] @ adjoint(vectors)
    # Off the diagonal, each counts twice.
    weights = to_planes(inverse) * to_planes(2 + 2j - (1 + 2j) * np.eye(inverse.shape[-1]))
    return np.ascontiguousarray(np.column_stack([labels[present], np.log(values).sum(axis=1), weights]))


def clustered(t: Node, seeds: Node, rounds: int, tolerance: float) -> tuple[NDArray, list[float]]:
    """The sums that give the last round's centres, and the share of pixels that each later round moved.

    Only the first pass needs the eigenvalues. Each further one assigns and sums, and keeps no labels.
    """
    totals, earlier, moved = value_of(sums_of(t, seeds)), None, []
    stride = 1 if t.grid.shape[0] <= _ALL_ROWS_UP_TO else 8
    for _ in range(rounds - 1):
        table = distances(np.arange(1, CLASSES), centres_of(totals))
        totals = value_of(reduce_tiles([t], partial(_round, table, earlier, stride), added))
        if earlier is not None:
            moved.append(float(totals[0, 0] / max(totals[0, 1], 1)))
            if moved[-1] <= tolerance:
                break
        earlier = table
    return totals, moved


def assigned(labels: NDArray, centres: Any) -> Deferred:
    return defer(distances, labels, centres)


def _round(table: NDArray, earlier: NDArray | None, stride: int, tile: Tile) -> NDArray:
    """The sums by class. Row 0, which is no class, holds how many pixels moved and how many were compared."""
    totals, moved, compared = np.zeros((CLASSES, tile.targets[0].planes + 1)), 0, 0
    for patch in tile.patches():
        block = tile.block(tile.targets[0], patch)
        labels = nearest(block, table)
        sums.add_by_label(block, labels, totals)
        if earlier is not None:
            rows = slice(-patch.top % stride, None, stride)
            moved += int(
                np.count_nonzero(nearest(np.ascontiguousarray(block[rows]), earlier) != labels[rows])
            )
            compared += int(np.count_nonzero(labels[rows]))
    totals[0, :2] = moved, compared
    return totals


def nearest(block: NDArray, table: NDArray) -> NDArray:
    labels = np.empty((len(block), 1, block.shape[2]), np.float32)
    kernels.nearest_centre(block, labels, table)
    return labels
