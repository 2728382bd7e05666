"""Between plans and dask arrays.

An array made here remembers its node, so the next stage can extend the plan. The memory is tied to the
array's own graph layer, and anything that changes the array (slicing, masking, assigning, rechunking,
persisting) gives it another layer. The graph of a changed variable is then read as an expression.
"""

import weakref
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.foreign_arrays import Uncopied
from polsar_xr.engine.grid import Grid, TileIndex
from polsar_xr.engine.plan import Arrays, Band, Node, Source, gathered
from polsar_xr.engine.recognition import Recogniser
from polsar_xr.engine.tasks import ReadJob, TileJob, tile_graph
from polsar_xr.engine.tile import Tile
from polsar_xr.model.sizes import DEFAULT_TILE, IMAGE_DIMS

_ORIGIN_OF_LAYER: dict[int, tuple[Node, str]] = {}


def to_arrays(node: Node) -> dict[str, da.Array]:
    """The node's variables as dask arrays."""
    chunks = node.grid.dask_chunks
    arrays = {}
    if isinstance(node, Source):
        for name, dtype in node.dtypes.items():
            job: TileJob = ReadJob(f"{name}-{node.token}", node.bands[name], dtype, node.grid)
            arrays[name] = da.Array(tile_graph(job), job.name, chunks, dtype=dtype)
    else:
        job = TileJob(node.token, [node], node.grid, _all_images)
        tiles = da.Array(tile_graph(job), job.name, chunks, dtype=object)
        for name, dtype in node.dtypes.items():
            axes, meta = tuple(range(tiles.ndim)), np.empty((0,) * tiles.ndim, dtype)
            arrays[name] = da.blockwise(
                partial(_pick, name), axes, tiles, axes, name=f"{name}-{node.token}", meta=meta
            )
    for name, array in arrays.items():
        layer = own_layer(array)
        _ORIGIN_OF_LAYER[id(layer)] = node, name
        weakref.finalize(layer, _ORIGIN_OF_LAYER.pop, id(layer))
    return arrays


def origin_of(variable: xr.Variable) -> tuple[Node, str] | None:
    """The node, and the name in it, of a variable that is untouched."""
    if variable.chunks is None or variable.dims[-2:] != IMAGE_DIMS:
        return None
    return _ORIGIN_OF_LAYER.get(id(own_layer(variable.data)))


def band_of(variable: xr.Variable) -> Band | None:
    """The band of an untouched variable that comes straight from a file."""
    node, name = origin_of(variable) or (None, "")
    return node.bands[name] if isinstance(node, Source) else None


def dims_of(variables: Sequence[xr.Variable]) -> tuple[Hashable, ...]:
    """The dimensions of a result made from these variables: any leading ones, then y and x."""
    lead = dict.fromkeys(dim for variable in variables for dim in variable.dims if dim not in IMAGE_DIMS)
    return *lead, *IMAGE_DIMS


def to_node(variables: Mapping[str, xr.Variable], dtypes: Mapping[str, Any]) -> Node:
    """The plan that these variables came from if all are untouched, else one that takes their arrays."""
    dims = dims_of(list(variables.values()))
    origins = [origin_of(variable) if variable.dims == dims else None for variable in variables.values()]
    if origins[0] is not None:
        node = origins[0][0]
        names = [origin[1] for origin in origins if origin and origin[0].token == node.token]
        if names == list(variables) and all(node.dtypes[name] == dtypes[name] for name in names):
            return node.select(names)
    sizes = {dim: size for variable in variables.values() for dim, size in variable.sizes.items()}
    grid = Grid(_image_chunks(list(variables.values())), tuple(sizes[dim] for dim in dims[:-2]))
    # The tile task reads the bands that were left alone in its usual, faster way.
    owners: dict[str, Node] = {
        name: origin[0]
        for name, origin in zip(variables, origins, strict=True)
        if origin
        and isinstance(origin[0], Source)
        and origin[0].grid == grid
        and origin[1] == name
        and origin[0].dtypes[name] == dtypes[name]
    }
    for source in set(owners.values()):
        names = [name for name, owner in owners.items() if owner is source]
        owners |= dict.fromkeys(names, source.select(names))
    if others := [name for name in variables if name not in owners]:
        arrays = [
            chunked(variables[name], grid.chunks).set_dims({dim: sizes[dim] for dim in dims}).data
            for name in others
        ]
        arrays = [one.rechunk(grid.dask_chunks) for one in arrays]
        recogniser = Recogniser(lambda layer: _ORIGIN_OF_LAYER.get(id(layer)))
        expressions = [recogniser.expression(one) for one in arrays]
        leaf = Arrays(grid, {name: dtypes[name] for name in others}, arrays, expressions)
        owners |= dict.fromkeys(others, leaf)
    return gathered([(owners[name], name) for name in variables])


def chunked(variable: xr.Variable, image_chunks: Sequence[Any]) -> xr.Variable:
    """The variable as a dask array of single images with these chunks along y and x. Nothing is read."""
    by_dim = dict(zip(IMAGE_DIMS, image_chunks, strict=True))
    chunks = tuple(by_dim.get(str(dim), 1) for dim in variable.dims)
    if variable.chunks is not None:
        return variable.copy(data=variable.data.rechunk(chunks))
    # The name is random, since naming it by its content would read every pixel.
    array = da.from_array(
        Uncopied(variable),
        chunks,
        name=f"array-{uuid4().hex}",
        meta=np.empty((0,) * variable.ndim, variable.dtype),
    )
    return xr.Variable(variable.dims, array, variable.attrs)


def _image_chunks(variables: Sequence[xr.Variable]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    for variable in variables:
        if variable.chunks is not None:
            # A cut leaves a small first chunk, which `to_zarr` would refuse in the result.
            rows, columns = (max(variable.chunksizes[dim]) for dim in IMAGE_DIMS)
            return Grid.regular((variable.sizes["y"], variable.sizes["x"]), (rows, columns)).chunks
    sizes = variables[0].sizes
    return Grid.regular((sizes["y"], sizes["x"]), (DEFAULT_TILE, DEFAULT_TILE)).chunks


def own_layer(array: da.Array) -> Any:
    return getattr(array.dask, "layers", {}).get(array.name)


def _all_images(tile: Tile, index: TileIndex) -> dict[str, NDArray]:
    (images,) = tile.images(np.empty)
    return {name: image.reshape((1,) * (len(index) - 2) + image.shape) for name, image in images.items()}


def _pick(name: str, images: Mapping[str, NDArray]) -> NDArray:
    return images[name]
