"""WGS 84, and vectors in its Earth-fixed frame. Their x, y and z lie along the first axis, in metres.

Angles go through PROJ and sums are written out, so a point gets the same bits in an array of any shape.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

SEMI_MAJOR = 6378137.0
SEMI_MINOR = SEMI_MAJOR * (1 - 1 / 298.257223563)


def earth_fixed(longitude: ArrayLike, latitude: ArrayLike, height: ArrayLike) -> NDArray:
    """From degrees and metres above the ellipsoid. NaN where there is no such place."""
    return _converted(np.broadcast_arrays(longitude, latitude, height), "FORWARD")


def geodetic(points: NDArray) -> NDArray:
    """Longitude, latitude and height."""
    return _converted(points, "INVERSE")


def normal_at(longitude: ArrayLike, latitude: ArrayLike) -> NDArray:
    return (earth_fixed(longitude, latitude, SEMI_MAJOR) - earth_fixed(longitude, latitude, 0)) / SEMI_MAJOR


def distance_to_ellipsoid(origin: NDArray, direction: NDArray) -> NDArray:
    """From a point inside it, along a unit vector."""
    start, along = (
        np.array([x / SEMI_MAJOR, y / SEMI_MAJOR, z / SEMI_MINOR]) for x, y, z in (origin, direction)
    )
    a, b, c = dot(along, along), dot(start, along), dot(start, start) - 1
    return np.asarray((np.sqrt(b * b - a * c) - b) / a)


def unwrapped(longitude: Any, about: float) -> Any:
    """Within half a turn of `about`."""
    with np.errstate(invalid="ignore"):
        return longitude - 360 * np.round((longitude - about) / 360)


def dot(a: NDArray, b: NDArray) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: NDArray, b: NDArray) -> NDArray:
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def length(a: NDArray) -> Any:
    return np.sqrt(dot(a, a))


def unit(a: NDArray) -> NDArray:
    return np.asarray(a / length(a))


def _converted(parts: Any, direction: str) -> NDArray:
    given = np.array(parts, np.float64)
    # pyproj takes an array of one element for a number, so there is always a second.
    padded = np.column_stack([given.reshape(3, -1), np.zeros(3)])
    found = np.array(_cartesian().transform(*padded, direction=direction))[:, :-1].reshape(given.shape)
    return np.where(np.isfinite(found).all(axis=0), found, np.nan)


@cache
def _cartesian() -> Any:
    from pyproj import Transformer

    return Transformer.from_pipeline("+proj=cart +ellps=WGS84")
