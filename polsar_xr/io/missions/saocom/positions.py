"""A SAOCOM image's control points: the tie points of its TIFF, or else the product's four corners.

CONAE states neither the axes of the former nor the order of the latter, so both are held against the orbit.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.errors import InputError, warn
from polsar_xr.geometry import ControlPoint, Coords, RadarGrid, radar_grid_of
from polsar_xr.io.containers import gdal_rasters
from polsar_xr.io.containers.tie_points import thinned
from polsar_xr.io.containers.tiff_tags import is_tiff
from polsar_xr.io.containers.xml_files import number_at, read_xml
from polsar_xr.io.missions.saocom.delivery import Delivery
from polsar_xr.storage.location import Location

# Metres between a point and its pixel. The corners state no height, and the ground can be high.
_TOLERANCE = 6000.0


def control_points(tiff: Location, delivery: Delivery, coords: Coords) -> list[ControlPoint]:
    """`coords` are the image's radar axes and its orbit."""
    if not (grid := _radar_grid(coords)):
        return []
    if (ties := _tie_points(tiff)) and _misses(grid, ties).max() < _TOLERANCE:
        return ties
    file, corners = _corners(delivery) or (tiff, [])
    points = _placed(corners, grid)
    if not points and (ties or corners):
        warn(f"The positions in {file} do not fit the orbit, so the scene has no control points.")
    return points


def _radar_grid(coords: Coords) -> RadarGrid | None:
    try:
        return radar_grid_of(xr.Dataset(coords=coords))
    except InputError:  # A single row or column has no corners.
        return None


def _misses(grid: RadarGrid, points: Sequence[ControlPoint]) -> NDArray:
    """Metres from each point to where the sensor sees its pixel."""
    row, column, longitude, latitude, height = np.array([point[:5] for point in points]).T
    if not (np.abs([longitude, latitude, height]).T <= (360, 90, 1e4)).all():
        return np.full(len(points), np.inf)
    found = grid.pixel_at(longitude, latitude, height)
    along = (found[0] + 0.5 - row) * grid.times.step * grid.orbit.speed
    return np.nan_to_num(np.hypot(along, (found[1] + 0.5 - column) * grid.ranges.step), nan=np.inf)


def _tie_points(tiff: Location) -> list[ControlPoint]:
    if not is_tiff(tiff):
        return []
    try:
        with gdal_rasters.opened(tiff) as raster:
            ties = raster.gcps[0]
    except InputError:  # The samples are read without the tags, and the corners remain.
        return []
    points = [ControlPoint(one.row, one.col, one.x, one.y, one.z or 0.0) for one in ties]
    return thinned(points) if len(points) > 4 else []


def _corners(delivery: Delivery) -> tuple[Location, list[tuple[float, float]]] | None:
    """Longitudes and latitudes. The quicklook's overlay repeats those of the .xemt, and lies in the zip."""
    if file := delivery.overlay:
        words = (read_xml(file).findtext(".//LatLonQuad/coordinates") or "").split()
        try:
            if words:
                return file, [(float(x), float(y)) for x, y, *_ in (word.split(",") for word in words)]
        except ValueError:
            raise InputError(f"{file}: <coordinates> are not plain numbers. Use the original file.") from None
    if not delivery.label:
        return None
    file, label = delivery.label
    vertices = label.findall(".//scene/frame/vertex")
    return file, [(number_at(one, "lon", file), number_at(one, "lat", file)) for one in vertices]


def _placed(corners: Sequence[tuple[float, float]], grid: RadarGrid) -> list[ControlPoint]:
    if len(corners) != 4:
        return []
    pixels = product((0.5, grid.shape[0] - 0.5), (0.5, grid.shape[1] - 0.5))
    pairings = [ControlPoint(*pixel, *corner) for pixel in pixels for corner in corners]
    misses = _misses(grid, pairings).reshape(4, 4)
    best = misses.argmin(axis=1).tolist()
    if len(set(best)) < 4 or not misses.min(axis=1).max() < _TOLERANCE:
        return []
    return [pairings[4 * pixel + corner] for pixel, corner in enumerate(best)]
