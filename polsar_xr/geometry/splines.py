"""Between control points. Rows and columns count from the outer corner of the first pixel."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polsar_xr.errors import InputError
from polsar_xr.geometry.conversions import reprojected
from polsar_xr.geometry.positions import ControlPoints

_MOST_CONTROL_POINTS = 1000


class Spline:
    """A smooth surface through control points, in metres from the middle of them.

    One that is `curved` follows the bend of slant range between few points, but may fold back far from them.
    """

    def __init__(self, position: ControlPoints, what: str, curved: bool = False) -> None:
        every = -(-len(position.points) // _MOST_CONTROL_POINTS)
        points = np.unique([(*point[:5], point.incidence or 0.0) for point in position.points], axis=0)
        points = np.random.default_rng(0).permutation(points)[::every]  # A stride could pick one column.
        longitude, latitude = reprojected(points[:, 2], points[:, 3], position.wkt, "EPSG:4326")
        middle = np.hypot(*(points[:, :2] - points[:, :2].mean(axis=0)).T).argmin()
        self.wkt = f"+proj=aeqd +lon_0={longitude[middle]} +lat_0={latitude[middle]} +datum=WGS84"
        self._metres = np.transpose(reprojected(longitude, latitude, "EPSG:4326", self.wkt))
        self.size = float(np.ptp(self._metres, axis=0).max()) or 1.0
        # Rows and columns differ in size, so the spline is laid on the plane that fits best.
        self._plane = np.linalg.lstsq(np.column_stack([np.ones(len(points)), points[:, :2]]), self._metres)[0]
        has_bend = len(points) >= 9 and all(len(np.unique(points[:, axis])) >= 3 for axis in (0, 1))
        self._points, self._curved = points, (curved, curved and has_bend)
        try:
            self._surfaces  # noqa: B018 (fitting them is the check)
        except (ValueError, np.linalg.LinAlgError):
            raise InputError(
                f"{what} has control points that lie on a line, so nothing can be placed by them. "
                "Give positions and images by its own rows and columns."
            ) from None

    def place_of(self, row: Any, column: Any) -> tuple[NDArray, NDArray]:
        x, y = self._surfaces[0](
            self._on_plane(np.column_stack([np.ravel(row), np.ravel(column)])) / self.size
        ).T
        return x.reshape(np.shape(row)), y.reshape(np.shape(row))

    def pixel_at(self, x: Any, y: Any) -> tuple[NDArray, NDArray]:
        row, column, _, _ = self.values_at(x, y)
        return row, column

    def values_at(self, x: Any, y: Any) -> NDArray:
        """The row, column, height and incidence. The last two stay within what the points have."""
        values = self._surfaces[1](np.column_stack([np.ravel(x), np.ravel(y)]) / self.size)
        values[:, 2:] = values[:, 2:].clip(self._points[:, 4:].min(axis=0), self._points[:, 4:].max(axis=0))
        return np.reshape(values.T, (4, *np.shape(x)))

    @cached_property
    def _surfaces(self) -> tuple[Any, Any]:
        from scipy.interpolate import RBFInterpolator

        shape = {"kernel": "cubic", "degree": 1 + self._curved[1]} if self._curved[0] else {}
        pairs = (
            (self._on_plane(self._points[:, :2]), self._metres),
            (self._metres, self._points[:, [0, 1, 4, 5]]),
        )
        to_map, to_pixels = (
            RBFInterpolator(at / self.size, found, smoothing=1e-12, **shape) for at, found in pairs
        )
        return to_map, to_pixels

    def _on_plane(self, pixels: NDArray) -> NDArray:
        return self._plane[0] + pixels @ self._plane[1:]

    def __dask_tokenize__(self) -> tuple[bytes, object]:
        return self._points.tobytes(), self._curved
