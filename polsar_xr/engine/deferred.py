"""Small values that the graph computes, such as calibration parameters, for later tasks to use."""

from collections.abc import Callable
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef
from dask.tokenize import tokenize


class Deferred:
    """The value of the task `key`. As an argument of a step, it reaches the kernel computed."""

    def __init__(self, name: str, graph: HighLevelGraph) -> None:
        self.name, self.key = name, (name, 0)
        self.array = da.Array(graph, name, ((1,),), dtype=object)

    def __dask_tokenize__(self) -> str:
        return self.name

    def __getstate__(self) -> dict[str, Any]:
        return {"name": self.name, "key": self.key}  # A task must not carry the graph that it is part of.

    def settled(self, value: Any) -> "Deferred":
        """The same argument, with its value known, so that each batch of tiles need not compute it again."""
        name = f"known-{uuid4().hex}"
        layer: dict[Any, Any] = {(name, 0): DataNode((name, 0), value)}
        known = Deferred(name, HighLevelGraph({name: layer}, {name: set()}))
        known.name = self.name
        return known

    def as_array(self, pick: Callable[[Any], Any], shape: tuple[int, ...], dtype: Any) -> da.Array:
        """`pick(value)` as a dask array of one chunk."""
        name = f"part-{tokenize(self.name, pick)}"
        key: Any = (name, *(0,) * len(shape))
        layer = {
            key: Task(key, _typed, DataNode(None, pick), DataNode(None, np.dtype(dtype)), TaskRef(self.key))
        }
        inputs: Any = [self.array]
        graph = HighLevelGraph.from_collections(name, layer, inputs)
        return da.Array(graph, name, tuple((n,) for n in shape), dtype=dtype)


def defer(function: Callable[..., Any], *arguments: Any) -> Deferred:
    """`function(*arguments)`, later. Deferred values and small dask arrays among them arrive computed."""
    name = f"{function.__name__.strip('_')}-{tokenize(function, arguments)}"
    inputs: list[Any] = []
    nodes: list[Any] = []
    for argument in arguments:
        array = argument.array if isinstance(argument, Deferred) else argument
        if isinstance(array, da.Array):
            inputs.append(array.rechunk(-1) if array.npartitions > 1 else array)
            nodes.append(TaskRef((inputs[-1].name, *(0,) * array.ndim)))
        else:
            nodes.append(DataNode(None, argument))
    return Deferred(
        name, HighLevelGraph.from_collections(name, {(name, 0): Task((name, 0), function, *nodes)}, inputs)
    )


def _typed(pick: Callable[[Any], Any], dtype: np.dtype, value: Any) -> Any:
    return np.asarray(pick(value), dtype)
