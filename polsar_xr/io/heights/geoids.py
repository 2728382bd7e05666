"""What a DEM's heights refer to. Without its grid PROJ leaves a height as it is, and says nothing."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.errors import InputError
from polsar_xr.geometry import DEGREES, MapGrid, reprojected
from polsar_xr.geometry.ellipsoid import unwrapped
from polsar_xr.io.heights.sheets import ArrayBand, Sheet
from polsar_xr.io.intake.packing import Packing
from polsar_xr.model.sizes import IMAGE_DIMS

ELLIPSOID = "ellipsoid"
CHOICES = (
    'Give geoid= (--geoid) as a raster of the geoid\'s heights, as its height here in metres, as "ellipsoid" '
    'if the DEM is ellipsoidal already, or as "copernicus" to download EGM2008.'
)

_STEP, _MOST_NODES = 1 / 64, 256  # degrees, and along a side


def vertical_datum(wkt: str | None) -> str | None:
    """The name of the heights that a coordinate system states, or `ELLIPSOID`, or None."""
    from pyproj import CRS

    crs = CRS(wkt)
    if crs.is_compound:
        name = crs.sub_crs_list[-1].name
        return ELLIPSOID if "ellipsoid" in name.lower() else name
    return ELLIPSOID if len(crs.axis_info) == 3 else None


def geoid_by_proj(wkt: str | None, places: NDArray, what: str) -> Sheet:
    """A table of the vertical datum's heights around these places, so that workers need no grid."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    axes, steps = [], []
    for known in (unwrapped(places[0], places[0].flat[0]), places[1]):
        steps.append(step := _STEP * np.ceil(max(np.ptp(known), _STEP) / _STEP / _MOST_NODES))
        axes.append(step * np.arange(known.min() // step - 2, known.max() // step + 4))
    longitude, latitude = np.meshgrid(*axes)
    try:
        with _offline():
            x, y = reprojected(unwrapped(longitude, 0), latitude.clip(-90, 90), DEGREES, wkt)
            raising = Transformer.from_crs(wkt, 4979, always_xy=True, allow_ballpark=False)
            heights = raising.transform(x, y, np.zeros_like(x))[2]
    except ProjError:
        heights = np.full(longitude.shape, np.nan)
    if not (np.isfinite(heights) & (heights != 0)).any():
        raise InputError(
            f"{what} has heights above {vertical_datum(wkt)}, and PROJ has no grid for that here. {CHOICES} "
            "Or install the grid, as with `pyproj sync`."
        )
    table = xr.Variable(IMAGE_DIMS, np.where(np.isfinite(heights), heights, np.nan))
    transform = axes[0][0] - steps[0] / 2, steps[0], 0.0, axes[1][0] - steps[1] / 2, 0.0, steps[1]
    grid = MapGrid(tuple(map(float, transform)), DEGREES)
    return Sheet(f"{vertical_datum(wkt)} by PROJ", ArrayBand(table, Packing()), grid, heights.shape, "")


@contextmanager
def _offline() -> Iterator[None]:
    from pyproj import network

    if was_on := network.is_network_enabled():
        network.set_network_enabled(False)
    try:
        with warnings.catch_warnings(action="ignore"):  # Of the missing grid, which is reported above.
            yield
    finally:
        if was_on:
            network.set_network_enabled(True)
