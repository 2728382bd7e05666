"""From a box on the ground to the pixels that it touches."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.errors import InputError
from polsar_xr.geometry.locating import locate, locator_of, on_map, places_of
from polsar_xr.geometry.orbits import has_orbit
from polsar_xr.geometry.positions import MapGrid, Unplaceable
from polsar_xr.geometry.reading import position_of
from polsar_xr.model.sizes import Box, Pair

_POINTS_PER_SIDE = 65  # A side that is straight in degrees is curved on the map.
_POINTS_PER_RADAR_SIDE = 1025


def box_of(scene: xr.Dataset, bounds: Sequence[float]) -> Box:
    """The smallest window that holds every pixel that touches a box on the ground.

    Parameters
    ----------
    scene
        A Dataset on a map grid, or with an orbit or control points.
    bounds
        West, south, east and north in the scene's own coordinates. If they miss the scene so, they are tried
        as WGS 84 degrees, in which west may exceed east across the antimeridian. In radar geometry they are
        degrees, and the box lies at the heights that `locate` takes by default.

    Returns
    -------
    tuple
        Top, bottom, left and right, in pixels.

    Raises
    ------
    InputError
        If the scene has no position, or the box misses it.
    """
    grid, shape = position_of(scene), (scene.sizes["y"], scene.sizes["x"])
    if isinstance(grid, Unplaceable):
        raise InputError(f"bbox needs a map grid. {grid.problem}")
    if not (grid.wkt or isinstance(grid, MapGrid) or has_orbit(scene)):
        raise InputError(
            "bbox needs a map grid, an orbit or control points, and this scene in radar geometry has none. "
            "Give a subset in pixels."
        )
    if not (
        np.shape(bounds) == (4,) and np.asarray(bounds).dtype.kind in "iuf" and np.isfinite(bounds).all()
    ):
        raise InputError(f"bbox {bounds!r} must be (west, south, east, north).")
    west, south, east, north = map(float, bounds)
    may_be_degrees = max(abs(west), abs(east)) <= 360 and south >= -90 and north <= 90
    if not (south < north and (west < east or (may_be_degrees and west > 0 > east and west - east > 180))):
        raise InputError(f"bbox {bounds!r} must be (west, south, east, north).")
    if not isinstance(grid, MapGrid):
        return _window_in_radar_grid(scene, (west, south, east + 360 * (east < west), north))
    if west < east and (box := _window(grid, shape, *_outline(west, south, east, north))):
        return box
    own = _outline_of(grid, shape)
    extent, remedy = _extent(*own), "Give it in the scene's own map coordinates."
    if (degrees := _in_degrees(grid, *own)) is not None:
        east += 360 * (east < west)
        if may_be_degrees and (box := _window_of_degrees(grid, shape, degrees, (west, south, east, north))):
            return box
        if _extent(*degrees) != extent:
            extent, remedy = (
                f"{extent}, or {_extent(*degrees)} in degrees",
                "Give it in either, longitude first.",
            )
    raise InputError(f"bbox {tuple(bounds)} misses the scene, which spans {extent}. {remedy}")


def _window_in_radar_grid(scene: xr.Dataset, bounds: Sequence[float]) -> Box:
    """Around the box's outline within the image, and the image's outline within the box."""
    locator = locator_of(scene)
    shape, edge = locator.shape, np.array(_outline(0, 0, *locator.shape, _POINTS_PER_RADAR_SIDE))
    longitude, latitude = places_of(scene, locator, *(edge - 0.5))
    degrees = np.array([np.unwrap(longitude, period=360), latitude])
    if near := _near(degrees, bounds):
        west, south, east, north = near
        outline = np.add(locate(scene, *_outline(*near, _POINTS_PER_RADAR_SIDE)), 0.5)
        in_image = ((outline >= 0) & (outline <= np.reshape(shape, (2, 1)))).all(axis=0)
        in_box = ((degrees >= [[west], [south]]) & (degrees <= [[east], [north]])).all(axis=0)
        # With their neighbours, since the two outlines cross between points.
        parts = [
            points[:, np.convolve(inside, np.ones(3), "same") > 0]
            for points, inside in ((outline, in_image), (edge, in_box))
        ]
        pixels = np.hstack(parts)
        if pixels.size and (box := _around(pixels[:, np.isfinite(pixels).all(axis=0)], shape)):
            return box
    raise InputError(
        f"bbox {tuple(bounds)} misses the scene, which spans {_extent(*degrees)}. Give it in degrees, "
        "longitude first."
    )


def _window_of_degrees(grid: MapGrid, shape: Pair, scene: NDArray, bounds: Sequence[float]) -> Box | None:
    near = _near(scene, bounds)
    return _window(grid, shape, *on_map(grid, *_outline(*near), shape)) if near else None


def _near(scene: NDArray, bounds: Sequence[float]) -> tuple[float, float, float, float] | None:
    """The box cut to the scene's surroundings, since a projection fails far from its own area."""
    west, south, east, north = bounds
    (left, bottom), (right, top) = scene.min(axis=1), scene.max(axis=1)
    if right - left > 359:  # The scene holds a pole.
        left, right, (bottom, top) = west, east, (bottom, 90) if top > 0 else (-90, top)
    turns = 360 * round((left + right - west - east) / 720)
    margin = (top - bottom) / 100
    west, east = max(west + turns, left - margin), min(east + turns, right + margin)
    south, north = max(south, bottom - margin), min(north, top + margin)
    return (west, south, east, north) if west < east and south < north else None


def _window(grid: MapGrid, shape: Pair, x: NDArray, y: NDArray) -> Box | None:
    return _around(np.array(grid.pixel_at(x, y)), shape)


def _around(pixels: NDArray, shape: Pair) -> Box | None:
    pixels = pixels.round(6)
    edges = [np.floor(pixels.min(axis=1)), np.ceil(pixels.max(axis=1))]
    (top, left), (bottom, right) = np.clip(edges, 0, shape).astype(int).tolist()
    return (top, bottom, left, right) if top < bottom and left < right else None


def _outline(
    west: float, south: float, east: float, north: float, per_side: int = _POINTS_PER_SIDE
) -> tuple[NDArray, NDArray]:
    along = np.linspace(0, 4, 4 * (per_side - 1) + 1)
    x, y = (west, east, east, west, west), (south, south, north, north, south)
    return np.interp(along, range(5), x), np.interp(along, range(5), y)


def _outline_of(grid: MapGrid, shape: Pair) -> tuple[NDArray, NDArray]:
    return grid.place_of(*_outline(0, 0, *shape))


def _in_degrees(grid: MapGrid, x: NDArray, y: NDArray) -> NDArray | None:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        places = np.array(Transformer.from_crs(grid.wkt, 4326, always_xy=True).transform(x, y))
    except ProjError:  # There is no CRS, or a local one.
        return None
    return np.array([np.unwrap(places[0], period=360), places[1]]) if np.isfinite(places).all() else None


def _extent(x: NDArray, y: NDArray) -> str:
    return f"({x.min():.8g}, {y.min():.8g}, {x.max():.8g}, {y.max():.8g})"
