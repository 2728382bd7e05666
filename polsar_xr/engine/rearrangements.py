"""Recognising dask layers that only move elements: slices, stacks, concatenations and rechunks.

Every task is looked at, and a layer's name is never trusted.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from dask.task_spec import Alias, DataNode, List, Task, TaskRef

from polsar_xr.engine.boxes import Chunks, edges_of
from polsar_xr.engine.expressions import Expression, Mosaic, View

Views = dict[tuple[int, ...], View]


class Unrecognised(Exception):
    """The layer may do anything, so dask must run it."""


class Recognised(NamedTuple):
    expression: Expression
    chunks: Chunks


def require(condition: Any) -> None:
    if not condition:
        raise Unrecognised


def name_of(function: Any) -> str:
    return f"{getattr(function, '__module__', '')}.{getattr(function, '__name__', '')}"


def rearranged(name: str, layer: Mapping[Any, Any], source: Callable[[str], Recognised]) -> Recognised:
    tasks = _Tasks(layer, source)
    views = {key[1:]: tasks.view(key) for key in layer if key[0] == name}
    chunks = _chunks_of(views)
    # A library decodes a whole chunk for any part of it, which many small tiles would each do again.
    require(not any(one.decodes_chunks for one in tasks.sources) or len(views) <= 4 * len(tasks.blocks))
    views = _coalesced(views)
    return Recognised(Mosaic(name, views, _chunks_of(views)), chunks)


class _Tasks:
    def __init__(self, layer: Mapping[Any, Any], source: Callable[[str], Recognised]) -> None:
        self._layer, self._source = layer, source
        self._edges: dict[str, Any] = {}
        self.sources: set[Expression] = set()
        self.blocks: set[Any] = set()

    def view(self, key: Any) -> View:
        """What the task of this key gives."""
        key = key.key if isinstance(key, TaskRef) else key.target if isinstance(key, Alias) else key
        require(type(key) is tuple and isinstance(key[0], str))
        if key not in self._layer:
            return self._block(key)
        task = self._layer[key]
        if type(task) is Task and not task.kwargs:
            function, arguments = task.func, task.args
        elif type(task) is tuple and callable(task[0]):
            function, arguments = task[0], task[1:]
        else:
            require(not isinstance(task, TaskRef) or task.key != key)  # A persisted block names itself.
            return self.view(task)
        first, second = map(_plain, arguments)
        if function is operator.getitem or name_of(function) == "dask.array.chunk.getitem":
            return _indexed(self.view(first), second)
        if function is np.broadcast_to:
            return _broadcast(self.view(first), second)
        require(name_of(function) == "dask.array.core.concatenate_shaped")
        parts = dict(zip(np.ndindex(*second), map(self.view, first), strict=True))
        _chunks_of(parts)
        (whole,) = _coalesced(parts).values()
        return whole

    def _block(self, key: Any) -> View:
        expression, chunks = self._source(key[0])
        if key[0] not in self._edges:
            self._edges[key[0]] = edges_of(chunks)
        self.sources.add(expression)
        self.blocks.add(key)
        spans = tuple(
            range(cuts[n], cuts[n + 1]) for cuts, n in zip(self._edges[key[0]], key[1:], strict=True)
        )
        return View(expression, spans, tuple(range(len(spans))), tuple(map(len, spans)))


def _plain(argument: Any) -> Any:
    if isinstance(argument, List):
        return list(map(_plain, argument.args))
    return argument.value if isinstance(argument, DataNode) else argument


def _indexed(view: View, index: Any) -> View:
    require(type(index) is tuple and sum(item is not None for item in index) == len(view.shape))
    spans, axes = list(view.spans), iter(zip(view.along, view.shape, strict=True))
    kept: list[tuple[int | None, int]] = []
    for item in index:
        if item is None:
            kept.append((None, 1))
            continue
        axis, size = next(axes)
        if isinstance(item, slice):
            kept.append((axis, len(range(size)[item])))
        else:
            require(isinstance(item, Integral) and not isinstance(item, bool))
            item = slice(range(size)[item], range(size)[item] + 1)
        if axis is not None:
            spans[axis] = spans[axis][item]
    return View(view.source, tuple(spans), tuple(axis for axis, _ in kept), tuple(size for _, size in kept))


def _broadcast(view: View, shape: Sequence[int]) -> View:
    require(np.broadcast_shapes(view.shape, tuple(shape)) == tuple(shape))
    new = len(shape) - len(view.shape)
    along = [a if old == n else None for a, old, n in zip(view.along, view.shape, shape[new:], strict=True)]
    return view._replace(along=(*[None] * new, *along), shape=tuple(map(int, shape)))


def _chunks_of(views: Views) -> Chunks:
    """The views must fill a grid, and none may be empty."""
    counts = [n + 1 for n in max(views)]
    require(views.keys() == set(np.ndindex(*counts)))
    chunks = tuple(
        tuple(views[(0,) * axis + (n,) + (0,) * (len(counts) - axis - 1)].shape[axis] for n in range(count))
        for axis, count in enumerate(counts)
    )
    require(all(map(all, chunks)))
    require(all(view.shape == tuple(map(operator.getitem, chunks, at)) for at, view in views.items()))
    return chunks


def _coalesced(views: Views) -> Views:
    """As few views as hold the same, so that a box is one read and not one for each block."""
    for axis in range(len(next(iter(views)))):
        slabs: dict[int, Views] = {}
        for at in sorted(views):
            slabs.setdefault(at[axis], {})[at[:axis] + at[axis + 1 :]] = views[at]
        runs = [slabs.pop(0)]
        for slab in slabs.values():
            joined = {at: one for at, view in slab.items() if (one := _joined(runs[-1][at], view, axis))}
            if len(joined) == len(slab):
                runs[-1] = joined
            else:
                runs.append(slab)
        views = {(*at[:axis], n, *at[axis:]): view for n, run in enumerate(runs) for at, view in run.items()}
    return views


def _joined(first: View, second: View, axis: int) -> View | None:
    """One view of both, if the second goes on along `axis` where the first ends."""
    along, spans = first.along[axis], list(first.spans)
    if first.source is not second.source or first.along != second.along:
        return None
    if any(a != b for k, (a, b) in enumerate(zip(spans, second.spans, strict=True)) if k != along):
        return None
    if along is not None:
        a, b = spans[along], second.spans[along]
        step = b[0] - a[-1]
        if not step or any(len(span) > 1 and span.step != step for span in (a, b)):
            return None
        spans[along] = range(a[0], b[-1] + step, step)
    shape = tuple(n + second.shape[axis] * (k == axis) for k, n in enumerate(first.shape))
    return View(first.source, tuple(spans), first.along, shape)
