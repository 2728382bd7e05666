"""Where each burst of each swath lies in the merged image. All start on whole lines and samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.errors import InputError
from polsar_xr.geometry import TOLERANCE, ControlPoint, Coords, radar_grid
from polsar_xr.io.containers.radar_axes import (
    azimuth_time,
    range_of_echo,
    slant_range,
)
from polsar_xr.io.containers.state_vectors import (
    orbit_for,
)
from polsar_xr.io.containers.tie_points import MOST_NODES, spread
from polsar_xr.io.missions.sentinel1.annotation import Annotation
from polsar_xr.io.missions.sentinel1.orbit import state_vectors
from polsar_xr.io.reader import checked_shape
from polsar_xr.model.sizes import Pair


class Share(NamedTuple):
    """The part of the merged image that a burst serves. Its first line lies at `row`."""

    burst: int
    row: int
    window: Window


class PlacedSwath(NamedTuple):
    """Its first sample lies at `column`, and its bursts begin at `rows`."""

    column: int
    rows: Sequence[int]
    shares: Sequence[Share]


@dataclass(frozen=True)
class Mosaic:
    """The shares of its swaths cover it exactly. `nearest` gives its spacings and its first range."""

    shape: Pair
    start: datetime
    nearest: Annotation
    swaths: Sequence[PlacedSwath]

    @property
    def epoch(self) -> datetime:
        return self.start.replace(hour=0, minute=0, second=0, microsecond=0)

    def row_at(self, time: datetime) -> float:
        return (time - self.start).total_seconds() / self.nearest.line_interval

    def times(self, rows: NDArray) -> NDArray:
        return (self.start - self.epoch).total_seconds() + rows * self.nearest.line_interval

    def ranges(self, columns: NDArray) -> NDArray:
        return range_of_echo(self.nearest.range_time + columns / self.nearest.sampling_rate)


def mosaic_of(swaths: Sequence[Annotation]) -> Mosaic:
    """`swaths` go from near to far. Every overlap is cut in the middle of what is valid on both sides."""
    nearest, start = swaths[0], min(swath.bursts[0].start for swath in swaths)
    corners = [_corners(swath, nearest, start) for swath in swaths]
    ends = [
        (rows[-1] + one.burst_lines, column + one.shape[1])
        for one, (rows, column) in zip(swaths, corners, strict=True)
    ]
    shape = checked_shape(max(end[0] for end in ends), max(end[1] for end in ends), nearest.path)
    if shape[0] > 4 * sum(swath.shape[0] for swath in swaths):
        raise InputError(f"The bursts of {nearest.path.parent} lie far apart. Use the files of one product.")
    widths = [_always_valid(swath, column) for swath, (_, column) in zip(swaths, corners, strict=True)]
    placed = []
    for swath, (rows, column), sides in zip(swaths, corners, _cuts(widths, shape[1], nearest), strict=True):
        valid = {n: burst.valid for n, burst in enumerate(swath.bursts) if len(burst.valid)}
        heights = [(rows[n] + runs[0, 0], rows[n] + runs[-1, 1]) for n, runs in valid.items()]
        cuts = zip(valid, _cuts(heights, shape[0], swath), strict=True)
        placed.append(PlacedSwath(column, rows, [Share(n, rows[n], Window(*cut, *sides)) for n, cut in cuts]))
    return Mosaic(shape, start, nearest, placed)


def _corners(swath: Annotation, nearest: Annotation, start: datetime) -> tuple[list[int], int]:
    """The row at which each burst begins, and the column at which all do."""
    rows = np.array([(burst.start - start).total_seconds() for burst in swath.bursts]) / nearest.line_interval
    column = (swath.range_time - nearest.range_time) * nearest.sampling_rate
    drifts = (
        (swath.line_interval / nearest.line_interval - 1) * swath.burst_lines,
        (swath.sampling_rate / nearest.sampling_rate - 1) * swath.shape[1],
    )
    if (miss := np.abs([*(rows - rows.round()), column - round(column), *drifts]).max()) > TOLERANCE:
        raise InputError(
            f"{swath.path} has a burst that lies {miss:.2g} pixels off the grid of the others, so it cannot "
            "be merged without resampling. Open one swath at a time with swaths=, or use the original file."
        )
    if column < 0 or (np.diff(rows) <= 0).any():
        raise _disorder(swath)
    return rows.round().astype(int).tolist(), round(column)


def _always_valid(swath: Annotation, column: int) -> Pair:
    """The columns that every burst fills."""
    runs = [burst.valid for burst in swath.bursts if len(burst.valid)]
    return column + max(one[:, 2].min() for one in runs), column + min(one[:, 3].max() for one in runs)


def _cuts(spans: Sequence[Pair], size: int, swath: Annotation) -> list[Pair]:
    edges = [0, *(int(one[1] + following[0]) // 2 for one, following in pairwise(spans)), size]
    if (np.diff(edges) <= 0).any():
        raise _disorder(swath)
    return list(pairwise(edges))


def _disorder(swath: Annotation) -> InputError:
    return InputError(f"The bursts or swaths around {swath.path} are out of order. Use the original files.")


def coordinates(mosaic: Mosaic, swaths: Sequence[Annotation]) -> Coords:
    points = [
        point
        for swath, placed in zip(swaths, mosaic.swaths, strict=True)
        for point in _control_points(swath, placed, MOST_NODES**2 // len(swaths))
    ]
    epoch = mosaic.epoch.strftime("%Y-%m-%d %H:%M:%S")
    times, ranges = mosaic.times(np.arange(mosaic.shape[0])), mosaic.ranges(np.arange(mosaic.shape[1]))
    axes = azimuth_time(times, epoch) | slant_range(ranges)
    orbit = orbit_for(axes, mosaic.nearest.path, lambda: state_vectors(swaths))
    return radar_grid(mosaic.shape, points) | axes | orbit


def _control_points(swath: Annotation, placed: PlacedSwath, most: int) -> list[ControlPoint]:
    """Whole rows and columns of the grid are dropped, so that each swath keeps its corners."""
    lines, samples = (sorted({point[:2][axis] for point in swath.points}) for axis in (0, 1))
    lines = [lines[n] for n in spread(len(lines))]
    samples = [samples[n] for n in spread(len(samples), most // max(len(lines), 1))]
    points = []
    for point in swath.points:
        if point.row in lines and point.column in samples:
            burst, line = swath.in_burst(point.row)
            row = placed.rows[burst] + line
            points.append(point._replace(row=row + 0.5, column=placed.column + point.column + 0.5))
    return points[:most]
