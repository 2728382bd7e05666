"""The grid that a scene is geocoded to."""

import os
from itertools import pairwise
from math import ceil, floor
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.errors import InputError, require_number
from polsar_xr.geometry import (
    DEGREES,
    Coords,
    Locator,
    MapGrid,
    OnMap,
    RadarGrid,
    crs_name,
    ground_spacing,
    is_geographic,
    is_same_crs,
    map_grid,
    position_of,
    reprojected,
    whole_turns,
)
from polsar_xr.geometry.ellipsoid import unwrapped
from polsar_xr.geometry.locating import usual_height
from polsar_xr.geometry.reading import as_dataset
from polsar_xr.io.containers.images import image_at
from polsar_xr.io.heights.terrain import Terrain
from polsar_xr.io.intake.axes import with_image_axes
from polsar_xr.io.results import results_in
from polsar_xr.model.sizes import IMAGE_DIMS, MAX_SIDE
from polsar_xr.storage.location import Location

_PIECES_PER_SIDE, _POINTS_PER_PIECE = 3, 25
_ROUND_NUMBERS = np.array([1, 2, 2.5, 3, 4, 5, 6, 10, 15, 20, 25, 30, 40, 50, 60, 100])


def grid_around(
    source: Locator, terrain: Terrain | None, crs: Any, spacing: float | None
) -> tuple[OnMap, Coords]:
    """North up, with pixel edges on multiples of the spacing, so that passes line up."""
    longitude, latitude = middle_of(source)
    own = source.grid if isinstance(source, OnMap) else None
    wkt = (
        wkt_of_crs(crs)
        if crs is not None
        else own.wkt
        if own
        else wkt_of_crs(_usual_crs(longitude, latitude))
    )
    middle = reprojected(np.array(longitude), np.array(latitude), DEGREES, wkt)
    if not np.isfinite(middle).all():
        raise InputError(
            f"{crs_name(wkt)} does not reach the scene at {longitude:.2f}, {latitude:.2f}. Give another crs."
        )
    if spacing is None:
        keeps_size = own and is_same_crs(own.wkt, wkt) and not own.is_rotated
        spacing = abs(own.transform[1]) if own and keeps_size else _usual_spacing(source, wkt, middle)
    require_number("spacing", spacing, 1e-9, 1e5)
    if is_geographic(wkt) and spacing > 0.1:
        raise InputError(
            f"spacing is {spacing:g}, but {crs_name(wkt)} counts in degrees. For 30 m, give 0.00027."
        )
    outline = _outline(source, terrain)
    x, y = reprojected(outline[0], outline[1], DEGREES, wkt)
    x = x - whole_turns(x - middle[0], wkt)
    if not np.isfinite([x, y]).all():
        raise InputError(f"{crs_name(wkt)} does not reach all of the scene. Give another crs.")
    (left, right), (bottom, top) = (
        (floor(one.min() / spacing + 1e-6), ceil(one.max() / spacing - 1e-6)) for one in (x, y)
    )
    shape = top - bottom, right - left
    if max(shape) > MAX_SIDE or shape[0] * shape[1] > 1e4 * source.shape[0] * source.shape[1] + 1e6:
        raise InputError(
            f"With a spacing of {spacing:g}, the map would have {shape[0]} × {shape[1]} pixels. Give it in "
            f"the units of {crs_name(wkt)}; the scene's pixels are {max(ground_spacing(source)):.3g} m."
        )
    grid = MapGrid(tuple(map(float, (left * spacing, spacing, 0, top * spacing, 0, -spacing))), wkt)
    return OnMap(grid, shape), map_grid(shape, grid.transform, wkt)


