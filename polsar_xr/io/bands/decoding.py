"""Bands that undo the way in which samples were stored."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import Band
from polsar_xr.engine.scratch import SCRATCH

_FLOAT32_MAX = float(np.finfo(np.float32).max)


@dataclass(frozen=True)
class NoDataBand:
    """NaN in place of `value`, in real and imaginary parts alike."""

    band: Band
    value: float

    def read(self, window: Window, out: NDArray) -> None:
        with np.errstate(over="ignore"):  # A float64 fill may lie beyond float32.
            self.band.read(window, out)
        parts = out.view(out.real.dtype)
        if (found := parts == np.float32(self.value)).any():
            parts[found] = np.nan


@dataclass(frozen=True)
class UnpackedBand:
    """stored × factor + offset, or ten to that power."""

    band: Band
    factor: float
    offset: float
    logarithmic: bool

    def read(self, window: Window, out: NDArray) -> None:
        self.band.read(window, out)
        parts = out.view(out.real.dtype)
        with np.errstate(over="ignore", invalid="ignore"):  # Such pixels are missing.
            values = parts.astype(float) * self.factor + self.offset
            parts[...] = 10**values if self.logarithmic else values


@dataclass(frozen=True)
class MaskedBand:
    """NaN wherever `mask` is not positive."""

    band: Band
    mask: Band

    def read(self, window: Window, out: NDArray) -> None:
        self.band.read(window, out)
        with SCRATCH.borrowed(window.shape, np.float32) as mask:
            self.mask.read(window, mask)
            out[~(mask > 0)] = np.nan


@dataclass(frozen=True)
class FlippedBand:
    """An image of `rows` rows that is stored last row first."""

    band: Band
    rows: int

    def read(self, window: Window, out: NDArray) -> None:
        with SCRATCH.borrowed(window.shape, out.dtype) as stored:
            self.band.read(Window(self.rows - window.bottom, self.rows - window.top, *window[2:]), stored)
            out[...] = stored[::-1]


@dataclass(frozen=True)
class PartBand:
    """The "real" or "imag" part of a complex image."""

    band: Band
    part: str

    def read(self, window: Window, out: NDArray) -> None:
        with SCRATCH.borrowed(window.shape, np.complex64) as whole:
            self.band.read(window, whole)
            out[...] = getattr(whole, self.part)


@dataclass(frozen=True)
class InterleavedBand:
    """Band `index` of `count`, whose samples take turns along the rows of `samples`."""

    samples: Band
    index: int
    count: int

    def read(self, window: Window, out: NDArray) -> None:
        for part in window.split((max(1, window.shape[0] // self.count), window.shape[1])):
            wide = Window(part.top, part.bottom, part.left * self.count, part.right * self.count)
            with SCRATCH.borrowed(wide.shape, out.dtype) as stored:
                self.samples.read(wide, stored)
                out[part.within(window).slices] = stored[:, self.index :: self.count]


def decoded(
    band: Band, no_data: float | None, factor: float = 1, offset: float = 0, logarithmic: bool = False
) -> Band:
    """A no-data value of 0 is left alone: one part of a valid sample can be 0, and a pixel that is 0
    throughout is missing anyway."""
    if no_data and math.isfinite(no_data):
        band = NoDataBand(band, min(max(no_data, -_FLOAT32_MAX), _FLOAT32_MAX))
    if (factor, offset, logarithmic) != (1, 0, False):
        if no_data == 0 and (offset or logarithmic):  # Here the stored 0 does not stand for 0.
            band = NoDataBand(band, 0.0)
        band = UnpackedBand(band, factor, offset, logarithmic)
    return band


@dataclass(frozen=True)
class ComplexBand:
    """A complex image from two real ones."""

    real: Band
    imaginary: Band

    def read(self, window: Window, out: NDArray) -> None:
        with SCRATCH.borrowed(window.shape, np.float32) as part:
            for band, target in ((self.real, out.real), (self.imaginary, out.imag)):
                band.read(window, part)
                target[...] = part


def convert(stored: NDArray, out: NDArray) -> None:
    """Copy samples of any type and byte order. A record of two fields is (real, imaginary)."""
    if stored.dtype.names:
        out.real, out.imag = (stored[name] for name in stored.dtype.names)
    else:
        out[...] = stored
