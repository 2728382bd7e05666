"""From a place on the ground to a pixel."""

import numpy as np
import xarray as xr

from polsar_xr.errors import InputError
from polsar_xr.geometry.coordinates import ControlPoint, control_points, transform_of, wkt_of


def pixel_of(scene: xr.Dataset, longitude: float, latitude: float, height: float) -> tuple[float, float]:
    """The row and column, whole at pixel centres, of a WGS 84 place. NaN if it is far from the scene."""
    from pyproj import Transformer

    transform, points, wkt = transform_of(scene), control_points(scene), wkt_of(scene)
    if not wkt or not (len(points) >= 3 or transform):
        raise InputError("This scene has no geolocation grid, so give the reflectors by row and column.")
    if len(points) < 3 and transform:
        x, y = Transformer.from_crs(4326, wkt, always_xy=True).transform(longitude, latitude)
        if not np.isfinite(x + y):
            return np.nan, np.nan
        matrix = np.reshape(transform, (2, 3))
        column, row = np.linalg.solve(matrix[:, 1:], np.subtract((x, y), matrix[:, 0]))
        return row - 0.5, column - 0.5

    centred = f"+proj=aeqd +lon_0={longitude} +lat_0={latitude} +datum=WGS84"
    to_metres = Transformer.from_crs(wkt, centred, always_xy=True)
    places = np.transpose(to_metres.transform([p.longitude for p in points], [p.latitude for p in points]))
    size = np.ptp(places, axis=0).max()
    if not np.hypot(*places.T).min() <= size:
        return np.nan, np.nan
    row, column, ground, incidence = _at_origin(places / size, points)
    return row - 0.5, column - 0.5 + _layover(scene, column - 0.5, height - ground, incidence)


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
