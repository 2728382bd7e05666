"""Ground control points from the geolocation grid of a NISAR RSLC."""

from typing import Any

import numpy as np

from polsar_xr.errors import InputError
from polsar_xr.geometry import ControlPoint
from polsar_xr.io.containers import hdf5
from polsar_xr.io.containers.tie_points import spread
from polsar_xr.storage.location import Location

_AXES = ("heightAboveEllipsoid", "zeroDopplerTime", "slantRange")
_CUBES = ("coordinateX", "coordinateY", "incidenceAngle")
_DIRECTIONS = ("losUnitVectorX", "losUnitVectorY", "alongTrackUnitVectorX", "alongTrackUnitVectorY")


def control_points(grid: Any, times: np.ndarray, ranges: np.ndarray, path: Location) -> list[ControlPoint]:
    """The grid's layer nearest the ellipsoid, thinned. `times` and `ranges` are the image's axes."""
    if not all(name in grid for name in (*_AXES, *_CUBES)) or min(len(times), len(ranges)) < 2:
        return []
    heights, node_times, node_ranges = _axes(grid, path)
    layer = int(np.argmin(abs(heights)))
    interval, spacing = (np.diff(axis).mean() for axis in (times, ranges))
    rows = (node_times - times[0]) / interval + 0.5
    columns = (node_ranges - ranges[0]) / spacing + 0.5
    x, y, incidence = (grid[name][layer] for name in _CUBES)
    if (epsg := hdf5.numbers_in(grid, "epsg", path)) is not None and epsg.flat[0] != 4326:
        from pyproj import Transformer
        from pyproj.exceptions import ProjError

        try:
            x, y = Transformer.from_crs(f"EPSG:{epsg.flat[0]:.0f}", 4326, always_xy=True).transform(x, y)
        except ProjError:
            raise InputError(
                f"{path}: {grid.name}/epsg is not a known code. Use the original file."
            ) from None
    points = [
        ControlPoint(rows[i], columns[j], x[i, j], y[i, j], heights[layer], incidence[i, j])
        for i in spread(len(rows))
        for j in spread(len(columns))
        if np.isfinite(x[i, j] + y[i, j] + incidence[i, j]) and abs(y[i, j]) <= 90
    ]
    if (
        min(x.shape) > 1
        or not points
        or not all(name in grid for name in (*_DIRECTIONS, "groundTrackVelocity"))
    ):
        return points

    # The grid of a small chip has a single node. Its directions give the corners.
    from pyproj import Geod

    node = points[0]
    look_east, look_north, east, north = (grid[name][layer, 0, 0] for name in _DIRECTIONS)
    along = (
        np.array([east, north]) / np.hypot(east, north) * grid["groundTrackVelocity"][layer, 0, 0] * interval
    )
    across = -np.array([look_east, look_north]) * spacing / (look_east**2 + look_north**2)
    corners = []
    for row, column in ((0, 0), (0, len(ranges)), (len(times), 0), (len(times), len(ranges))):
        offset = along * (row - node.row) + across * (column - node.column)
        bearing = np.degrees(np.arctan2(*offset))
        longitude, latitude, _ = Geod(ellps="WGS84").fwd(
            node.longitude, node.latitude, bearing, np.hypot(*offset)
        )
        corners.append(ControlPoint(row, column, longitude, latitude, node.height, node.incidence))
    return corners


def _axes(grid: Any, path: Location) -> list[np.ndarray]:
    """The heights, times and ranges, after checking that the cubes match them."""
    axes = [np.ravel(np.asarray(hdf5.numbers_in(grid, name, path), float)) for name in _AXES]
    shape = tuple(map(len, axes))
    cubes = [grid.get(name) for name in (*_CUBES, *_DIRECTIONS) if name in grid]
    if (
        shape[1] * shape[2] > hdf5.MAX_TABLE_VALUES
        or not all(np.isfinite(axis).all() for axis in axes)
        or not all(getattr(cube, "shape", None) == shape and cube.dtype.kind == "f" for cube in cubes)
    ):
        raise InputError(f"{path}: the tables of {grid.name} do not match its axes. Use the original file.")
    return axes
