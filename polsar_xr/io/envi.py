"""ENVI headers, which describe a raw image."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from polsar_xr.engine.location import Location
from polsar_xr.errors import InputError
from polsar_xr.io.bands import RawBand
from polsar_xr.io.reader import checked_shape
from polsar_xr.io.text import read_text, whole_number

_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 6: "c8", 9: "c16", 12: "u2", 13: "u4"}
_LAYOUT_KEYS = ("samples", "lines", "bands", "header offset", "data type", "byte order")


@dataclass(frozen=True)
class Header:
    path: Location
    fields: Mapping[str, str]

    @classmethod
    def read(cls, path: Location) -> "Header":
        lines = iter(read_text(path).strip().split("\n"))
        if not next(lines).upper().startswith("ENVI"):
            raise InputError(f"{path} is not an ENVI header: its first line must be ENVI. Mend or remove it.")
        fields: dict[str, str] = {}
        for line in lines:
            key, equals, value = line.partition("=")
            if not equals or key.lstrip().startswith(";"):
                continue
            key, parts = re.sub(r"[\s_]+", " ", key.strip().lower()), [value.strip()]
            while parts[0].startswith("{") and "}" not in parts[-1]:
                if (more := next(lines, None)) is None:
                    raise InputError(f"{path}: the brace after {key[:40]!r} is never closed. Close it.")
                parts.append(more.strip())
            value = " ".join(parts).strip("{} ")
            if fields.setdefault(key, value) != value and key in _LAYOUT_KEYS:
                raise InputError(f"{path} gives {key!r} twice, with different values. Remove the wrong one.")
        return cls(path, fields)

    def number(self, key: str, default: int | None = None) -> int:
        if key in self.fields:
            return whole_number(self.fields[key].partition(";")[0], repr(key), self.path)
        if default is None:
            raise InputError(f"{self.path} has no line '{key} = …'. Add it.")
        return default

    def band(self, image: Location) -> RawBand:
        """The single band of `image`, after checking the file's size."""
        shape = checked_shape(self.number("lines"), self.number("samples"), self.path)
        code, order, offset = (
            self.number("data type"),
            self.number("byte order"),
            self.number("header offset", 0),
        )
        for key, valid, allowed in (
            ("data type", code in _TYPES, ", ".join(map(str, _TYPES))),
            ("byte order", order in (0, 1), "0 (little-endian) or 1 (big-endian)"),
            ("header offset", offset >= 0, "0 or more"),
            ("bands", self.number("bands", 1) == 1, "1, with one file per element"),
        ):
            if not valid:
                raise InputError(f"{self.path}: {key} is {self.fields[key]}, but must be {allowed}.")
        return RawBand(image, np.dtype("<>"[order] + _TYPES[code]), shape, offset).checked(self.path.name)
