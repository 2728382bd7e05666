"""Terrain profiles: the ground in a zero-Doppler plane, by the angle from nadir at the plane's centre."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polsar_xr.geometry.ellipsoid import SEMI_MAJOR, distance_to_ellipsoid, geodetic
from polsar_xr.geometry.radar import RadarGrid
from polsar_xr.model.sizes import Box

_SLACK = 100.0  # metres


class Rays(NamedTuple):
    """Over (time, angle). They meet the ellipsoid at `radius`; the sensor is at `altitude` from `centre`."""

    centre: NDArray
    direction: NDArray
    radius: NDArray
    altitude: NDArray

    def places(self, beyond: float = 0.0) -> NDArray:
        """Longitude, latitude and height, this many metres further along each ray."""
        return geodetic(self.centre + (self.radius + beyond) * self.direction)


def rays(grid: RadarGrid, rows: NDArray, angles: NDArray) -> Rays:
    centre, up, aside, altitude = grid.plane_at(grid.time_of(rows)[:, None])
    # NumPy may round differently in different parts of an array.
    cosines, sines = (np.array([function(angle) for angle in angles]) for function in (math.cos, math.sin))
    direction = cosines * up + sines * aside
    return Rays(centre, direction, distance_to_ellipsoid(centre, direction), altitude)


def angles_that_matter(grid: RadarGrid, window: Box, low: float, high: float) -> tuple[float, float]:
    """Between these lies all ground of such heights that appears in the window, or casts a shadow into it."""
    times = grid.time_of(np.linspace(window[0] - 0.5, window[1] - 0.5, 5))
    near, far = sorted(grid.range_of(column - 0.5) for column in window[2:])
    low, high = low - _SLACK, high + _SLACK
    _, (cosine, far_cosine), (radius, _) = grid.in_plane(
        times, np.array([[near], [far]]), np.array([[low], [high]])
    )
    altitude = grid.plane_at(times)[3]
    look = np.arctan2(radius * np.sqrt(1 - cosine**2), altitude - radius * cosine)
    # Where the line of sight to the nearest, lowest point passes the highest ground.
    shadowing = np.arcsin(np.minimum(altitude * np.sin(look) / (radius + high - low), 1)) - look
    slack = _SLACK / SEMI_MAJOR
    return max(float(shadowing.min()) - slack, 0.0), float(np.arccos(far_cosine.min())) + slack


def surroundings(grid: RadarGrid, window: Box, low: float, high: float, count: int) -> NDArray:
    """Longitudes and latitudes, (2, count, count), spread over the ground that matters to the window."""
    spare = 0.5 + _SLACK / abs(grid.orbit.speed * grid.times.step)
    rows = np.linspace(window[0] - spare, window[1] - 1 + spare, count)
    return rays(grid, rows, np.linspace(*angles_that_matter(grid, window, low, high), count)).places()[:2]
