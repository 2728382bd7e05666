"""Writing a position into a Dataset's coordinates, as rioxarray and GDAL expect it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from polsar_xr.errors import warn
from polsar_xr.geometry import counting, grid_mapping
from polsar_xr.geometry.axes import (
    LAST_SEEN,
    Axis,
    Coords,
    even_axis,
    holds_pixel_numbers,
    last_seen,
    map_axis,
    named_as_pixel_numbers,
    numeric_axis,
    pixel_axes,
)
from polsar_xr.geometry.grid_mapping import DEFAULT_NAME, SPARE
from polsar_xr.geometry.orbits import with_whole_orbit
from polsar_xr.geometry.positions import (
    TOLERANCE,
    WGS84,
    ControlPoint,
    ControlPoints,
    MapGrid,
    Position,
    Unplaceable,
)
from polsar_xr.geometry.reading import centres_of, position_of
from polsar_xr.model.sizes import IMAGE_DIMS, Pair

_NUMBER_KEYS = ("long_name", "units", LAST_SEEN, counting.CHECKSUM)
_COUNTED_KEYS = {"GeoTransform", "gcps", counting.AXES, counting.SHAPE, counting.CHECKSUM}


def radar_grid(shape: Pair, points: Iterable[ControlPoint], wkt: str = WGS84) -> Coords:
    """Pixel axes, with ground control points if there are any."""
    position = ControlPoints(tuple(points), wkt)
    return _with_mapping(pixel_axes(shape), position) if position.points else pixel_axes(shape)


def map_grid(shape: Pair, transform: Sequence[float], wkt: str | None) -> Coords:
    """Axes at the pixel centres. `transform` is in GDAL's order and refers to the outer corner."""
    grid = MapGrid(tuple(map(float, transform)), wkt)
    return _with_mapping(pixel_axes(shape) if grid.is_rotated else _map_axes(grid, shape), grid)


def with_current_position(scene: xr.Dataset) -> xr.Dataset:
    """The scene with its grid mapping as a coordinate, counted on the present pixels.

    The values of y and x stay as they are, so the result still aligns with the scene.
    """
    return _recorded(scene, position_of(scene))


def with_stored_position(scene: xr.Dataset, before: xr.Dataset | None = None) -> xr.Dataset:
    """The scene as it must be stored for other programs to place its pixels.

    Parameters
    ----------
    scene
        Any Dataset. One without the dimensions y and x is returned as it is.
    before
        What it was cut or resampled from, if another program may have written that one's position.

    Returns
    -------
    xarray.Dataset
        As from `with_current_position`. On a grid that is not rotated, y and x are its exact map coordinates.

    Warns
    -----
    PolsarWarning
        If other programs will find no position, although the scene has or had one.
    """
    if before is not None and (name := grid_mapping.mapping_name(before := with_current_position(before))):
        scene = scene.assign_coords({name: before.variables[name]})
    position = position_of(scene)
    if isinstance(position, Unplaceable) and not position.in_coordinates:
        warn(f"Other programs will find no position in this Dataset. {position.problem}")
    return _recorded(_with_exact_axes(scene, position), position)


def with_exact_axes(scene: xr.Dataset) -> xr.Dataset:
    """The scene with the digits that a map grid's y and x have lost as float32."""
    if any(dim in scene.coords and scene[dim].dtype == np.float32 for dim in IMAGE_DIMS):
        return _with_exact_axes(scene, position_of(scene))
    return scene


def _with_exact_axes(scene: xr.Dataset, position: Position) -> xr.Dataset:
    if not isinstance(position, MapGrid) or position.is_rotated:
        return scene
    for dim, exact in _map_axes(position, (scene.sizes["y"], scene.sizes["x"])).items():
        coord, slack = numeric_axis(scene, dim), TOLERANCE * abs(exact.attrs["spacing"])
        # Programs take the step from float32 neighbours in float32, which multiplies the error.
        if coord is None or coord.dtype == np.float32 or np.abs(coord.values - exact.values).max() > slack:
            scene = scene.assign_coords({dim: exact})
    return scene


def _map_axes(grid: MapGrid, shape: Pair) -> Coords:
    left, width, _, top, _, height = grid.transform
    axes = {}
    for dim, edge, step, size in (("y", top, height, shape[0]), ("x", left, width, shape[1])):
        axes[dim] = map_axis(dim, edge + step * (np.arange(size) + 0.5), step, grid.wkt)
    return axes


