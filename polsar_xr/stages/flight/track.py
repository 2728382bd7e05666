"""A circular orbit, and the ground that it passes.

The ground has rows and columns of its own. A row is the zero-Doppler plane of the image's row, and a column
an angle from the orbit's plane, at the Earth's centre. So ranges have a closed form, and nothing here rests
on the solvers that the simulator serves to test.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polsar_xr.geometry import ORBIT, Coords, orbit_coordinate
from polsar_xr.geometry.ellipsoid import (
    cross,
    distance_to_ellipsoid,
    dot,
    earth_fixed,
    length,
    unit,
)
from polsar_xr.io.containers.radar_axes import azimuth_time, slant_range
from polsar_xr.model.sizes import Pair

# Metres. On level ground at the near edge, a pixel is square.
RANGE_SPACING, GROUND_SPACING = 1.6, 2.8
# In the open Atlantic, so that nobody takes it for a real place. The radar flies south and looks left.
_LONGITUDE, _LATITUDE, _HEADING = -33.0, 40.0, 192.0
_ORBIT_RADIUS, _SPEED, _NEAR_INCIDENCE = 7.07e6, 7500.0, 35.0
_EPOCH = "2024-01-01T00:00:00"
_VECTORS = 9


@dataclass(frozen=True)
class Track:
    """Heights count from the ellipsoid, away from the Earth's centre. At no height, pixel (0, 0) of the
    ground is that of the image."""

    shape: Pair

    @cached_property
    def row_angle(self) -> float:
        return GROUND_SPACING / float(length(_corner()) * np.cos(self.near_angle))

    @cached_property
    def near_angle(self) -> float:
        incidence = np.radians(_NEAR_INCIDENCE)
        return float(incidence - np.arcsin(length(_corner()) / _ORBIT_RADIUS * np.sin(incidence)))

    @cached_property
    def near_range(self) -> float:
        return float(length(_corner() - _ORBIT_RADIUS * self._axes[0]))

    @cached_property
    def column_angle(self) -> float:
        """With it, level ground has about as many columns as the image."""
        far = self._angle_at(self.near_range + self.shape[1] * RANGE_SPACING, length(_corner()))
        return float(far - self.near_angle) / self.shape[1]

    def point_of(self, row: Any, column: Any, height: Any) -> NDArray:
        """Earth-fixed."""
        direction = self._direction(row * self.row_angle, self.near_angle + column * self.column_angle)
        return np.asarray(direction * (_sea_level(direction) + height))

    def ground_of(self, points: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """The row, the column and the height of Earth-fixed points."""
        direction = unit(points)
        up, forward, aside = (dot(direction, axis) for axis in self._axes)
        row, column = np.arctan2(forward, up) / self.row_angle, np.arcsin(aside) - self.near_angle
        return row, column / self.column_angle, length(points) - _sea_level(direction)

    def sight_of(self, row: Any, column: Any, height: Any) -> tuple[NDArray, NDArray]:
        """The image's column at which a place appears, and its look angle in radians."""
        angle, radius = self.near_angle + column * self.column_angle, self._radius(row, column) + height
        down, out = _ORBIT_RADIUS - radius * np.cos(angle), radius * np.sin(angle)
        return (np.sqrt(down**2 + out**2) - self.near_range) / RANGE_SPACING, np.arctan(out / down)

    def level_column(self, row: Any, image_column: Any, height: float) -> NDArray:
        """The column at which level ground of this height appears in that column of the image."""
        column = image_column
        for _ in range(3):
            radius = self._radius(row, column) + height
            angle = self._angle_at(self.near_range + image_column * RANGE_SPACING, radius)
            column = (angle - self.near_angle) / self.column_angle
        return np.asarray(column)

    def coords(self) -> Coords:
        """What a reader would give: the time of each row, the range of each column, and the orbit."""
        rate = _SPEED / _ORBIT_RADIUS
        rows = azimuth_time(self.row_angle / rate * np.arange(self.shape[0]), _EPOCH)
        times = np.linspace(-1, self.row_angle / rate * self.shape[0] + 1, _VECTORS)
        positions = _ORBIT_RADIUS * self._direction(rate * times, 0.0)
        velocities = _SPEED * self._direction(rate * times + np.pi / 2, 0.0)
        orbit = orbit_coordinate(rows["azimuth_time"], _EPOCH, times, positions.T, velocities.T, "left")
        ranges = slant_range(self.near_range + RANGE_SPACING * np.arange(self.shape[1]))
        return {**rows, **ranges, ORBIT: orbit}

    @cached_property
    def _axes(self) -> NDArray:
        """Unit vectors at the first row: up to the sensor, along its path, and to the side it looks to."""
        corner, heading = unit(_corner()), np.radians(_HEADING)
        east = unit(cross(np.array([0.0, 0.0, 1.0]), corner))
        forward = np.sin(heading) * east + np.cos(heading) * cross(corner, east)
        up = np.cos(self.near_angle) * corner - np.sin(self.near_angle) * cross(corner, forward)
        return np.array([up, forward, cross(up, forward)])

    def _direction(self, along: Any, across: Any) -> NDArray:
        ahead, outward = (np.cos(along), np.sin(along)), (np.cos(across), np.sin(across))
        return np.array(
            [
                (ahead[0] * up + ahead[1] * forward) * outward[0] + outward[1] * aside
                for up, forward, aside in self._axes.T
            ]
        )

    def _radius(self, row: Any, column: Any) -> NDArray:
        return _sea_level(self._direction(row * self.row_angle, self.near_angle + column * self.column_angle))

    @staticmethod
    def _angle_at(distance: Any, radius: Any) -> Any:
        return np.arccos((_ORBIT_RADIUS**2 + radius**2 - distance**2) / (2 * _ORBIT_RADIUS * radius))


@cache
def _corner() -> NDArray:
    return earth_fixed(_LONGITUDE, _LATITUDE, 0.0)


def _sea_level(direction: NDArray) -> NDArray:
    return distance_to_ellipsoid(np.zeros(3), direction)
