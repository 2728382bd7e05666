"""Covariance elements from JPL's ten bytes per pixel."""

from dataclasses import dataclass
from math import sqrt

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.scratch import SCRATCH
from polsar_xr.io.containers.raw import RawBand

PIXEL = np.dtype("V10")

# Bytes 0 and 1 are the exponent and mantissa of M11. The others are Stokes elements as shares of M11.
_M12, _M13, _M14, _M23, _M24, _M33, _M34, _M44 = range(2, 10)
_STORED_AS_ROOTS = (_M13, _M14, _M23, _M24)
# The real part of each element and its imaginary part, over M11: a constant, and weights of those shares.
_PARTS: dict[str, list[tuple[int, dict[int, int]]]] = {
    "c11": [(2, {_M12: 2, _M33: -1, _M44: -1})],
    "c12": [(0, {_M13: 1, _M23: 1}), (0, {_M14: -1, _M24: -1})],
    "c13": [(0, {_M33: 1, _M44: -1}), (0, {_M34: -2})],
    "c22": [(0, {_M33: 2, _M44: 2})],
    "c23": [(0, {_M13: 1, _M23: -1}), (0, {_M24: 1, _M14: -1})],
    "c33": [(2, {_M12: -2, _M33: -1, _M44: -1})],
}
# Few enough pixels at a time that the temporary arrays stay in the cache.
_BLOCK_PIXELS = 1 << 15


@dataclass(frozen=True)
class StokesBand:
    """One element of C3. `scale` is the general scale factor, as a ratio of powers."""

    pixels: RawBand
    element: str
    scale: float

    def read(self, window: Window, out: NDArray) -> None:
        with SCRATCH.borrowed(window.shape, PIXEL) as packed:
            self.pixels.read(window, packed)
            stored, flat = packed.view(np.int8).reshape(-1, 10), out.reshape(-1)
            for start in range(0, len(flat), _BLOCK_PIXELS):
                self._decode(stored[start : start + _BLOCK_PIXELS], flat[start : start + _BLOCK_PIXELS])

    def _decode(self, stored: NDArray, out: NDArray) -> None:
        parts = _PARTS[self.element]
        from_roots = next(iter(parts[0][1])) in _STORED_AS_ROOTS
        unit = self.scale * (sqrt(2) / 127**2 if from_roots else 1 / 127)
        power = np.ldexp((stored[:, 1] / 254 + 1.5) * unit, stored[:, 0])
        # Ten zeros are padding: no measurement has equal, uncorrelated HH and VV and no HV at all.
        maybe = np.flatnonzero((stored[:, 0] | stored[:, 1]) == 0)
        power[maybe[~stored[maybe].any(axis=1)]] = 0
        targets = (out.real, out.imag) if len(parts) == 2 else (out,)
        for target, (constant, weights) in zip(targets, parts, strict=True):
            total = np.full(len(stored), 127 * constant, np.int32)
            for byte, weight in weights.items():
                share = stored[:, byte].astype(np.int32)
                total += weight * (share * np.abs(share) if from_roots else share)
            with np.errstate(over="ignore"):  # Such pixels are missing.
                target[...] = total * power
