"""Private tags of a TIFF, which GDAL does not show."""

import struct

from polsar_xr.storage.location import Location

_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_MAX_TAGS = 4096


def is_tiff(path: Location) -> bool:
    """By its first bytes, whatever its name."""
    return path.is_file() and path.read(4) in _MARKS


def text_tag(path: Location, tag: int, most: int) -> bytes:
    """Up to `most` bytes of a long text in the first directory. Empty if there is none to be found."""
    if not is_tiff(path):
        return b""
    size = path.size()

    def take(start: int, length: int) -> bytes:
        stop = min(start + length, size)
        return bytes(path.span(start, stop)) if start < stop else b""

    head = take(0, 16)
    order, is_big = "<" if head.startswith(b"II") else ">", b"+" in head[2:4]
    offset, count = (struct.Struct(order + code) for code in ("QQ" if is_big else "IH"))
    entry = struct.Struct(order + ("HHQQ" if is_big else "HHII"))
    try:
        (start,) = offset.unpack_from(head, offset.size)
        (tags,) = count.unpack(take(start, count.size))
        entries = list(entry.iter_unpack(take(start + count.size, min(tags, _MAX_TAGS) * entry.size)))
    except struct.error:  # GDAL says what is wrong with such a file.
        return b""
    for number, _, length, place in entries:
        if number == tag:
            return take(place, min(length, most)).rstrip(b"\0")
    return b""
