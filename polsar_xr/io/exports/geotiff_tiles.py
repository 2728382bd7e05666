"""Tiles become blocks on the workers, and only the client writes them."""

from collections import deque
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

from numpy.typing import NDArray

from polsar_xr.engine.grid import TileIndex
from polsar_xr.engine.scheduling import thread_count
from polsar_xr.engine.scratch import SCRATCH
from polsar_xr.engine.streaming import streamed
from polsar_xr.engine.tile import Tile
from polsar_xr.engine.writing import Pass, StoreWriter
from polsar_xr.io.exports.geotiff_bands import Bands
from polsar_xr.io.exports.geotiff_deflate import BLOCK
from polsar_xr.io.exports.geotiff_draft import Draft
from polsar_xr.io.exports.geotiff_pyramid import Assembly, Block, Piece, Pyramid
from polsar_xr.io.exports.samples import real_parts

_MOST_TILES_WAITING = 8


def fill(
    drafts: Mapping[str, Draft],
    writer: StoreWriter,
    bands: Mapping[str, Bands],
    pyramids: Mapping[str, Pyramid],
) -> None:
    """One thread writes, while the next tiles are computed."""
    writes: deque[Future[None]] = deque()
    most_waiting = min(thread_count(), _MOST_TILES_WAITING)
    with ThreadPoolExecutor(1) as thread:
        for _, _, by_group in streamed(writer, partial(_packed_tile, bands, pyramids)):
            writes.extend(thread.submit(drafts[group].add, *parts) for group, parts in by_group.items())
            while writes and (writes[0].done() or len(writes) > most_waiting * len(by_group)):
                writes.popleft().result()
        for write in writes:
            write.result()


def _packed_tile(
    bands: Mapping[str, Bands], pyramids: Mapping[str, Pyramid], one: Pass, tile: Tile, index: TileIndex
) -> dict[tuple[int, ...], dict[str, tuple[list[Block], list[Piece]]]]:
    """A tile's task: by group, the blocks that it covers, and its pieces of those that it shares.

    Layers are bands by now, so they all travel as one part.
    """
    assemblies = {group: Assembly(pyramid) for group, pyramid in pyramids.items()}
    blocks: dict[str, list[Block]] = {}
    depth = SCRATCH.depth
    for window in tile.window.split((BLOCK, BLOCK)):  # Each is packed while it is still in the cache.
        for group, samples in _samples(bands, one, index, one.images(tile, SCRATCH.take, window)).items():
            piece = Piece(0, window, tuple(samples), list(samples.values()))
            blocks.setdefault(group, []).extend(assemblies[group].add(piece))
        SCRATCH.rewind(depth)
    return {(): {group: (whole, assemblies[group].left_over()) for group, whole in blocks.items()}}


def _samples(
    bands: Mapping[str, Bands], one: Pass, index: TileIndex, images: Sequence[NDArray]
) -> dict[str, dict[int, NDArray]]:
    """By group, and then by band, from 0."""
    samples: dict[str, dict[int, NDArray]] = {}
    for output, image in zip(one.outputs, images, strict=True):
        group, _, name = output.path.rpartition("/")
        own, layer = bands[group], (*output.layer, *index[:-2], 0)[0]
        parts = [image] if own.dtype.kind == "c" else real_parts(name, image).values()
        for number, values in zip(own.numbers(name, layer), parts, strict=True):
            samples.setdefault(group, {})[number - 1] = own.storage[name].coding.encoded(name, values)
    return samples
