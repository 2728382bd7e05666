"""The ground under a scene: a DEM, and the geoid that makes its heights ellipsoidal."""

import os
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.errors import InputError, require_number, warn
from polsar_xr.geometry import RadarGrid
from polsar_xr.geometry.ellipsoid import earth_fixed, length
from polsar_xr.geometry.profiles import surroundings
from polsar_xr.geometry.radar import HIGHEST, LOWEST
from polsar_xr.io.heights import copernicus
from polsar_xr.io.heights.geoids import CHOICES, ELLIPSOID, geoid_by_proj, vertical_datum
from polsar_xr.io.heights.mosaics import mosaic_around, window_around
from polsar_xr.io.heights.sheets import Sheet, sheet_of, sheets_at
from polsar_xr.io.heights.surfaces import DEEPEST, TALLEST, Level, Raster, Surface
from polsar_xr.storage.location import Location, PathLike

# A raster or a folder of them, an array, a number of metres, or a word.
Heights = PathLike | xr.DataArray | float

_LARGEST_UNDULATION = 120
_PROBES = 17


@dataclass(frozen=True)
class Terrain:
    """The ellipsoidal height is `dem` + `geoid`. `posting` is in metres. `settings` are for the history."""

    dem: Surface
    geoid: Surface
    posting: float
    settings: dict[str, Any]

    def relief(self, grid: RadarGrid, window: Window) -> tuple[float, float] | None:
        """Bounds of the heights that matter to a window of the radar grid. None if the DEM has none there."""
        low, high = LOWEST, HIGHEST
        for _ in range(2):  # What the first round finds leaves less ground to look at.
            places = surroundings(grid, window, low, high, 9)
            around = window_around(*self.dem.pixels(*places), margin=0.01)
            undulation = self.geoid.at(*places).ravel()
            extremes = self.dem.extremes(around) if around else (np.nan, np.nan)
            low, high = extremes[0] + np.fmin.reduce(undulation), extremes[1] + np.fmax.reduce(undulation)
            if np.isnan(low):
                return None
        return low, high

    def __dask_tokenize__(self) -> tuple[Any, ...]:
        return self.dem, self.geoid, self.posting


def terrain_under(grid: RadarGrid, dem: Heights, geoid: Heights | None, fill_height: float | None) -> Terrain:
    """Checks that both cover the scene. Only the word "copernicus" downloads anything."""
    if fill_height is not None:
        require_number("fill_height", fill_height, DEEPEST, TALLEST)
    places = surroundings(grid, Window.covering(grid.shape), LOWEST, HIGHEST, _PROBES)
    dem_surface, datum = _dem(dem, fill_height, grid, places)
    chosen = _geoid_of(dem, dem_surface, datum, places) if geoid is None else geoid
    if datum and (datum == ELLIPSOID) != _is_word(chosen, ELLIPSOID):
        warn(f"The DEM states heights above {datum}, but geoid={_shown(chosen)!r} is used as you asked.")
    settings = {"dem": _shown(dem), "geoid": _shown(chosen), "fill_height": fill_height}
    return Terrain(
        dem_surface,
        _geoid(chosen, places, _probes(grid, grid.usual_height)),
        _posting(dem_surface, places),
        {key: value for key, value in settings.items() if value is not None},
    )


def _dem(given: Heights, fill: float | None, grid: RadarGrid, places: NDArray) -> tuple[Surface, str | None]:
    """With the vertical datum that it states."""
    if isinstance(given, Real):
        require_number("dem", given, DEEPEST, TALLEST)
        return Level(float(given)), None
    if _is_word(given, copernicus.WORD):
        return _raster(copernicus.tiles_under(places), places, "The Copernicus DEM", 0.0) or Level(
            0.0
        ), "EGM2008"
    name = f"The DEM {_shown(given)}"
    raster = _raster(_sheets(given, "The DEM"), places, name, fill)
    if raster is None or not (share := _share_covered(raster, grid)):
        raise InputError(
            f"{name} does not cover the scene, or has no heights there. Give one for the area around "
            f"{_extent(_probes(grid, grid.usual_height))}."
        )
    if share < 0.98 and fill is None:
        warn(
            f"{name} covers only about {max(share, 0.01):.0%} of the scene, and the rest will be missing. "
            "Give a larger one, or a fill_height if the rest is sea."
        )
    return raster, vertical_datum(raster.mosaic.grid.wkt)