def _recorded(scene: xr.Dataset, position: Position) -> xr.Dataset:
    if not all(scene.sizes.get(dim) for dim in IMAGE_DIMS):
        return scene
    scene = with_whole_orbit(scene)
    name = grid_mapping.mapping_name(scene)
    axes = {dim: coord for dim in IMAGE_DIMS if (coord := numeric_axis(scene, dim)) is not None}
    if not (name or position.wkt):
        return scene.assign_coords({dim: _seen_now(coord, None) for dim, coord in axes.items()})
    name = name or DEFAULT_NAME
    old = scene.variables.get(name, xr.Variable((), 0))
    attrs = grid_mapping.attrs_of(old)
    kept = {key: value for key, value in attrs.items() if key not in _COUNTED_KEYS}
    if isinstance(position, MapGrid | ControlPoints):
        numbers = pixel_axes((scene.sizes["y"], scene.sizes["x"]))
        axes |= {dim: coord for dim, coord in numbers.items() if dim not in scene.variables}
        if isinstance(position, MapGrid) and not position.is_rotated:
            axes = _named_for_map(axes, position)
        coords = _with_mapping(axes, position, kept)
        mapping = coords.pop(DEFAULT_NAME)
    elif isinstance(position, Unplaceable) and _COUNTED_KEYS & set(attrs):
        # Other programs would take the stale numbers at their word. We may use them after a further cut.
        shown = kept if position.in_coordinates else {}
        coords, note = counting.numbered_by_places(scene, attrs)
        mapping = _mapping(shown | {SPARE: grid_mapping.as_json(attrs | note)})
    else:
        coords, mapping = {}, _mapping(attrs)
    coords[name] = xr.Variable(old.dims, old.data, mapping.attrs, mapping.encoding)
    return _referring_to(name, scene.assign_coords(coords))


def _named_for_map(axes: Coords, grid: MapGrid) -> Coords:
    """Map coordinates that were assigned over pixel numbers lose their names, and bare ones get CF's."""
    named = dict(axes)
    for dim, exact in zip(IMAGE_DIMS, centres_of(grid), strict=True):
        if (coord := axes.get(dim)) is None or holds_pixel_numbers(coord):
            continue
        if abs(coord.values[0] - exact.first) < abs(exact.step) / 4:
            stale = _NUMBER_KEYS if named_as_pixel_numbers(coord) else ()
            own = {key: value for key, value in coord.attrs.items() if key not in stale}
            named[dim] = map_axis(dim, coord.values, exact.step, grid.wkt)
            named[dim].attrs |= own | {"spacing": exact.step}
    return named


def _with_mapping(
    axes: Coords, position: MapGrid | ControlPoints, other_attrs: Mapping[str, Any] | None = None
) -> Coords:
    attrs = {**(other_attrs or {}), **grid_mapping.attrs_for(position)}
    on_map = isinstance(position, MapGrid) and not position.is_rotated
    origins = centres_of(position) if isinstance(position, MapGrid) and on_map else [None, None]
    found: list[Axis] = []
    for dim, origin in zip(IMAGE_DIMS, origins, strict=True):
        if dim in axes and (axis := even_axis(axes[dim], last_seen(axes[dim]) or origin)):
            found.append(axis)
    if len(found) == 2:
        attrs |= counting.note_of(position, *found)
    axes = {dim: _seen_now(coord, attrs.get(counting.CHECKSUM)) for dim, coord in axes.items()}
    return axes | {DEFAULT_NAME: _mapping(attrs)}


def _mapping(attrs: Mapping[str, Any]) -> xr.Variable:
    return xr.Variable((), 0, attrs, {SPARE: attrs.get(SPARE) or grid_mapping.as_json(attrs)})


def _seen_now(coord: xr.Variable, checksum: str | None) -> xr.Variable:
    if not holds_pixel_numbers(coord) or not (axis := even_axis(coord, last_seen(coord))):
        return coord
    coord = coord.copy(deep=False)
    coord.attrs = coord.attrs | {"spacing": axis.step, LAST_SEEN: [float(value) for value in axis]}
    coord.attrs.pop(counting.CHECKSUM, None)
    if checksum:
        coord.attrs[counting.CHECKSUM] = checksum
    return coord


def _referring_to(name: str, scene: xr.Dataset) -> xr.Dataset:
    """Each image names its grid mapping, or GDAL would not look for it."""
    scene = scene.copy()
    for key in scene.data_vars:
        image = scene.variables[key]
        if set(IMAGE_DIMS) <= set(image.dims):
            holder = image.encoding if "grid_mapping" in image.encoding else image.attrs
            holder["grid_mapping"] = name
    return scene
