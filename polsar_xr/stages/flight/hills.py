"""The simulator's hills: a formula on the ground, and its DEM."""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil, floor
from typing import Any

import numpy as np
import xarray as xr
from dask.tokenize import tokenize
from numpy.typing import NDArray

from polsar_xr.engine.dask_arrays import to_arrays
from polsar_xr.engine.grid import Grid, Window
from polsar_xr.engine.plan import Source
from polsar_xr.errors import InputError
from polsar_xr.geometry import MapGrid, map_grid, with_current_position
from polsar_xr.geometry.ellipsoid import earth_fixed, geodetic
from polsar_xr.model.history import recorded
from polsar_xr.model.sizes import DEFAULT_TILE, IMAGE_DIMS, MAX_SIDE, Pair, Size, as_pair
from polsar_xr.stages.flight.track import GROUND_SPACING, Track
from polsar_xr.stages.terrain.layers import LAYERS

# Each wave's amplitude and length as shares of the landscape's side, its direction in radians, and its phase.
_WAVES = (
    (0.020, 0.43, 1.2, 0.5),
    (0.028, 0.31, -0.45, 2.1),
    (0.020, 0.19, 0.35, 4.0),
    (0.009, 0.11, -0.2, 1.0),
    (0.003, 0.06, 0.9, 3.0),
)
_MEAN_HEIGHT = sum(wave[0] for wave in _WAVES)
_LOWLAND = 0.22  # So gentle that no trihedral lies in layover or shadow.
_LARGEST_SIDE = 2048  # A larger scene has more hills, not higher ones.
_SIDES = 32, 100_000
_METRES_PER_DEGREE = 85_000, 111_000  # of longitude and of latitude there


@dataclass(frozen=True)
class Hills:
    """Level at sea, steep under the forest, and rolling under the fields and cities."""

    track: Track

    @classmethod
    def under(cls, shape: Pair) -> Hills:
        if min(shape) < _SIDES[0] or max(shape) > _SIDES[1]:
            raise InputError(
                f"A scene with hills has {_SIDES[0]} to {_SIDES[1]} pixels along a side, not "
                f"{shape[0]} × {shape[1]}. Give another shape."
            )
        return cls(Track(shape))

    @property
    def side(self) -> int:
        return min(*self.track.shape, _LARGEST_SIDE)

    @property
    def highest(self) -> float:
        """No hill is higher, in metres."""
        return 2 * _MEAN_HEIGHT * self.side * GROUND_SPACING

    def height(self, row: Any, column: Any) -> NDArray:
        y, x = row / self.track.shape[0], column / self.track.shape[1]
        waves = _MEAN_HEIGHT
        for amplitude, wavelength, direction, phase in _WAVES:
            number = 2 * np.pi / (wavelength * self.side)
            along = np.sin(direction) * row + np.cos(direction) * column
            waves = waves + amplitude * np.sin(number * along + phase)
        inland, upland = _ramp((x + 0.12 * y - 0.36) / 0.25), _ramp((0.40 - y) / 0.2)
        return np.asarray(self.side * GROUND_SPACING * waves * inland * (_LOWLAND + (1 - _LOWLAND) * upland))

    def ground_column(self, row: NDArray, image_column: NDArray) -> NDArray:
        """Of the place that appears at a pixel outside layover, by bisection."""
        near, far = (self.track.level_column(row, image_column, height) for height in (0, self.highest))
        for _ in range(40):
            middle = (near + far) / 2
            is_beyond = self.track.sight_of(row, middle, self.height(row, middle))[0] > image_column
            near, far = np.where(is_beyond, near, middle), np.where(is_beyond, middle, far)
        return near

    def place_of(self, row: NDArray, column: NDArray) -> NDArray:
        """The longitude, latitude and ellipsoidal height of a pixel of the ground."""
        return geodetic(self.track.point_of(row, column, self.height(row, column)))


def simulate_dem(shape: Size = 1024) -> xr.DataArray:
    """The heights under `simulate(shape, hills=True)`, to give to `flatten` and `geocode` as `dem`.

    Parameters
    ----------
    shape : int or (int, int), default 1024
        The size of the simulated scene in pixels, or (rows, columns). The hills follow from it alone.

    Returns
    -------
    xarray.DataArray
        The lazy `height` in metres above the WGS 84 ellipsoid, with latitude as `y` and longitude as `x`. Its
        coordinate system, EPSG:4979, says so, and no geoid is needed.

    Raises
    ------
    InputError
        If a side has under 32 or over 100,000 pixels.

    Examples
    --------
    >>> t = px.coherency(px.simulate(128, hills=True), looks=2)
    >>> mapped = px.geocode(t, px.simulate_dem(128), layers=["height"])
    >>> mapped.height.attrs["units"]
    'm'
    """
    from pyproj import CRS

    hills = Hills.under(as_pair(shape, "shape", MAX_SIDE))
    track, posting = hills.track, max(hills.side / 512, 0.5) * GROUND_SPACING
    row, column = np.meshgrid(*(np.linspace(-1, size, 9) for size in track.shape))
    ground = np.array([track.level_column(row, column, level) for level in (0, hills.highest)])
    longitude, latitude, _ = geodetic(track.point_of(row, ground, 0))
    (width, height), margin = (posting / one for one in _METRES_PER_DEGREE), hills.highest / posting + 16
    # Whole steps, since the last digits of a place differ between machines.
    left, bottom = (floor(one.min() - margin) for one in (longitude / width, latitude / height))
    right, top = (ceil(one.max() + margin) for one in (longitude / width, latitude / height))
    grid = MapGrid((left * width, width, 0.0, top * height, 0.0, -height), CRS(4979).to_wkt())
    size, layer = (top - bottom, right - left), LAYERS[-1]
    tiles = Grid.regular(size, (DEFAULT_TILE, DEFAULT_TILE))
    node = Source(tokenize("hills", track.shape), tiles, {layer.name: "f4"}, {layer.name: _Dem(hills, grid)})
    attrs = layer.attrs | recorded({}, "simulate_dem", shape=track.shape)
    dem = xr.Dataset(
        {layer.name: (IMAGE_DIMS, to_arrays(node)[layer.name], attrs)},
        map_grid(size, grid.transform, grid.wkt),
    )
    return with_current_position(dem)[layer.name]


@dataclass(frozen=True)
class _Dem:
    hills: Hills
    grid: MapGrid

    def read(self, window: Window, out: NDArray) -> None:
        row, column = np.mgrid[window.slices] + 0.5
        places, height = self.grid.place_of(row, column), np.zeros(window.shape)
        for _ in range(2):  # The ellipsoid's normal leans by 0.2° from the direction of the hills' heights.
            row, column, reached = self.hills.track.ground_of(earth_fixed(*places, height))
            height += self.hills.height(row, column) - reached
        out[...] = height.round(4) + 0.0


def _ramp(share: Any) -> Any:
    share = np.clip(share, 0, 1)
    return share * share * (3 - 2 * share)
