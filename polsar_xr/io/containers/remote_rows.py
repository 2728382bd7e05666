"""Rows of a raw file on a server. A request for each row of each tile would be slow, so tiles share them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine import boxes
from polsar_xr.engine.boxes import Box
from polsar_xr.engine.chunk_cache import CHUNKS
from polsar_xr.engine.grid import Window
from polsar_xr.errors import InputError
from polsar_xr.io.containers.chunk_tables import BLOCK_BYTES, blocks_under
from polsar_xr.model.sizes import WIDE_TILE, Pair
from polsar_xr.storage.fetching import side_by_side
from polsar_xr.storage.location import Location

_SUBSET: ContextVar[Pair | None] = ContextVar("subset", default=None)
# To skip fewer bytes than these is not worth a request.
_LEAST_SKIPPED = 32 << 10


@contextmanager
def within_subset(shape: Pair) -> Iterator[None]:
    """Says that no tile will want more of the image than a part of this shape."""
    token = _SUBSET.set(_SUBSET.get() or shape)  # A subset of a subset says so first.
    try:
        yield
    finally:
        _SUBSET.reset(token)


def fetch_rows(path: Location, offset: int, stride: int, width: int, window: Window, pixel: int) -> NDArray:
    """A window of an image of bytes, whose rows are `width` long and `stride` apart from `offset` on."""
    rows = np.empty(window.shape, np.uint8)
    if not _is_narrow(stride, window, pixel):
        _take_from_blocks(path, offset, stride, width, window, rows)
        return rows

    def fetch(row: int) -> None:
        start = offset + (window.top + row) * stride
        rows[row] = path.span(start + window.left, start + window.right)

    side_by_side(fetch, range(len(rows)))
    return rows


def _is_narrow(stride: int, window: Window, pixel: int) -> bool:
    if not (subset := _SUBSET.get()):
        return False
    columns = subset[1]
    needed, requests = max(columns * pixel, window.shape[1]), -(-columns // WIDE_TILE[1])
    return stride > 1.25 * needed and stride - needed >= requests * _LEAST_SKIPPED


def _take_from_blocks(
    path: Location, offset: int, stride: int, width: int, window: Window, out: NDArray
) -> None:
    # Bands whose rows take turns in the file get the same origin, and so share their blocks.
    origin = offset % width if stride % width == 0 else offset
    above, beside = divmod(offset - origin, stride)
    window = Window(window.top + above, window.bottom + above, window.left + beside, window.right + beside)
    try:
        size = (version := path.version())[0]
    except FileNotFoundError:
        raise InputError(f"{path} has gone since the scene was opened. Restore it.") from None
    if (stop := origin + (window.bottom - 1) * stride + window.right) > size:
        raise InputError(f"{path} ends before byte {stop}. It was cut short; copy it again.")

    def fetched(block: Box) -> NDArray:
        start, stop = (origin + row * stride for row in (block[0].start, block[0].stop))
        content = np.frombuffer(path.span(start, min(stop, size)), np.uint8)
        return (np.pad(content, (0, stop - size)) if stop > size else content).reshape(-1, stride)

    def put(part: Box, values: NDArray) -> None:
        out[boxes.window_around(part).within(window).slices] = values

    rows = -(-BLOCK_BYTES // stride)
    if subset := _SUBSET.get():  # The blocks at its top and bottom must not add much.
        rows = min(rows, max(subset[0] // 8, 1))
    wanted = list(blocks_under(window, (rows, stride), (-(-(size - origin) // stride), stride)))
    CHUNKS.read(wanted, lambda _: (path, version, origin, stride), fetched, put, is_remote=True)
