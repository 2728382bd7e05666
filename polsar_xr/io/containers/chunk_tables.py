"""Images whose chunks lie at known places in a file, so that no library's lock or handle is needed."""

import threading
import zlib
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from math import prod
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine import boxes
from polsar_xr.engine.boxes import Box
from polsar_xr.engine.chunk_cache import CHUNKS
from polsar_xr.engine.grid import Window
from polsar_xr.errors import InputError
from polsar_xr.io.bands.decoding import convert
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location

try:
    from deflate import DeflateError, zlib_decompress
except ImportError:  # The standard library gives the same bytes more slowly.
    DeflateError, zlib_decompress = zlib.error, None

Found = TypeVar("Found")

MOST_CHUNKS, LARGEST_CHUNK_BYTES = 1 << 20, 64 << 20
# Smaller chunks are taken in blocks of this size, since each request and each step in Python has its price.
BLOCK_BYTES = 512 << 10
_WIDEST_GAP = 64
_SLOTS = threading.Lock()


class DamagedChunk(InputError):
    """A chunk does not decode to its size."""


@dataclass(frozen=True, eq=False)
class ChunkTable:
    """`offsets` and `lengths` are over (plane, row, column) of chunks. A length of 0 means all `fill`.

    `decode(content, rows)` gives a chunk over (rows, columns, samples), with at least so many rows. It raises
    ValueError for damage. Bands count through the `samples` of a pixel and then through the planes.
    """

    path: Location
    shape: Pair
    chunk: Pair
    samples: int
    dtype: np.dtype
    offsets: NDArray
    lengths: NDArray
    decode: Callable[[memoryview, int], NDArray]
    fill: Any = 0
    # A table is made for one version of its file, so this stands for that version.
    _token: object = field(default_factory=object)

    @property
    def bands(self) -> int:
        return len(self.offsets) * self.samples

    @cached_property
    def block(self) -> Pair:
        rows, columns = self.chunk
        while rows * columns * self.samples * self.dtype.itemsize < BLOCK_BYTES:
            if columns < self.shape[1] and (columns <= rows or rows >= self.shape[0]):
                columns *= 2
            else:
                rows *= 2
        return rows, columns

    def holds(self, window: Window) -> bool:
        return min(window.shape) > 0 and window.clipped(Window.covering(self.shape)) == window

    def read(self, band: int, window: Window, out: NDArray) -> None:
        """`band` counts from 0."""
        plane, sample = divmod(band, self.samples)
        wanted = [
            ((range(self.samples), *block), (range(sample, sample + 1), *part))
            for block, part in blocks_under(window, self.block, self.shape)
        ]
        CHUNKS.read(
            wanted,
            lambda _: (self._token, plane),
            lambda block: self._decoded(plane, boxes.window_around(block)),
            lambda part, values: convert(values[0], out[boxes.window_around(part).within(window).slices]),
            self.path.is_fetched(),
        )

    def _decoded(self, plane: int, block: Window) -> NDArray:
        """Over (samples, rows, columns)."""
        chunks = list(block.split(self.chunk))
        places = [(plane, one.top // self.chunk[0], one.left // self.chunk[1]) for one in chunks]
        contents = self._fetched([(int(self.offsets[at]), int(self.lengths[at])) for at in places])
        values = None
        for chunk, content in zip(chunks, contents, strict=True):
            pixels = self._pixels(chunk, content)
            if len(chunks) == 1 and chunk.shape == self.chunk and _owns(pixels, content):
                return pixels.transpose(2, 0, 1)
            values = np.empty((*block.shape, self.samples), self.dtype) if values is None else values
            values[chunk.within(block).slices] = pixels
        assert values is not None
        return values.transpose(2, 0, 1)

    def _pixels(self, chunk: Window, content: memoryview) -> NDArray:
        rows, columns = chunk.shape
        if not content:
            return np.full((rows, columns, self.samples), self.fill, self.dtype)
        try:
            return self.decode(content, rows)[:rows, :columns]
        except ValueError as error:
            raise DamagedChunk(
                f"Cannot read {self.path}: the pixels from row {chunk.top}, column {chunk.left} are damaged "
                f"({error}). Copy it again."
            ) from None

    def _fetched(self, extents: list[Pair]) -> list[memoryview]:
        """Neighbours in the file are taken in one request."""
        runs: list[tuple[int, list[Pair]]] = []
        for start, length in sorted(extent for extent in extents if extent[1]):
            stop, run = runs.pop() if runs and start <= runs[-1][0] + _WIDEST_GAP else (0, [])
            run.append((start, length))
            runs.append((max(stop, start + length), run))
        found: dict[Pair, memoryview] = {}
        for stop, run in runs:
            span = self.path.span(first := run[0][0], stop)
            found |= {(start, length): span[start - first :][:length] for start, length in run}
        return [found.get(extent, memoryview(b"")) for extent in extents]


def _owns(pixels: NDArray, content: memoryview) -> bool:
    """A view of a mapped file must not be kept, since the file may be cut or removed."""
    return not np.may_share_memory(pixels, np.frombuffer(content, np.uint8))


def blocks_under(window: Window, size: Pair, shape: Pair) -> Iterator[tuple[Box, Box]]:
    """Each block of an image that the window touches, and the part that it covers."""
    for top in range(window.top - window.top % size[0], window.bottom, size[0]):
        for left in range(window.left - window.left % size[1], window.right, size[1]):
            block = Window(top, min(top + size[0], shape[0]), left, min(left + size[1], shape[1]))
            yield boxes.box_of((), block), boxes.box_of((), block.clipped(window))


def inflated(content: memoryview, most: int) -> bytes | bytearray:
    """A zlib stream of up to `most` bytes, checked against its checksum."""
    try:
        if zlib_decompress:
            return zlib_decompress(content, most)
        plain = (stream := zlib.decompressobj()).decompress(content, most + 1)
        if stream.eof and len(plain) <= most:
            return plain
    except DeflateError:
        pass
    raise ValueError("they do not inflate")


def as_samples(content: Any, shape: tuple[int, ...], dtype: Any) -> NDArray:
    if len(content) != (size := prod(shape) * np.dtype(dtype).itemsize):
        raise ValueError(f"they have {len(content)} bytes, not {size}")
    return np.ndarray(shape, dtype, content)


def described(describe: Callable[..., Found], path: Location, *arguments: Hashable) -> Found:
    """`describe(path, *arguments)`, worked out once for each version of the file."""
    version = path.version()
    with _SLOTS:
        lock, found = _slot(describe, path, version, arguments)
    with lock:
        if not found:
            found.append(describe(path, *arguments))
        return found[0]  # type: ignore[no-any-return]


@lru_cache(maxsize=256)
def _slot(*key: Hashable) -> tuple[Any, list[Any]]:
    return threading.Lock(), []
