"""Windows of an image, and how an image is cut into tiles."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, product
from math import prod
from typing import NamedTuple

from polsar_xr.model.sizes import Pair

# The position along each leading dimension, then the tile's row and column.
TileIndex = tuple[int, ...]


class Window(NamedTuple):
    """Rows top:bottom and columns left:right."""

    top: int
    bottom: int
    left: int
    right: int

    @classmethod
    def covering(cls, shape: Pair) -> "Window":
        return cls(0, shape[0], 0, shape[1])

    @property
    def shape(self) -> Pair:
        return self.bottom - self.top, self.right - self.left

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def within(self, outer: "Window") -> "Window":
        """The same pixels, counted from the corner of `outer`."""
        return Window(
            self.top - outer.top, self.bottom - outer.top, self.left - outer.left, self.right - outer.left
        )

    def clipped(self, other: "Window") -> "Window":
        return Window(
            max(self[0], other[0]), min(self[1], other[1]), max(self[2], other[2]), min(self[3], other[3])
        )

    def joined(self, other: "Window") -> "Window":
        return Window(
            min(self[0], other[0]), max(self[1], other[1]), min(self[2], other[2]), max(self[3], other[3])
        )

    def halves(self) -> Iterator["Window"]:
        """Cut across the longer side."""
        rows, columns = self.shape
        return self.split((-(-rows // 2), columns) if rows > columns else (rows, -(-columns // 2)))

    def split(self, size: Pair) -> Iterator["Window"]:
        for top in range(self.top, self.bottom, size[0]):
            for left in range(self.left, self.right, size[1]):
                yield Window(top, min(top + size[0], self.bottom), left, min(left + size[1], self.right))


@dataclass(frozen=True)
class Grid:
    """The tile sizes along y and x, and the lengths of any leading dimensions (one image per tile)."""

    chunks: tuple[tuple[int, ...], tuple[int, ...]]
    lead: tuple[int, ...] = ()

    @classmethod
    def regular(cls, shape: Pair, tile: Pair, lead: tuple[int, ...] = ()) -> "Grid":
        rows, columns = ((t,) * (n // t) + (n % t,) * (n % t > 0) for n, t in zip(shape, tile, strict=True))
        return cls((rows, columns), lead)

    @cached_property
    def edges(self) -> tuple[tuple[int, ...], ...]:
        return tuple(tuple(accumulate(sizes, initial=0)) for sizes in self.chunks)

    @property
    def shape(self) -> Pair:
        return self.edges[0][-1], self.edges[1][-1]

    @property
    def tile(self) -> Pair:
        return max(self.chunks[0]), max(self.chunks[1])

    @property
    def counts(self) -> tuple[int, ...]:
        return *self.lead, len(self.chunks[0]), len(self.chunks[1])

    @property
    def dask_chunks(self) -> tuple[tuple[int, ...], ...]:
        return *((1,) * n for n in self.lead), *self.chunks

    def __len__(self) -> int:
        return prod(self.counts)

    def __iter__(self) -> Iterator[TileIndex]:
        return product(*map(range, self.counts))

    def window(self, index: TileIndex) -> Window:
        (rows, columns), (i, j) = self.edges, index[-2:]
        return Window(rows[i], rows[i + 1], columns[j], columns[j + 1])

    def touching(self, window: Window) -> Iterator[tuple[int, ...]]:
        """The (row, column) of each tile that holds part of `window`."""
        rows, columns = self.edges
        return product(
            range(bisect_right(rows, window.top) - 1, bisect_left(rows, window.bottom)),
            range(bisect_right(columns, window.left) - 1, bisect_left(columns, window.right)),
        )

    def multilooked(self, looks: Pair) -> "Grid":
        """The grid of whole cells. Tiles shrink with it, so that each still reads about as much input."""
        if looks == (1, 1):
            return self
        shape = self.shape[0] // looks[0], self.shape[1] // looks[1]
        tile = max(1, self.tile[0] // looks[0]), max(1, self.tile[1] // looks[1])
        return Grid.regular(shape, tile, self.lead)
