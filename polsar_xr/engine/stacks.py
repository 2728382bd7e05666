"""Between a stack of images and a plan whose tile task holds all its layers at once.

Elsewhere a task has one image of a stack. A kernel that compares the layers needs them side by side, and
what it finds for each layer must be written by that same task.
"""

import weakref
from collections.abc import Mapping, Sequence

import dask.array as da
import numpy as np
import xarray as xr

from polsar_xr.engine import boxes
from polsar_xr.engine.dask_arrays import own_layer, to_arrays
from polsar_xr.engine.evaluation import expression_of
from polsar_xr.engine.expressions import Mosaic, View
from polsar_xr.engine.grid import Grid, Window
from polsar_xr.engine.plan import Arrays, Node
from polsar_xr.model.sizes import IMAGE_DIMS, Pair

# Tiles shrink until all their layers fit in this many bytes. Below the smallest, reading would be slow.
_TILE_BYTES, _SMALLEST_SIDE = 64 << 20, 128
_LAYERS_OF: dict[int, tuple[Node, tuple[str, ...]]] = {}


def side_by_side(stack: Node, names: Sequence[str]) -> Node:
    """A node without the stack's one leading dimension: these images of the first layer, then the next."""
    layers = _layers(stack, names)
    dtypes = {f"{name}_{n}": stack.dtypes[name] for n in range(len(layers)) for name in names}
    tile = _tile_for(stack.grid.tile, sum(dtype.itemsize for dtype in dtypes.values()))
    expressions = [one for layer in layers for one in layer.expressions]
    return Arrays(Grid.regular(stack.grid.shape, tile), dtypes, layers[0].arrays, expressions)


def each_layer(stack: Node, names: Sequence[str]) -> Sequence[Node]:
    """These images of each layer, as nodes without leading dimensions."""
    return _layers(stack, names) if stack.grid.lead else [stack.select(names)]


def stacked(node: Node, layers: Mapping[str, da.Array]) -> da.Array:
    """Some of the node's arrays, by their names there, as the layers of one. It remembers them."""
    array: da.Array = da.stack(list(layers.values()))
    layer = own_layer(array)
    _LAYERS_OF[id(layer)] = node, tuple(layers)
    weakref.finalize(layer, _LAYERS_OF.pop, id(layer))
    return array


def layers_of(variable: xr.Variable) -> tuple[Node, tuple[str, ...]] | None:
    """The node, and each layer's name in it, of a variable from `stacked` that is untouched."""
    if variable.chunks is None or variable.dims[1:] != IMAGE_DIMS:
        return None
    return _LAYERS_OF.get(id(own_layer(variable.data)))


def _layers(stack: Node, names: Sequence[str]) -> list[Arrays]:
    if isinstance(stack, Arrays):
        arrays, sources = stack.arrays, dict(zip(stack.dtypes, stack.expressions, strict=True))
    else:
        arrays, sources = tuple(to_arrays(stack).values()), {n: expression_of(stack, n) for n in names}
    grid, axis, layers = Grid(stack.grid.chunks), len(stack.grid.lead), []
    for position in np.ndindex(*stack.grid.lead):
        spans = boxes.box_of(position, Window.covering(grid.shape))
        views = [View(sources[name], spans, (axis, axis + 1), grid.shape) for name in names]
        images = [Mosaic(f"layer {position}", {(0, 0): one}, tuple(zip(grid.shape))) for one in views]
        layers.append(Arrays(grid, {name: stack.dtypes[name] for name in names}, arrays, images))
    return layers


def _tile_for(tile: Pair, pixel_bytes: int) -> Pair:
    rows, columns = tile
    while rows * columns * pixel_bytes > _TILE_BYTES and max(rows, columns) > _SMALLEST_SIDE:
        rows, columns = (-(-rows // 2), columns) if rows >= columns else (rows, -(-columns // 2))
    return rows, columns
