"""From the state vectors that a product lists to the scene's orbit."""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import ArrayLike

from polsar_xr.errors import InputError, warn
from polsar_xr.geometry import ORBIT, Coords, orbit_coordinate
from polsar_xr.io.containers.radar_axes import Instant
from polsar_xr.storage.location import Location

# The texts of a time, of x, y and z in metres, and of their rates in metres per second.
ListedVector = Sequence[str]


class StateVectors(NamedTuple):
    """As `orbit_coordinate` takes them, but `side` is the product's own word."""

    epoch: str | datetime
    times: ArrayLike
    positions: ArrayLike
    velocities: ArrayLike
    side: str
    reference_range: float | None = None


def orbit_for(axes: Coords, path: Location, read: Callable[[], StateVectors | None]) -> Coords:
    """The coordinate `orbit`, if there are vectors and both radar axes.

    `read` gives None for a product without vectors. For broken ones it raises an InputError, or a ValueError
    with a cause that follows "The state vectors". That is only a warning, since the pixels are still good.
    """
    if not {"azimuth_time", "slant_range"} <= set(axes):
        return {}
    try:
        with np.errstate(all="ignore"):  # Impossible numbers are refused.
            if not (vectors := read()):
                return {}
            if (side := vectors.side.strip().lower()) not in ("left", "right"):
                raise ValueError(f"come with the look side {vectors.side.strip()[:20]!r}, not left or right")
            looks_left, skew = side == "left", vectors.reference_range
            orbit = orbit_coordinate(
                axes["azimuth_time"], *vectors[:4], "left" if looks_left else "right", skew
            )
            return {ORBIT: orbit}
    except InputError as error:
        cause = str(error)
    except (ValueError, OverflowError) as error:
        cause = f"The state vectors of {path} {error}."
    warn(f"{cause} The scene has no orbit, so it cannot be corrected for terrain. Its pixels are unaffected.")
    return {}


def texts_in(elements: Iterable[Element], places: Sequence[str]) -> list[ListedVector]:
    return [[element.findtext(place, "") for place in places] for element in elements]


def parsed_vectors(listed: Sequence[ListedVector], side: str) -> StateVectors | None:
    if not listed:
        return None
    times = [_instant(vector[0]) for vector in listed]
    states = np.array([parsed_numbers(vector[1:]) for vector in listed])
    origin = times[0]._replace(seconds=0.0)
    seconds = [one.since(origin) for one in times]
    return StateVectors(origin.epoch, seconds, states[:, :3], states[:, 3:], side)


def parsed_numbers(texts: Iterable[str]) -> list[float]:
    numbers = []
    for text in texts:
        try:
            numbers.append(float(text))
        except ValueError:
            raise ValueError(f"hold {text.strip()[:40]!r} in place of a number") from None
    return numbers


def _instant(text: str) -> Instant:
    if not (found := Instant.parse(text)):
        raise ValueError(f"hold {text.strip()[:40]!r} in place of a time")
    return found
