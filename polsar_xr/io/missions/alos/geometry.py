"""Where the pixels of a PALSAR image lie, from the prefixes of a few of its lines."""

from collections.abc import Mapping
from math import cos, hypot, radians
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polsar_xr.errors import warn
from polsar_xr.geometry import ControlPoint, Coords, radar_grid
from polsar_xr.io.bands.incidence import are_incidence_angles
from polsar_xr.io.containers.radar_axes import (
    row_times,
    slant_range,
    start_time,
)
from polsar_xr.io.containers.raw import RawBand
from polsar_xr.io.containers.tie_points import spread
from polsar_xr.io.missions.alos.ceos_records import PALSAR, Leader, Line, read_line, sensor_of

_SAMPLED_LINES = 21
_HALF_LIGHT_SPEED = 149.896229  # Metres per microsecond.
_METRES_PER_DEGREE = 111_200
_EARTH_RADIUS = 6_371_000


def geometry(image: RawBand, leader: Leader) -> tuple[Coords, dict[str, Any]]:
    """The coordinates, and the attributes that go with them."""
    rows, columns = image.shape
    lines = {row: read_line(image, row) for row in spread(rows, _SAMPLED_LINES)}
    sampled_step = leader.sampling_rate and _HALF_LIGHT_SPEED / leader.sampling_rate
    step = leader.pixel_spacing or sampled_step
    located = {row: line for row, line in lines.items() if any(line.latitudes + line.longitudes)}
    if not all(_spans_swath(line, step and step * (columns - 1)) for line in located.values()):
        warn(f"The positions in {image.path} do not fit its swath, so the scene has no control points.")
        located = {}
    points = [
        ControlPoint(row + 0.5, column, longitude, latitude)
        for row, line in located.items()
        for column, longitude, latitude in zip(
            (0.5, columns / 2, columns - 0.5), line.longitudes, line.latitudes, strict=True
        )
    ]
    coords = radar_grid(image.shape, points)
    if sensor_of(image) != PALSAR:  # The first PALSAR's lines are not at zero Doppler.
        coords |= _times(image, lines)
    if (near := [line.near_range for line in lines.values() if line.near_range > 0]) and step:
        if max(near) - min(near) > step or abs((sampled_step or step) / step - 1) > 0.01:
            warn(
                f"The near range of {image.path} changes between lines, or its pixel spacing does not fit "
                "the sampling rate, so the scene has no slant_range."
            )
        else:
            coords |= slant_range(near[0] + step * np.arange(columns))
    lengths = {
        "wavelength": leader.wavelength,
        "range_spacing": step,
        "azimuth_spacing": leader.line_spacing or _line_spacing(located),
    }
    start = start_time(*(line.time for line in lines.values()))
    return coords, {name: value for name, value in lengths.items() if value} | start


def incidence_angles(coords: Coords, leader: Leader) -> NDArray | None:
    """Of each column. The angle at the centre fixes the sensor's height over a sphere, and so the rest."""
    if "slant_range" not in coords or not leader.incidence:
        return None
    ranges = coords["slant_range"].values
    centre = ranges.mean()
    above = centre**2 + 2 * _EARTH_RADIUS * centre * cos(radians(leader.incidence))
    degrees = np.degrees(np.arccos(np.clip((above - ranges**2) / (2 * _EARTH_RADIUS * ranges), -1, 1)))
    return degrees if leader.incidence < 90 and are_incidence_angles(degrees) else None


def _times(image: RawBand, lines: Mapping[int, Line]) -> Coords:
    timed = {row: line.time for row, line in lines.items() if line.time}
    if len(timed) < 2:
        return {}
    first = next(iter(timed.values()))
    rows, seconds = np.array([(row, time.since(first)) for row, time in timed.items()]).T
    step, start = np.polyfit(rows, seconds, 1)
    if not np.abs(start + step * rows - seconds).max() < 0.1 * step:
        warn(f"The lines of {image.path} are not evenly spaced in time, so the scene has no azimuth_time.")
        return {}
    return row_times(first._replace(seconds=first.seconds + start), step, image.shape[0])


def _line_spacing(located: Mapping[int, Line]) -> float | None:
    """On the ground, along the middle of the swath."""
    from pyproj import Geod

    if len(located) < 2:
        return None
    ends = [located[min(located)], located[max(located)]]
    length = Geod(ellps="WGS84").line_length(
        [line.longitudes[1] for line in ends], [line.latitudes[1] for line in ends]
    )
    return length / (max(located) - min(located))


def _spans_swath(line: Line, slant_width: float | None) -> bool:
    """Whether the line's ends are as far apart as an incidence angle from 5° to 90° allows."""
    if max(map(abs, line.latitudes)) > 90 or max(map(abs, line.longitudes)) > 360:
        return False
    east = ((line.longitudes[2] - line.longitudes[0] + 180) % 360 - 180) * cos(radians(line.latitudes[1]))
    width = _METRES_PER_DEGREE * hypot(east, line.latitudes[2] - line.latitudes[0])
    return not slant_width or 0.95 * slant_width <= width <= 12 * slant_width
