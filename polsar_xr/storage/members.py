"""Files inside an archive. It has the reading functions of `disk`.

A stored member is read in place. A compressed one is inflated in memory if it is small or only its header
is wanted, and is otherwise unpacked into the cache.
"""

import errno
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache, partial
from typing import IO

from polsar_xr.errors import InputError
from polsar_xr.storage import archive_paths, cache, disk, tars, zips
from polsar_xr.storage.archive_index import STORED, Index, damaged
from polsar_xr.storage.disk import Kind, Stamp
from polsar_xr.storage.location import Location
from polsar_xr.storage.ranges import range_file
from polsar_xr.storage.travelling import moment

MAX_NESTING = 2
# A member up to this size never goes to the cache.
SMALL_BYTES = 1 << 20
# So much of a member counts as its header.
HEAD_BYTES = 4 << 20
_WHOLE_BYTES = 64 << 20


_PEEKING = ContextVar("peeking", default=False)


@contextmanager
def peeking() -> Iterator[None]:
    """For opening a product: no member is unpacked or checked just for its header."""
    token = _PEEKING.set(True)
    try:
        yield
    finally:
        _PEEKING.reset(token)


def looks_like_archive(head: bytes) -> bool:
    return head.startswith(b"PK\3\4") or head[257:262] == b"ustar" or bool(tars.codec_of(head))


def _find(url: str) -> tuple[Index, str]:
    outer, key = archive_paths.split(url) or (url, "")
    archive = Location(outer)
    version = archive.stamp() if archive.outermost.is_local else _remote_stamp(archive, moment())
    return _index(archive, version), key


@lru_cache(maxsize=64)
def _remote_stamp(archive: Location, _: object) -> Stamp:
    return archive.stamp()


@lru_cache(maxsize=32)
def _index(archive: Location, version: Stamp) -> Index:
    if archive_paths.depth(archive.url) >= MAX_NESTING:
        raise InputError(f"{archive} lies in an archive within an archive. Unpack the outer one.")
    head = archive.read(512)
    index = Index(archive, version, is_solid=bool(tars.codec_of(head)))
    is_tar = index.is_solid or head[257:262] == b"ustar"
    if head.lstrip().startswith(b"<") and not is_tar:
        raise InputError(f"{archive} is a web page, not an archive. It may be a login page; fetch it again.")
    if not head:
        raise damaged(archive, "it is empty")
    is_zip = not is_tar and (head.startswith(b"PK") or archive.suffix == ".zip")
    (zips if is_zip else tars).fill(index)
    return index


def _file(url: str) -> tuple[Index, str]:
    index, key = _find(url)
    if key not in index.files:
        raise FileNotFoundError(errno.ENOENT, "No such file in the archive", str(Location(url)))
    return index, key


def kind(url: str) -> Kind:
    with suppress(FileNotFoundError):
        index, key = _find(url)
        return "file" if key in index.files else "folder" if key in index.folders else None
    return None


def is_file(url: str) -> bool:
    return kind(url) == "file"


def names(url: str) -> list[str]:
    index, key = _find(url)
    return list(index.folders.get(key, ()))


def stamp(url: str) -> Stamp:
    index, key = _find(url)
    return (0, index.version[1]) if key in index.folders else _stamp(*_file(url))


def _stamp(index: Index, key: str) -> Stamp:
    member = index.files[key]
    return member.size, f"{index.version[1]}/{member.offset}/{member.crc}"


def stamps(url: str) -> dict[str, Stamp]:
    index, folder = _find(url)
    start = f"{folder}/" if folder else ""
    return {key[len(start) :]: _stamp(index, key) for key in index.files if key.startswith(start)}


def read(url: str, most: int | None) -> bytes:
    index, key = _file(url)
    member = index.files[key]
    stop = member.size if most is None else min(most, member.size)
    if member.crc is not None and stop == member.size <= _WHOLE_BYTES:
        return b"".join(zips.pieces(index, key))
    if member.crc is not None and stop <= HEAD_BYTES:
        return _head(index, key, stop)[:stop]
    return bytes(span(url, 0, stop))


def reading(url: str) -> IO[bytes]:
    index, key = _file(url)
    return range_file(index.files[key].size, partial(span, url))


def span(url: str, start: int, stop: int) -> memoryview:
    index, key = _file(url)
    member = index.files[key]
    if stop > member.size or stop == start:
        return memoryview(b"")
    if member.crc is not None and member.size <= SMALL_BYTES:
        return memoryview(_head(index, key, member.size))[start:stop]
    if member.method == STORED:
        holder, offset = _in_place(index, key)
        return holder.span(offset + start, offset + stop)
    if _PEEKING.get() and stop <= HEAD_BYTES:
        return memoryview(_head(index, key, stop))[start:stop]
    return disk.span(_unpacked(index, key), start, stop)


def on_disk(url: str) -> tuple[str, int] | None:
    index, key = _file(url)
    member = index.files[key]
    if member.crc is not None and member.size <= SMALL_BYTES:
        return None
    if member.method == STORED:
        holder, offset = _in_place(index, key)
        return (found[0], found[1] + offset) if (found := holder.on_disk()) else None
    if _PEEKING.get() and not _entry("unpacked", index, key).is_there(member.size):
        return None
    return _unpacked(index, key), 0


def _head(index: Index, key: str, least: int) -> bytes:
    """At least so many of the first bytes. Lengths are rounded up, so that few are inflated and kept."""
    length = 16 << 10
    while length < least:
        length *= 4
    return _first_bytes(index, key, length)


@lru_cache(maxsize=24)
def _first_bytes(index: Index, key: str, length: int) -> bytes:
    content = bytearray()
    for piece in zips.pieces(index, key):
        content += piece
        if length <= len(content) and length < index.files[key].size:
            break
    return bytes(content[:length])


def _entry(section: str, index: Index, key: str) -> cache.Entry:
    return cache.Entry.of(section, index.archive.inside() / key, _stamp(index, key))


def _watched(activity: str, index: Index, key: str) -> Iterator[bytes]:
    return cache.watched(
        zips.pieces(index, key), f"{activity} {key.rpartition('/')[2]}", index.files[key].size
    )


def _unpacked(index: Index, key: str) -> str:
    content = partial(_watched, "Unpacking", index, key)
    return str(_entry("unpacked", index, key).filled(content, index.files[key].size))


def _in_place(index: Index, key: str) -> tuple[Location, int]:
    """The file that holds a stored member, and where."""
    if index.files[key].crc is None:
        return tars.plain(index), index.files[key].offset
    if not _PEEKING.get():
        _check_once(index, key)
    return index.archive, zips.start_of(index, key)


@lru_cache(maxsize=1024)
def _check_once(index: Index, key: str) -> None:
    """An empty file in the cache tells other workers and runs. A remote member is not fetched for this."""
    if not index.archive.on_disk():
        return
    began = False

    def nothing_if_sound() -> Iterator[bytes]:
        nonlocal began
        began = True
        return (b"" for _ in _watched("Checking", index, key))

    try:
        _entry("checked", index, key).filled(nothing_if_sound)
    except InputError:
        if began:
            raise
        list(nothing_if_sound())  # Reading in place must not need a cache that can be written.
