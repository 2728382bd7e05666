"""The times that products state, the time of each row and the range of each column."""

import re
from datetime import datetime, timedelta
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.errors import InputError
from polsar_xr.geometry import Coords
from polsar_xr.io.containers.xml_files import text_at
from polsar_xr.storage.location import Location
from polsar_xr.theory.radar_equation import LIGHT_SPEED

# Not strptime, whose months follow the locale.
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_TIME = re.compile(
    r"(?:UTC=)?([0-9]{1,4})-([0-9]{2}|[A-Z]{3})-([0-9]{2,4})[T ]+"
    r"([01][0-9]|2[0-3]):([0-5][0-9]):((?:[0-5][0-9]|60)(?:\.[0-9]+)?)"
    r" *(?:Z|UTC|([+-])([0-9]{2}):?([0-9]{2}))?"
)
# Seconds. Anything slower is a placeholder.
_LONGEST_STEP = 10


class Instant(NamedTuple):
    """UTC. The seconds are kept apart, since products state them finer than a datetime holds."""

    epoch: datetime
    seconds: float

    @classmethod
    def parse(cls, text: str) -> "Instant | None":
        """From 2021-11-14T22:17:23.05 or 14-NOV-2021 22:17:23.05, counted from midnight."""
        if not (found := _TIME.fullmatch(text.strip().upper())):
            return None
        year, month, day, hours, minutes, seconds, sign, zone_hours, zone_minutes = found.groups()
        if month in _MONTHS:
            year, month, day = day, _MONTHS.index(month) + 1, year
        try:
            midnight = datetime(int(year), int(month), int(day))
        except ValueError:
            return None
        since_midnight = 3600 * int(hours) + 60 * int(minutes) + float(seconds)
        if sign:
            since_midnight -= int(f"{sign}60") * (60 * int(zone_hours) + int(zone_minutes))
        return cls(midnight, since_midnight) if 1900 < midnight.year < 3000 else None

    def since(self, other: "Instant") -> float:
        return (self.epoch - other.epoch).total_seconds() + self.seconds - other.seconds

    def from_whole_second(self) -> "Instant":
        """The same to a microsecond, with the last whole second as its epoch."""
        time = self.epoch + timedelta(seconds=self.seconds)
        return Instant(time.replace(microsecond=0), time.microsecond / 1e6)


def instant_at(parent: Element, place: str, path: Location) -> Instant:
    if not (found := Instant.parse(text := text_at(parent, place, path))):
        raise InputError(f"{path}: <{place}> is {text[:40]!r}, not a time. Use the original file.")
    return found


def row_times(first: Instant, step: float, rows: int) -> Coords:
    """The coordinate `azimuth_time`, or nothing if the step is impossible."""
    if not 0 < abs(step) < _LONGEST_STEP:
        return {}
    return azimuth_time(first.seconds + step * np.arange(rows), first.epoch.isoformat())


def azimuth_time(seconds: NDArray, epoch: str) -> Coords:
    attrs = {"long_name": "zero-Doppler time", "units": "s", "epoch": epoch}
    return {"azimuth_time": xr.Variable("y", seconds, attrs)}


def slant_range(metres: NDArray) -> Coords:
    return {"slant_range": xr.Variable("x", metres, {"long_name": "slant range", "units": "m"})}


def range_of_echo(seconds: NDArray) -> NDArray:
    """One-way metres from two-way time."""
    return seconds * (LIGHT_SPEED / 2)


def start_time(*stated: Instant | None) -> dict[str, str]:
    """The attribute `start_time`: the whole second of the earliest of these, if there is one."""
    known = [one.from_whole_second().epoch for one in stated if one]
    return {"start_time": min(known).isoformat()} if known else {}


def earliest_row(coords: Coords) -> Instant | None:
    times = coords.get("azimuth_time")
    if not isinstance(times, xr.Variable) or times.dtype.kind != "f":
        return None
    epoch, seconds = Instant.parse(str(times.attrs.get("epoch"))), float(times.values.min())
    return epoch._replace(seconds=epoch.seconds + seconds) if epoch and abs(seconds) < 1e10 else None
