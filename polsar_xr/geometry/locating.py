"""From a place on the ground to a pixel."""

from typing import Any

import numpy as np
import xarray as xr

from polsar_xr.errors import InputError
from polsar_xr.geometry.positions import WGS84, ControlPoint, ControlPoints, MapGrid, Unplaceable
from polsar_xr.geometry.reading import position_of
from polsar_xr.model.sizes import Pair


def pixel_of(scene: xr.Dataset, longitude: float, latitude: float, height: float) -> tuple[float, float]:
    """The row and column, whole at pixel centres, of a WGS 84 place. NaN if it is far from the scene."""
    from pyproj import Transformer

    position = position_of(scene)
    if isinstance(position, Unplaceable):
        raise InputError(f"No place can be found in this scene. {position.problem}")
    if isinstance(position, MapGrid) and position.wkt:
        x, y = on_map(position, longitude, latitude, (scene.sizes["y"], scene.sizes["x"]))
        row, column = position.pixel_at(x, y) if np.isfinite(x + y) else (np.nan, np.nan)
        return row - 0.5, column - 0.5
    if not (isinstance(position, ControlPoints) and position.wkt and len(position.points) >= 3):
        raise InputError("This scene has no geolocation grid, so give the reflectors by row and column.")

    points, wkt = list(position.points), position.wkt
    centred = f"+proj=aeqd +lon_0={longitude} +lat_0={latitude} +datum=WGS84"
    to_metres = Transformer.from_crs(wkt, centred, always_xy=True)
    places = np.transpose(to_metres.transform([p.longitude for p in points], [p.latitude for p in points]))
    size = np.ptp(places, axis=0).max()
    if not np.hypot(*places.T).min() <= size:
        return np.nan, np.nan
    row, column, ground, incidence = _at_origin(places / size, points)
    return row - 0.5, column - 0.5 + _layover(scene, column - 0.5, height - ground, incidence)


def on_map(grid: MapGrid, longitude: Any, latitude: Any, shape: Pair) -> tuple[Any, Any]:
    """The grid's x and y of WGS 84 places. A grid in degrees may count longitude past 180."""
    from pyproj import CRS, Transformer

    x, y = Transformer.from_crs(4326, grid.wkt, always_xy=True).transform(longitude, latitude)
    if CRS(grid.wkt).is_geographic:
        middle, _ = grid.place_of(shape[0] / 2, shape[1] / 2)
        x = x - 360 * np.round((x - middle) / 360)
    return x, y


def in_degrees(position: ControlPoints) -> ControlPoints:
    """The same control points in WGS 84 longitude and latitude."""
    from pyproj import Transformer

    to_degrees = Transformer.from_crs(position.wkt, 4326, always_xy=True)
    places = to_degrees.itransform(point[2:4] for point in position.points)
    points = (
        point._replace(longitude=longitude, latitude=latitude)
        for point, (longitude, latitude) in zip(position.points, places, strict=True)
    )
    return ControlPoints(tuple(points), WGS84, position.names)


def _at_origin(places: np.ndarray, points: list[ControlPoint]) -> np.ndarray:
    from scipy.interpolate import RBFInterpolator

    values = np.array([(p.row, p.column, p.height, p.incidence or 0.0) for p in points])
    curved = len(points) >= 9 and all(len(np.unique(values[:, axis])) >= 3 for axis in (0, 1))
    try:
        spline = RBFInterpolator(places, values, neighbors=64, kernel="cubic", degree=2 if curved else 1)
        return spline([[0.0, 0.0]])[0]
    except np.linalg.LinAlgError:
        raise InputError(
            "The scene's control points lie on a line, so give reflectors by row and column."
        ) from None


def _layover(scene: xr.Dataset, column: float, height: float, incidence: float) -> float:
    """The columns by which a point moves when it is `height` above the control points."""
    if incidence <= 0 or "slant_range" not in scene.coords or scene.sizes["x"] < 2:
        return 0.0
    ranges = scene["slant_range"].values
    step = (ranges[-1] - ranges[0]) / (len(ranges) - 1)
    below = ranges[0] + step * column
    return (
        float(np.sqrt(below**2 - 2 * below * height * np.cos(np.radians(incidence)) + height**2) - below)
        / step
    )
