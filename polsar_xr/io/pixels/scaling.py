"""Bands that are another band times a gain."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import Band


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
