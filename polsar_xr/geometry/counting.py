"""Control points and rotated transforms count in pixels, so a cut, a flip or looks outdate them.

The grid mapping therefore notes the pixel numbers that they were counted on. Comparing those with the present
y and x tells what has happened since.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from polsar_xr.errors import warn
from polsar_xr.geometry.axes import (
    Axis,
    Coords,
    counts_from_zero,
    even_axis,
    holds_pixel_numbers,
    last_seen,
    numeric_axis,
)
from polsar_xr.geometry.grid_mapping import checksum, stated_in
from polsar_xr.geometry.positions import ControlPoints, MapGrid, Position, Resampling, Unplaceable
from polsar_xr.model.sizes import IMAGE_DIMS

AXES = "polsar_axes"  # the first value and the step of y, then of x
SHAPE = "polsar_shape"
CHECKSUM = "polsar_checksum"

Counted = MapGrid | ControlPoints


def note_of(position: Counted, rows: Axis, columns: Axis) -> dict[str, Any]:
    return {
        AXES: [rows.first, rows.step, columns.first, columns.step],
        SHAPE: [rows.size, columns.size],
        CHECKSUM: checksum(position),
    }


def noted_axes(dataset: xr.Dataset, attrs: Mapping[str, Any], stated: Counted) -> list[Axis] | None:
    """The axes that `stated` was counted on, unless another program wrote it."""
    expected = checksum(stated)
    if AXES in attrs and attrs.get(CHECKSUM, expected) == expected:  # The first release noted only the axes.
        top, height, left, width = map(float, attrs[AXES])
        rows, columns = map(int, attrs.get(SHAPE, (0, 0)))
        return [Axis(top, height, rows), Axis(left, width, columns)]
    # rio.write_crs keeps the transform and drops our note, so the pixel numbers carry one too.
    coords = [numeric_axis(dataset, dim) for dim in IMAGE_DIMS]
    seen = [last_seen(one) for one in coords if one is not None and one.attrs.get(CHECKSUM) == expected]
    return [axis for axis in seen if axis] if len(seen) == 2 and all(seen) else None


def on_present_pixels(dataset: xr.Dataset, stated: Counted, noted: list[Axis] | None) -> Position:
    coords = [numeric_axis(dataset, dim) for dim in IMAGE_DIMS]
    if (
        noted is None
        and isinstance(stated, MapGrid)
        and (from_places := _numbers_from_places(dataset, stated))
    ):
        return _resampled(stated, from_places, [Axis(0.5, 1), Axis(0.5, 1)])
    if not (noted := noted or _axes_of_foreign(dataset, stated)):
        return stated
    present = []
    for dim, coord, old in zip(IMAGE_DIMS, coords, noted, strict=True):
        if coord is not None and not _was_replaced(coord, old):
            present.append(coord)
        elif old.size in (0, dataset.sizes[dim]):
            present.append(xr.Variable(dim, old._replace(size=dataset.sizes[dim]).values))
        else:
            return Unplaceable(
                f"The coordinate {dim} was dropped or replaced and the image has changed size, so its "
                f"{_name_of(stated)} cannot follow. Keep y and x as they are while selecting.",
                stated.wkt,
            )
    return _resampled(stated, present, noted)


def uneven(dim: str, coord: xr.Variable) -> str:
    what = "rows" if dim == "y" else "columns"
    if coord.size == 1:
        return (
            f"Nothing gives the pixel size along {dim}, which has one value. Set it with rio.write_transform."
        )
    if coord.dtype == np.float32:
        return f"The {what} are unevenly spaced, or {dim} is too coarse as float32. Use slices, and float64."
    return (
        f"The {what} are unevenly spaced, so no grid places them all. Select with slices, or use where() "
        "without drop=True."
    )


def _resampled(stated: Counted, coords: list[xr.Variable], noted: list[Axis]) -> Position:
    changes: list[Resampling] = []
    for dim, coord, old in zip(IMAGE_DIMS, coords, noted, strict=True):
        if not (new := even_axis(coord, old)):
            return Unplaceable(uneven(dim, coord), stated.wkt)
        changes.append(old.resampling_to(new))
    return stated if changes == [(0, 1), (0, 1)] else stated.resampled(*changes)


def _was_replaced(coord: xr.Variable, old: Axis) -> bool:
    if holds_pixel_numbers(coord):
        return False
    renumbered = counts_from_zero(coord) and old[:2] != (0, 1)
    return renumbered or not old.covers(coord.values)


def numbered_by_places(dataset: xr.Dataset, attrs: Mapping[str, Any]) -> tuple[Coords, dict[str, Any]]:
    """Pixel numbers and their note for an image that has only xc and yc, which are easily dropped."""
    if (
        AXES in attrs
        or set(IMAGE_DIMS) & set(dataset.variables)
        or not {"xc", "yc"} <= set(dataset.variables)
    ):
        return {}, {}
    with suppress(ValueError, KeyError, TypeError):  # An unreadable transform stays as it is.
        grid = stated_in(attrs, None)
        if isinstance(grid, MapGrid) and (numbers := _numbers_from_places(dataset, grid)):
            return dict(zip(IMAGE_DIMS, numbers, strict=True)), note_of(grid, Axis(0.5, 1), Axis(0.5, 1))
    return {}, {}


def _numbers_from_places(dataset: xr.Dataset, grid: MapGrid) -> list[xr.Variable] | None:
    """rioxarray gives each pixel of a rotated grid its place in xc and yc, and those follow any selection."""
    places = [dataset.variables[name] for name in ("xc", "yc") if name in dataset.variables]
    if [set(one.dims) for one in places] != [set(IMAGE_DIMS)] * 2:
        return None
    rows, _ = grid.pixel_at(*(one.isel(x=0).values.astype(float) for one in places))
    _, columns = grid.pixel_at(*(one.isel(y=0).values.astype(float) for one in places))
    return [xr.Variable("y", rows), xr.Variable("x", columns)]


def _axes_of_foreign(dataset: xr.Dataset, stated: Counted) -> list[Axis] | None:
    """What another program wrote counts the present pixels (None), unless it shows that a cut came later."""
    coords = [one for dim in IMAGE_DIMS if (one := numeric_axis(dataset, dim)) is not None]
    seen = [axis for one in coords if holds_pixel_numbers(one) and (axis := last_seen(one))]
    if len(seen) < 2 or all(np.array_equal(a.values, b.values) for a, b in zip(coords, seen, strict=True)):
        return None
    if isinstance(stated, ControlPoints):
        reach = np.max([point[:2] for point in stated.points], axis=0)
        if any(now.size + 1 < end <= old.size + 1 for now, end, old in zip(coords, reach, seen, strict=True)):
            return seen
    if not all(even_axis(one) for one in coords):
        return seen
    warn(
        f"This image was cut or flipped, and given its {_name_of(stated)} by another program, in an unknown "
        "order. The position is taken to count the present pixels, which is wrong if the cut came last. "
        "Cut after a stage or with subset= to leave no doubt."
    )
    return None


def _name_of(stated: Counted) -> str:
    return "transform" if isinstance(stated, MapGrid) else "control points"
