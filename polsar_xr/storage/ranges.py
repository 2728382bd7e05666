"""A file that libraries can jump about in, made of a function that gives ranges of bytes."""

import errno
import io
from collections.abc import Callable
from typing import IO, Any

_BUFFER_BYTES = 64 << 10


def range_file(size: int, span: Callable[[int, int], memoryview]) -> IO[bytes]:
    return io.BufferedReader(_Ranges(size, span), _BUFFER_BYTES)


class _Ranges(io.RawIOBase):
    name = None

    def __init__(self, size: int, span: Callable[[int, int], memoryview]) -> None:
        self._size, self._span, self._at = size, span, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if (at := offset + (0, self._at, self._size)[whence]) < 0:
            raise OSError(errno.EINVAL, "A position lies before the start of the file")
        self._at = at
        return at

    def readinto(self, buffer: Any) -> int:
        content = self._take(len(buffer))
        buffer[: len(content)] = content
        return len(content)

    def readall(self) -> bytes:
        return bytes(self._take(self._size))

    def _take(self, most: int) -> memoryview:
        stop = min(self._at + most, self._size)
        content = self._span(self._at, stop) if self._at < stop else memoryview(b"")
        self._at += len(content)
        return content
