"""Uncompressed Zarr v3 shards, byte for byte.

Speckle hardly compresses, and an uncompressed shard is only its chunks end to end plus an index. Handling
that directly is several times faster than the general codec pipelines, and never rereads a shard to write it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from math import prod
from typing import Any

import google_crc32c
import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Grid, TileIndex, Window
from polsar_xr.errors import InputError
from polsar_xr.model import Pair
from polsar_xr.storage.location import Location

_CHUNK = 256
_ABSENT = 2**64 - 1


@dataclass(frozen=True)
class ShardLayout:
    shard: Pair
    chunk: Pair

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
        """The layout of an array with this Zarr metadata, if its shards are of the plain kind."""
        codecs = metadata.get("codecs", ())
        if [codec["name"] for codec in codecs] != ["sharding_indexed"]:
            return None
        sharding = codecs[0]["configuration"]
        inner = [*sharding["codecs"], *sharding["index_codecs"]]
        plain = (
            [codec["name"] for codec in inner] == ["bytes", "bytes", "crc32c"]
            and all(codec.get("configuration", {}).get("endian", "little") == "little" for codec in inner)
            and sharding["index_location"] == "end"
            and metadata["chunk_key_encoding"] == {"name": "default", "configuration": {"separator": "/"}}
        )
        shard, chunk = metadata["chunk_grid"]["configuration"]["chunk_shape"], sharding["chunk_shape"]
        return cls((shard[-2], shard[-1]), (chunk[-2], chunk[-1])) if plain else None

    def chunk_counts(self, shape: Pair) -> Pair:
        return -(-shape[0] // self.chunk[0]), -(-shape[1] // self.chunk[1])

    def chunks_shape(self, shape: Pair) -> tuple[int, ...]:
        """The shape of the chunks of a shard that holds an image of `shape`, as they lie in the file."""
        return *self.chunk_counts(shape), *self.chunk

    @lru_cache(64)  # noqa: B019 (a layout is four numbers)
    def index(self, shape: Pair, itemsize: int) -> bytes:
        """The table of (offset, length) that ends the shard, with its checksum."""
        rows, columns = self.chunk_counts(shape)
        length = self.chunk[0] * self.chunk[1] * itemsize
        table = np.full((*self.chunk_counts(self.shard), 2), _ABSENT, "<u8")
        table[:rows, :columns, 0] = length * np.arange(rows * columns).reshape(rows, columns)
        table[:rows, :columns, 1] = length
        return table.tobytes() + google_crc32c.value(table.tobytes()).to_bytes(4, "little")

    def size(self, shape: Pair, itemsize: int) -> int:
        """The bytes in a whole shard."""
        slots = self.chunk_counts(self.shard)
        return prod(self.chunks_shape(shape)) * itemsize + 16 * slots[0] * slots[1] + 4

    def padded(self, image: NDArray) -> NDArray:
        """A chunk as it is stored: whole, even at the image's edge, and little-endian."""
        if image.shape != self.chunk:
            image = np.pad(image, [(0, full - n) for full, n in zip(self.chunk, image.shape, strict=True)])
        return image.astype(image.dtype.newbyteorder("<"), copy=False)

    def read(self, path: Location, window: Window, out: NDArray, fill: Any) -> None:
        """A window of a shard. It follows the index, since other writers order chunks differently."""
        table, chunks = self.read_index(path, out.itemsize), Grid.regular(self.shard, self.chunk)
        dtype, length = out.dtype.newbyteorder("<"), self.chunk[0] * self.chunk[1] * out.itemsize
        offsets = {index: int(table[index][0]) for index in chunks.touching(window)}
        for row in dict.fromkeys(index[0] for index in offsets):
            stored = [offset for index, offset in offsets.items() if index[0] == row and offset != _ABSENT]
            content = path.span(min(stored), max(stored) + length) if stored else None
            for index in (index for index in offsets if index[0] == row):
                whole = chunks.window(index)
                wanted = whole.clipped(window)
                values = fill
                if offsets[index] != _ABSENT:
                    chunk = np.ndarray(self.chunk, dtype, content, offsets[index] - min(stored))
                    values = chunk[wanted.within(whole).slices]
                out[wanted.within(window).slices] = values

    def read_index(self, path: Location, itemsize: int) -> NDArray:
        slots = self.chunk_counts(self.shard)
        length = 16 * slots[0] * slots[1] + 4
        try:
            size = path.size()
        except FileNotFoundError:
            raise InputError(f"{path} is missing. Copy the whole store, or write it again.") from None
        index = bytes(path.span(size - length, size)) if size >= length else b""
        if index and google_crc32c.value(index[:-4]).to_bytes(4, "little") == index[-4:]:
            table = np.frombuffer(index[:-4], "<u8").reshape(*slots, 2)
            if set(table[..., 1].ravel().tolist()) <= {prod(self.chunk) * itemsize, _ABSENT}:
                return table
        raise InputError(f"{path} is cut short or damaged. Copy the store again, or write it again.")


def shard_key(array: str, index: TileIndex) -> str:
    return "/".join([array, "c", *map(str, index)])
