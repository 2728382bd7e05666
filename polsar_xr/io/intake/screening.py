"""Noticing values that no matrix can hold. Tile tasks look at a sample of what they read anyway."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.dask_arrays import chunked, origin_of, to_node
from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import Mapped, Node, Source
from polsar_xr.engine.pointwise import map_pixels
from polsar_xr.errors import warn
from polsar_xr.model.kinds import quantities_of
from polsar_xr.model.sizes import DEFAULT_TILE

Check = Callable[[NDArray], None]

_FEWEST_SAMPLES = 16


def screened_node(variables: Mapping[str, xr.Variable], kind: str) -> Node:
    """The plan of a scene's variables. It warns of decibels and of lost phases once it runs."""
    checks = _CHECKS.get(kind, {})
    edited = {
        name: _screened_array(variables[name], check)
        for name, check in checks.items()
        if origin_of(variables[name]) is None
    }
    node = to_node(
        {**variables, **edited}, {quantity.name: quantity.dtype for quantity in quantities_of(kind)}
    )
    if not (checks and isinstance(node, Source)):
        return node
    bands = {name: _screened_band(node.bands[name], check) for name, check in checks.items()}
    return Source(node.identity, node.grid, node.dtypes, node.bands | bands)


def _check_power(sample: NDArray) -> None:
    # Subtracting noise leaves small negative powers, but none below -1.
    if len(sample) >= _FEWEST_SAMPLES and np.mean(sample.real < -1) > 0.25:
        warn(
            "The scene's powers are often far below zero, so they are decibels or an undeclared fill value. "
            "Give linear values, and mark missing pixels as NaN."
        )


def _check_phase(sample: NDArray) -> None:
    is_magnitude = not sample.imag.any() and (sample.real > 0).all()
    if is_magnitude and len(np.unique(sample)) >= _FEWEST_SAMPLES:
        warn(
            "The elements off the scene's diagonal are all real and positive, so their phases have been "
            "lost, as by abs(). Give the complex matrix."
        )


# The cross-pol power is the weakest, and so the first to be negative in decibels.
_CHECKS: dict[str, dict[str, Check]] = {
    "T3": {"t33": _check_power, "t12": _check_phase},
    "C3": {"c22": _check_power, "c12": _check_phase},
    "C2": {"c22": _check_power, "c12": _check_phase},
    "C4": {"c22": _check_power, "c12": _check_phase},
}


def _screen(check: Check, image: NDArray) -> NDArray:
    sample = image[..., :: max(image.shape[-2] // 8, 1), :: max(image.shape[-1] // 64, 1)]
    check(sample[np.isfinite(sample) & (sample != 0)])
    return image


def _screened_array(variable: xr.Variable, check: Check) -> xr.Variable:
    array = (variable if variable.chunks else chunked(variable, (DEFAULT_TILE, DEFAULT_TILE))).data
    return xr.Variable(variable.dims, map_pixels(partial(_screen, check), array, dtype=array.dtype))


@dataclass(frozen=True)
class ScreenedBand:
    band: Any
    check: Check

    def read(self, window: Window, out: NDArray) -> None:
        self.band.read(window, out)
        _screen(self.check, out)


@dataclass(frozen=True)
class ScreenedMappableBand(ScreenedBand):
    def can_map(self, dtype: np.dtype, rows: int) -> bool:
        return bool(self.band.can_map(dtype, rows))

    def mapped(self, window: Window) -> Mapped:
        found: Mapped = self.band.mapped(window)
        # The window's last row is the one that ends with the samples.
        row = found.samples[(window.shape[0] - 1) * found.stride :]
        _screen(self.check, row.view(np.complex64)[None] if len(row) > window.shape[1] else row[None])
        return found


def _screened_band(band: Any, check: Check) -> ScreenedBand:
    if isinstance(band, ScreenedBand):
        return band
    return (ScreenedMappableBand if hasattr(band, "mapped") else ScreenedBand)(band, check)
