"""Boxes: which elements of an array are wanted, as one ascending range for each axis."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate, product
from math import prod

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window

Box = tuple[range, ...]
# Along each axis, the sizes of the blocks; and where each begins, with the end of the last.
Chunks = tuple[tuple[int, ...], ...]
Edges = Sequence[Sequence[int]]


def box_of(lead: Sequence[int], window: Window) -> Box:
    return *(range(n, n + 1) for n in lead), range(*window[:2]), range(*window[2:])


def window_around(box: Box) -> Window:
    return Window(box[-2][0], box[-2][-1] + 1, box[-1][0], box[-1][-1] + 1)


def thinned(image: NDArray, box: Box) -> NDArray:
    """The box, from the window around it."""
    return np.ascontiguousarray(image[:: box[-2].step, :: box[-1].step]).reshape(shape_of(box))


def shape_of(box: Box) -> tuple[int, ...]:
    return tuple(map(len, box))


def slices_of(box: Box) -> tuple[slice, ...]:
    return tuple(slice(span[0], span[-1] + 1, span.step if len(span) > 1 else 1) for span in box)


def edges_of(chunks: Chunks) -> Edges:
    return [tuple(accumulate(sizes, initial=0)) for sizes in chunks]


def place_in(outer: Box, box: Box) -> tuple[slice, ...]:
    """Where a run of the elements of `outer` lies among them."""
    return tuple(slice(a.index(b[0]), a.index(b[-1]) + 1) for a, b in zip(outer, box, strict=True))


def split(box: Box, edges: Edges) -> Iterator[tuple[tuple[int, ...], Box]]:
    """The position of each block that holds part of the box, and that part."""
    axes = []
    for span, cuts in zip(box, edges, strict=True):
        blocks = range(bisect_right(cuts, span[0]) - 1, bisect_right(cuts, span[-1]))
        parts = [(n, span[bisect_left(span, cuts[n]) : bisect_left(span, cuts[n + 1])]) for n in blocks]
        axes.append([(n, part) for n, part in parts if part])
    for cell in product(*axes):
        yield tuple(n for n, _ in cell), tuple(part for _, part in cell)


def in_block(box: Box, edges: Edges, position: Sequence[int]) -> Box:
    """The same elements, counted from the corner of their block."""
    return tuple(
        range(span.start - cuts[n], span.stop - cuts[n], span.step)
        for span, cuts, n in zip(box, edges, position, strict=True)
    )


def assembled(box: Box, parts: Sequence[Box], values: Sequence[NDArray]) -> NDArray:
    if len(values) == 1:
        return values[0]
    whole = np.empty(shape_of(box), np.result_type(*{value.dtype for value in values}))
    for part, value in zip(parts, values, strict=True):
        whole[place_in(box, part)] = value
    return whole


def merged(boxes: Sequence[Box]) -> dict[Box, Box]:
    """For each box, the one to compute. Boxes that differ by little more than a halo share one."""
    hosts = {box: box for box in boxes}
    if len(hosts) <= 32:  # More are the parts of a large box, and comparing them all would be slow.
        for box in hosts:
            for other in dict.fromkeys(hosts.values()):
                if other != hosts[box] and (around := _around(hosts[box], other)):
                    pair = hosts[box], other
                    hosts.update({one: around for one, host in hosts.items() if host in pair})
    return hosts


def _around(first: Box, second: Box) -> Box | None:
    if first[0][-1] < second[0][0] or second[0][-1] < first[0][0]:  # Such as two dates; told at once.
        return None
    if any(len(span) > 1 and span.step > 1 for span in (*first, *second)):
        return None
    pairs = list(zip(first, second, strict=True))
    around = tuple(range(min(a[0], b[0]), max(a[-1], b[-1]) + 1) for a, b in pairs)
    common = prod(max(min(a[-1], b[-1]) + 1 - max(a[0], b[0]), 0) for a, b in pairs)
    sizes = prod(shape_of(first)), prod(shape_of(second))
    return around if 2 * common > min(sizes) and prod(shape_of(around)) <= sum(sizes) else None
