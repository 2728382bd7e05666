"""Images in raw files."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import Mapped
from polsar_xr.errors import InputError
from polsar_xr.io.bands.decoding import convert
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

    def mapped(self, window: Window) -> Mapped:
        return Mapped(np.frombuffer(self._span(window), np.float32), self.stride // 4, window)

    def _span(self, window: Window) -> memoryview:
        start = self.offset + window.top * self.stride + window.left * self.dtype.itemsize
        return self.path.span(
            start, start + (window.shape[0] - 1) * self.stride + window.shape[1] * self.dtype.itemsize
        )

    def spans(self, window: Window) -> Iterator[tuple[Window, memoryview]]:
        """The window in runs of rows, each with the bytes from its first pixel to its last."""
        for part in window.split((max(1, _SPAN_BYTES // self.stride), window.shape[1])):
            yield part, self._span(part)

    def read(self, window: Window, out: NDArray) -> None:
        for part, content in self.spans(window):
            stored = np.ndarray(part.shape, self.dtype, content, strides=(self.stride, self.dtype.itemsize))
            convert(stored, out[part.within(window).slices])