def grid_like(like: Any) -> tuple[OnMap, Coords]:
    """With the very same y and x, so that xarray aligns the two."""
    frame = _frame_at(Location.of(like)) if isinstance(like, str | os.PathLike) else like
    if not isinstance(frame, xr.Dataset | xr.DataArray):
        raise InputError(f"like must be a Dataset, a DataArray or a file, not {type(like).__name__}.")
    frame = with_image_axes(as_dataset(frame), list(frame.dims), "like")
    if not (isinstance(grid := position_of(frame), MapGrid) and grid.wkt):
        problem = getattr(grid, "problem", "Give something that is geocoded.")
        raise InputError(f"like has no map grid with a coordinate system. {problem}")
    shape = frame.sizes["y"], frame.sizes["x"]
    coords = map_grid(shape, grid.transform, grid.wkt)
    for dim in () if grid.is_rotated else IMAGE_DIMS:
        exact = coords[dim]
        if dim in frame.coords and np.abs(frame[dim].values - exact.values).max() < 1e-4 * abs(
            exact.attrs["spacing"]
        ):
            coords[dim] = exact.copy(data=frame[dim].values.astype(np.float64))
    return OnMap(grid, shape), coords


def middle_of(source: Locator) -> tuple[float, float]:
    row, column = np.array(source.shape)[:, None] / 2
    longitude, latitude = source.place_of(row, column, usual_height(source))
    return float(unwrapped(longitude[0], 0)), float(latitude[0])


def _frame_at(path: Location) -> xr.Dataset:
    path.require()
    if groups := results_in(path, None):
        return next((one for one in groups.values() if set(IMAGE_DIMS) <= set(one.dims)), xr.Dataset())
    image = image_at(path)
    return xr.Dataset(coords=image.placement.coords(image.shape) or {"y": [0], "x": [0]})


def _usual_crs(longitude: float, latitude: float) -> int:
    if latitude > 84 or latitude < -80:
        return 3413 if latitude > 0 else 3031
    return (32600 if latitude >= 0 else 32700) + int((longitude + 180) // 6) % 60 + 1


def wkt_of_crs(crs: Any) -> str:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        found = CRS.from_user_input(crs).to_2d()
    except CRSError:
        raise InputError(f"crs {crs!r} is no known coordinate system. Give one such as EPSG:32633.") from None
    if not (found.is_projected or found.is_geographic):
        raise InputError(f"crs {found.name} is no map's coordinate system. Give one such as EPSG:32633.")
    return found.to_wkt()


def _usual_spacing(source: Locator, wkt: str | None, middle: Any) -> float:
    """The first round number that is about as large as the scene's pixels."""
    unit = 1e-3 if is_geographic(wkt) else 1.0
    probe = OnMap(MapGrid((float(middle[0]), unit, 0, float(middle[1]), 0, -unit), wkt), (1, 1))
    size = 0.98 * unit * max(ground_spacing(source)) / max(ground_spacing(probe))
    decade = 10.0 ** floor(np.log10(size) - (size >= 10))
    return float(f"{decade * _ROUND_NUMBERS[np.searchsorted(_ROUND_NUMBERS, size / decade)]:.3g}")


def _outline(source: Locator, terrain: Terrain | None) -> NDArray:
    """Longitudes and latitudes around the scene. Each piece of its edge may lie at any height near it."""
    (rows, columns), points = source.shape, []
    down, across = (
        sorted({n * size // _PIECES_PER_SIDE for n in range(_PIECES_PER_SIDE + 1)}) for size in source.shape
    )
    pieces = [Window(*span, side, side) for span in pairwise(down) for side in (0, columns)]
    pieces += [Window(side, side, *span) for span in pairwise(across) for side in (0, rows)]
    for piece in pieces:
        row, column = (np.linspace(*span, _POINTS_PER_PIECE) - 0.5 for span in (piece[:2], piece[2:]))
        relief = terrain.relief(source, piece) if terrain and isinstance(source, RadarGrid) else None
        points += [np.broadcast_arrays(row, column, height) for height in relief or [usual_height(source)]]
    row, column, heights = np.hstack(points)
    return np.array(source.place_of(row, column, heights))
