"""The look-up tables of a BIOMASS product. They are on axes of time, not on the image's grid."""

from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from polsar_xr.errors import InputError
from polsar_xr.geometry import Coords
from polsar_xr.io.containers import hdf5
from polsar_xr.io.containers.radar_axes import (
    Instant,
    range_of_echo,
    row_times,
    slant_range,
)
from polsar_xr.io.containers.xml_files import number_at, text_at
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location

_TABLES = {"sigma0": "radiometry/sigmaNought", "gamma0": "radiometry/gammaNought"}


class Timing(NamedTuple):
    """The times of the rows, and the two-way delays of the columns, in seconds."""

    first_line: Instant
    line_step: float
    first_delay: float
    delay_step: float

    def axes(self, shape: Pair) -> Coords:
        ranges = range_of_echo(self.first_delay + self.delay_step * np.arange(shape[1]))
        return row_times(self.first_line, self.line_step, shape[0]) | slant_range(ranges)


def timing_of(annotation: Element, header: Location) -> Timing:
    values = []
    for name in ("azimuthTimeInterval", "firstSampleSlantRangeTime", "rangeTimeInterval"):
        values.append(number_at(annotation, f"sarImage/{name}", header))
        if not 1e-12 < values[-1] < 1e3:
            raise InputError(
                f"{header}: <{name}> is {values[-1]:g} s, which cannot be. Use the original file."
            )
    first = text_at(annotation, "sarImage/firstLineAzimuthTime", header)
    return Timing(_moment(first, "firstLineAzimuthTime", header), *values)


def amplitude_gains(path: Location, radiometry: str, timing: Timing) -> tuple[NDArray, NDArray, NDArray]:
    """The rows and columns of the table's nodes, and the gains there."""
    found = []
    with hdf5.opened(path) as file:
        reference = hdf5.text(file.attrs.get("referenceAzimuthTime", ""))
        for name in ("relativeAzimuthTimeRGC", "slantRangeTimeRGC", _TABLES[radiometry]):
            if (values := hdf5.numbers_in(file, name, path)) is None:
                raise InputError(f'{path} lacks {name}. Use the original file, or give radiometry="beta0".')
            found.append(values)
    times, delays, table = found
    start = round(timing.first_line.since(_moment(reference, "referenceAzimuthTime", path)), 9)
    # The table follows the terrain. It is negative in layover or shadow, and where it has no data.
    if not (usable := np.isfinite(table) & (table >= 0)).any():
        raise InputError(f'{path} has no values in {_TABLES[radiometry]}. Give radiometry="beta0".')
    gains = np.sqrt(np.where(usable, table, np.nan))  # The table multiplies power.
    return (times - start) / timing.line_step, (delays - timing.first_delay) / timing.delay_step, gains


def _moment(text: str, what: str, path: Location) -> Instant:
    if not (moment := Instant.parse(text)):
        raise InputError(f"{path}: {what} is {text[:40]!r}, not an ISO time. Use the original file.")
    return moment
