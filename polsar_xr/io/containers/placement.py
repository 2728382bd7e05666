"""The georeferencing that an image file carries."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from polsar_xr.errors import InputError
from polsar_xr.geometry import ControlPoint, ControlPoints, Coords, in_degrees, map_grid, radar_grid
from polsar_xr.io.containers.tie_points import thinned
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location


@dataclass(frozen=True)
class Placement:
    """A transform in GDAL's order with its coordinate system, or control points, or neither."""

    transform: tuple[float, ...] | None = None
    wkt: str | None = None
    points: tuple[ControlPoint, ...] = ()

    @classmethod
    def of_raster(cls, raster: Any, path: Location) -> "Placement":
        transform = raster.transform.to_gdal()
        # Programs that must write a transform for a radar image count pixels from about (0, 0).
        counts_pixels = max(map(abs, transform[::3])) <= 1 and min(abs(transform[1]), abs(transform[5])) >= 1
        # They name UTM or degrees, if anything. Other projections have their origin within their area.
        own_origin = raster.crs and raster.crs.is_projected and "UTM" not in raster.crs.to_wkt().upper()
        if counts_pixels and not (own_origin and transform[5] < -1):
            return cls(points=_control_points(raster))
        on_earth = raster.crs and (raster.crs.is_geographic or raster.crs.is_projected)
        return cls(checked_transform(transform, path), raster.crs.to_wkt() if on_earth else None)

    def coords(self, shape: Pair) -> Coords:
        if self.transform:
            return map_grid(shape, self.transform, self.wkt)
        return radar_grid(shape, self.points) if self.points else {}


def checked_transform(transform: Sequence[float], path: Location) -> tuple[float, ...]:
    _, width, row_skew, _, column_skew, height = transform
    if not all(abs(value) < 1e12 for value in transform) or width * height == row_skew * column_skew:
        raise InputError(f"{path} has the impossible map transform {tuple(transform)}. Correct it.")
    return tuple(transform)


def common_placement(placements: Mapping[Location, Placement]) -> Placement:
    """That of images which must lie on one grid. Some of them may have none."""
    mapped = [(path, one.transform) for path, one in placements.items() if one.transform]
    for path, transform in mapped[1:]:
        first, expected = mapped[0]
        pixel = math.hypot(expected[1], expected[4])
        if not np.allclose(transform, expected, rtol=0, atol=pixel * np.array([1e-2, 1e-6, 1e-6] * 2)):
            raise InputError(f"{path} and {first.name} lie on different map grids. Put them on one grid.")
    return max(placements.values(), key=lambda one: (bool(one.transform), bool(one.wkt), bool(one.points)))


def _control_points(raster: Any) -> tuple[ControlPoint, ...]:
    points, crs = raster.gcps
    if not points or not (raster.driver == "ENVI" or (crs and (crs.is_geographic or crs.is_projected))):
        return ()
    given = (ControlPoint(p.row, p.col, p.x, p.y, p.z or 0.0) for p in points)
    found = in_degrees(ControlPoints(tuple(given), crs.to_wkt())).points if crs else given
    return tuple(thinned([point for point in found if all(map(math.isfinite, point[:5]))]))
