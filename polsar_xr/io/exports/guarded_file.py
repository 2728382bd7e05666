"""A file for HDF5, which ignores some failed writes and crashes on others."""

import io
import os
from pathlib import Path
from typing import Any


class GuardedFile(io.RawIOBase):
    """A new file that never lets its user see a failure, but keeps the first for `raise_failure`.

    From then on writes go to memory, so that the library reads back what it wrote and closes in good order.
    """

    def __init__(self, path: Path) -> None:
        self._file = path.open("w+b", buffering=0)
        self._position = self._size = 0
        self._failure: BaseException | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure from None

    def readable(self) -> bool:
        return True

    writable = seekable = readable

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = (
            offset + {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}[whence]
        )
        return self._position

    def write(self, buffer: Any) -> int:
        content = rest = memoryview(buffer).cast("B")
        try:
            self._file.seek(self._position)
            while rest and not self._failure:
                rest = rest[self._file.write(rest) :]
        except BaseException as error:  # Also Ctrl-C, which must not pass through the library either.
            self._keep(error)
        if self._failure:
            self._unwritten.append((self._position, bytes(content)))
        self._position += len(content)
        self._size = max(self._size, self._position)
        return len(content)

    def readinto(self, buffer: Any) -> int:
        target, start = memoryview(buffer).cast("B"), self._position
        target[:] = bytes(len(target))
        try:
            self._file.seek(start)
            self._file.readinto(target)
        except BaseException as error:
            self._keep(error)
        for offset, content in self._unwritten:
            first, last = max(start, offset), min(start + len(target), offset + len(content))
            if first < last:
                target[first - start : last - start] = content[first - offset : last - offset]
        count = max(0, min(len(target), self._size - start))
        self._position += count
        return count

    def truncate(self, size: int | None = None) -> int:
        self._size = self._position if size is None else size
        try:
            self._file.truncate(self._size)
        except BaseException as error:
            self._keep(error)
        return self._size

    def close(self) -> None:
        try:
            self._file.close()
        except OSError as error:  # A network disk may report a failed write only now.
            self._keep(error)
        super().close()

    def _keep(self, error: BaseException) -> None:
        self._failure = self._failure or error.with_traceback(None)
