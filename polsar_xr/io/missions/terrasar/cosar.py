"""COSAR, the file of one complex layer: four lines of annotation, then lines that state their valid part."""

import struct
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.errors import InputError, warn
from polsar_xr.io.containers.raw import RawBand
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location

# Samples, lines, bytes per line, all lines, the mark and the version.
_HEAD = struct.Struct(">8x2I4x2I4sI")
_PART_OF_VERSION = {1: ">i2", 2: ">f2"}
_ANNOTATION_LINES, _FIRST_VALID_ROWS, _LAST_VALID_ROWS = 4, 2, 3
_PREFIX_BYTES, _SAMPLE_BYTES = 8, 4


@dataclass(frozen=True)
class CosarBand:
    """NaN outside the valid columns of each row, and the valid rows of each column. Both count from 1."""

    path: Location
    dtype: np.dtype
    line_bytes: int
    states_valid_rows: bool

    def read(self, window: Window, out: NDArray) -> None:
        # Both are cut from the same lines, so that a bucket sends those once.
        valid, skipped = np.empty((window.shape[0], 2), np.int32), _PREFIX_BYTES // _SAMPLE_BYTES
        self._lines(np.dtype(">i4"), window).read(Window(window.top, window.bottom, 0, 2), valid)
        self._lines(self.dtype, window).read(window.within(Window(0, 0, -skipped, 0)), out)
        _blank_outside(out, np.arange(window.left, window.right) + 1, valid[:, :1], valid[:, 1:])
        if self.states_valid_rows:
            first, last = (self._bounds(line, window) for line in (_FIRST_VALID_ROWS, _LAST_VALID_ROWS))
            _blank_outside(out, np.arange(window.top, window.bottom)[:, None] + 1, first, last)

    def least_columns(self) -> int:
        return self._lines(self.dtype, Window(0, 1, 0, 1)).least_columns()

    def _lines(self, dtype: np.dtype, window: Window) -> RawBand:
        shape = window.bottom, self.line_bytes // _SAMPLE_BYTES
        return RawBand(self.path, dtype, shape, _ANNOTATION_LINES * self.line_bytes, self.line_bytes)

    def _bounds(self, line: int, window: Window) -> NDArray:
        start = line * self.line_bytes + _PREFIX_BYTES
        return np.frombuffer(self.path.span(start + 4 * window.left, start + 4 * window.right), ">i4")


def _blank_outside(samples: NDArray, places: NDArray, first: NDArray, last: NDArray) -> None:
    if first.max() > places.min() or last.min() < places.max():
        samples[(places < first) | (places > last)] = np.nan


def read_cosar(path: Location, shape: Pair, header: Location) -> CosarBand:
    """The layer, if it is whole and has the size that `header` gives."""
    samples, lines, line_bytes, all_lines, mark, version = _HEAD.unpack(
        path.read(_HEAD.size).ljust(_HEAD.size, b"\0")
    )
    if mark != b"CSAR":
        raise InputError(f"{path} does not start as a COSAR image does. Copy the file again.")
    if version not in _PART_OF_VERSION:
        raise InputError(f"{path} is of COSAR version {version}, not 1 or 2. Convert the product with SNAP.")
    if lines != shape[0] or samples < shape[1]:
        raise InputError(
            f"Sizes disagree: {path} has {lines} × {samples} pixels, but {header.name} says "
            f"{shape[0]} × {shape[1]}. Use the original files, and crop with subset."
        )
    if line_bytes < _PREFIX_BYTES + _SAMPLE_BYTES * samples or all_lines != lines + _ANNOTATION_LINES:
        raise InputError(
            f"The header of {path} cannot be right: {all_lines} lines of {line_bytes} bytes are not one "
            f"burst of {lines} × {samples} pixels. Copy the file again."
        )
    part = _PART_OF_VERSION[version]
    dtype = np.dtype([("i", part), ("q", part)])
    RawBand(path, dtype, shape, _ANNOTATION_LINES * line_bytes, line_bytes).checked("its header")
    if samples > shape[1]:
        warn(f"{path} has {samples} columns, but {header.name} says {shape[1]}. The first ones are taken.")
    start = _LAST_VALID_ROWS * line_bytes + _PREFIX_BYTES
    is_filled_in = any(path.span(start, start + 4 * shape[1]))
    return CosarBand(path, dtype, line_bytes, is_filled_in)
