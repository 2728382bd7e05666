"""Bands that are another band times a gain."""

import threading
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import Band
from polsar_xr.engine.scratch import SCRATCH

# A user's own threads live on, and must not hold on to the window of one huge chunk.
_MOST_SHARED_PIXELS = 8 << 20


@dataclass(frozen=True, eq=False)
class ScaledBand:
    """`gain` is one number, or one for each column."""

    band: Band
    gain: complex | NDArray

    def read(self, window: Window, out: NDArray) -> None:
        self.band.read(window, out)
        gain = np.asarray(self.gain)
        _multiply(out, gain[window.left : window.right] if gain.ndim else gain)


@dataclass(frozen=True, eq=False)
class GridScaledBand:
    """`gains` on a coarse grid at rising `rows` and `columns`: bilinear between, constant beyond."""

    band: Band
    rows: NDArray
    columns: NDArray
    gains: NDArray

    def read(self, window: Window, out: NDArray) -> None:
        self.band.read(window, out)
        (above, below, down), (left, right, across) = (
            _neighbours(nodes, np.arange(start, stop))
            for nodes, start, stop in ((self.rows, *window[:2]), (self.columns, *window[2:]))
        )
        near = self.gains[above[0] : below[-1] + 1].astype(np.float32)
        lines = near[:, left] * (1 - across) + near[:, right] * across
        _multiply(
            out, lines[above - above[0]] * (1 - down[:, None]) + lines[below - above[0]] * down[:, None]
        )


@dataclass(frozen=True)
class FactorBand:
    """A band times a real image."""

    band: Band
    factor: Band

    def read(self, window: Window, out: NDArray) -> None:
        self.band.read(window, out)
        with SCRATCH.borrowed(window.shape) as factor, np.errstate(invalid="ignore", over="ignore"):
            self.factor.read(window, factor)
            for part in (out.real, out.imag) if out.dtype.kind == "c" else (out,):
                part *= factor


class _LastRead(threading.local):
    def __init__(self) -> None:
        self.windows: deque[tuple[Band, Window, NDArray]] = deque(maxlen=2)  # A mask and a factor.


_LAST_READ = _LastRead()


@dataclass(frozen=True, eq=False)
class SharedBand:
    """A real image, such as a mask, that all bands of a scene need. It is decoded once for each tile.

    A tile's bands are read in turn by one thread, so the thread keeps the last window.
    """

    band: Band

    def read(self, window: Window, out: NDArray) -> None:
        for band, kept_window, values in _LAST_READ.windows:
            if band is self and kept_window == window:
                out[...] = values
                return
        self.band.read(window, out)
        if out.size <= _MOST_SHARED_PIXELS:
            _LAST_READ.windows.append((self, window, out.copy()))


@dataclass(frozen=True)
class SquaredBand:
    """The square of a real or complex image."""

    band: Band

    def read(self, window: Window, out: NDArray) -> None:
        self.band.read(window, out)
        with np.errstate(invalid="ignore", over="ignore"):  # Such pixels are missing.
            if out.dtype.kind == "c":  # In real steps, as in _multiply.
                out.real, out.imag = (out.real - out.imag) * (out.real + out.imag), 2 * out.real * out.imag
            else:
                out *= out


@dataclass(frozen=True)
class ConjugateBand:
    band: Band

    def read(self, window: Window, out: NDArray) -> None:
        self.band.read(window, out)
        np.conjugate(out, out=out)


def _neighbours(nodes: NDArray, pixels: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    place = np.interp(pixels, nodes, np.arange(len(nodes)))
    return np.floor(place).astype(int), np.ceil(place).astype(int), (place % 1).astype(np.float32)


def _multiply(out: NDArray, gain: NDArray) -> None:
    """In real steps, since NumPy's complex product may round differently at the end of a row."""
    real, imaginary = gain.real.astype(np.float32), gain.imag.astype(np.float32)
    with np.errstate(invalid="ignore", over="ignore"):  # Such pixels are missing.
        if imaginary.any():
            out.real, out.imag = (
                out.real * real - out.imag * imaginary,
                out.real * imaginary + out.imag * real,
            )
        else:
            for part in (out.real, out.imag) if out.dtype.kind == "c" else (out,):
                part *= real
