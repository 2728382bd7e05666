"""The tags of a TIFF that GDAL does not show."""

import struct
from collections.abc import Collection

from polsar_xr.storage.location import Location

_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_MAX_TAGS = 4096
_WHOLE_NUMBERS = {3: "H", 4: "I", 16: "Q"}
_HEAD_BYTES = 4096


def is_tiff(path: Location) -> bool:
    """By its first bytes, whatever its name."""
    return path.is_file() and path.read(4) in _MARKS


def text_tag(path: Location, tag: int, most: int) -> bytes:
    """Up to `most` bytes of a long text in the first directory. Empty if there is none to be found."""
    return Directory(path).text(tag, most)


class Directory:
    """The first directory, which has no tags if the file is no TIFF. `order` is "<" or ">"."""

    def __init__(self, path: Location) -> None:
        self._path, self.size = path, path.size() if path.is_file() else 0
        self._head = path.read(_HEAD_BYTES) if self.size else b""
        self.order = "<" if self._head.startswith(b"II") else ">"
        self._entries = self._read_entries() if self._head[:4] in _MARKS else []
        self.tags = [entry[0] for entry in self._entries]

    def text(self, tag: int, most: int) -> bytes:
        for number, _, length, field in self._entries:
            if number == tag:
                return self._take(self._place(field), min(length, most)).rstrip(b"\0")
        return b""

    def numbers(self, tags: Collection[int], most: int) -> dict[int, list[int]]:
        """Those of these tags that hold from one to `most` whole numbers."""
        found = {}
        for number, kind, length, field in self._entries:
            if number in tags and kind in _WHOLE_NUMBERS and 0 < length <= most:
                values = struct.Struct(f"{self.order}{length}{_WHOLE_NUMBERS[kind]}")
                content = field if values.size <= len(field) else self._take(self._place(field), values.size)
                if len(content) >= values.size:
                    found[number] = list(values.unpack_from(content))
        return found

    def _read_entries(self) -> list[tuple[int, int, int, bytes]]:
        """Each tag's number, type, length, and value or place."""
        is_big = b"+" in self._head[2:4]
        offset, count = (struct.Struct(self.order + code) for code in ("QQ" if is_big else "IH"))
        entry = struct.Struct(self.order + ("HHQ8s" if is_big else "HHI4s"))
        try:
            (start,) = offset.unpack_from(self._head, offset.size)
            (tags,) = count.unpack(self._take(start, count.size))
            return list(entry.iter_unpack(self._take(start + count.size, min(tags, _MAX_TAGS) * entry.size)))
        except struct.error:  # GDAL says what is wrong with such a file.
            return []

    def _place(self, field: bytes) -> int:
        return int.from_bytes(field, "little" if self.order == "<" else "big")

    def _take(self, start: int, length: int) -> bytes:
        if (stop := min(start + length, self.size)) <= len(self._head):
            return self._head[start:stop]
        return bytes(self._path.span(start, stop)) if start < stop else b""
