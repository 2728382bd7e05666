"""Zero-Doppler geometry: between places on the ground and the pixels of a radar grid.

Rows and columns are whole at pixel centres. Every solver takes a fixed number of steps, so a point gets the
same bits whatever is solved beside it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.errors import InputError, warn
from polsar_xr.geometry.axes import Axis, even_axis
from polsar_xr.geometry.ellipsoid import (
    cross,
    distance_to_ellipsoid,
    dot,
    earth_fixed,
    geodetic,
    length,
    normal_at,
    unit,
)
from polsar_xr.geometry.orbits import Orbit, has_orbit, orbit_of, require_reach, seconds_between
from polsar_xr.geometry.positions import ControlPoints, MapGrid
from polsar_xr.geometry.reading import position_of
from polsar_xr.model.sizes import Pair

RADAR_AXES = {"y": "azimuth_time", "x": "slant_range"}

# Ellipsoidal heights between which all ground lies.
LOWEST, HIGHEST = -750.0, 9150.0

_LIGHT_SPEED = 299792458.0
_NEWTON_STEPS, _HEIGHT_STEPS = 4, 4
# Metres along the track. Places this far beyond the vectors are still solved, for a lattice around the image.
_OVERHANG = 1500
_MOST_PIXELS_MISSED = 2


@dataclass(frozen=True, eq=False)
class RadarGrid:
    """`times` count from the orbit's epoch. `usual_height` is that of the product's control points."""

    orbit: Orbit
    times: Axis
    ranges: Axis
    usual_height: float = 0.0

    @property
    def shape(self) -> Pair:
        return self.times.size, self.ranges.size

    def time_of(self, row: Any) -> Any:
        return self.times.first + row * self.times.step

    def range_of(self, column: Any) -> Any:
        return self.ranges.first + column * self.ranges.step

    def skew(self, slant_range: Any) -> Any:
        """The zero-Doppler time at this range, less its row's time."""
        reference = self.orbit.reference_range
        return 0.0 * slant_range if reference is None else (slant_range - reference) / _LIGHT_SPEED

    def sighting(self, points: NDArray) -> tuple[NDArray, NDArray]:
        """When Earth-fixed points are passed, and the vectors from the sensor to them then.

        NaN for points on the other side of the track, or beyond the orbit's ends.
        """
        orbit = self.orbit
        slack = orbit.interval + _OVERHANG / orbit.speed
        time = np.full(points.shape[1:], (orbit.times[0] + orbit.times[-1]) / 2)
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                sight, velocity = points - orbit.position(time), orbit.velocity(time)
                time = time + dot(sight, velocity) / (
                    dot(velocity, velocity) - dot(sight, orbit.acceleration(time))
                )
                time = np.clip(time, orbit.times[0] - slack, orbit.times[-1] + slack)
            sensor, velocity = orbit.position(time), orbit.velocity(time)
            sight = points - sensor
            is_seen = np.abs(dot(sight, unit(velocity))) < 0.01
            is_seen &= (orbit.sign * dot(sight, cross(velocity, sensor)) > 0) & (dot(sight, points) < 0)
        return np.where(is_seen, time, np.nan), np.where(is_seen, sight, np.nan)

    def pixel_at(self, longitude: Any, latitude: Any, height: Any) -> tuple[NDArray, NDArray]:
        time, sight = self.sighting(earth_fixed(longitude, latitude, height))
        slant_range = length(sight)
        row = (time - self.skew(slant_range) - self.times.first) / self.times.step
        return row, (slant_range - self.ranges.first) / self.ranges.step

    def plane_at(self, time: Any) -> tuple[NDArray, NDArray, NDArray, NDArray]:
        """Of the zero-Doppler plane: its point nearest the Earth's centre, the unit vectors from there up to
        the sensor and out to the side that it looks to, and the sensor's distance."""
        sensor, forward = self.orbit.position(time), unit(self.orbit.velocity(time))
        centre = dot(sensor, forward) * forward
        up = unit(sensor - centre)
        return centre, up, self.orbit.sign * cross(forward, up), length(sensor - centre)

    def in_plane(self, time: Any, slant_range: Any, height: Any) -> tuple[NDArray, NDArray, NDArray]:
        """The point at this height: Earth-fixed, and its cosine from nadir and radius in the plane.

        Where the range is too short to reach that height, it is the point below the sensor.
        """
        time, slant_range, height = np.broadcast_arrays(time, slant_range, height)
        centre, up, aside, altitude = self.plane_at(time)
        radius, error = distance_to_ellipsoid(centre, up) + height, 0.0
        for _ in range(_HEIGHT_STEPS):
            radius = radius - error
            cosine = np.clip((altitude**2 + radius**2 - slant_range**2) / (2 * altitude * radius), -1, 1)
            point = centre + radius * (cosine * up + np.sqrt(1 - cosine**2) * aside)
            error = geodetic(point)[2] - height
        return point, cosine, radius

    def point_of(self, row: Any, column: Any, height: Any) -> NDArray:
        slant_range = self.range_of(np.asarray(column, np.float64))
        return self.in_plane(self.time_of(row) + self.skew(slant_range), slant_range, height)[0]

    def place_of(self, row: Any, column: Any, height: Any) -> tuple[NDArray, NDArray]:
        """Longitude and latitude."""
        longitude, latitude, _ = geodetic(self.point_of(row, column, height))
        return longitude, latitude

    def incidence_of(self, row: Any, column: Any, height: Any) -> NDArray:
        """In degrees, from the ellipsoid's normal."""
        row, column = np.broadcast_arrays(row, column)
        point = self.point_of(row, column, height)
        towards = unit(self.orbit.position(self.time_of(row)) - point)
        return np.asarray(np.degrees(np.arccos(dot(towards, normal_at(*geodetic(point)[:2])))))

    def __dask_tokenize__(self) -> tuple[Any, ...]:
        return self.orbit, tuple(self.times), tuple(self.ranges), self.usual_height


