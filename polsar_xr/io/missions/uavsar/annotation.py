"""UAVSAR annotation files: lines of `key (unit) = value ; comment`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from polsar_xr.errors import InputError
from polsar_xr.io.containers.radar_axes import (
    Instant,
)
from polsar_xr.io.containers.text import read_text, whole_number
from polsar_xr.storage.location import Location

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
# Nothing that is read from an annotation comes near this, and it keeps the geometry from overflowing.
_LARGEST = 1e9


@dataclass(frozen=True)
class Annotation:
    """Keys may be asked for in any letter case. Where several are given, they must agree."""

    path: Location
    values: Mapping[str, list[str]]

    @classmethod
    def read(cls, path: Location) -> "Annotation":
        values: dict[str, list[str]] = {}
        for line in read_text(path).split("\n"):
            label, equals, value = line.partition(";")[0].partition("=")
            if equals and value.strip():
                label = " ".join(label.lower().split())
                key = label.rpartition("(")[0].strip() if label.endswith(")") else label
                values.setdefault(key, []).append(value.strip())
        return cls(path, values)

    @property
    def start(self) -> Instant | None:
        keys = ("start time of acquisition", "date of acquisition")
        stated = (Instant.parse(text) for key in keys for text in self.values.get(key, []))
        return next(filter(None, stated), None)

    def has(self, *keys: str) -> bool:
        return all(key.lower() in self.values for key in keys)

    def text(self, *keys: str, default: str | None = None) -> str:
        found = [value for key in keys for value in self.values.get(key.lower(), [])]
        if len({value.lower() for value in found}) > 1:
            listed = " and ".join(sorted({repr(value[:80]) for value in found})[:3])
            raise InputError(f"{self.path} gives {listed} for {' and '.join(keys)}. Correct the wrong one.")
        if found:
            return found[0]
        if default is None:
            raise InputError(f"{self.path} has no value for {keys[0]}. Download the annotation again.")
        return default

    def whole(self, *keys: str, default: str | None = None) -> int:
        return whole_number(self.text(*keys, default=default), keys[0], self.path)

    def number(self, *keys: str, default: str | None = None) -> float:
        text = self.text(*keys, default=default)
        if not _NUMBER.fullmatch(text) or abs(float(text)) > _LARGEST:
            raise InputError(
                f"{self.path}: {keys[0]} is {text[:40]!r}. Write it as a plain number with a decimal point."
            )
        return float(text)

    def positive(self, *keys: str) -> float:
        if (value := self.number(*keys)) <= 0:
            raise InputError(f"{self.path}: {keys[0]} is {value:g}, but must be above 0. Correct the file.")
        return value


def layer_keys(product: str, name: str) -> tuple[str, str]:
    """The keys that describe a product's complex rasters and its real ones."""
    return f"{product}_mag.{name}", f"{product}_pwr.{name}"
