"""A satellite on a circular orbit over the turning Earth, and what it sees. Plain, without the package."""

from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
from scipy.optimize import fsolve

LIGHT_SPEED = 299792458
RADIUS, INCLINATION, SPIN = 7.02e6, np.radians(98), 7.292115e-5
RATE = np.sqrt(3.986004418e14 / RADIUS**3)


def position(time):
    """Earth-fixed, in seconds from the moment that it passes about 40° N, going north."""
    angle = 0.7 + RATE * time
    x, y, z = RADIUS * np.array(
        [np.cos(angle), *np.sin(angle) * np.array([np.cos(INCLINATION), np.sin(INCLINATION)])]
    )
    cosine, sine = np.cos(SPIN * time), np.sin(SPIN * time)
    return np.array([cosine * x + sine * y, cosine * y - sine * x, z])


def velocity(time):
    return position(time + 1e-9j).imag / 1e-9


def on_ellipsoid(longitude, latitude, height):
    lam, phi, squared = np.radians(longitude), np.radians(latitude), 0.00669437999014
    normal = 6378137 / np.sqrt(1 - squared * np.sin(phi) ** 2)
    level = (normal + height) * np.cos(phi)
    return np.array(
        [level * np.cos(lam), level * np.sin(lam), (normal * (1 - squared) + height) * np.sin(phi)]
    )


class Flight(NamedTuple):
    """An image whose first row was taken at `start`, and whose first column lies at the range `first`."""

    start: datetime
    row_step: float
    first: float
    column_step: float
    side: str
    reference_range: float | None = None

    def time_of(self, row, column):
        skew = self.first + column * self.column_step - self.reference_range if self.reference_range else 0
        return row * self.row_step + skew / LIGHT_SPEED

    def place_of(self, row, column, height):
        """The longitude and latitude of a pixel's centre. Going north, the right is the east."""
        sensor, forward = position(time := self.time_of(row, column)), velocity(time)

        def misses(place):
            sight = on_ellipsoid(*place, height) - sensor
            return sight @ forward / 7500, np.linalg.norm(sight) - self.first - column * self.column_step

        place = fsolve(
            misses, (-6.7 + (6 if self.side == "right" else -6), 40), xtol=1e-12, full_output=True
        )[0]
        assert np.abs(misses(place)).max() < 1e-3
        return tuple(place.tolist())

    def at(self, seconds):
        return self.start + timedelta(seconds=float(seconds))

    def vectors(self, form="%Y-%m-%dT%H:%M:%S.%fZ", interval=5):
        """Each has the text of a time, then x, y and z, then their rates."""
        times = interval * np.arange(-4, 6) - 0.25
        return [(self.at(t).strftime(form), *position(t).tolist(), *velocity(t).tolist()) for t in times]
