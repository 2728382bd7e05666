"""ENVI headers, which describe a raw image."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError
from polsar_xr.io.bands.decoding import InterleavedBand
from polsar_xr.io.containers.gdal_rasters import opened
from polsar_xr.io.containers.placement import Placement
from polsar_xr.io.containers.raw import RawBand
from polsar_xr.io.containers.text import read_text, whole_number
from polsar_xr.io.reader import checked_shape
from polsar_xr.storage.location import Location

_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 6: "c8", 9: "c16", 12: "u2", 13: "u4"}
_LAYOUT_KEYS = ("samples", "lines", "bands", "header offset", "data type", "byte order", "interleave")
_PLACE_KEYS = ("map info", "projection info", "coordinate system string", "geo points")
_MAX_BANDS = 64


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

    def numbers(self, key: str, count: int | None = None) -> list[float]:
        """A list such as {1.5, 2}; empty if the key is absent."""
        words = self.fields[key].partition(";")[0].split(",") if self.fields.get(key) else []
        try:
            numbers = [float(word) for word in words]
        except ValueError:
            numbers = []
        if words and len(numbers) != (count or len(words)):
            raise InputError(
                f"{self.path}: {key} is {self.fields[key][:60]!r}, but must be {count or 'only'} plain "
                "number(s), with a decimal point. Correct it."
            )
        return numbers

    def band(self, image: Location) -> RawBand:
        """The single band of `image`, after checking the file's size."""
        if (count := self.number("bands", 1)) != 1:
            raise InputError(f"{self.path}: bands is {count}, but must be 1, with one file per element.")
        return self.samples(image)

    def bands(self, image: Location) -> list[Band]:
        """All bands of `image`, after checking the file's size."""
        whole, count = self.samples(image), self.number("bands", 1)
        rows, columns = whole.shape[0] // count, whole.shape[1]
        if self._layout() == "bip":
            wide = replace(whole, shape=(rows, columns * count))
            return [InterleavedBand(wide, k, count) for k in range(count)]
        by_line = self._layout() == "bil"
        step, row_bytes = (whole.stride, whole.stride * count) if by_line else (whole.stride * rows, None)
        return [
            replace(whole, shape=(rows, columns), offset=whole.offset + k * step, row_bytes=row_bytes)
            for k in range(count)
        ]

    def _layout(self) -> str:
        return self.fields.get("interleave", "bsq").lower() if self.number("bands", 1) > 1 else "bsq"

    def samples(self, image: Location) -> RawBand:
        """All that `image` holds, as if its bands lay one below the other."""
        rows, columns = checked_shape(self.number("lines"), self.number("samples"), self.path)
        code, order = self.number("data type"), self.number("byte order")
        offset, count = self.number("header offset", 0), self.number("bands", 1)
        for key, valid, allowed in (
            ("data type", code in _TYPES, ", ".join(map(str, _TYPES))),
            ("byte order", order in (0, 1), "0 (little-endian) or 1 (big-endian)"),
            ("header offset", offset >= 0, "0 or more"),
            ("bands", 1 <= count <= _MAX_BANDS, f"between 1 and {_MAX_BANDS}"),
            ("interleave", self._layout() in ("bsq", "bil", "bip"), "bsq, bil or bip"),
            ("file compression", not self.number("file compression", 0), "0; unpack the image with gzip"),
        ):
            if not valid:
                raise InputError(f"{self.path}: {key} is {self.fields[key]}, but must be {allowed}.")
        dtype = np.dtype("<>"[order] + _TYPES[code])
        return RawBand(image, dtype, (rows * count, columns), offset).checked(self.path.name)

    def placement(self) -> Placement:
        if not (self.fields.get("map info") or self.numbers("geo points")):
            return Placement()
        if words := self.fields.get("map info"):
            self._check_map_info([word.strip() for word in words.split(",")])
        lines = "".join(f"{key} = {{{self.fields[key]}}}\n" for key in _PLACE_KEYS if self.fields.get(key))
        try:
            return _placement(lines)
        except ValueError:
            raise InputError(
                f"{self.path}: map info describes no possible grid. Mend or remove it."
            ) from None

    def _check_map_info(self, words: list[str]) -> None:
        """GDAL would take a word for 0, and a decimal comma for the next field."""
        plain = [word for word in words if "=" not in word]
        count = {"utm": 7, "geographic lat/lon": 6}.get(words[0].lower())
        numbers = [word for word in plain[1:] if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", word)]
        in_place = len(numbers) >= 6 and plain[1 : len(numbers) + 1] == numbers
        if not in_place or len(numbers) not in ((count,) if count else (6, 7)):
            raise InputError(
                f"{self.path}: map info must list the projection, then the reference pixel, its coordinates "
                "and the pixel size (and the zone for UTM), with decimal points. Mend or remove it."
            )
        if not all(math.isfinite(float(word)) for word in numbers):
            raise InputError(f"{self.path}: map info holds an impossible number. Mend or remove it.")


@lru_cache(maxsize=16)
def _placement(lines: str) -> Placement:
    """GDAL knows ENVI's projections and datums, but not every way to save a header: give it a plain one."""
    with TemporaryDirectory() as folder:
        layout = "ENVI\nsamples = 2\nlines = 2\nbands = 1\ndata type = 1\ninterleave = bsq\nbyte order = 0\n"
        Path(folder, "image.hdr").write_text(layout + lines, "ascii", errors="replace")
        Path(folder, "image.img").write_bytes(bytes(4))
        with opened(image := Location.of(folder) / "image.img") as raster:
            return Placement.of_raster(raster, image)
