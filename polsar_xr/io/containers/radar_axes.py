"""The time of each row and the range of each column, from a product's first value and step."""

from datetime import datetime
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.theory.radar_equation import LIGHT_SPEED


class Instant(NamedTuple):
    """UTC. The seconds are kept apart, since products state them finer than a datetime holds."""

    day: datetime
    seconds: float

    def since(self, other: "Instant") -> float:
        return (self.day - other.day).total_seconds() + self.seconds - other.seconds


def azimuth_time(first: Instant, step: float, rows: int) -> xr.Variable:
    attrs = {"long_name": "zero-Doppler time", "units": "s", "epoch": first.day.isoformat()}
    return xr.Variable("y", first.seconds + step * np.arange(rows), attrs)


def slant_range(metres: NDArray) -> xr.Variable:
    return xr.Variable("x", metres, {"long_name": "slant range", "units": "m"})


def range_of_echo(seconds: NDArray) -> NDArray:
    """One-way metres from two-way time."""
    return seconds * (LIGHT_SPEED / 2)
