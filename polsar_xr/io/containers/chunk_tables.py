"""Images whose chunks lie at known places in a file, so that no library's lock or handle is needed."""

import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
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

    `decode(contents, rows)` gives chunks that lie one below another as a new array over (rows, columns,
    samples), with at least so many rows. It raises ValueError for damage. Bands count through the `samples`
    of a pixel and then through the planes.
    """

    path: Location
    shape: Pair
    chunk: Pair
    samples: int
    dtype: np.dtype
    offsets: NDArray
    lengths: NDArray
    decode: Callable[[Sequence[memoryview], int], NDArray]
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
        (height, width), (rows, columns) = self.chunk, block.shape
        chunks = Window(
            block.top // height, -(-block.bottom // height), block.left // width, -(-block.right // width)
        )
        contents = self._fetched(*(one[plane][chunks.slices].ravel() for one in (self.offsets, self.lengths)))
        across = chunks.shape[1]
        stacks = [self._stacked(contents[n::across], block)[:rows] for n in range(across)]
        values = stacks[0] if across == 1 else np.concatenate(stacks, axis=1, dtype=self.dtype)
        # A view would hold on to more memory than the cache counts.
        is_cut = (rows, columns) != (chunks.shape[0] * height, across * width)
        return (values[:, :columns].copy() if is_cut else values).transpose(2, 0, 1)

    def _stacked(self, contents: Sequence[memoryview], block: Window) -> NDArray:
        try:
            if all(contents):
                return self.decode(contents, block.shape[0])
            absent = np.full((*self.chunk, self.samples), self.fill, self.dtype)
            chunks = [self.decode([one], self.chunk[0]) if one else absent for one in contents]
            return np.concatenate(chunks, dtype=self.dtype)
        except ValueError as error:
            raise DamagedChunk(
                f"Cannot read {self.path}: pixels in rows {block.top} to {block.bottom - 1} are damaged "
                f"({error}). Copy it again."
            ) from None

    def _fetched(self, offsets: NDArray, lengths: NDArray) -> list[memoryview]:
        """Neighbours in the file are taken in one request."""
        starts, stops = offsets.tolist(), (offsets + lengths).tolist()
        runs: list[list[int]] = []
        for n in sorted(np.flatnonzero(lengths).tolist(), key=starts.__getitem__):
            if runs and 0 <= starts[n] - stops[runs[-1][-1]] <= _WIDEST_GAP:
                runs[-1].append(n)
            else:
                runs.append([n])
        contents = [memoryview(b"")] * len(starts)
        for run in runs:
            span = self.path.span(first := starts[run[0]], stops[run[-1]])
            for n in run:
                contents[n] = span[starts[n] - first : stops[n] - first]
        return contents


def blocks_under(window: Window, size: Pair, shape: Pair) -> Iterator[tuple[Box, Box]]:
    """Each block of an image that the window touches, and the part that it covers."""
    for top in range(window.top - window.top % size[0], window.bottom, size[0]):
        for left in range(window.left - window.left % size[1], window.right, size[1]):
            block = Window(top, min(top + size[0], shape[0]), left, min(left + size[1], shape[1]))
            yield boxes.box_of((), block), boxes.box_of((), block.clipped(window))


def _inflated(content: memoryview, most: int) -> bytes | bytearray:
    """A zlib stream of up to `most` bytes, checked against its checksum."""
    import deflate  # It inflates faster than isal, which deflates faster.

    try:
        plain: bytearray = deflate.zlib_decompress(content, most)
    except deflate.DeflateError:
        raise ValueError("they do not inflate") from None
    return plain


def unpacked(contents: Sequence[memoryview], size: int, is_deflated: bool) -> bytes | bytearray:
    """Chunks of `size` bytes end to end, of which the last may be shorter. It is never a view of the file."""
    if is_deflated and len(contents) == 1:
        return _inflated(contents[0], size)
    pieces: Sequence[Any] = [_inflated(one, size) for one in contents] if is_deflated else contents
    if any(len(piece) != size for piece in pieces[:-1]):
        raise ValueError("there are too few")
    return bytearray().join(pieces)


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
