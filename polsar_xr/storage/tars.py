"""The members of a tar. A compressed tar is one stream with no list, so it is unpacked as a whole."""

import bz2
import gzip
import lzma
import tarfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from polsar_xr.errors import InputError
from polsar_xr.storage import cache
from polsar_xr.storage.archive_index import MAX_LIST_BYTES, Index, Member, damaged
from polsar_xr.storage.bucket import BucketError
from polsar_xr.storage.location import Location
from polsar_xr.storage.ranges import range_file

_CODECS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ\0": lzma}
_PIECE_BYTES = 4 << 20
_FAULTS = (tarfile.TarError, EOFError, zlib.error, lzma.LZMAError, ValueError, OverflowError, RecursionError)


def codec_of(head: bytes) -> Any:
    is_plain = head[257:262] == b"ustar"
    return None if is_plain else next((one for mark, one in _CODECS.items() if head.startswith(mark)), None)


def plain(index: Index) -> Location:
    """The tar without its compression."""
    if not index.is_solid:
        return index.archive
    entry = cache.Entry.of("unpacked", index.archive, index.version)
    return Location(Path(entry.filled(lambda: _unpacked(index, entry))).as_posix())


def fill(index: Index) -> None:
    tar = plain(index)
    size = tar.size()

    def bounded(start: int, stop: int) -> memoryview:
        _require_small(index, stop - start)
        return tar.span(start, stop)

    end = 0
    with (
        _faults_named(index),
        tarfile.open(fileobj=range_file(size, bounded), mode="r:", tarinfo=_Header) as opened,
    ):
        for entry in opened:
            _add(index, entry)
            if (end := opened.offset) > size:
                raise damaged(index.archive.inside() / entry.name, "the archive ends within it")
    # The library takes a damaged header, or the end of the file, for the end of the archive.
    if end + tarfile.BLOCKSIZE > size or any(tar.span(end, end + tarfile.BLOCKSIZE)):
        raise damaged(index.archive, f"no member and no end mark is at byte {end}")


class _Header(tarfile.TarInfo):
    """The library would read a long name of any stated size."""

    @classmethod
    def frombuf(cls, buf: Any, encoding: str, errors: str) -> Any:
        header = super().frombuf(buf, encoding, errors)
        if header.size < 0 or (not header.isreg() and header.size > MAX_LIST_BYTES):
            raise tarfile.ReadError("a header has an impossible size")
        return header


def _require_small(index: Index, nbytes: int) -> None:
    if nbytes > MAX_LIST_BYTES:
        raise damaged(index.archive, f"its headers or padding are over {MAX_LIST_BYTES >> 20} MiB")


def _add(index: Index, entry: tarfile.TarInfo) -> None:
    if entry.issym() or entry.islnk():
        raise index.refusal(entry.name, "is a link")
    if entry.issparse() or not (entry.isreg() or entry.isdir()):
        raise index.refusal(entry.name, "is a sparse file, a device or a pipe")
    index.add(entry.name, Member(entry.size, entry.offset_data, entry.size) if entry.isreg() else None)


class _Copying:
    """A stream that keeps what is read from it."""

    def __init__(self, index: Index, stream: IO[bytes]) -> None:
        self._index, self._stream, self._kept = index, stream, bytearray()
        self.at = 0

    def read(self, size: int) -> bytes:
        _require_small(self._index, len(self._kept) + size)
        content = self._stream.read(size)
        self._kept += content
        self.at += len(content)
        return content

    def tell(self) -> int:
        return self.at

    def seek(self, at: int) -> None:
        self.read(max(0, at - self.at))

    def taken(self) -> bytes:
        kept, self._kept = self._kept, bytearray()
        return bytes(kept)


def _unpacked(index: Index, target: cache.Entry) -> Iterator[bytes]:
    """Each member is judged by its header, before its bytes are unpacked."""
    archive, trial = index.archive, Index(index.archive, index.version)
    tell = cache.progress(f"Unpacking {archive.name}", index.version[0])
    with archive.open() as packed, _faults_named(index):
        copying: Any = _Copying(index, codec_of(archive.read(512)).open(packed))
        opened = tarfile.TarFile(fileobj=copying, tarinfo=_Header)
        for entry in opened:
            _add(trial, entry)
            target.require_room(entry.size)
            with _faults_named(index, entry.name):
                while copying.at < opened.offset - 1:  # The library reads the last byte itself.
                    if not copying.read(min(_PIECE_BYTES, opened.offset - 1 - copying.at)):
                        raise EOFError("the archive ends within it")
                    tell(packed.tell())
                    yield copying.taken()
            yield copying.taken()
        while copying.read(_PIECE_BYTES):  # The checksum comes last.
            pass
        yield copying.taken()


@contextmanager
def _faults_named(index: Index, key: str = "") -> Iterator[None]:
    try:
        yield
    except (InputError, BucketError):
        raise
    except (*_FAULTS, OSError) as error:
        if getattr(error, "errno", None):  # The disk's fault, not the archive's.
            raise
        raise damaged(index.archive.inside() / key, str(error).partition("\n")[0]) from None
