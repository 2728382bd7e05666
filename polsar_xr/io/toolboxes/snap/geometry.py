"""Where the pixels of SNAP's products lie: map transforms and tie-point grids."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polsar_xr.errors import InputError
from polsar_xr.geometry import ControlPoint, Coords
from polsar_xr.io.containers import radar_axes
from polsar_xr.io.containers.placement import Placement, checked_transform
from polsar_xr.io.containers.tie_points import spread
from polsar_xr.io.toolboxes.snap.geotools_crs import standard_wkt
from polsar_xr.io.toolboxes.snap.metadata import LIGHT_SPEED, number
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location

TIE_POINT_GRIDS = ("latitude", "longitude", "incident_angle", "slant_range_time")
MAX_TIE_POINTS = 1 << 24


@dataclass(frozen=True)
class TiePoints:
    """Values at offset + index × step, as (row, column) from the outer corner of the first pixel."""

    values: NDArray
    offset: tuple[float, float]
    step: tuple[float, float]

    def checked(self, path: Location) -> "TiePoints":
        if not all(abs(n) < 1e9 for n in self.offset) or not all(1e-3 < n < 1e9 for n in self.step):
            raise InputError(
                f"{path} has a tie-point grid with an impossible offset or step. Write it again."
            )
        return self

    def at(self, row: Any, column: Any) -> Any:
        """Bilinear, and continued beyond the grid."""
        corners = []
        for place, offset, step, size in zip(
            (row, column), self.offset, self.step, self.values.shape, strict=True
        ):
            index = (np.asarray(place) - offset) / step
            low = np.clip(np.floor(index), 0, max(size - 2, 0)).astype(int)
            corners.append(((low, 1 - index + low), (np.minimum(low + 1, size - 1), index - low)))
        with np.errstate(invalid="ignore", over="ignore"):
            return sum(self.values[i, j] * a * b for i, a in corners[0] for j, b in corners[1])


def map_placement(java_order: str, wkt: str | None, path: Location) -> Placement:
    numbers = [number(word, "the map transform", path) for word in java_order.split(",")]
    if len(numbers) != 6:
        raise InputError(f"{path}: the map transform has {len(numbers)} numbers, not 6. Write it again.")
    system = None
    if wkt and wkt.strip() and not (system := standard_wkt(wkt, path)):
        return Placement()  # SNAP's "image CRS" only counts pixels.
    return Placement(checked_transform([numbers[k] for k in (4, 0, 2, 5, 1, 3)], path), system)


def tie_point_placement(grids: Mapping[str, TiePoints]) -> Placement:
    if not {"latitude", "longitude"} <= set(grids):
        return Placement()
    nodes, points = grids["latitude"], []
    for i in spread(nodes.values.shape[0]):
        for j in spread(nodes.values.shape[1]):
            at = nodes.offset[0] + i * nodes.step[0], nodes.offset[1] + j * nodes.step[1]
            longitude, latitude = float(grids["longitude"].at(*at)), float(nodes.values[i, j])
            angle = float(grids["incident_angle"].at(*at)) if "incident_angle" in grids else math.nan
            if abs(latitude) <= 90 and abs(longitude) <= 360:
                points.append(ControlPoint(*at, longitude, latitude, 0.0, angle if 0 < angle < 90 else None))
    return Placement(points=tuple(points))


def slant_range(grids: Mapping[str, TiePoints], shape: Pair) -> Coords:
    """Along the middle row. SNAP gives the time there and back in nanoseconds."""
    if "slant_range_time" not in grids:
        return {}
    metres = grids["slant_range_time"].at(shape[0] / 2, np.arange(shape[1]) + 0.5) * (LIGHT_SPEED / 2e9)
    valid = np.isfinite(metres).all() and (metres > 0).all()
    return radar_axes.slant_range(metres) if valid else {}
