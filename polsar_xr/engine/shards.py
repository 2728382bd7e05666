"""Uncompressed Zarr v3 shards, byte for byte.

Speckle hardly compresses, and an uncompressed shard is only its chunks end to end plus an index. Handling
that directly is several times faster than the general codec pipelines, and never rereads a shard to write it.

In store format 2 each chunk ends in its checksum, and the shard is wrapped as the only chunk of an outer one.
To xarray the tile is then the chunk: it reads whole tiles, and can write them again.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from math import prod
from typing import IO, Any

import numpy as np
from crc32c import crc32c
from numpy.typing import NDArray

from polsar_xr.engine.grid import Grid, TileIndex, Window
from polsar_xr.errors import InputError
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location

_CHUNK = 256
_ABSENT = 2**64 - 1
_CHECKSUM_BYTES, _OUTER_INDEX_BYTES = 4, 20

REMEDY = "Copy the store again, or repeat the command that made it."


def checksum(content: Any) -> bytes:
    """As Zarr's crc32c codec appends it. zarr's own library would hold the GIL, and double the cost."""
    return crc32c(np.frombuffer(content, np.uint8).data).to_bytes(_CHECKSUM_BYTES, "little")


def ends_in_its_checksum(content: bytes | memoryview) -> bool:
    return checksum(content[:-_CHECKSUM_BYTES]) == content[-_CHECKSUM_BYTES:]


@dataclass(frozen=True)
class ShardLayout:
    """`checked` is false for store format 1, which has neither checksums of chunks nor the outer shard."""

    shard: Pair
    chunk: Pair
    checked: bool = True

    @classmethod
    def for_grid(cls, grid: Grid) -> "ShardLayout":
        """Shards about as large as the tiles, with chunks small enough that a halo is cheap to read."""
        shard, chunk = [], []
        for tile, size in zip(grid.tile, grid.shape, strict=True):
            chunk.append(min(tile, _CHUNK))
            shard.append((-(-tile // chunk[-1]) if tile == size else tile // chunk[-1]) * chunk[-1])
        return cls((shard[0], shard[1]), (chunk[0], chunk[1]))

    @classmethod
    def of(cls, metadata: Mapping[str, Any]) -> "ShardLayout | None":
        """The layout of an array with this Zarr metadata, if its shards are of a kind that we write."""
        keys = {"name": "default", "configuration": {"separator": "/"}}
        if not (outer := _sharding(metadata.get("codecs", ()))) or metadata["chunk_key_encoding"] != keys:
            return None
        shard, inner = (
            list(metadata["chunk_grid"]["configuration"]["chunk_shape"]),
            _sharding(outer["codecs"]),
        )
        chunk, codecs = ((inner or outer)[key] for key in ("chunk_shape", "codecs"))
        plain = (
            len(shard) >= 2
            and prod(shard[:-2]) == 1
            and _are(codecs, ["bytes", "crc32c"] if inner else ["bytes"])
            and (not inner or list(outer["chunk_shape"]) == shard)
        )
        return cls((shard[-2], shard[-1]), (chunk[-2], chunk[-1]), bool(inner)) if plain else None

    def chunk_counts(self, shape: Pair) -> Pair:
        return -(-shape[0] // self.chunk[0]), -(-shape[1] // self.chunk[1])

    def chunks_shape(self, shape: Pair) -> tuple[int, ...]:
        """The shape of the chunks of a shard that holds an image of `shape`, as they lie in the file."""
        return *self.chunk_counts(shape), *self.chunk

    def size(self, shape: Pair, itemsize: int) -> int:
        """The bytes in a whole shard."""
        return prod(self.chunk_counts(shape)) * self._chunk_bytes(itemsize) + self._index_bytes

    def write_chunk(self, file: IO[bytes], image: NDArray) -> None:
        """A chunk is stored whole, even at the image's edge, and little-endian."""
        if image.shape != self.chunk:
            image = np.pad(image, [(0, full - n) for full, n in zip(self.chunk, image.shape, strict=True)])
        content = image.astype(image.dtype.newbyteorder("<"), copy=False).data
        file.write(content)
        file.write(checksum(content))

    @lru_cache(64)  # noqa: B019 (a layout is four numbers)
    def index(self, shape: Pair, itemsize: int) -> bytes:
        """The tables of (offset, length) that end the shard: of its chunks, and of the outer shard's one."""
        (rows, columns), length = self.chunk_counts(shape), self._chunk_bytes(itemsize)
        table = np.full((*self.chunk_counts(self.shard), 2), _ABSENT, "<u8")
        table[:rows, :columns, 0] = length * np.arange(rows * columns).reshape(rows, columns)
        table[:rows, :columns, 1] = length
        return table.tobytes() + checksum(table.data) + _outer_index(self.size(shape, itemsize))

    def read(self, path: Location, window: Window, out: NDArray, fill: Any) -> None:
        """A window of a shard."""
        dtype = out.dtype.newbyteorder("<")
        for whole, content in self._chunks(path, window, out.itemsize):
            wanted = whole.clipped(window)
            values = np.ndarray(self.chunk, dtype, content)[wanted.within(whole).slices] if content else fill
            out[wanted.within(window).slices] = values

    def verify(self, path: Location, itemsize: int) -> None:
        for _ in self._chunks(path, Window.covering(self.shard), itemsize):
            pass

    def _chunks(self, path: Location, window: Window, itemsize: int) -> Iterator[tuple[Window, Any]]:
        """Each chunk under the window, checked. It follows the index, as writers' orders differ."""
        table, chunks = self._read_index(path, itemsize), Grid.regular(self.shard, self.chunk)
        offsets = {index: int(table[index][0]) for index in chunks.touching(window)}
        length = self._chunk_bytes(itemsize)
        for row in dict.fromkeys(index[0] for index in offsets):
            stored = [offset for index, offset in offsets.items() if index[0] == row and offset != _ABSENT]
            span = path.span(min(stored), max(stored) + length) if stored else memoryview(b"")
            for index in (index for index in offsets if index[0] == row):
                content = None if offsets[index] == _ABSENT else span[offsets[index] - min(stored) :][:length]
                if content and self.checked and not ends_in_its_checksum(content):
                    raise InputError(f"{path} is damaged: its pixels do not match their checksum. {REMEDY}")
                yield chunks.window(index), content

    def _read_index(self, path: Location, itemsize: int) -> NDArray:
        try:
            size = path.size()
        except FileNotFoundError:
            raise InputError(f"{path} is missing. {REMEDY}") from None
        index = bytes(path.span(size - self._index_bytes, size)) if size >= self._index_bytes else b""
        if index and self.checked:
            index = index[:-_OUTER_INDEX_BYTES] if index.endswith(_outer_index(size)) else b""
        if index and ends_in_its_checksum(index):
            table = np.frombuffer(index[:-_CHECKSUM_BYTES], "<u8").reshape(*self.chunk_counts(self.shard), 2)
            if set(table[..., 1].ravel().tolist()) <= {self._chunk_bytes(itemsize), _ABSENT}:
                return table
        raise InputError(f"{path} is cut short or damaged. {REMEDY}")

    def _chunk_bytes(self, itemsize: int) -> int:
        return prod(self.chunk) * itemsize + _CHECKSUM_BYTES * self.checked

    @property
    def _index_bytes(self) -> int:
        return 16 * prod(self.chunk_counts(self.shard)) + _CHECKSUM_BYTES + _OUTER_INDEX_BYTES * self.checked


def shard_key(array: str, index: TileIndex) -> str:
    return "/".join([array, "c", *map(str, index)])


def _outer_index(size: int) -> bytes:
    entry = np.array([0, size - _OUTER_INDEX_BYTES], "<u8").tobytes()
    return entry + checksum(entry)


def _sharding(codecs: Any) -> Mapping[str, Any] | None:
    """The settings of a lone sharding codec with the usual index."""
    if not _are(codecs, ["sharding_indexed"]):
        return None
    settings = codecs[0]["configuration"]
    usual = _are(settings["index_codecs"], ["bytes", "crc32c"]) and settings["index_location"] == "end"
    return dict(settings) if usual else None


def _are(codecs: Any, names: list[str]) -> bool:
    little = all(codec.get("configuration", {}).get("endian", "little") == "little" for codec in codecs)
    return little and [codec["name"] for codec in codecs] == names
