"""Reading a dask graph as an expression. What is not positively recognised is left to dask."""

from collections.abc import Callable, Sequence
from functools import partial
from math import prod
from typing import Any

import dask.array as da
import numpy as np
from dask.blockwise import Blockwise, blockwise_token
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import Task, TaskRef

from polsar_xr.engine.boxes import Chunks
from polsar_xr.engine.deferred import defer
from polsar_xr.engine.evaluation import expression_of
from polsar_xr.engine.expressions import Blocks, Expression, Mosaic, Pointwise, View, Whole
from polsar_xr.engine.foreign_arrays import opened
from polsar_xr.engine.plan import Node
from polsar_xr.engine.pointwise import is_pointwise
from polsar_xr.engine.rearrangements import Recognised, Unrecognised, name_of, rearranged, require

# Pickling and evaluating recurse, and Python's stack is short.
_DEEPEST = 60
# An operand of at most this many elements may go whole to every tile.
_SMALL = 1 << 18


class Recogniser:
    """`origin` gives the node and the name behind a layer of ours, or None."""

    def __init__(self, origin: Callable[[Any], tuple[Node, str] | None]) -> None:
        self._origin, self._level = origin, 0
        self._found: dict[int, Recognised | None] = {}

    def expression(self, array: da.Array) -> Expression:
        found = self._recognised(array.dask, array.name)
        return (
            found.expression if found and found.chunks == array.chunks else Blocks(array.name, array.chunks)
        )

    def _recognised(self, graph: Any, name: str) -> Recognised | None:
        layer = getattr(graph, "layers", {}).get(name)
        if id(layer) not in self._found:
            self._level += 1
            try:
                require(layer is not None and self._level <= _DEEPEST and not layer.annotations)
                found = self._layer(graph, name, layer)
                require(found.expression.depth <= _DEEPEST and _shape(found.chunks) == _stated_shape(layer))
                self._found[id(layer)] = found
            except (Unrecognised, AttributeError, LookupError, TypeError, ValueError):
                self._found[id(layer)] = None  # The other errors come from layers of an unexpected make.
            self._level -= 1
        return self._found[id(layer)]

    def _required(self, graph: Any, name: str) -> Recognised:
        if found := self._recognised(graph, name):
            return found
        raise Unrecognised

    def _layer(self, graph: Any, name: str, layer: Any) -> Recognised:
        if origin := self._origin(layer):
            return Recognised(expression_of(*origin), origin[0].grid.dask_chunks)
        if type(layer) is MaterializedLayer:
            if type(next(iter(layer.values()), None)) is np.ndarray:
                return _in_memory(name, layer)
            return rearranged(name, layer, partial(self._required, graph))
        require(type(layer) is Blockwise and type(layer.task) is Task)
        require(not layer.new_axes and not layer.concatenate and layer.output_blocks is None)
        require([one.key for one in layer.task.args] == list(map(blockwise_token, range(len(layer.indices)))))
        require(len(layer.task.dependencies) == len(layer.indices))  # Or a keyword is computed.
        if name_of(layer.task.func) in ("dask.array.core.getter", "dask.array.core.getter_nofancy"):
            return _from_array(graph, name, layer)
        require(not layer.io_deps)
        if layer.task.func is np.transpose:
            return self._transposed(graph, name, layer)
        require(is_pointwise(layer.task.func, len(layer.indices), layer.task.kwargs))
        return self._pointwise(graph, name, layer)

    def _transposed(self, graph: Any, name: str, layer: Any) -> Recognised:
        ((operand, indices),) = layer.indices
        along = tuple(indices.index(index) for index in layer.output_indices)
        require(layer.task.kwargs == {"axes": along})
        source, own = self._required(graph, operand)
        chunks = tuple(own[axis] for axis in along)
        view = View(source, tuple(map(range, _shape(own))), along, _shape(chunks))
        return Recognised(Mosaic(name, {(0,) * len(along): view}, tuple((n,) for n in view.shape)), chunks)

    def _pointwise(self, graph: Any, name: str, layer: Any) -> Recognised:
        shape, axes = _stated_shape(layer), layer.output_indices
        operands = {
            one: self._recognised(graph, one) for one, indices in layer.indices if indices is not None
        }
        # A graph does not state chunks. They are those of any operand that is known and does not broadcast.
        known = [found.chunks for found in operands.values() if found]
        chunks = tuple(
            [own[k] for own in known if len(own) >= -k and sum(own[k]) == shape[k]][0]  # noqa: RUF015
            for k in range(-len(shape), 0)
        )
        arguments, shapes = [], []
        for operand, indices in layer.indices:
            if indices is None:
                require(_is_scalar(operand))
                arguments.append(operand)
                continue
            own = _stated_shape(graph.layers[operand])
            require(indices == axes[len(axes) - len(own) :])
            expected = tuple(chunks[k] if own[k] > 1 else (1,) for k in range(-len(own), 0))
            require(_shape(expected) == own and tuple(layer.numblocks[operand]) == tuple(map(len, expected)))
            arguments.append(_operand(graph, operand, operands[operand], expected, prod(shape)))
            shapes.append(own)
        function = partial(layer.task.func, **layer.task.kwargs)
        return Recognised(Pointwise(name, function, arguments, shapes), chunks)