def _geoid_of(given: Heights, dem: Surface, datum: str | None, places: NDArray) -> str | Sheet:
    """The one that goes without saying."""
    if _is_word(given, copernicus.WORD):
        return copernicus.WORD
    if isinstance(dem, Level) or datum == ELLIPSOID:
        return ELLIPSOID
    if datum is None:
        raise InputError(
            f"{dem.name} does not say what its heights refer to. Most DEMs count from a geoid (SRTM from "
            f"EGM96, Copernicus from EGM2008), and ignoring it shifts the map by up to 150 m. {CHOICES}"
        )
    return geoid_by_proj(dem.mosaic.grid.wkt, places, dem.name)


def _geoid(given: Any, places: NDArray, scene: NDArray) -> Surface:
    if _is_word(given, ELLIPSOID):
        return Level(0.0)
    if isinstance(given, Real):
        require_number("geoid", given, -_LARGEST_UNDULATION, _LARGEST_UNDULATION)
        return Level(float(given))
    if isinstance(given, Sheet) or _is_word(given, copernicus.WORD):
        sheets = [given if isinstance(given, Sheet) else copernicus.egm2008()]
    elif isinstance(given, str) and not Location.of(given).exists():
        raise InputError(f"geoid={given!r} names no file. {CHOICES}")
    else:
        sheets = _sheets(given, "The geoid")
    what = f"The geoid {_shown(given)}"
    raster = _raster(sheets, places, what, None)
    if raster is None or np.isnan(heights := raster.at(*scene)).any():
        raise InputError(f"{what} does not cover the scene, near {_extent(scene)}. Give one that does.")
    if np.abs(heights).max() > _LARGEST_UNDULATION:
        raise InputError(
            f"{what} reaches {heights.flat[np.abs(heights).argmax()]:.0f} m here, but no geoid is that far "
            "from the ellipsoid. Check that it is not a DEM."
        )
    return raster


def _sheets(given: Any, what: str) -> list[Sheet]:
    if isinstance(given, xr.DataArray):
        return [sheet_of(given, what)]
    if not isinstance(given, str | os.PathLike | Location):
        raise InputError(
            f"{what} must be a raster, a folder of them, a DataArray, a number of metres or "
            f'"{copernicus.WORD}", not {type(given).__name__}.'
        )
    return sheets_at(Location.of(given), what)


def _raster(sheets: list[Sheet], places: NDArray, name: str, fill: float | None) -> Raster | None:
    mosaic = mosaic_around(sheets, places)
    return Raster(mosaic, mosaic.identity, name, fill) if mosaic else None


def _share_covered(dem: Raster, grid: RadarGrid) -> float:
    """A pixel's place depends on its height, so it counts as covered if it is at any that the DEM has."""
    unfilled, whole = Terrain(replace(dem, fill=None), Level(0.0), 0, {}), Window.covering(grid.shape)
    row, column = (size // 2 for size in grid.shape)
    middle = Window(row - 256, row + 256, column - 256, column + 256).clipped(whole)
    if not (relief := unfilled.relief(grid, middle) or unfilled.relief(grid, whole)):
        return 0.0
    covered = np.any(
        [dem.mosaic.covers(*_probes(grid, height)) for height in np.linspace(*relief, 5)], axis=0
    )
    return max(float(covered.mean()), 1e-3)  # A small DEM may lie between the probes.


def _probes(grid: RadarGrid, height: float) -> NDArray:
    """Longitudes and latitudes of pixels all over the scene."""
    row, column = np.meshgrid(*((np.arange(_PROBES) + 0.5) * size / _PROBES for size in grid.shape))
    return np.array(grid.place_of(row, column, height))


def _posting(dem: Surface, places: NDArray) -> float:
    """The longer side of a DEM pixel, rounded so that a cut scene gets the same."""
    if isinstance(dem, Level):
        return np.inf
    corner = places[:, _PROBES // 2, _PROBES // 2]
    longitude, latitude = corner[:, None] + [[0, 1e-4, 0], [0, 0, -1e-4 * np.sign(corner[1] or 1)]]
    points, pixels = earth_fixed(longitude, latitude, 0), np.array(dem.pixels(longitude, latitude))
    sides = (points[:, 1:] - points[:, :1]) @ np.linalg.inv(pixels[:, 1:] - pixels[:, :1])
    return float(f"{length(sides).max():.2g}")


def _extent(places: NDArray) -> str:
    (west, south), (east, north) = (function(places.reshape(2, -1), axis=1) for function in (np.min, np.max))
    return f"longitude {west:.2f} to {east:.2f}, latitude {south:.2f} to {north:.2f}"


def _is_word(given: object, word: str) -> bool:
    return isinstance(given, str) and given.lower() == word


def _shown(given: object) -> Any:
    if isinstance(given, Sheet | xr.DataArray):
        return given.name if isinstance(given, Sheet) else "(an array)"
    return float(given) if isinstance(given, Real) else str(given)
