"""A height for each place: a mosaic, read through a small cache of blocks, or one level everywhere."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.errors import warn
from polsar_xr.io.heights.mosaics import Mosaic, window_around
from polsar_xr.model.sizes import Pair

# Neighbouring tiles want the same heights, and inflating them costs as much as using them.
_BLOCK, _BLOCKS_KEPT = 1024, 10
_CELL = 16
# The shore of the Dead Sea and the top of Everest, with room for the geoid.
DEEPEST, TALLEST = -600, 9000


@dataclass(frozen=True)
class Raster:
    """Those with equal fields hold equal heights. `fill` stands wherever the mosaic has none."""

    mosaic: Mosaic = field(compare=False)
    identity: str
    name: str
    fill: float | None = None

    def pixels(self, longitude: Any, latitude: Any) -> tuple[NDArray, NDArray]:
        return self.mosaic.pixels(longitude, latitude)

    def read(self, window: Window) -> NDArray:
        values = np.empty(window.shape, np.float32)
        for position, inside, place in _blocks_under(window, _BLOCK):
            values[place.slices] = _block(self, position)[inside.slices]
        return values

    def extremes(self, window: Window) -> tuple[float, float]:
        """Bounds of the heights in the window, without holding them all. NaN if it has none."""
        cells = Window(
            window.top // _CELL, -(-window.bottom // _CELL), window.left // _CELL, -(-window.right // _CELL)
        )
        parts = [
            _extremes(self, position)[:, *inside.slices].ravel()
            for position, inside, _ in _blocks_under(cells, _BLOCK // _CELL)
        ]
        found = np.concatenate(parts)
        return float(np.fmin.reduce(found)), float(np.fmax.reduce(found))

    def at(self, longitude: NDArray, latitude: NDArray) -> NDArray:
        """Bilinear between pixel centres."""
        rows, columns = self.pixels(longitude, latitude)
        if not (window := window_around(rows, columns)):
            return np.full(rows.shape, np.nan)
        values, known = self.read(window), np.isfinite(rows + columns)
        (row, down), (column, across) = (
            np.divmod(np.where(known, places, first), 1)
            for places, first in ((rows, window.top), (columns, window.left))
        )
        row, column = row.astype(int) - window.top, column.astype(int) - window.left
        above, below = (
            values[n, column] * (1 - across) + values[n, column + 1] * across for n in (row, row + 1)
        )
        return np.where(known, above * (1 - down) + below * down, np.nan)

    def __dask_tokenize__(self) -> tuple[str, float | None]:
        return self.identity, self.fill


@dataclass(frozen=True)
class Level:
    height: float

    def pixels(self, longitude: Any, latitude: Any) -> tuple[NDArray, NDArray]:
        return 0 * latitude, 0 * latitude

    def read(self, window: Window) -> NDArray:
        return np.full(window.shape, self.height, np.float32)

    def extremes(self, window: Window) -> tuple[float, float]:
        return self.height, self.height

    def at(self, longitude: NDArray, latitude: NDArray) -> NDArray:
        return np.full(np.shape(latitude), self.height)


Surface = Raster | Level


@lru_cache(maxsize=_BLOCKS_KEPT)
def _block(raster: Raster, position: Pair) -> NDArray:
    top, left = (n * _BLOCK for n in position)
    values = raster.mosaic.read(Window(top, top + _BLOCK, left, left + _BLOCK))
    if (is_impossible := (values < DEEPEST) | (values > TALLEST)).any():
        warn(
            f"{raster.name} holds heights that no land has, below {DEEPEST} m or above {TALLEST} m. They "
            "are taken as missing. Declare its no-data value and its unit, or give a fill_height for the sea."
        )
        values[is_impossible] = np.nan
    return values if raster.fill is None else np.nan_to_num(values, copy=False, nan=raster.fill)


@lru_cache(maxsize=256)
def _extremes(raster: Raster, position: Pair) -> NDArray:
    """The lowest and the highest of each cell of a block."""
    count = _BLOCK // _CELL
    strips = _block(raster, position).reshape(count, _CELL, _BLOCK)
    return np.array(
        [f.reduce(f.reduce(strips, 1).reshape(count, count, _CELL), 2) for f in (np.fmin, np.fmax)]
    )


def _blocks_under(window: Window, size: int) -> Iterator[tuple[Pair, Window, Window]]:
    """Each block's position, and its common part with the window, counted in the block and in the window."""
    spans = (range(start // size, (stop - 1) // size + 1) for start, stop in (window[:2], window[2:]))
    for row, column in product(*spans):
        block = Window(row * size, (row + 1) * size, column * size, (column + 1) * size)
        yield (row, column), block.clipped(window).within(block), block.clipped(window).within(window)
