"""The numeric variables at the root of a NetCDF file, classic or HDF5, without reading their values."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError
from polsar_xr.io.containers import hdf5
from polsar_xr.io.containers.raw import RawBand
from polsar_xr.storage.location import Location

_TYPES = dict(enumerate(("i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8"), start=1))
_MAX_HEADER_BYTES = 64 << 20


@dataclass(frozen=True)
class Variable:
    """`stored` is an open HDF5 dataset, or the offset of the values in a classic file."""

    path: Location
    shape: tuple[int, ...]
    dtype: np.dtype
    attrs: Mapping[str, Any]
    stored: Any

    def band(self) -> Band:
        """For one or two dimensions."""
        if not isinstance(self.stored, int):
            if self.stored.is_virtual or self.stored.external:
                raise InputError(f"{self.path} keeps {self.stored.name} in other files. Export it again.")
            return hdf5.band(self.path, self.stored)
        if (end := self.stored + math.prod(self.shape) * self.dtype.itemsize) > self.path.size():
            raise InputError(f"{self.path} is too short: its values reach to byte {end}. Copy it again.")
        return RawBand(self.path, self.dtype, (math.prod(self.shape[:-1]), self.shape[-1]), self.stored)

    def rows(self, top: int = 0, bottom: int = 1) -> NDArray:
        """As float64. A variable of one dimension is one row."""
        band = self.band()
        with np.errstate(invalid="ignore"):
            if not isinstance(self.stored, int):
                values = self.stored[top:bottom] if len(self.shape) == 2 else self.stored[:][None]
                return np.asarray(values, float)
            band.read(Window(top, bottom, 0, self.shape[-1]), out := np.empty((bottom - top, self.shape[-1])))
        return out


@contextmanager
def contents(path: Location) -> Iterator[tuple[Mapping[str, Any], dict[str, Variable]]]:
    """The global attributes and the variables."""
    with path.open() as file:
        magic = file.read(4)
        classic = _Classic(file, magic[3], path).read() if magic in (b"CDF\1", b"CDF\2", b"CDF\5") else None
    if classic:
        yield classic
        return
    import h5py

    try:
        with hdf5.opened(path) as root:
            items = {
                name: root[name] for name in root if isinstance(root.get(name, getlink=True), h5py.HardLink)
            }
            yield (
                root.attrs,
                {
                    str(name): Variable(path, item.shape or (), item.dtype, item.attrs, item)
                    for name, item in items.items()
                    if isinstance(item, h5py.Dataset)
                    and "not a netCDF variable" not in str(item.attrs.get("NAME"))
                },
            )
    except InputError:
        raise
    except (KeyError, RuntimeError, TypeError, ValueError) as error:  # h5py has no error type of its own.
        raise InputError(f"{path} is damaged ({error}). Copy it again.") from None


class _Classic:
    """The header of NetCDF 3, in its 32-bit, 64-bit offset and 64-bit data versions."""

    def __init__(self, file: IO[bytes], version: int, path: Location) -> None:
        self.file, self.path = file, path
        self.count_bytes, self.offset_bytes = 8 if version == 5 else 4, 4 if version == 1 else 8

    def read(self) -> tuple[dict[str, Any], dict[str, Variable]]:
        self._count()  # of records
        sides = [(self._name(), self._count())[1] for _ in self._entries()]
        attrs, variables = self._attributes(), {}
        for _ in self._entries():
            name, axes = self._name(), [self._count() for _ in range(self._count())]
            own, dtype, _, offset = (
                self._attributes(),
                self._dtype(),
                self._count(),
                self._whole(self.offset_bytes),
            )
            if any(axis >= len(sides) for axis in axes):
                raise self._damaged()
            if str(own.get("_Unsigned")).lower() == "true":
                dtype = np.dtype(dtype.str.replace("i", "u"))
            variables[name] = Variable(self.path, tuple(sides[axis] for axis in axes), dtype, own, offset)
        return attrs, variables

    def _damaged(self) -> InputError:
        return InputError(f"The NetCDF header of {self.path} is damaged or cut short. Copy the file again.")

    def _take(self, size: int) -> bytes:
        padded = size + -size % 4
        if self.file.tell() + padded > _MAX_HEADER_BYTES or len(content := self.file.read(padded)) < padded:
            raise self._damaged()
        return content[:size]

    def _whole(self, size: int) -> int:
        return int.from_bytes(self._take(size), "big")

    def _count(self) -> int:
        return self._whole(self.count_bytes)

    def _entries(self) -> range:
        self._take(4)  # What the list holds follows from its place.
        return range(self._count())

    def _name(self) -> str:
        return self._take(self._count()).decode(errors="replace")

    def _dtype(self) -> np.dtype:
        if (code := self._whole(4)) not in _TYPES:
            raise self._damaged()
        return np.dtype(_TYPES[code])

    def _attributes(self) -> dict[str, Any]:
        attrs: dict[str, Any] = {}
        for _ in self._entries():
            name, dtype = self._name(), self._dtype()
            content = self._take(self._count() * dtype.itemsize)
            is_text = dtype.kind == "S"
            attrs[name] = (
                content.rstrip(b"\0").decode(errors="replace") if is_text else np.frombuffer(content, dtype)
            )
        return attrs
