"""Between the pixels of an image and places on the ground, for many pixels at once.

Rows and columns count from the outer corner of the first pixel, whose centre is (0.5, 0.5).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.errors import InputError
from polsar_xr.geometry import ControlPoints, MapGrid, Unplaceable, position_of
from polsar_xr.model.sizes import IMAGE_DIMS

_MOST_CONTROL_POINTS = 1000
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


class Spline:
    """A smooth surface through control points, in metres from the middle of them."""

    def __init__(self, position: ControlPoints, what: str) -> None:
        from scipy.interpolate import RBFInterpolator

        every = -(-len(position.points) // _MOST_CONTROL_POINTS)
        points = np.unique([point[:4] for point in position.points], axis=0)
        points = np.random.default_rng(0).permutation(points)[::every]  # A stride could pick one column.
        longitude, latitude = reprojected(points[:, 2], points[:, 3], position.wkt, "EPSG:4326")
        middle = np.hypot(*(points[:, :2] - points[:, :2].mean(axis=0)).T).argmin()
        self.wkt = f"+proj=aeqd +lon_0={longitude[middle]} +lat_0={latitude[middle]} +datum=WGS84"
        metres = np.transpose(reprojected(longitude, latitude, "EPSG:4326", self.wkt))
        # Rows and columns differ in size, so the spline is laid on the plane that fits best.
        self._plane = np.linalg.lstsq(np.column_stack([np.ones(len(points)), points[:, :2]]), metres)[0]
        try:
            self._to_map = RBFInterpolator(self._on_plane(points[:, :2]), metres, smoothing=1e-6)
            self._to_pixels = RBFInterpolator(metres, points[:, :2], smoothing=1e-6)
        except (ValueError, np.linalg.LinAlgError):
            raise InputError(
                f"{what} has control points that lie on a line, so nothing can be placed by them. "
                "Give an image on its own rows and columns."
            ) from None
        self._points = points

    def place_of(self, row: NDArray, column: NDArray) -> tuple[NDArray, NDArray]:
        x, y = self._to_map(self._on_plane(np.column_stack([row.ravel(), column.ravel()]))).T
        return x.reshape(row.shape), y.reshape(row.shape)

    def pixel_at(self, x: NDArray, y: NDArray) -> tuple[NDArray, NDArray]:
        row, column = self._to_pixels(np.column_stack([x.ravel(), y.ravel()])).T
        return row.reshape(x.shape), column.reshape(x.shape)

    def _on_plane(self, pixels: NDArray) -> NDArray:
        return self._plane[0] + pixels @ self._plane[1:]

    def __dask_tokenize__(self) -> bytes:
        return self._points.tobytes()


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


def ground_of(image: xr.Dataset, what: str) -> Ground | None:
    """None for an image without a position."""
    position = position_of(image)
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


def reprojected(x: NDArray, y: NDArray, source: str | None, target: str | None) -> tuple[NDArray, NDArray]:
    """Where only one side names its coordinate system, the other is taken to share it."""
    return (x, y) if is_same_crs(source, target) else _transformer(source, target).transform(x, y)


@lru_cache(maxsize=32)
def is_same_crs(first: str | None, second: str | None) -> bool:
    from pyproj import CRS

    return not first or not second or first == second or CRS(first).equals(second, ignore_axis_order=True)


def whole_turns(difference: Any, wkt: str | None) -> Any:
    """The multiple of 360° in a difference of longitudes; 0 in any other coordinates."""
    return 360 * np.round(difference / 360) if _is_geographic(wkt) else 0


def bounds_text(bounds: NDArray) -> str:
    (west, south), (east, north) = bounds
    return f"x {west:.8g} to {east:.8g} and y {south:.8g} to {north:.8g}"


@lru_cache(maxsize=32)
def _is_geographic(wkt: str | None) -> bool:
    from pyproj import CRS

    return bool(wkt and CRS(wkt).is_geographic)


@lru_cache(maxsize=32)
def _transformer(source: str, target: str) -> Any:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError as error:
        raise InputError(f"No conversion joins the two coordinate systems ({error}). Correct one.") from None


def _even_grid(coordinates: NDArray) -> tuple[float, float, Axis]:
    """The outer edge and the step of the coarsest even grid that holds these centres, and them on it."""
    values = coordinates.astype(float)
    gaps = np.diff(np.unique(values))
    step = float(gaps.sum() / np.round(gaps / gaps.min()).sum()) if gaps.size else 1.0
    step = -step if values[-1] < values[0] else step
    edge = float((values.min() if step > 0 else values.max()) - step / 2)
    return edge, step, Axis((values - edge) / step)
