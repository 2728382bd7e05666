"""Quantiles of a whole scene's powers. They come from counts, which add up exactly for any tiles."""

from collections.abc import Sequence
from functools import partial
from math import isqrt

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.deferred import Deferred, defer
from polsar_xr.engine.plan import Node
from polsar_xr.engine.reduction import reduce_tiles
from polsar_xr.engine.tile import Tile
from polsar_xr.kernels import sums
from polsar_xr.theory.hermitian import to_planes

# The leading bits of a float32 sort like its value, and cut each octave into 512 steps.
_DROPPED_BITS = 14
_STEPS = 1 << (31 - _DROPPED_BITS)


def diagonal_planes(planes: int) -> NDArray:
    """Where the powers are among the planes of a matrix."""
    return np.flatnonzero(to_planes(np.eye(isqrt(planes))))


def power_quantiles(powers: Node, levels: int) -> Deferred:
    """The spans that cut the valid pixels into equal parts, to 0.01 dB. `powers` is a matrix, or the span."""
    counts = _counted(powers, diagonal_planes(powers.planes)[None])
    return defer(_quantiles, counts, np.arange(1, levels), levels)


def diagonal_percentiles(matrices: Node, percent: int) -> Deferred:
    """That percentile of each diagonal term over the valid pixels, to 0.01 dB."""
    counts = _counted(matrices, diagonal_planes(matrices.planes)[:, None])
    return defer(_quantiles, counts, np.array([percent]), 100)


def _counted(node: Node, terms: NDArray) -> Deferred:
    """A histogram for each row of `terms`, which lists the planes that add up to a power."""
    return reduce_tiles([node], partial(_histograms, np.ascontiguousarray(terms)), _added)


def _histograms(terms: NDArray, tile: Tile) -> NDArray:
    counts = np.zeros((len(terms), _STEPS), np.int64)
    for patch in tile.patches():
        sums.count_powers(tile.block(tile.targets[0], patch), terms, _DROPPED_BITS, counts)
    return counts


def _added(parts: Sequence[NDArray]) -> NDArray:
    return sum(parts[1:], parts[0])  # One at a time, as a stack of them would be large.


def _quantiles(counts: NDArray, parts: NDArray, whole: int) -> NDArray:
    steps = np.concatenate([np.searchsorted(one, one[-1] * parts / whole) for one in counts.cumsum(axis=1)])
    # The top of the step, so that equal values on a limit all belong to the lower side.
    return (((steps + 1) << _DROPPED_BITS) - 1).astype(np.uint32).view(np.float32)
