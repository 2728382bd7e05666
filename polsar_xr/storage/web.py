"""Files at https:// addresses, read by ranges. It has the reading functions of `bucket`.

A server cannot be listed, so it is like a bucket that forbids listing.
"""

import errno
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import IO, Any, NamedTuple
from urllib.parse import urlsplit

from polsar_xr.errors import InputError
from polsar_xr.storage import cache, disk, travelling
from polsar_xr.storage.bucket import FOLDER_MARKS, Unseen
from polsar_xr.storage.disk import Kind, Stamp
from polsar_xr.storage.location import Location
from polsar_xr.storage.ranges import range_file
from polsar_xr.storage.web_addresses import shown
from polsar_xr.storage.web_requests import Hiccup, answer, body, patiently, range_of, unreachable

_HEAD_BYTES = 64 << 10


class _Facts(NamedTuple):
    """`version` is empty if the server gives none."""

    size: int | None
    version: str
    serves_ranges: bool
    head: bytes


def _facts(url: str) -> _Facts:
    found = _remembered(url, travelling.query_of(url), travelling.moment())
    if isinstance(found, FileNotFoundError):
        raise type(found)(found.errno, found.strerror, found.filename)
    return found


@lru_cache(maxsize=256)
def _remembered(url: str, *_: object) -> _Facts | FileNotFoundError:
    try:
        return patiently(url, partial(_ask, url))
    except FileNotFoundError as error:
        return error


def _ask(url: str) -> _Facts:
    with answer(url, 0, _HEAD_BYTES) as got:
        if got.status_code == 416:
            return _Facts(0, _version(got), True, b"")
        head, part = body(got, _HEAD_BYTES), range_of(got)
        is_page = head.lstrip()[:14].lower().startswith((b"<!doctype html", b"<html"))
        if urlsplit(got.url).path.endswith("/") or (is_page and not url.endswith((".html", ".htm"))):
            cause = "it is a web page, such as a login or a listing. Give the file's own address"
            raise Unseen(errno.ENOENT, cause, shown(url))
        if part and part[0] == 0 and len(head) == min(part[1], _HEAD_BYTES) and not _is_encoded(got):
            return _Facts(part[1], _version(got), True, head)
        if got.status_code == 206:  # Its ranges cannot be relied on.
            return _Facts(None, _version(got), False, b"")
        length = "" if _is_encoded(got) else got.headers.get("Content-Length", "")
        size = len(head) if len(head) < _HEAD_BYTES else int(length) if length.isdecimal() else None
        return _Facts(size, _version(got), False, head)


def _is_encoded(response: Any) -> bool:
    return bool(response.headers.get("Content-Encoding", "identity") != "identity")


def _version(response: Any) -> str:
    return str(response.headers.get("ETag") or response.headers.get("Last-Modified") or "")


def _require_unchanged(url: str, response: Any, facts: _Facts, size: int | None) -> None:
    if (_version(response), size) != (facts.version, facts.size):
        raise InputError(f"{shown(url)} changed while it was read. Repeat the command.")


def _mark(url: str, facts: _Facts) -> str:
    """Without a version, nothing from an earlier run is known to be of the same file."""
    return facts.version or travelling.origin_of(url).process


def downloaded(url: str) -> Path:
    """The whole file in the cache, fetched once. Raises FileNotFoundError if the server has none."""
    facts = _facts(url)
    return download(url, cache.Entry.of("downloads", Location(url), (facts.size, _mark(url, facts))))


def download(url: str, entry: cache.Entry) -> Path:
    facts = _facts(url)

    def content() -> Iterator[bytes]:
        with answer(url) as got:
            _require_unchanged(url, got, facts, facts.size)
            size = 0
            for piece in cache.watched(got.iter_content(1 << 20), f"Downloading {shown(url)}", facts.size):
                size += len(piece)
                yield piece
            if facts.size not in (None, size):
                raise Hiccup("the download broke off")

    return patiently(url, partial(entry.filled, content, facts.size))


def on_disk(url: str) -> tuple[str, int] | None:
    return None if _facts(url).serves_ranges else (str(downloaded(url)), 0)


def is_file(url: str) -> bool:
    with suppress(FileNotFoundError):
        return bool(url.count("/") > 2 and _facts(url))
    return False


def kind(url: str) -> Kind:
    if is_file(url):
        return "file"
    could_be_folder = not url.endswith(FOLDER_MARKS)
    marks = [one for one in FOLDER_MARKS if not one.startswith(".polsar")]
    return "folder" if could_be_folder and any(is_file(f"{url}/{one}") for one in marks) else None


def why_absent(url: str) -> str:
    try:
        _facts(url)
    except FileNotFoundError as error:
        return str(error.strerror)
    return "it names no file"


def names(url: str) -> list[str]:
    raise PermissionError(
        errno.EACCES, "A web server cannot be listed, so give a file or an archive", shown(url)
    )


stamps = names


def stamp(url: str) -> Stamp:
    facts = _facts(url)
    return downloaded(url).stat().st_size if facts.size is None else facts.size, _mark(url, facts)


def read(url: str, most: int | None) -> bytes:
    if most is not None and most <= len(head := _facts(url).head):
        return head[:most]
    size = stamp(url)[0]
    return bytes(span(url, 0, size if most is None else min(most, size)))


def span(url: str, start: int, stop: int) -> memoryview:
    facts = _facts(url)
    if stop <= len(facts.head) or stop == start:
        return memoryview(facts.head)[start:stop]
    if not facts.serves_ranges:
        return disk.span(str(downloaded(url)), start, stop)
    if stop > (facts.size or 0):
        return memoryview(b"")
    try:
        return memoryview(patiently(url, partial(_fetch, url, start, stop, facts)))
    except Unseen as error:
        raise InputError(f"Cannot read {shown(url)}: {error.strerror}.") from None


def _fetch(url: str, start: int, stop: int, facts: _Facts) -> bytes:
    with answer(url, start, stop) as got:
        if not (part := range_of(got)) or part[0] != start or _is_encoded(got):
            raise unreachable(
                url, "the server did not send the bytes that were asked for", "Download the file."
            )
        _require_unchanged(url, got, facts, part[1])
        if len(content := body(got, stop - start)) < stop - start:
            raise Hiccup("the answer broke off")
        return content


def reading(url: str) -> IO[bytes]:
    return range_file(stamp(url)[0], partial(span, url))
