"""Bringing tiles here a few at a time, for formats that only one process can write."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import TileIndex, Window
from polsar_xr.engine.scheduling import report, results_of, thread_count
from polsar_xr.engine.tasks import TileJob
from polsar_xr.engine.tile import Tile
from polsar_xr.engine.writing import Pass, StoreWriter

# Where the tile lies in its leading dimensions and in the image, and each variable's pixels by path.
Part = tuple[tuple[int, ...], Window, dict[str, Any]]


def streamed(writer: StoreWriter, fetch: Callable[..., dict[Any, Any]] | None = None) -> Iterator[Part]:
    """The images that `writer`, once settled, would store, or what `fetch` makes of them in each task."""
    done = 0
    for one, stored in zip(writer.passes, writer.jobs, strict=True):
        job = TileJob(f"fetch-{uuid4().hex}", one.targets, one.grid, partial(fetch or _fetch, one))
        job.deferred, tiles = stored.deferred, iter(one.grid)
        while batch := list(islice(tiles, min(thread_count(), 8))):
            for index, images in zip(batch, results_of(job, batch), strict=True):
                for layer, own in images.items():
                    yield (*layer, *index[:-2]), one.grid.window(index), own
                done += 1
                report("Writing", done, writer.tiles)


def _fetch(one: Pass, tile: Tile, index: TileIndex) -> dict[tuple[int, ...], dict[str, NDArray]]:
    """By layer, and then by path."""
    layers: dict[tuple[int, ...], dict[str, NDArray]] = {}
    for output, image in zip(one.outputs, one.images(tile, np.empty), strict=True):
        layers.setdefault(output.layer, {})[output.path] = image
    return layers
