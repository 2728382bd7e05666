"""Small summaries of large images, each from one pass in flat memory."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.dask_arrays import to_node
from polsar_xr.engine.plan import Node
from polsar_xr.engine.reduction import added, reduce_tiles
from polsar_xr.engine.scheduling import value_of
from polsar_xr.engine.tile import Tile
from polsar_xr.errors import InputError, require_number
from polsar_xr.model.sizes import IMAGE_DIMS


class Overview(NamedTuple):
    """`images` is (variables, rows, columns), and each of its pixels stands for `factor` × `factor`."""

    images: NDArray
    factor: int


def overview(data: xr.Dataset, size: int, averaged: bool = True) -> Overview:
    """At most `size` pixels along each side. Labels and phases have no mean, so they are sampled instead."""
    require_number("size", size, 1, 8192, whole=True)
    node = _node_of(data)
    factor = -(-max(node.grid.shape) // size)
    totals = np.zeros((2, node.planes, *(-(-n // factor) for n in node.grid.shape)))
    for top, left, part in value_of(reduce_tiles([node], partial(_cells, factor, averaged), _listed)):
        totals[..., top : top + part.shape[2], left : left + part.shape[3]] += part
    return Overview(totals[0] / np.where(totals[1] > 0, totals[1], np.nan), factor)


def summed(data: xr.Dataset, function: Callable[[Mapping[str, NDArray]], NDArray]) -> NDArray:
    """The sum over all tiles of `function` of their variables. Leading dimensions are pooled."""
    variables = {str(name): one.variable for name, one in data.items()}
    node = to_node(variables, {name: one.dtype for name, one in variables.items()})
    return value_of(reduce_tiles([node], partial(_of_tile, function), added))


def require_pixels(data: xr.Dataset) -> None:
    for dim in IMAGE_DIMS:
        if data.sizes.get(dim) == 0:
            raise InputError(
                f"There are no pixels to draw, since {dim} is empty. Check the selection: a slice must run "
                "the way its coordinate does, and y usually falls."
            )


def _node_of(data: xr.Dataset) -> Node:
    require_pixels(data)
    variables = {str(name): one.variable for name, one in data.items()}
    for name, variable in variables.items():
        if set(variable.dims) != set(IMAGE_DIMS):
            raise InputError(
                f"{name} has the dimensions {variable.dims}. Select one image, with 'y' and 'x' alone."
            )
    return to_node(variables, {name: one.dtype for name, one in variables.items()})


def _of_tile(function: Callable[[Mapping[str, NDArray]], NDArray], tile: Tile) -> NDArray:
    return function(tile.images(np.empty)[0])


def _cells(factor: int, averaged: bool, tile: Tile) -> list[Any]:
    """The tile's share of each cell that it touches: the sums, then the counts."""
    (top, bottom, left, right), parts = tile.window, []
    starts = [
        np.union1d([0], np.arange(-start % factor, stop - start, factor))
        for start, stop in ((top, bottom), (left, right))
    ]
    for image in tile.images(np.empty)[0].values():
        valid = np.isfinite(image)
        if not averaged:
            valid &= (np.arange(top, bottom) % factor == 0)[:, None] & (np.arange(left, right) % factor == 0)
        both = np.stack([np.where(valid, image, 0), valid], dtype=np.float32)
        parts.append(np.add.reduceat(np.add.reduceat(both, starts[0], axis=1), starts[1], axis=2))
    return [(top // factor, left // factor, np.stack(parts, axis=1))]


def _listed(parts: Sequence[list[Any]]) -> list[Any]:
    return list(chain.from_iterable(parts))
