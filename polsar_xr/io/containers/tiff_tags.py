"""The tags of a TIFF that GDAL does not show."""

import struct
from collections.abc import Collection

from polsar_xr.storage.location import Location

_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_MAX_TAGS = 4096
_WHOLE_NUMBERS = {3: "H", 4: "I", 16: "Q"}


def is_tiff(path: Location) -> bool:
    """By its first bytes, whatever its name."""
    return path.is_file() and path.read(4) in _MARKS


def text_tag(path: Location, tag: int, most: int) -> bytes:
    """Up to `most` bytes of a long text in the first directory. Empty if there is none to be found."""
    order, entries = _directory(path)
    for number, _, length, field in entries:
        if number == tag:
            return _take(path, _place(order, field), min(length, most)).rstrip(b"\0")
    return b""


def number_tags(path: Location, tags: Collection[int], most: int) -> dict[int, list[int]]:
    """Those of these tags in the first directory that hold from one to `most` whole numbers."""
    order, entries = _directory(path)
    found = {}
    for number, kind, length, field in entries:
        if number in tags and kind in _WHOLE_NUMBERS and 0 < length <= most:
            values = struct.Struct(f"{order}{length}{_WHOLE_NUMBERS[kind]}")
            content = field if values.size <= len(field) else _take(path, _place(order, field), values.size)
            if len(content) >= values.size:
                found[number] = list(values.unpack_from(content))
    return found


def _directory(path: Location) -> tuple[str, list[tuple[int, int, int, bytes]]]:
    """The byte order, and each tag's number, type, length, and value or place."""
    if not is_tiff(path):
        return "<", []
    head = _take(path, 0, 16)
    order, is_big = "<" if head.startswith(b"II") else ">", b"+" in head[2:4]
    offset, count = (struct.Struct(order + code) for code in ("QQ" if is_big else "IH"))
    entry = struct.Struct(order + ("HHQ8s" if is_big else "HHI4s"))
    try:
        (start,) = offset.unpack_from(head, offset.size)
        (tags,) = count.unpack(_take(path, start, count.size))
        content = _take(path, start + count.size, min(tags, _MAX_TAGS) * entry.size)
        return order, list(entry.iter_unpack(content))
    except struct.error:  # GDAL says what is wrong with such a file.
        return order, []


def _place(order: str, field: bytes) -> int:
    return int.from_bytes(field, "little" if order == "<" else "big")


def _take(path: Location, start: int, length: int) -> bytes:
    stop = min(start + length, path.size())
    return bytes(path.span(start, stop)) if start < stop else b""