def _operand(graph: Any, name: str, found: Recognised | None, chunks: Chunks, result_size: int) -> Expression:
    require(not found or found.chunks == chunks)
    shape = _shape(chunks)
    is_image = found and sum(n > 1 for n in shape) > 1
    if prod(shape) < result_size and prod(shape) <= _SMALL and not is_image:
        names = _upstream(graph, name)
        own = HighLevelGraph({n: graph.layers[n] for n in names}, {n: graph.dependencies[n] for n in names})
        meta = np.empty((0,) * len(shape), graph.layers[name].collection_annotations["dtype"])
        return Whole(defer(_whole, da.Array(own, name, chunks, meta=meta)))
    return found.expression if found else Blocks(name, chunks)


def _whole(block: Any) -> Any:
    return block


def _upstream(graph: Any, name: str) -> list[str]:
    names, seen = [name], {name}
    for one in names:
        names += sorted(graph.dependencies[one] - seen)
        seen |= graph.dependencies[one]
    return names


def _from_array(graph: Any, name: str, layer: Any) -> Recognised:
    (array, unindexed), (slices, indices) = layer.indices
    require(unindexed is None and indices == layer.output_indices)
    require(name_of(type(layer.io_deps[slices])) == "dask.layers.ArraySliceDep")
    chunks = layer.io_deps[slices].chunks
    require(all(map(all, chunks)))
    array = graph.layers[array.key][array.key] if isinstance(array, TaskRef) else array
    read = partial(layer.task.func, **layer.task.kwargs)
    return Recognised(opened(name, array, read, chunks) or Blocks(name, chunks), chunks)


def _in_memory(name: str, layer: Any) -> Recognised:
    """Its blocks stay in the graph, so that a task is sent only its own."""
    require(all(type(block) is np.ndarray and block.size for block in layer.values()))
    sizes = [{key[1 + k]: block.shape[k] for key, block in layer.items()} for k in range(len(max(layer)) - 1)]
    chunks = tuple(tuple(along[n] for n in range(len(along))) for along in sizes)
    return Recognised(Blocks(name, chunks), chunks)


def _is_scalar(value: Any) -> bool:
    is_array = type(value) is np.ndarray and not value.ndim
    return is_array or value is None or isinstance(value, int | float | complex | np.number | np.bool_)


def _stated_shape(layer: Any) -> tuple[int, ...]:
    """Of an array of plain numbers. Masked or sparse blocks follow other rules."""
    stated = layer.collection_annotations
    require(stated["chunk_type"] == "numpy.ndarray" and stated["dtype"].kind in "biufc")
    return tuple(stated["shape"])


def _shape(chunks: Sequence[Sequence[int]]) -> tuple[int, ...]:
    return tuple(map(sum, chunks))
