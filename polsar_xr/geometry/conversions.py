"""From one coordinate system to another. x comes first, whatever order a system states."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polsar_xr.errors import InputError


def reprojected(x: NDArray, y: NDArray, source: str | None, target: str | None) -> tuple[NDArray, NDArray]:
    """Where only one side names its coordinate system, the other is taken to share it."""
    if is_same_crs(source, target):
        return x, y
    if np.size(x) == 1:  # pyproj would take an array of one element for a number.
        found = _transformer(source, target).transform(np.ravel(x)[0], np.ravel(y)[0])
        return np.reshape(found[0], np.shape(x)), np.reshape(found[1], np.shape(y))
    x, y = _transformer(source, target).transform(x, y)
    return x, y


@lru_cache(maxsize=32)
def is_same_crs(first: str | None, second: str | None) -> bool:
    from pyproj import CRS

    return not first or not second or first == second or CRS(first).equals(second, ignore_axis_order=True)


def whole_turns(difference: Any, wkt: str | None) -> Any:
    """The multiple of 360° in a difference of longitudes; 0 in any other coordinates."""
    return 360 * np.round(difference / 360) if is_geographic(wkt) else 0


@lru_cache(maxsize=32)
def is_geographic(wkt: str | None) -> bool:
    from pyproj import CRS

    return bool(wkt and CRS(wkt).is_geographic)


@lru_cache(maxsize=32)
def _transformer(source: str, target: str) -> Any:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError as error:
        raise InputError(f"No conversion joins the two coordinate systems ({error}). Correct one.") from None
