"""A GeoTIFF in the making.

Blocks come in any order, and their sizes are not known before. So each has a slot that is large enough for
any block, in the order of the finished file. At the end they move up to close the gaps.
"""

import errno
from collections.abc import Callable, Iterable
from typing import IO

import numpy as np
from crc32c import crc32c

from polsar_xr.io.exports.geotiff_deflate import most_bytes
from polsar_xr.io.exports.geotiff_header import Tags, header, most_header_bytes
from polsar_xr.io.exports.geotiff_pyramid import Assembly, Block, Piece, Pyramid


class Draft:
    """`file` is new, buffered, and open for reading too."""

    def __init__(self, file: IO[bytes], pyramid: Pyramid, tags: Tags) -> None:
        self._file, self._pyramid, self._tags = file, pyramid, tags
        self._first_slot, self._slot_bytes = most_header_bytes(tags, pyramid), most_bytes(pyramid.dtype)
        self._sizes = np.zeros(pyramid.block_count, np.int64)
        self._checksums = np.zeros(pyramid.block_count, np.uint32)
        self._assembly = Assembly(pyramid, self._set_aside)

    def add(self, blocks: Iterable[Block], pieces: Iterable[Piece] = ()) -> None:
        for number, content, checksum in blocks:
            self._write(self._slot(number), content)
            self._sizes[number], self._checksums[number] = len(content), checksum
        for piece in pieces:
            self.add(self._assembly.add(piece))

    def finish(self) -> None:
        """Lay the file out, and read it back."""
        if not self._sizes.all():
            raise _not_whole("some of its blocks are missing")
        self._write(0, head := header(self._tags, self._pyramid, self._sizes))
        end = len(head)
        for number, size in enumerate(self._sizes.tolist()):
            self._write(end, self._read(self._slot(number), size))
            end += size
        self._file.truncate(end)
        self._checked(0, end := len(head), crc32c(head))
        for size, checksum in zip(self._sizes.tolist(), self._checksums.tolist(), strict=True):
            self._checked(end, size, checksum)
            end += size

    def _set_aside(self, piece: Piece, pixels_before: int) -> Callable[[], Piece]:
        """Pieces wait in their block's slot. In memory, they would grow with the width of the image."""
        dtype, places = self._pyramid.dtype, []
        for number, image in zip(self._pyramid.blocks_under(piece), piece.images, strict=True):
            offset, content = self._slot(number) + pixels_before * dtype.itemsize, image.tobytes()
            self._write(offset, content)
            places.append((offset, len(content), crc32c(content)))
        empty = piece._replace(images=())
        return lambda: empty._replace(
            images=[np.ndarray(empty.window.shape, dtype, self._checked(*place)) for place in places]
        )

    def _slot(self, number: int) -> int:
        return self._first_slot + number * self._slot_bytes

    def _write(self, offset: int, content: bytes) -> None:
        self._file.seek(offset)
        self._file.write(content)

    def _read(self, offset: int, size: int) -> bytes:
        self._file.seek(offset)
        return self._file.read(size)

    def _checked(self, offset: int, size: int, checksum: int) -> bytes:
        if crc32c(content := self._read(offset, size)) != checksum:
            raise _not_whole("its bytes differ from those written")
        return content


def _not_whole(symptom: str) -> OSError:
    return OSError(errno.EIO, f"The file was not written whole ({symptom})")