def radar_grid_of(scene: xr.Dataset) -> RadarGrid | None:
    """The orbit with the present rows and columns. None for a scene without one, or on a map.

    Raises
    ------
    InputError
        If the scene has an orbit that cannot place its pixels.

    Warns
    -----
    PolsarWarning
        If the orbit contradicts the product's own control points.
    """
    if not has_orbit(scene) or isinstance(position := position_of(scene), MapGrid):
        return None
    orbit = orbit_of(scene)
    times, ranges = (_axis(scene, dim, name) for dim, name in RADAR_AXES.items())
    try:
        epoch = scene.variables[RADAR_AXES["y"]].attrs.get("epoch", orbit.epoch)
        times = times._replace(first=times.first + seconds_between(orbit.epoch, epoch))
        require_reach(orbit, times.values.min(), times.values.max())
    except ValueError as error:
        raise InputError(
            f"The scene's state vectors {error}. Keep its azimuth_time as it was opened."
        ) from None
    if not (isinstance(position, ControlPoints) and position.wkt):
        return RadarGrid(orbit, times, ranges)
    grid = RadarGrid(orbit, times, ranges, float(np.median([point.height for point in position.points])))
    _compare(grid, position)
    return grid


def _axis(scene: xr.Dataset, dim: str, name: str) -> Axis:
    coord = scene.variables.get(name)
    if coord is None or coord.dims != (dim,) or coord.dtype != np.float64:
        raise InputError(
            f"The scene has an orbit, but needs {name} along {dim}, as float64, to be placed by it. Keep "
            "that coordinate as it was opened, and take one date at a time."
        )
    # A single pixel's spacing attribute could be stale.
    if coord.size < 2 or not (axis := even_axis(coord)):
        raise InputError(
            f"The scene's {name} must be two or more evenly spaced values for its orbit to place it. Select "
            "with slices, or geocode before you select."
        )
    return axis


def _compare(grid: RadarGrid, position: ControlPoints) -> None:
    """It catches a wrong flip, side or epoch. It does not refuse, since some of ESA's own grids are off."""
    from pyproj import Transformer

    row, column, x, y, height = np.transpose([point[:5] for point in position.points])
    places = Transformer.from_crs(position.wkt, 4326, always_xy=True).transform(x.tolist(), y.tolist())
    found = np.array(grid.pixel_at(*places, height))
    if not np.ptp(height):  # Points with one nominal height may lie on any terrain.
        ends = np.array([grid.pixel_at(*places, end) for end in (LOWEST, HIGHEST)])
        found = np.clip(
            [row - 0.5, column - 0.5], np.fmin(found, np.fmin(*ends)), np.fmax(found, np.fmax(*ends))
        )
    misses = np.hypot(found[0] + 0.5 - row, found[1] + 0.5 - column)
    if (miss := np.median(np.nan_to_num(misses, nan=np.inf))) > _MOST_PIXELS_MISSED:
        how = f"misses them by {miss:.3g} pixels" if np.isfinite(miss) else "does not see them"
        warn(
            f"The scene's orbit and its control points disagree: the orbit {how}. The orbit is used. Check "
            "the result against a map; to use the control points instead, drop the coordinate orbit."
        )
