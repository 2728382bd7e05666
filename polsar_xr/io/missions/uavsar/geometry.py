"""Where the pixels of a UAVSAR product lie."""

from itertools import product as combinations

import numpy as np
from numpy.typing import NDArray

from polsar_xr.errors import InputError, warn
from polsar_xr.geometry import ControlPoint, Coords, map_grid, radar_grid
from polsar_xr.io.containers.radar_axes import (
    azimuth_time,
    slant_range,
)
from polsar_xr.io.containers.state_vectors import (
    orbit_for,
)
from polsar_xr.io.missions.uavsar.annotation import Annotation, layer_keys
from polsar_xr.io.missions.uavsar.track import NOMINAL_SPEED, PEG_AND_ALTITUDE, track_vectors
from polsar_xr.model.sizes import Pair

_TRACK = (*PEG_AND_ALTITUDE, "Global Average Terrain Height")
_CORNERS = [f"Approximate {a} {b}" for a, b in combinations(("Upper", "Lower"), ("Left", "Right"))]
_EARTH_RADIUS = 6_371_000.0
# Ground range bends sharply near the aircraft, so the points are denser across the track.
_POINTS = (12, 24)


def ground_grid(annotation: Annotation, shape: Pair) -> Coords:
    """The annotation gives the centre of the first pixel, and a transform starts at its corner."""
    from pyproj import CRS

    latitude, longitude, down, across = (
        annotation.number(*layer_keys("grd", name))
        for name in ("row_addr", "col_addr", "row_mult", "col_mult")
    )
    last = latitude + down * (shape[0] - 1)
    on_earth = max(abs(latitude), abs(last)) <= 90 and max(abs(longitude), abs(across) * shape[1]) <= 360
    if not (down and across and on_earth):
        raise InputError(
            f"{annotation.path} puts the GRD at latitude {latitude:g}, longitude {longitude:g} with steps of "
            f"{down:g} and {across:g}, which is not a grid in degrees. Correct the file."
        )
    transform = (longitude - across / 2, across, 0, latitude - down / 2, 0, down)
    return map_grid(shape, transform, CRS.from_epsg(4326).to_wkt("WKT1_GDAL"))


def slant_grid(annotation: Annotation, product: str, shape: Pair) -> Coords:
    """Rows run along the track and columns away from it. The offsets refer to pixel centres."""
    first_along, near = (annotation.number(*layer_keys(product, name)) for name in ("row_addr", "col_addr"))
    down, across = (annotation.positive(*layer_keys(product, name)) for name in ("row_mult", "col_mult"))
    along, ranges = first_along + down * np.arange(shape[0]), near + across * np.arange(shape[1])
    epoch = annotation.start.from_whole_second().epoch.isoformat() if annotation.start else ""
    coords = azimuth_time(down / NOMINAL_SPEED * np.arange(shape[0]), epoch) | slant_range(ranges)
    points = _control_points(annotation, along, ranges) if annotation.has(*_TRACK, "Look Direction") else []
    if points:  # So the track fits the stated corners.
        coords |= orbit_for(coords, annotation.path, lambda: track_vectors(annotation, along, epoch))
    return radar_grid(shape, points) | coords


def _control_points(annotation: Annotation, along: NDArray, ranges: NDArray) -> list[ControlPoint]:
    """Points on level ground, seen from the reference track through the peg.

    The annotation's corners cannot serve: they are named as on a map, whichever way the aircraft flew, and
    say nothing of how ground range varies between them. They are the check.
    """
    from pyproj import Geod

    latitude, longitude, heading, altitude, height = (annotation.number(key) for key in _TRACK)
    side = {"left": -90, "right": 90}.get(annotation.text("Look Direction").lower())
    aircraft, ground = _EARTH_RADIUS + altitude, _EARTH_RADIUS + height
    seen = np.flatnonzero((ranges > altitude - height) & (ranges < ground))
    if side and 0 < ground < aircraft and len(seen):
        rows, columns = np.meshgrid(
            _spread(np.arange(len(along)), _POINTS[0]), _spread(seen, _POINTS[1]), indexing="ij"
        )
        slant, ones, earth = ranges[columns], np.ones(rows.shape), Geod(ellps="WGS84")
        arc = _angle(aircraft, ground, slant)
        *nadir, backward = earth.fwd(longitude * ones, latitude * ones, heading * ones, along[rows])
        east, north, _ = earth.fwd(nadir[0], nadir[1], backward + 180 + side, arc * _EARTH_RADIUS)
        incidence = 180 - np.degrees(_angle(ground, slant, aircraft))
        # Hills move the real corners by a kilometre or more; a wrong side or heading, by a whole swath.
        tolerance = 1000 + np.ptp(arc) * _EARTH_RADIUS / 4
        if np.isfinite(east + north).all() and _corner_error(annotation, east, north) < tolerance:
            table = np.stack([rows + 0.5, columns + 0.5, east, north, height * ones, incidence], axis=-1)
            return [ControlPoint(*point) for point in table.reshape(-1, 6).tolist()]
    warn(
        f"The flight track in {annotation.path} does not fit its ranges or its corners, so the scene has no "
        "control points and no orbit. Use the GRD product for positions."
    )
    return []


def _spread(indices: NDArray, most: int) -> NDArray:
    return indices[np.unique(np.linspace(0, len(indices) - 1, most).round().astype(int))]


def _angle(a: float | NDArray, b: float | NDArray, opposite: float | NDArray) -> NDArray:
    """The angle between the sides `a` and `b` of a triangle."""
    return np.arccos(np.clip((a**2 + b**2 - opposite**2) / (2 * a * b), -1, 1))


def _corner_error(annotation: Annotation, east: NDArray, north: NDArray) -> float:
    """The farthest that a stated corner lies from the nearest computed one, in metres."""
    from pyproj import Geod

    earth, errors = Geod(ellps="WGS84"), [0.0]
    for corner in _CORNERS:
        if annotation.has(*(keys := (f"{corner} Longitude", f"{corner} Latitude"))):
            x, y = (annotation.number(key) for key in keys)
            ends = combinations((0, -1), repeat=2)
            errors.append(min(earth.inv(x, y, float(east[at]), float(north[at]))[2] for at in ends))
    return float(np.max(errors))
