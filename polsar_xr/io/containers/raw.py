"""Images in raw files."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import Mapped
from polsar_xr.errors import InputError
from polsar_xr.io.bands.decoding import convert
from polsar_xr.io.containers.remote_rows import fetch_rows
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location

# Mapped pages count as the process's memory, so only this much is mapped at a time.
_SPAN_BYTES = 8 << 20


@dataclass(frozen=True)
class RawBand:
    """Uncompressed samples, row by row. `row_bytes` is needed where rows are not end to end."""

    path: Location
    dtype: np.dtype
    shape: Pair
    offset: int = 0
    row_bytes: int | None = None

    @property
    def stride(self) -> int:
        return self.row_bytes or self.shape[1] * self.dtype.itemsize

    def checked(self, authority: object) -> "RawBand":
        """This band, if it fills its file exactly. `authority` is what gave the shape."""
        if not self.path.is_file():
            raise InputError(f"{self.path} is missing. Copy the whole product.")
        found, wanted = self.path.size(), self.offset + self.shape[0] * self.stride
        if found != wanted:
            remedy = (
                "Copy the file again, or correct the size." if found < wanted else "Correct the size or type."
            )
            raise InputError(
                f"{self.path} is too {'short' if found < wanted else 'long'}: it has {found} bytes, but "
                f"{self.shape[0]} × {self.shape[1]} pixels of {self.dtype.name}, as {authority} says, "
                f"take {wanted}. {remedy}"
            )
        return self

    def can_map(self, dtype: np.dtype, rows: int) -> bool:
        aligned = not (self.offset % 4 or self.stride % 4)
        if not (dtype == self.dtype and aligned and rows * self.stride <= 3 * _SPAN_BYTES):
            return False
        place = self.path.on_disk()
        return place is not None and place[1] % 4 == 0

    def least_columns(self) -> int:
        return 1 if self.path.outermost.is_local else self.shape[1]

    def mapped(self, window: Window) -> Mapped:
        return Mapped(np.frombuffer(self._span(window), np.float32), self.stride // 4, window)

    def _span(self, window: Window) -> memoryview:
        start = self.offset + window.top * self.stride + window.left * self.dtype.itemsize
        return self.path.span(
            start, start + (window.shape[0] - 1) * self.stride + window.shape[1] * self.dtype.itemsize
        )

    def runs(self, window: Window) -> Iterator[tuple[Window, memoryview, int]]:
        """The window in runs of rows: the bytes from the first pixel to the last, and those to a row."""
        if self.path.is_fetched():
            size = self.dtype.itemsize
            wanted = Window(window.top, window.bottom, window.left * size, window.right * size)
            rows = fetch_rows(self.path, self.offset, self.stride, self.shape[1] * size, wanted, size)
            yield window, rows.data.cast("B").toreadonly(), rows.shape[1]
            return
        for part in window.split((max(1, _SPAN_BYTES // self.stride), window.shape[1])):
            yield part, self._span(part), self.stride

    def read(self, window: Window, out: NDArray) -> None:
        for part, content, stride in self.runs(window):
            stored = np.ndarray(part.shape, self.dtype, content, strides=(stride, self.dtype.itemsize))
            convert(stored, out[part.within(window).slices])
