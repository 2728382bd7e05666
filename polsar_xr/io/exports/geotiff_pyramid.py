"""From pieces of an image to the packed blocks of the image and of its overviews.

A block is packed and halved only once it is whole, so its bytes do not depend on the tiles. A tile's task
does that for all the blocks that it covers. It leaves the rest to the client, which goes on in the same way.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from math import prod
from typing import NamedTuple

import numpy as np
from crc32c import crc32c
from numpy.typing import NDArray

from polsar_xr.engine.grid import Grid, Window
from polsar_xr.io.exports.geotiff_deflate import BLOCK, packed
from polsar_xr.io.exports.geotiff_overviews import Halving
from polsar_xr.model.sizes import Pair

_SMALLEST_OVERVIEW = 512


class Piece(NamedTuple):
    """A window of some bands, which count from 0. Level 0 is the image itself."""

    level: int
    window: Window
    bands: tuple[int, ...]
    images: Sequence[NDArray]


class Block(NamedTuple):
    number: int
    content: bytes
    checksum: int


@dataclass(frozen=True)
class Pyramid:
    """Blocks are numbered as they lie in the file: from the smallest level, by band, row and column."""

    shape: Pair
    band_count: int
    dtype: np.dtype
    halving: Halving

    @cached_property
    def levels(self) -> list[Grid]:
        shapes = [self.shape]
        while max(shapes[-1]) > _SMALLEST_OVERVIEW:
            shapes.append((-(-shapes[-1][0] // 2), -(-shapes[-1][1] // 2)))
        return [Grid.regular(shape, (BLOCK, BLOCK)) for shape in shapes]

    @cached_property
    def numbers(self) -> list[range]:
        """The blocks of each level."""
        counts = [self.band_count * len(grid) for grid in reversed(self.levels)]
        return [range(end - count, end) for count, end in zip(counts, accumulate(counts), strict=True)][::-1]

    @property
    def block_count(self) -> int:
        return self.numbers[0].stop

    def blocks_under(self, piece: Piece) -> list[int]:
        """For each band, the number of the block in which the piece begins."""
        rows, columns = self.levels[piece.level].counts
        row, column = piece.window.top // BLOCK, piece.window.left // BLOCK
        return [self.numbers[piece.level][(band * rows + row) * columns + column] for band in piece.bands]


# Takes a piece, and the number of pixels of its block that came before it. The result gives it back.
SetAside = Callable[[Piece, int], Callable[[], Piece]]


def _in_memory(piece: Piece, _: int) -> Callable[[], Piece]:
    kept = piece._replace(images=[image.copy() for image in piece.images])
    return lambda: kept


class Assembly:
    """Takes pieces of any size in any order, each pixel once."""

    def __init__(self, pyramid: Pyramid, set_aside: SetAside = _in_memory) -> None:
        self._pyramid, self._set_aside = pyramid, set_aside
        self._waiting: dict[int, tuple[int, list[Callable[[], Piece]]]] = {}

    def add(self, piece: Piece) -> Iterator[Block]:
        """The blocks that the piece completes, on its level and above."""
        grid = self._pyramid.levels[piece.level]
        for block in map(grid.window, grid.touching(piece.window)):
            window = block.clipped(piece.window)
            images = [image[window.within(piece.window).slices] for image in piece.images]
            if whole := self._completed(piece._replace(window=window, images=images), block):
                yield from self._blocks_of(whole)

    def left_over(self) -> list[Piece]:
        return [taken_back() for _, parts in self._waiting.values() for taken_back in parts]

    def _completed(self, piece: Piece, block: Window) -> Piece | None:
        if piece.window == block:
            return piece
        number = self._pyramid.blocks_under(piece)[0]
        before, parts = self._waiting.pop(number, (0, []))
        if (pixels := before + prod(piece.window.shape)) < prod(block.shape):
            parts.append(self._set_aside(piece, before))
            self._waiting[number] = pixels, parts
            return None
        images = [np.empty(block.shape, self._pyramid.dtype) for _ in piece.bands]
        for part in (piece, *(taken_back() for taken_back in parts)):
            for image, values in zip(images, part.images, strict=True):
                image[part.window.within(block).slices] = values
        return piece._replace(window=block, images=images)

    def _blocks_of(self, whole: Piece) -> Iterator[Block]:
        for number, image in zip(self._pyramid.blocks_under(whole), whole.images, strict=True):
            content = packed(image)
            yield Block(number, content, crc32c(content))
        if whole.level + 1 < len(self._pyramid.levels):
            window = Window(*(-(-edge // 2) for edge in whole.window))
            yield from self.add(
                Piece(whole.level + 1, window, whole.bands, self._pyramid.halving(whole.images))
            )
