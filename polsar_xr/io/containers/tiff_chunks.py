"""The tiles and strips of a TIFF that is uncompressed or deflated. GDAL reads every other kind."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np
from numpy.typing import NDArray

from polsar_xr.io.containers.chunk_tables import (
    LARGEST_CHUNK_BYTES,
    MOST_CHUNKS,
    ChunkTable,
    as_samples,
    described,
    unpacked,
)
from polsar_xr.io.containers.tiff_tags import Directory
from polsar_xr.kernels.samples import undo_differences
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location

_WIDTH, _HEIGHT, _BITS, _COMPRESSION, _COLOURS, _SAMPLES, _PLANAR = 256, 257, 258, 259, 262, 277, 284
_STRIP_ROWS, _PREDICTOR, _TILE_WIDTH, _TILE_HEIGHT, _FORMAT = 278, 317, 322, 323, 339
_OF_STRIPS, _OF_TILES = (273, 279), (324, 325)
_FILL_ORDER, _ORIENTATION, _DEPTH = 266, 274, 32997
# The values that are read here. The first holds where the tag is left out.
_KNOWN = {
    _COMPRESSION: (1, 8, 32946),
    _COLOURS: (1, 2, 3),
    _PLANAR: (1, 2),
    _PREDICTOR: (1, 2, 3),
    _FILL_ORDER: (1,),
    _ORIENTATION: (1,),
    _DEPTH: (1,),
}
_DEFAULTS = {tag: values[0] for tag, values in _KNOWN.items()} | {_BITS: 1, _SAMPLES: 1, _FORMAT: 1}
_SIZES = (_WIDTH, _HEIGHT, _STRIP_ROWS, _TILE_WIDTH, _TILE_HEIGHT)
# By sample format and bits.
_TYPES = {
    **{(1, 8 * n): f"u{n}" for n in (1, 2, 4)},
    **{(2, 8 * n): f"i{n}" for n in (2, 4)},
    **{(3, 8 * n): f"f{n}" for n in (4, 8)},
    (5, 32): "i2,i2",
    (6, 64): "c8",
    (6, 128): "c16",
}


def table_of(path: Location) -> ChunkTable | None:
    """None for any file that is not exactly of a known kind, or is missing."""
    try:
        return described(_table, path)
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return None


def _table(path: Location) -> ChunkTable | None:
    directory = Directory(path)
    wanted = {*_DEFAULTS, *_SIZES, *_OF_STRIPS, *_OF_TILES}
    lists = directory.numbers(wanted, MOST_CHUNKS)
    if sorted(lists) != sorted(tag for tag in directory.tags if tag in wanted):  # Unusual or repeated.
        return None
    offsets, lengths = (lists.pop(tag, []) for tag in (_OF_TILES if _TILE_WIDTH in lists else _OF_STRIPS))
    if not (offsets and lengths) or any(len(set(values)) > 1 for values in lists.values()):
        return None
    tags = _DEFAULTS | {tag: values[0] for tag, values in lists.items()}
    shape = tags.get(_HEIGHT, 0), tags.get(_WIDTH, 0)
    chunk = tags.get(_TILE_HEIGHT, 0), tags.get(_TILE_WIDTH, 0)
    if is_striped := _TILE_WIDTH not in tags:
        chunk = min(tags.get(_STRIP_ROWS, shape[0]), shape[0]), shape[1]
    if not (min(*shape, *chunk, tags[_SAMPLES]) and (coding := _coding(tags, directory.order, chunk))):
        return None
    counts = tags[_SAMPLES] // coding.samples, -(-shape[0] // chunk[0]), -(-shape[1] // chunk[1])
    if not prod(counts) == len(offsets) == len(lengths) or not min(*offsets, *lengths):  # Or it is sparse.
        return None
    if max(map(sum, zip(offsets, lengths, strict=True))) > directory.size:
        return None
    starts, sizes = (np.array(values, np.int64).reshape(counts) for values in (offsets, lengths))
    if is_striped and not coding.is_deflated:  # Each row can be had alone, however large the strip.
        strip, row = np.divmod(np.arange(min(shape[0], MOST_CHUNKS + 1)), chunk[0])
        ends = (row[:, None] + 1) * coding.row_bytes
        if counts[0] * shape[0] > MOST_CHUNKS or (sizes[:, strip] < ends).any():
            return None
        starts = starts[:, strip] + ends - coding.row_bytes
        sizes, chunk = np.full_like(starts, coding.row_bytes), (1, shape[1])
        coding = _Coding(chunk, coding.samples, coding.dtype, False, 1)
    size = chunk[0] * coding.row_bytes
    if size > LARGEST_CHUNK_BYTES or not (coding.is_deflated or (sizes == size).all()):
        return None
    return ChunkTable(path, shape, chunk, coding.samples, coding.dtype, starts, sizes, coding.decode)


@dataclass(frozen=True)
class _Coding:
    chunk: Pair
    samples: int
    dtype: np.dtype
    is_deflated: bool
    predictor: int

    @property
    def row_bytes(self) -> int:
        return self.chunk[1] * self.samples * self.dtype.itemsize

    def decode(self, contents: Sequence[memoryview], rows: int) -> NDArray:
        plain = unpacked(contents, self.chunk[0] * self.row_bytes, self.is_deflated)
        # The last strip may end with the image, or be filled up.
        shape = max(rows, len(plain) // self.row_bytes), self.chunk[1], self.samples
        width = self.dtype.itemsize
        values = as_samples(plain, shape, self.dtype)
        if self.predictor == 1:
            return values
        words = values.view(f"u{width if self.predictor == 2 else 1}").reshape(shape[0], -1)
        words = np.require(words, requirements="W")
        undo_differences(words, self.samples)
        if self.predictor == 2:
            return words.view(self.dtype).reshape(shape)
        # Each row holds the highest byte of every sample, then the next, and so on.
        planes, joined = words.reshape(shape[0], width, -1), np.empty((*shape, width), np.uint8)
        for place in range(width):
            joined.reshape(shape[0], -1, width)[..., width - 1 - place] = planes[:, place]
        return joined.view(self.dtype)[..., 0]


def _coding(tags: dict[int, int], order: str, chunk: Pair) -> _Coding | None:
    code, predictor, is_deflated = (tags[_FORMAT], tags[_BITS]), tags[_PREDICTOR], tags[_COMPRESSION] != 1
    if code not in _TYPES or any(tags[tag] not in values for tag, values in _KNOWN.items()):
        return None
    dtype = np.dtype(_TYPES[code]).newbyteorder("<" if order == "<" else ">")
    fits = {1: True, 2: dtype.itemsize <= 8, 3: dtype.kind == "f"}[predictor]
    if predictor != 1 and not (fits and is_deflated and order == "<" and np.little_endian):
        return None
    return _Coding(chunk, tags[_SAMPLES] if tags[_PLANAR] == 1 else 1, dtype, is_deflated, predictor)
