"""Ground control points from the geolocation grid of a NISAR RSLC."""

from typing import Any

import numpy as np

from polsar_xr.georeference import ControlPoint

_MOST_NODES = 20
_NEEDED = (
    "coordinateX",
    "coordinateY",
    "heightAboveEllipsoid",
    "incidenceAngle",
    "slantRange",
    "zeroDopplerTime",
)
_DIRECTIONS = ("losUnitVectorX", "losUnitVectorY", "alongTrackUnitVectorX", "alongTrackUnitVectorY")


def control_points(grid: Any, times: np.ndarray, ranges: np.ndarray) -> list[ControlPoint]:
    """The grid's layer nearest the ellipsoid, thinned. `times` and `ranges` are the image's axes."""
    if not all(name in grid for name in _NEEDED) or min(len(times), len(ranges)) < 2:
        return []
    heights = grid["heightAboveEllipsoid"][:]
    layer = int(np.argmin(abs(heights)))
    interval, spacing = (np.diff(axis).mean() for axis in (times, ranges))
    rows = (grid["zeroDopplerTime"][:] - times[0]) / interval + 0.5
    columns = (grid["slantRange"][:] - ranges[0]) / spacing + 0.5
    x, y, incidence = (grid[name][layer] for name in ("coordinateX", "coordinateY", "incidenceAngle"))
    if (epsg := int(np.ravel(grid["epsg"][()])[0]) if "epsg" in grid else 4326) != 4326:
        from pyproj import Transformer

        x, y = Transformer.from_crs(epsg, 4326, always_xy=True).transform(x, y)
    points = [
        ControlPoint(rows[i], columns[j], x[i, j], y[i, j], heights[layer], incidence[i, j])
        for i in _thinned(len(rows))
        for j in _thinned(len(columns))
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


def _thinned(count: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, _MOST_NODES)).round().astype(int)
