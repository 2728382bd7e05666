"""The coordinates y and x: map coordinates of pixel centres, or pixel numbers that survive cuts and looks."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.geometry.positions import TOLERANCE, Resampling
from polsar_xr.model.sizes import IMAGE_DIMS, Pair

Coords = dict[str, xr.Variable]

# On pixel numbers: the Axis that they formed when this package last made or handed on the Dataset.
LAST_SEEN = "polsar_axis"
_NUMBER_NAMES = {"y": "row", "x": "column"}


class Axis(NamedTuple):
    """Evenly spaced pixel centres. `size` is 0 where it is not known."""

    first: float
    step: float
    size: int = 0

    @property
    def values(self) -> NDArray:
        return self.first + self.step * np.arange(self.size)

    def covers(self, values: NDArray) -> bool:
        index = (values - self.first) / self.step
        return not self.size or bool(((index > -1) & (index < self.size)).all())

    def resampling_to(self, new: "Axis") -> Resampling:
        scale = new.step / self.step
        return Resampling((new.first - self.first) / self.step + (1 - scale) / 2, scale)


def pixel_axes(shape: Pair) -> Coords:
    """Row and column numbers. They survive slicing, so a pixel can always be found in the product."""
    axes = {}
    for dim, size in zip(IMAGE_DIMS, shape, strict=True):
        attrs = {"long_name": _NUMBER_NAMES[dim], "units": "1", "spacing": 1.0}
        axes[dim] = xr.Variable(dim, np.arange(size), attrs | {LAST_SEEN: [0.0, 1.0, float(size)]})
    return axes


def map_axis(dim: str, centres: NDArray, step: float, wkt: str | None) -> xr.Variable:
    attrs = {"standard_name": f"projection_{dim}_coordinate", "axis": dim.upper(), "spacing": step}
    if (wkt or "").startswith(("GEOGCS", "GEOGCRS")):
        name, units = ("latitude", "degrees_north") if dim == "y" else ("longitude", "degrees_east")
        attrs |= {"standard_name": name, "units": units}
    return xr.Variable(dim, centres, attrs)


def numeric_axis(dataset: xr.Dataset, dim: str) -> xr.Variable | None:
    coord = dataset.variables.get(dim)
    return coord if coord is not None and coord.dims == (dim,) and coord.dtype.kind in "iuf" else None


def last_seen(coord: xr.Variable) -> Axis | None:
    if np.shape(noted := coord.attrs.get(LAST_SEEN, ())) != (3,) or not noted[1]:
        return None
    return Axis(float(noted[0]), float(noted[1]), int(noted[2]))


def counts_from_zero(coord: xr.Variable) -> bool:
    return np.array_equal(coord.values, np.arange(coord.size))


def named_as_pixel_numbers(coord: xr.Variable) -> bool:
    return coord.attrs.get("long_name") in _NUMBER_NAMES.values()


def holds_pixel_numbers(coord: xr.Variable) -> bool:
    """Whether these are our row or column numbers. New values keep the old name, so they must fit too."""
    if not named_as_pixel_numbers(coord) or not (seen := last_seen(coord)):
        return named_as_pixel_numbers(coord)
    if seen.covers(coord.values):
        return bool((2 * (coord.values - seen.first) % seen.step == 0).all())
    # Neighbouring parts that were joined reach further, but keep their step.
    return coord.size > seen.size and bool((np.diff(coord.values) % seen.step == 0).all())


def even_axis(coord: xr.Variable, origin: Axis | None = None) -> Axis | None:
    """The even axis that has every pixel within the tolerance, if there is one.

    `origin` is an axis that this one may have been cut or averaged from. It gives a single pixel its size,
    and restores the digits that float32 has lost.
    """
    values = coord.values.astype(float)
    if not values.size or not np.isfinite(values).all():
        return None
    step = (values[-1] - values[0]) / (values.size - 1) if values.size > 1 else _single_step(coord, origin)
    if not step:
        return None
    found = Axis(float(values[0]), float(step), values.size)
    rounding = float(np.spacing(np.abs(coord.values).max())) if coord.dtype == np.float32 else 0.0
    if origin and (exact := _on_lattice(found, origin)).step:
        slack = np.clip(1.5 * rounding, 1e-6 * abs(origin.step), abs(origin.step) / 4)
        if np.abs(exact.values - values).max() <= slack:
            return exact
    if rounding and values.size > 2:
        step, first = np.polyfit(np.arange(values.size), values - values[0], 1)
        found = Axis(float(values[0] + first), float(step), values.size)
    slack = np.clip(rounding, TOLERANCE * abs(step), abs(step) / 10)
    return found if np.abs(found.values - values).max() <= slack else None


def _single_step(coord: xr.Variable, origin: Axis | None) -> float:
    spacing = coord.attrs.get("spacing")
    spacing = float(spacing) if isinstance(spacing, int | float | np.number) else 0.0
    if named_as_pixel_numbers(coord) and not holds_pixel_numbers(coord):
        spacing = 0.0
    if origin is None:
        return spacing
    looks = spacing / origin.step  # Anything but a whole number is left over from other coordinates.
    return spacing if round(looks) and abs(looks - round(looks)) < 1e-6 else origin.step


def _on_lattice(axis: Axis, origin: Axis) -> Axis:
    """Cuts, strides and looks step by whole pixels, and put centres on whole or half pixels."""
    offset = round(2 * (axis.first - origin.first) / origin.step) / 2
    return Axis(origin.first + offset * origin.step, round(axis.step / origin.step) * origin.step, axis.size)
