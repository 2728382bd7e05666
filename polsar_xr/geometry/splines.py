"""Between control points. Rows and columns count from the outer corner of the first pixel."""

import numpy as np
from numpy.typing import NDArray

from polsar_xr.errors import InputError
from polsar_xr.geometry.conversions import reprojected
from polsar_xr.geometry.positions import ControlPoints

_MOST_CONTROL_POINTS = 1000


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
