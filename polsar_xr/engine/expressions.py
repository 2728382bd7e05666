"""Arrays of which a tile task can compute any box for itself."""

from collections.abc import Callable, Mapping, Sequence
from hashlib import sha1
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine import boxes
from polsar_xr.engine.boxes import Box, Chunks
from polsar_xr.engine.deferred import Deferred

Request = tuple["Expression", Box]
Given = Mapping[Any, Any]


class Expression:
    """Expressions with the same token hold the same values. They never change what they are given.

    `deferred` are the small values, and `layers` the dask arrays, that other tasks must supply.
    """

    def __init__(self, name: str, operands: Sequence["Expression"] = ()) -> None:
        described = " ".join([type(self).__name__, name, *(one.token for one in operands)])
        self.token: str = sha1(described.encode(), usedforsecurity=False).hexdigest()
        self.depth: int = 1 + max((one.depth for one in operands), default=0)
        self.deferred: dict[str, Deferred] = {k: v for one in operands for k, v in one.deferred.items()}
        self.layers: frozenset[str] = frozenset(layer for one in operands for layer in one.layers)
        self.decodes_chunks: bool = any(one.decodes_chunks for one in operands)
        # Memory that a task needs for it beyond the size of its box.
        self.working_bytes: int = max((one.working_bytes for one in operands), default=0)

    def inputs(self, box: Box) -> list[Request]:
        return []

    def evaluate(self, box: Box, values: Sequence[Any], given: Given) -> Any:
        """The box, from the `values` of its inputs."""
        raise NotImplementedError


class Pointwise(Expression):
    """`function` of each element. An argument is a scalar, or an expression that broadcasts by `shapes`."""

    def __init__(
        self, name: str, function: Callable[..., Any], arguments: Sequence[Any], shapes: Sequence[Any]
    ) -> None:
        operands = [one for one in arguments if isinstance(one, Expression)]
        super().__init__(name, operands)
        self._function, self._arguments = function, arguments
        self._operands = list(zip(operands, shapes, strict=True))

    def inputs(self, box: Box) -> list[Request]:
        return [
            (one, tuple(box[k] if shape[k] > 1 else range(1) for k in range(-len(shape), 0)))
            for one, shape in self._operands
        ]

    def evaluate(self, box: Box, values: Sequence[Any], given: Given) -> Any:
        remaining = iter(values)
        return self._function(*(next(remaining) if isinstance(a, Expression) else a for a in self._arguments))


class View(NamedTuple):
    """The elements `spans` of an array. Axis k runs along its axis `along[k]`, or repeats if that is None."""

    source: Expression
    spans: tuple[range, ...]
    along: tuple[int | None, ...]
    shape: tuple[int, ...]

    def spans_under(self, box: Box) -> list[range]:
        spans = list(self.spans)
        for axis, wanted in zip(self.along, boxes.slices_of(box), strict=True):
            if axis is not None:
                spans[axis] = spans[axis][wanted]
        return spans

    def arranged(self, value: NDArray, box: Box) -> NDArray:
        """A box of the view, from the ascending box of the source under it."""
        value = np.flip(np.asarray(value), tuple(k for k, span in enumerate(self.spans) if span.step < 0))
        kept = [axis for axis in self.along if axis is not None]
        value = value.transpose(*kept, *(axis for axis in range(value.ndim) if axis not in kept))
        shape = [1 if axis is None else len(span) for axis, span in zip(self.along, box, strict=True)]
        return np.broadcast_to(value.reshape(shape), boxes.shape_of(box))


class Mosaic(Expression):
    """Views side by side, by position: a slice, a stack, a concatenation or a transposition."""

    def __init__(self, name: str, views: Mapping[tuple[int, ...], View], chunks: Chunks) -> None:
        super().__init__(name, [view.source for view in views.values()])
        self._views, self._edges = views, boxes.edges_of(chunks)

    def inputs(self, box: Box) -> list[Request]:
        return [
            (view.source, tuple(span if span.step > 0 else span[::-1] for span in view.spans_under(inside)))
            for view, _, inside in self._parts(box)
        ]

    def evaluate(self, box: Box, values: Sequence[Any], given: Given) -> Any:
        parts = self._parts(box)
        values = [view.arranged(value, part) for (view, part, _), value in zip(parts, values, strict=True)]
        return boxes.assembled(box, [part for _, part, _ in parts], values)

    def _parts(self, box: Box) -> list[tuple[View, Box, Box]]:
        return [
            (self._views[position], part, boxes.in_block(part, self._edges, position))
            for position, part in boxes.split(box, self._edges)
        ]


class Piecewise(Expression):
    """`source`, asked for no more than `reach` along each axis at once, however sparse the box is.

    A source with several images is told by `name` which to give.
    """

    def __init__(self, source: Expression, reach: Sequence[int], name: str | None = None) -> None:
        super().__init__(f"{reach} {name}", [source])
        self._source, self._reach, self._name = source, reach, name

    def inputs(self, box: Box) -> list[Request]:
        counts = [max(reach // span.step, 1) for reach, span in zip(self._reach, box, strict=True)]
        axes = [
            [span[k : k + n] for k in range(0, len(span), n)] for span, n in zip(box, counts, strict=True)
        ]
        return [(self._source, part) for part in product(*axes)]

    def evaluate(self, box: Box, values: Sequence[Any], given: Given) -> Any:
        images = values if self._name is None else [value[self._name] for value in values]
        return boxes.assembled(box, [part for _, part in self.inputs(box)], images)


class Whole(Expression):
    """A small array, such as a scene's mean, that is computed once for all tiles."""

    def __init__(self, value: Deferred) -> None:
        super().__init__(value.name)
        self._name, self.deferred = value.name, {value.name: value}

    def evaluate(self, box: Box, values: Sequence[Any], given: Given) -> Any:
        return given[self._name][boxes.slices_of(box)] if box else given[self._name]


class Blocks(Expression):
    """Any dask array. Its own tasks compute its blocks, and a tile task receives the parts it needs."""

    def __init__(self, name: str, chunks: Chunks) -> None:
        super().__init__(name)
        self.name, self.chunks, self.layers = name, chunks, frozenset([name])
        self._edges = boxes.edges_of(chunks)

    def parts(self, box: Box) -> list[tuple[tuple[int, ...], Box, Box]]:
        """The position of each block under the box, and the part of it, in the array and in the block."""
        return [
            (position, part, boxes.in_block(part, self._edges, position))
            for position, part in boxes.split(box, self._edges)
        ]

    def evaluate(self, box: Box, values: Sequence[Any], given: Given) -> Any:
        parts = self.parts(box)
        pieces = [given[self.name, position, inside] for position, _, inside in parts]
        return boxes.assembled(box, [part for _, part, _ in parts], pieces)
