"""The reference track of a UAVSAR image as state vectors. The processor moves every echo onto that track."""

import numpy as np
from numpy.typing import NDArray

from polsar_xr.geometry.ellipsoid import SEMI_MAJOR, SEMI_MINOR, earth_fixed
from polsar_xr.io.containers.state_vectors import StateVectors
from polsar_xr.io.missions.uavsar.annotation import Annotation

PEG_AND_ALTITUDE = ("set_plat", "set_plon", "set_phdg", "Global Average Altitude")
# Metres per second. Rows are evenly spaced in distance, so any speed places them alike.
NOMINAL_SPEED = 220.0

_VECTORS, _SPARE_METRES = 16, 5000


def track_vectors(annotation: Annotation, along: NDArray, epoch: str) -> StateVectors:
    """A circle over the sphere that fits the Earth at the peg. `along` is each row's distance from there."""
    latitude, longitude, heading, altitude = (annotation.number(key) for key in PEG_AND_ALTITUDE)
    phi, lam, eta = np.radians([latitude, longitude, heading])
    up = np.array([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
    east = np.array([-np.sin(lam), np.cos(lam), 0])
    forward = np.cos(eta) * np.cross(up, east) + np.sin(eta) * east
    radius = _radius_of_curvature(phi, eta)
    centre = earth_fixed(longitude, latitude, 0) - radius * up

    distances = np.linspace(along[0] - _SPARE_METRES, along[-1] + _SPARE_METRES, _VECTORS)
    cosine, sine = np.cos(distances / radius)[:, None], np.sin(distances / radius)[:, None]
    positions = centre + (radius + altitude) * (up * cosine + forward * sine)
    velocities = NOMINAL_SPEED * (1 + altitude / radius) * (forward * cosine - up * sine)
    times = (distances - along[0]) / NOMINAL_SPEED
    return StateVectors(epoch, times, positions, velocities, annotation.text("Look Direction"))


def _radius_of_curvature(latitude: float, heading: float) -> float:
    eccentricity_squared = 1 - (SEMI_MINOR / SEMI_MAJOR) ** 2
    east = SEMI_MAJOR / np.sqrt(1 - eccentricity_squared * np.sin(latitude) ** 2)
    north = east**3 * (1 - eccentricity_squared) / SEMI_MAJOR**2
    return float(1 / (np.cos(heading) ** 2 / north + np.sin(heading) ** 2 / east))
