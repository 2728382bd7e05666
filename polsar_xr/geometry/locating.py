"""Between places on the ground and pixels, by the best means that a scene has.

Places are WGS 84 longitude, latitude and ellipsoidal height. Rows and columns are whole at pixel centres.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from polsar_xr.errors import InputError
from polsar_xr.geometry.axes import Axis, even_axis
from polsar_xr.geometry.conversions import reprojected, whole_turns
from polsar_xr.geometry.ellipsoid import earth_fixed, length
from polsar_xr.geometry.positions import DEGREES, WGS84, ControlPoint, ControlPoints, MapGrid, Unplaceable
from polsar_xr.geometry.radar import RadarGrid, radar_grid_of
from polsar_xr.geometry.reading import as_dataset, position_of
from polsar_xr.geometry.splines import Spline
from polsar_xr.model.sizes import Pair

_POINTS_PER_SIDE = 25


@dataclass(frozen=True)
class OnMap:
    grid: MapGrid
    shape: Pair

    def pixel_at(self, longitude: Any, latitude: Any, height: Any = None) -> tuple[NDArray, NDArray]:
        row, column = self.grid.pixel_at(*on_map(self.grid, longitude, latitude, self.shape))
        return row - 0.5, column - 0.5

    def place_of(self, row: Any, column: Any, height: Any = None) -> tuple[NDArray, NDArray]:
        return reprojected(*self.grid.place_of(row + 0.5, column + 0.5), self.grid.wkt, DEGREES)


@dataclass(frozen=True)
class ByControlPoints:
    """Without a height, places lie on the surface through the points."""

    spline: Spline
    shape: Pair
    ranges: Axis | None

    def pixel_at(self, longitude: Any, latitude: Any, height: Any = None) -> tuple[NDArray, NDArray]:
        x, y = reprojected(longitude, latitude, DEGREES, self.spline.wkt)
        row, column, ground, incidence = self.spline.values_at(x, y)
        back = self.spline.place_of(row, column)  # Far away, a spline may fold back into the image.
        size = self.spline.size
        is_near = (np.hypot(back[0] - x, back[1] - y) < size / 20) & (np.hypot(x, y) < 2 * size)
        row, column = np.where(is_near, [row - 0.5, column - 0.5], np.nan)
        if height is None or self.ranges is None:
            return row, column
        below, rise = (
            self.ranges.first + self.ranges.step * column,
            np.where(incidence > 0, height - ground, 0),
        )
        raised = np.sqrt(below**2 - 2 * below * rise * np.cos(np.radians(incidence)) + rise**2)
        return row, column + (raised - below) / self.ranges.step

    def place_of(self, row: Any, column: Any, height: Any = None) -> tuple[NDArray, NDArray]:
        return reprojected(*self.spline.place_of(row + 0.5, column + 0.5), self.spline.wkt, DEGREES)


Locator = OnMap | RadarGrid | ByControlPoints


def locate(
    scene: xr.Dataset | xr.DataArray,
    longitude: ArrayLike,
    latitude: ArrayLike,
    height: ArrayLike | None = None,
) -> tuple[Any, Any]:
    """The row and column at which a place appears, by the scene's map grid, orbit or control points.

    Use it to find a reflector or a field site in a radar image. With an orbit the height matters: an error h
    moves the pixel by about h/tan(incidence) on the ground.

    Parameters
    ----------
    scene : xarray.Dataset or xarray.DataArray
        A scene or a result. It may have been cut, flipped or multilooked.
    longitude, latitude : array_like
        In degrees on WGS 84.
    height : array_like, optional
        In metres above the WGS 84 ellipsoid, which lies up to 107 m from sea level. By default it is that of
        the product's control points nearby, or else 0. On a map it plays no part.

    Returns
    -------
    row, column : float or numpy.ndarray
        Counted from 0 on the present pixels, and whole at their centres. They may lie outside the image. They
        are NaN for a place that is far away, or on the other side of the track.

    Raises
    ------
    InputError
        If nothing says where the scene lies, or a latitude is beyond ±90°.

    Examples
    --------
    >>> scene = px.simulate(128, hills=True)
    >>> longitude, latitude, height = scene.attrs["reflector_places"][0]
    >>> row, column = px.locate(scene, longitude, latitude, height)
    >>> [round(row), round(column)] == scene.attrs["reflectors"][0][:2]
    True
    """
    dataset = as_dataset(scene)
    try:
        place = np.array(
            np.broadcast_arrays(longitude, latitude, 0 if height is None else height), np.float64
        )
    except (TypeError, ValueError):
        raise InputError("longitude, latitude and height must be numbers, or arrays of one shape.") from None
    if (np.abs(place[1]) > 90).any():
        raise InputError("A latitude must lie between -90 and 90. Give the longitude first, in degrees.")
    locator = locator_of(dataset)
    longitudes, latitudes, heights = place.reshape(3, -1)
    if height is None and isinstance(locator, RadarGrid):
        heights = _stated_heights(dataset, locator, longitudes, latitudes)
    is_stated = height is not None or isinstance(locator, RadarGrid)
    with np.errstate(invalid="ignore"):
        found = np.array(locator.pixel_at(longitudes, latitudes, heights if is_stated else None))
    row, column = np.where(np.isfinite(found).all(axis=0), found, np.nan).reshape(2, *place.shape[1:])
    return (row, column) if row.ndim else (float(row), float(column))


def locator_of(scene: xr.Dataset) -> Locator:
    if grid := radar_grid_of(scene):
        return grid
    position = position_of(scene)
    if isinstance(position, Unplaceable):
        raise InputError(f"No place can be found in this scene. {position.problem}")
    if isinstance(position, MapGrid) and position.wkt:
        return OnMap(position, (scene.sizes["y"], scene.sizes["x"]))
    if not (isinstance(position, ControlPoints) and position.wkt and len(position.points) >= 3):
        raise InputError(
            "Nothing says where this scene lies: it has no orbit, no control points, and no map grid with a "
            "coordinate system. Open the product as it was delivered, or go by rows and columns."
        )
    ranges = scene.variables.get("slant_range")
    axis = even_axis(ranges) if ranges is not None and ranges.dims == ("x",) and ranges.size > 1 else None
    return ByControlPoints(
        Spline(position, "The scene", curved=True), (scene.sizes["y"], scene.sizes["x"]), axis
    )


def ground_spacing(locator: Locator) -> tuple[float, float]:
    """The metres from one row, and from one column, to the next in the middle of the scene."""
    row, column = (np.array(locator.shape)[:, None] - 1) / 2 + [[0, 1, 0], [0, 0, 1]]
    points = earth_fixed(*locator.place_of(row, column, usual_height(locator)), 0)
    along, across = length(points[:, 1:] - points[:, :1])
    return float(along), float(across)


def usual_height(locator: Locator) -> float:
    return locator.usual_height if isinstance(locator, RadarGrid) else 0.0


def places_of(scene: xr.Dataset, locator: Locator, row: NDArray, column: NDArray) -> tuple[NDArray, NDArray]:
    """Where pixels lie at the heights that `locate` takes by default."""
    place = locator.place_of(row, column, usual_height(locator))
    if isinstance(locator, RadarGrid):
        for _ in range(3):
            place = locator.place_of(row, column, _stated_heights(scene, locator, *place))
    return place


def points_by_orbit(scene: xr.Dataset) -> ControlPoints | None:
    """Close control points over the present pixels, if an orbit can give them."""
    with suppress(InputError):
        if grid := radar_grid_of(scene):
            spread = (np.linspace(0, size, _POINTS_PER_SIDE) for size in grid.shape)
            row, column = np.reshape(np.meshgrid(*spread), (2, -1))
            places = places_of(scene, grid, row - 0.5, column - 0.5)
            return ControlPoints(tuple(map(ControlPoint, row, column, *places)), WGS84)
    return None


def on_map(grid: MapGrid, longitude: Any, latitude: Any, shape: Pair) -> tuple[Any, Any]:
    """The grid's x and y of WGS 84 places. A grid in degrees may count longitude past 180."""
    x, y = reprojected(longitude, latitude, DEGREES, grid.wkt)
    with np.errstate(invalid="ignore"):
        return x - whole_turns(x - grid.place_of(shape[0] / 2, shape[1] / 2)[0], grid.wkt), y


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


def _stated_heights(scene: xr.Dataset, grid: RadarGrid, longitude: NDArray, latitude: NDArray) -> NDArray:
    position = position_of(scene)
    if (
        isinstance(position, ControlPoints)
        and position.wkt
        and len({one.height for one in position.points}) > 1
    ):
        with suppress(InputError):
            spline = Spline(position, "The scene")
            return np.asarray(spline.values_at(*reprojected(longitude, latitude, DEGREES, spline.wkt))[2])
    return np.full(np.shape(longitude), grid.usual_height)
