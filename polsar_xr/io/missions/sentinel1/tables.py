"""The calibration and noise tables of one swath in one channel, placed on the merged image."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from polsar_xr.errors import InputError
from polsar_xr.io.containers.xml_files import numbers_at
from polsar_xr.io.missions.sentinel1.annotation import Annotation, time_at
from polsar_xr.io.missions.sentinel1.mosaic import Mosaic, PlacedSwath
from polsar_xr.model.noise import Profile
from polsar_xr.storage.location import Location

TABLE_NAMES = {"sigma0": "sigmaNought", "beta0": "betaNought", "gamma0": "gamma"}
_LARGEST = 1e12
# Seconds. Tables have a vector for each second or each burst.
_LONGEST_GAP = 3.0


@dataclass(frozen=True, eq=False)
class Table:
    """Vectors along range, at rising `rows` of the merged image. Beyond its ends, a table holds its value."""

    rows: NDArray
    vectors: Sequence[Profile]

    def around(self, rows: NDArray, samples: NDArray) -> tuple[NDArray, NDArray]:
        """The vectors that these rising rows need, at these samples; and each row's place among them."""
        places = np.interp(rows, self.rows, np.arange(len(self.rows)))
        first, last = int(places[0]), int(np.ceil(places[-1]))
        return np.array([np.interp(samples, *one) for one in self.vectors[first : last + 1]]), places - first

    def at(self, row: float, samples: NDArray) -> NDArray:
        vectors, (place,) = self.around(np.array([row]), samples)
        return np.asarray(vectors[0] + place * (vectors[-1] - vectors[0]))


def calibration_table(
    content: Element, radiometry: str, mosaic: Mosaic, placed: PlacedSwath, swath: Annotation, path: Location
) -> Table:
    table = _table(
        content.findall("*/calibrationVector"), TABLE_NAMES[radiometry], 1 / _LARGEST, mosaic, path
    )
    slack = _LONGEST_GAP / swath.line_interval
    covers_rows = (
        table.rows[0] - slack < placed.rows[0]
        and placed.rows[-1] + swath.burst_lines < table.rows[-1] + slack
    )
    margin = 0.05 * swath.shape[1]
    if not covers_rows or any(
        nodes[0] > margin or nodes[-1] < swath.shape[1] - 1 - margin for nodes, _ in table.vectors
    ):
        raise InputError(f"{path} does not cover its image. Use the original file.")
    return table


def noise_profiles(
    content: Element, gains: Table, mosaic: Mosaic, placed: PlacedSwath, swath: Annotation, path: Location
) -> Iterator[tuple[Profile, Profile]]:
    """The terms of the calibrated noise power: a profile along azimuth and one along range."""
    if vectors := content.findall("*/noiseRangeVector"):
        table = _table(vectors, "noiseRangeLut", 0, mosaic, path)
    else:
        table = _table(content.findall("*/noiseVector"), "noiseLut", 0, mosaic, path)
    blocks = [
        _vector(one, "line", "noiseAzimuthLut", 0, path) for one in content.iterfind("*/noiseAzimuthVector")
    ]
    if len(blocks) > 1:
        raise InputError(f"{path} has {len(blocks)} azimuth vectors, not one. Use the original file.")
    lines, factors = blocks[0] if blocks else (np.zeros(1), np.ones(1))
    for burst, row, window in placed.shares:
        line_rows = lines - burst * swath.burst_lines + row
        nearest = int(np.abs(table.rows - row).argmin())  # By its time, since its line can be bursts off.
        if abs(table.rows[nearest] - row) > _LONGEST_GAP / swath.line_interval:
            raise InputError(f"{path} does not cover its image. Use the original file.")
        # A burst has one vector. Along a stripmap image, each fades into the next.
        for n in [nearest] if swath.has_bursts else range(len(table.rows)):
            rows = _nodes(line_rows if swath.has_bursts else np.union1d(line_rows, table.rows), *window[:2])
            weights = 1 if swath.has_bursts else np.interp(rows, table.rows, np.arange(len(table.rows)) == n)
            samples = _nodes(
                table.vectors[n].nodes, window.left - placed.column, window.right - placed.column
            )
            middle = row + swath.burst_lines / 2 if swath.has_bursts else table.rows[n]
            powers = np.interp(samples, *table.vectors[n]) / gains.at(middle, samples) ** 2
            yield (
                Profile(mosaic.times(rows), weights * np.interp(rows, line_rows, factors)),
                Profile(mosaic.ranges(samples + placed.column), powers),
            )


def _nodes(nodes: NDArray, start: int, stop: int) -> NDArray:
    """Those among the pixels start:stop, and the outer edges of these."""
    return np.concatenate([[start - 0.5], nodes[(nodes > start - 0.5) & (nodes < stop - 0.5)], [stop - 0.5]])


def _table(vectors: Sequence[Element], name: str, least: float, mosaic: Mosaic, path: Location) -> Table:
    rows = np.array([mosaic.row_at(time_at(one, "azimuthTime", path)) for one in vectors])
    if not vectors or (np.diff(rows) <= 0).any():
        raise InputError(
            f"The vectors of <{name}> in {path} are missing or out of order. Use the original file."
        )
    return Table(rows, [_vector(one, "pixel", name, least, path) for one in vectors])


def _vector(vector: Element, axis: str, name: str, least: float, path: Location) -> Profile:
    nodes, values = (np.array(numbers_at(vector, place, path)) for place in (axis, name))
    if len(nodes) != len(values) or np.abs(nodes).max() > _LARGEST or (np.diff(nodes) <= 0).any():
        raise InputError(f"{path} has a <{name}> that does not fit its <{axis}>. Use the original file.")
    if not least <= values.min() <= values.max() < _LARGEST:
        raise InputError(f"{path} has a <{name}> that is negative or absurd. Use the original file.")
    return Profile(nodes, values)
