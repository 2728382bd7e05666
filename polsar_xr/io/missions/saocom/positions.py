"""A SAOCOM image's control points: the tie points of its TIFF, or else the product's four corners.

CONAE states neither the axes of the former nor the order of the latter, so both are held against the orbit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from polsar_xr.errors import InputError, warn
from polsar_xr.geometry import ControlPoint
from polsar_xr.io.containers import gdal_rasters
from polsar_xr.io.containers.tie_points import thinned
from polsar_xr.io.containers.tiff_tags import is_tiff
from polsar_xr.io.containers.xml_files import number_at, positive_at, read_xml
from polsar_xr.io.missions.saocom.annotation import Annotation
from polsar_xr.io.missions.saocom.delivery import Delivery
from polsar_xr.storage.location import Location

# Metres between a point and its pixel. The corners state no height, and the ground can be high.
_TOLERANCE = 6000.0


@dataclass(frozen=True)
class _Track:
    """`vectors` are positions and velocities, (2, 3, n), at fractional `rows`. `ranges` are of columns."""

    rows: NDArray
    vectors: NDArray
    ranges: NDArray

    def misses(self, points: Sequence[ControlPoint]) -> NDArray:
        """Metres from each point to where the sensor sees its pixel."""
        from pyproj import Transformer

        row, column, longitude, latitude, height = np.array([point[:5] for point in points]).T
        if not (np.abs([longitude, latitude, height]).T <= (360, 90, 1e4)).all():
            return np.full(len(points), np.inf)
        to_earth_fixed = Transformer.from_crs("EPSG:4979", "EPSG:4978", always_xy=True)
        position, velocity = np.apply_along_axis(
            lambda v: np.interp(row - 0.5, self.rows, v), 2, self.vectors
        )
        look = np.array(to_earth_fixed.transform(longitude, latitude, height)) - position
        ahead = (look * velocity).sum(0) / np.maximum(np.linalg.norm(velocity, axis=0), 1)
        expected = np.interp(column - 0.5, np.arange(len(self.ranges)), self.ranges)
        return np.asarray(np.hypot(ahead, np.linalg.norm(look, axis=0) - expected))


def control_points(
    image: Annotation, tiff: Location, delivery: Delivery, times: NDArray, ranges: NDArray
) -> list[ControlPoint]:
    """`times` are the seconds of each row after the first."""
    if not (track := _track(image, times, ranges)):
        return []
    if (ties := _tie_points(tiff)) and track.misses(ties).max() < _TOLERANCE:
        return ties
    file, corners = _corners(delivery) or (tiff, [])
    points = _placed(corners, track, len(times))
    if not points and (ties or corners):
        warn(f"The positions in {file} do not fit the orbit, so the scene has no control points.")
    return points


def _track(image: Annotation, times: NDArray, ranges: NDArray) -> _Track | None:
    vectors = [image.values(f"StateVectorData/{name}") for name in ("pSV_m", "vSV_mOs")]
    step, count = positive_at(image.channel, "StateVectorData/dtSV_s", image.path), len(vectors[0])
    if not step or count < 6 or count % 3 or count != len(vectors[1]) or len(times) < 2:
        return None
    start = image.instant("StateVectorData/t_ref_Utc").since(image.instant("RasterInfo/LinesStart"))
    rows = (start + step * np.arange(count // 3)) / times[1]
    return _Track(rows, np.clip(vectors, -1e9, 1e9).reshape(2, -1, 3).transpose(0, 2, 1), ranges)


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


def _placed(corners: Sequence[tuple[float, float]], track: _Track, rows: int) -> list[ControlPoint]:
    if len(corners) != 4:
        return []
    pixels = product((0.5, rows - 0.5), (0.5, len(track.ranges) - 0.5))
    pairings = [ControlPoint(*pixel, *corner) for pixel in pixels for corner in corners]
    misses = track.misses(pairings).reshape(4, 4)
    best = misses.argmin(axis=1).tolist()
    if len(set(best)) < 4 or not misses.min(axis=1).max() < _TOLERANCE:
        return []
    return [pairings[4 * pixel + corner] for pixel, corner in enumerate(best)]
