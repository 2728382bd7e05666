"""Between the pixels of an image and places on the ground, for many pixels at once.

Rows and columns count from the outer corner of the first pixel, whose centre is (0.5, 0.5).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.geometry import (
    ControlPoints,
    MapGrid,
    Spline,
    Unplaceable,
    points_by_orbit,
    position_of,
    reprojected,
    whole_turns,
)
from polsar_xr.model.sizes import IMAGE_DIMS

_PROBES_PER_SIDE = 17


@dataclass(frozen=True, eq=False)
class Axis:
    """The centres of an image's rows or columns, on an even grid. A selection may have left gaps."""

    centres: NDArray

    @classmethod
    def whole(cls, size: int) -> "Axis":
        return cls(np.arange(size) + 0.5)

    @property
    def extent(self) -> int:
        """The length of the even grid."""
        return int(self.centres.max()) + 1

    def index_at(self, places: NDArray) -> NDArray:
        """The image's pixel at each place on the even grid, or -1."""
        table = np.full(self.extent + 1, -1)
        table[self.centres.astype(int)] = np.arange(len(self.centres))
        inside = (places >= 0) & (places < self.extent)
        return table[np.where(inside, places, self.extent).astype(int)]


@dataclass(frozen=True, eq=False)
class Ground:
    """Where an image lies: an even grid on the ground, and the image's own rows and columns on that."""

    grid: MapGrid | Spline
    rows: Axis
    columns: Axis

    @property
    def is_upright(self) -> bool:
        return isinstance(self.grid, MapGrid) and not self.grid.is_rotated

    def middle(self, wkt: str | None) -> tuple[float, float]:
        x, y = self.grid.place_of(np.array([self.rows.extent / 2]), np.array([self.columns.extent / 2]))
        x, y = reprojected(x, y, self.grid.wkt, wkt)
        return float(x[0]), float(y[0])

    def places(self, row: NDArray, column: NDArray, wkt: str | None) -> tuple[NDArray, NDArray]:
        """x and y in the system `wkt`. Longitudes do not jump within the image."""
        x, y = self.grid.place_of(row, column)
        x, y = reprojected(x, y, self.grid.wkt, wkt)
        with np.errstate(invalid="ignore"):  # Beyond a projection's reach, places are infinite.
            return x - whole_turns(x - self.middle(wkt)[0], wkt), y

    def pixels(self, x: NDArray, y: NDArray, wkt: str | None) -> tuple[NDArray, NDArray]:
        """The row and column on the even grid of places in the system `wkt`."""
        x, y = reprojected(x, y, wkt, self.grid.wkt)
        with np.errstate(invalid="ignore"):
            x = x - whole_turns(x - self.middle(self.grid.wkt)[0], self.grid.wkt)
            return self.grid.pixel_at(x, y)

    def probes(self) -> tuple[NDArray, NDArray]:
        """Rows and columns spread over the image, out to its edges."""
        spread = (np.linspace(0, axis.extent, _PROBES_PER_SIDE) for axis in (self.rows, self.columns))
        row, column = np.meshgrid(*spread, indexing="ij")
        return row, column

    def bounds(self, wkt: str | None) -> NDArray:
        """[[west, south], [east, north]] in the system `wkt`; NaN if that does not reach the image."""
        places = np.reshape(self.places(*self.probes(), wkt), (2, -1)).T
        places = places[np.isfinite(places).all(axis=1)]
        return np.array([places.min(axis=0), places.max(axis=0)]) if len(places) else np.full((2, 2), np.nan)


def ground_of(image: xr.Dataset, what: str, by_orbit: bool = False) -> Ground | None:
    """None for an image without a position. An orbit is the better means to set it against a map."""
    position = (points_by_orbit(image) if by_orbit else None) or position_of(image)
    rows, columns = (Axis.whole(image.sizes[dim]) for dim in IMAGE_DIMS)
    if isinstance(position, MapGrid):
        return Ground(position, rows, columns)
    if isinstance(position, ControlPoints) and position.wkt and len(position.points) >= 3:
        return Ground(Spline(position, what), rows, columns)
    if isinstance(position, Unplaceable) and position.in_coordinates:
        return ground_of_axes([image["y"].values, image["x"].values], position.wkt)
    return None


def ground_of_axes(axes: Sequence[NDArray], wkt: str | None = None) -> Ground:
    """The image whose pixel centres have this y and x."""
    (top, height, rows), (left, width, columns) = map(_even_grid, axes)
    return Ground(MapGrid((left, width, 0.0, top, 0.0, height), wkt), rows, columns)


def bounds_text(bounds: NDArray) -> str:
    (west, south), (east, north) = bounds
    return f"x {west:.8g} to {east:.8g} and y {south:.8g} to {north:.8g}"


def _even_grid(coordinates: NDArray) -> tuple[float, float, Axis]:
    """The outer edge and the step of the coarsest even grid that holds these centres, and them on it."""
    values = coordinates.astype(float)
    gaps = np.diff(np.unique(values))
    step = float(gaps.sum() / np.round(gaps / gaps.min()).sum()) if gaps.size else 1.0
    step = -step if values[-1] < values[0] else step
    edge = float((values.min() if step > 0 else values.max()) - step / 2)
    return edge, step, Axis((values - edge) / step)
