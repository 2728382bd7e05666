"""The members of a zip. `zipfile` lists them; they are inflated here, where the output can be bounded."""

import bz2
import lzma
import stat
import struct
import zipfile
import zlib
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Any

from polsar_xr.errors import InputError
from polsar_xr.storage.archive_index import MAX_LIST_BYTES, STORED, Index, Member, damaged
from polsar_xr.storage.bucket import BucketError
from polsar_xr.storage.location import Location
from polsar_xr.storage.ranges import range_file

_METHODS = (STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
_HEADER = struct.Struct("<4s22xHH")
_FIRST_BYTES, _BLOCK_BYTES, _PIECE_BYTES = 64 << 10, 8 << 20, 1 << 20


def fill(index: Index) -> None:
    entries = _entries(index.archive, index.version[0])
    for entry in entries:
        name = entry.filename
        if stat.S_ISLNK(entry.external_attr >> 16):
            raise index.refusal(name, "is a link")
        if entry.flag_bits & 1:
            raise index.refusal(name, "is encrypted")
        if entry.compress_type not in _METHODS:
            method = {9: "Deflate64", 93: "Zstandard"}.get(
                entry.compress_type, f"method {entry.compress_type}"
            )
            raise index.refusal(name, f"is compressed with {method}, which is not supported")
        member = Member(
            entry.file_size, entry.header_offset, entry.compress_size, entry.compress_type, entry.CRC
        )
        index.add(_name_of(entry), None if name.endswith(("/", "\\")) else member)
        if member.offset < 0 or (member.method == STORED and member.size != member.packed_size):
            raise damaged(index.archive, f"the entry of {name[:200]!r} cannot be right")
    for one, following in pairwise(sorted(entries, key=lambda entry: entry.header_offset)):
        if one.header_offset + _HEADER.size + one.compress_size > following.header_offset:
            raise index.refusal(one.filename, "overlaps another")


def _entries(archive: Location, size: int) -> list[zipfile.ZipInfo]:
    def bounded(start: int, stop: int) -> memoryview:
        if stop - start > MAX_LIST_BYTES:
            raise InputError(f"{archive} has a list of members over the limit of {MAX_LIST_BYTES >> 20} MiB.")
        return archive.span(start, stop)

    try:
        with zipfile.ZipFile(range_file(size, bounded)) as opened:
            return opened.infolist()
    except (InputError, BucketError, PermissionError):
        raise
    except (zipfile.BadZipFile, ValueError, OSError, OverflowError, NotImplementedError, struct.error):
        raise damaged(archive, "the list of members at its end cannot be read") from None


def _name_of(entry: zipfile.ZipInfo) -> str:
    """Unix and macOS write UTF-8 without saying so."""
    try:
        return entry.filename if entry.flag_bits & 0x800 else entry.filename.encode("cp437").decode()
    except UnicodeError:
        return entry.filename


@lru_cache(maxsize=1024)
def start_of(index: Index, key: str) -> int:
    """Where the member's bytes begin."""
    member, size = index.files[key], index.version[0]
    if (start := member.offset + _HEADER.size) <= size:
        signature, *lengths = _HEADER.unpack(index.archive.span(member.offset, start))
        if signature == b"PK\3\4" and start + sum(lengths) + member.packed_size <= size:
            return int(start + sum(lengths))
    raise damaged(index.archive.inside() / key, "it is not where the archive says")


def pieces(index: Index, key: str) -> Iterator[bytes]:
    """The member's content from its start. The last step checks its size and CRC."""
    member, place = index.files[key], index.archive.inside() / key
    blocks = _blocks(index.archive, start_of(index, key), member.packed_size)
    size = crc = 0
    for piece in blocks if member.method == STORED else _inflated(blocks, member.method, place):
        size, crc = size + len(piece), zlib.crc32(piece, crc)
        if size > member.size:
            raise damaged(place, f"it holds more than its stated {member.size} bytes")
        yield piece
    if (size, crc) != (member.size, member.crc):
        raise damaged(place, "it fails its CRC check")


def _blocks(archive: Location, start: int, length: int) -> Iterator[bytes]:
    """Small at first, since often only a header is wanted."""
    stop, step = start + length, _FIRST_BYTES
    while start < stop:
        block = archive.span(start, min(start + step, stop))
        for at in range(0, len(block), _PIECE_BYTES // 4):
            yield bytes(block[at : at + _PIECE_BYTES // 4])
        start, step = start + step, min(4 * step, _BLOCK_BYTES)


def _inflated(blocks: Iterator[bytes], method: int, place: Location) -> Iterator[bytes]:
    stream: Any = None
    for block in blocks:
        if stream is None:
            stream, block = _decompressor(method, block)
        while not stream.eof:
            try:
                piece = stream.decompress(block, _PIECE_BYTES)
            except (zlib.error, lzma.LZMAError, OSError):
                raise damaged(place, "it cannot be unpacked, so it fails its CRC check") from None
            if not piece:
                break
            yield piece
            block = getattr(stream, "unconsumed_tail", b"")


def _decompressor(method: int, first: bytes) -> tuple[Any, bytes]:
    if method == zipfile.ZIP_LZMA:  # With its five bytes of settings and no size, it is a .lzma file.
        return lzma.LZMADecompressor(lzma.FORMAT_ALONE, 1 << 30), first[4:9] + b"\xff" * 8 + first[9:]
    return bz2.BZ2Decompressor() if method == zipfile.ZIP_BZIP2 else zlib.decompressobj(
        -zlib.MAX_WBITS
    ), first
