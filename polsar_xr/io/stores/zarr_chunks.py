"""The compressed chunks of other programs' Zarr arrays, each decoded once for all the tiles that need it."""

import gzip
import zlib
from collections.abc import Hashable
from dataclasses import dataclass
from math import prod
from typing import Any

import numcodecs
import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine import boxes
from polsar_xr.engine.boxes import Box
from polsar_xr.engine.chunk_cache import CHUNKS
from polsar_xr.engine.grid import Window
from polsar_xr.io.containers.chunk_tables import LARGEST_CHUNK_BYTES, as_samples, blocks_under
from polsar_xr.storage.location import Location

DECODING_ERRORS = (ValueError, RuntimeError, FileNotFoundError, EOFError, zlib.error, gzip.BadGzipFile)
# Their streams say all that is needed to decode them.
_CODECS = {"zstd": numcodecs.Zstd, "blosc": numcodecs.Blosc, "gzip": numcodecs.GZip, "zlib": numcodecs.Zlib}


@dataclass(frozen=True)
class ZarrChunks:
    folder: Location
    array: Any
    codec: str
    dtype: np.dtype

    @classmethod
    def of(cls, folder: Location, array: Any) -> "ZarrChunks | None":
        """None unless each chunk is a file of plain rows under one known compressor."""
        document, dtype = array.metadata.to_dict(), array.dtype
        if array.ndim != 2 or dtype.kind not in "iufc":
            return None
        if document["zarr_format"] == 2:
            is_plain = document["order"] == "C" and not document["filters"]
            codec = getattr(array.metadata.compressor, "codec_id", "")
        else:
            first, *others = document["codecs"]
            is_little = first.get("configuration", {}).get("endian", "little") == "little"
            is_plain = first["name"] == "bytes" and is_little and not document.get("storage_transformers")
            codec, dtype = "+".join(one["name"] for one in others), dtype.newbyteorder("<")
        is_known = (
            is_plain and codec in _CODECS and prod(array.chunks) * dtype.itemsize <= LARGEST_CHUNK_BYTES
        )
        return cls(folder, array, codec, dtype) if is_known else None

    def read(self, window: Window, out: NDArray) -> None:
        def put(part: Box, values: NDArray) -> None:
            out[boxes.window_around(part).within(window).slices] = values

        if window.clipped(Window.covering(self.array.shape)) != window:
            raise ValueError("it is smaller than when it was opened")
        wanted = list(blocks_under(window, self.array.chunks, self.array.shape))
        CHUNKS.read(wanted, self._version, self._decoded, put, not self.folder.outermost.is_local)

    def _file(self, chunk: Box) -> Location:
        position = tuple(span.start // side for span, side in zip(chunk, self.array.chunks, strict=True))
        return self.folder / self.array.metadata.encode_chunk_key(position)

    def _version(self, chunk: Box) -> Hashable:
        try:
            return self.folder, self.dtype, self._file(chunk).version()
        except (FileNotFoundError, NotADirectoryError):
            return self.folder, self.dtype, repr(self.array.fill_value), "absent"

    def _decoded(self, chunk: Box) -> NDArray:
        try:
            content = self._file(chunk).read()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return np.asarray(self.array[boxes.slices_of(chunk)])  # The store knows if it is only hidden.
        if self.codec == "blosc" and int.from_bytes(content[12:16], "little") != len(content):
            raise ValueError("a chunk is cut short")  # Blosc would read on past its end.
        plain = memoryview(_CODECS[self.codec]().decode(content)).cast("B")
        values = as_samples(plain, self.array.chunks, self.dtype)
        return (
            values
            if values.shape == boxes.shape_of(chunk)
            else values[: len(chunk[0]), : len(chunk[1])].copy()
        )
