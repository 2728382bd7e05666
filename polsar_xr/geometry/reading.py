"""The position of a Dataset, from its coordinates as they are now."""

from typing import Any

import numpy as np
import xarray as xr

from polsar_xr.geometry import counting, grid_mapping
from polsar_xr.geometry.axes import Axis, counts_from_zero, even_axis, holds_pixel_numbers, numeric_axis
from polsar_xr.geometry.positions import ControlPoint, ControlPoints, MapGrid, Nowhere, Position, Unplaceable
from polsar_xr.model.sizes import IMAGE_DIMS

Image = xr.Dataset | xr.DataArray

_MOST_PIXELS = 200_000  # along one side of a radar image
_MAP_AXES = {"projection_x_coordinate", "projection_y_coordinate", "longitude", "latitude"}


def position_of(image: Image) -> Position:
    """Where the present pixels lie, whatever was cut, flipped or averaged since the position was written.

    Parameters
    ----------
    image
        Anything with the dimensions y and x. Its grid mapping may have any name.

    Returns
    -------
    MapGrid, ControlPoints, Unplaceable or Nowhere
        `Unplaceable` says why pixels that have or had a position cannot be placed within the tolerance.
    """
    dataset = as_dataset(image)
    if not all(dataset.sizes.get(dim) for dim in IMAGE_DIMS):
        return Nowhere()
    name = grid_mapping.mapping_name(dataset)
    try:
        attrs, wkt = _mapping_of(dataset)
        stated = grid_mapping.stated_in(attrs, wkt)
        noted = counting.noted_axes(dataset, attrs, stated) if stated else None
    except (ValueError, KeyError, TypeError) as error:
        return Unplaceable(
            f"The grid mapping {name} cannot be read: {error}. Set it with rio.write_crs.", None
        )
    if stated and _counts_pixels(dataset, stated, noted):
        return counting.on_present_pixels(dataset, stated, noted)
    coords = [one for dim in IMAGE_DIMS if (one := numeric_axis(dataset, dim)) is not None]
    had_position = any(counting.CHECKSUM in one.attrs and holds_pixel_numbers(one) for one in coords)
    if name and not stated and (had_position or not attrs):
        return Unplaceable(
            f"The position has been erased from {name}, as xarray.where and rio.write_crs can do. Copy it "
            f"back with assign_coords({name}=original.{name}).",
            wkt,
        )
    on_map = stated or wkt or all(one.attrs.get("standard_name") in _MAP_AXES for one in coords)
    if len(coords) == 2 and on_map:
        return grid_from_axes(dataset, wkt, stated if isinstance(stated, MapGrid) else None)
    if wkt:
        return Unplaceable(
            "There is a CRS, but no y and x or transform. Set one with rio.write_transform.", wkt
        )
    return Nowhere()


def transform_of(scene: Image) -> tuple[float, ...] | None:
    """The transform of the present pixels in GDAL's order, or None unless they lie on an even map grid."""
    position = position_of(scene)
    return position.transform if isinstance(position, MapGrid) else None


def control_points(scene: Image) -> list[ControlPoint]:
    """The ground control points, counted in the present pixels."""
    position = position_of(scene)
    return list(position.points) if isinstance(position, ControlPoints) else []


def wkt_of(scene: Image) -> str | None:
    """The coordinate system of the map grid or of the control points, or None if none can be read."""
    try:
        return _mapping_of(as_dataset(scene))[1]
    except ValueError:
        return None


def as_dataset(image: Image) -> xr.Dataset:
    if isinstance(image, xr.Dataset):
        return image
    return image.to_dataset(name="__image__").assign_attrs(image.attrs)


def grid_from_axes(dataset: xr.Dataset, wkt: str | None, stated: MapGrid | None = None) -> Position:
    """y and x are map coordinates. A stated transform may be stale, so it only adds precision."""
    edges = []
    for dim, origin in zip(IMAGE_DIMS, centres_of(stated) if stated else (None, None), strict=True):
        coord = _in_map_units(dataset.variables[dim], wkt)
        if not (axis := even_axis(coord, origin)):
            return Unplaceable(counting.uneven(dim, coord), wkt, in_coordinates=True)
        edge = axis.first - axis.step / 2
        if stated and origin and axis[:2] == origin[:2]:
            edge = stated.transform[3 if dim == "y" else 0]  # to the last bit
        edges.append((edge, axis.step))
    (top, height), (left, width) = edges
    return MapGrid((left, width, 0.0, top, 0.0, height), wkt)


def unnamed_grid(dataset: xr.Dataset) -> Position:
    """The grid of a y and x that have no grid mapping or CF name, but are plainly not pixel numbers."""
    coords = [one for dim in IMAGE_DIMS if (one := numeric_axis(dataset, dim)) is not None]
    if len(coords) < 2 or any(map(holds_pixel_numbers, coords)):
        return Nowhere()
    values = np.concatenate([one.values for one in coords])
    could_count = (2 * values % 1 == 0).all() and values.min() >= 0 and values.max() < _MOST_PIXELS
    return Nowhere() if could_count else grid_from_axes(dataset, None)


def centres_of(grid: MapGrid) -> list[Axis]:
    """The y and x of a grid that is not rotated."""
    left, width, _, top, _, height = grid.transform
    return [Axis(top + height / 2, height), Axis(left + width / 2, width)]


def _mapping_of(dataset: xr.Dataset) -> tuple[dict[str, Any], str | None]:
    names = grid_mapping.mapping_names(dataset)
    mappings = [grid_mapping.attrs_of(dataset.variables[name]) for name in names] or [{}]
    wkt, *others = map(grid_mapping.wkt_in, mappings)
    if any(other != wkt and not _same_crs(wkt, other) for other in others):
        raise ValueError(f"{' and '.join(names)} give different coordinate systems")
    if not wkt and isinstance(text := dataset.attrs.get("crs"), str):  # where rioxarray looks last
        try:
            wkt = grid_mapping.wkt_from_text(text)
        except ValueError:
            wkt = None
    return mappings[0], wkt


def _same_crs(first: str | None, second: str | None) -> bool:
    from pyproj import CRS

    return bool(first and second and CRS(first).equals(second, ignore_axis_order=True))


def _counts_pixels(dataset: xr.Dataset, stated: MapGrid | ControlPoints, noted: list[Axis] | None) -> bool:
    """Whether the position lies in `stated`, and not in y and x themselves."""
    coords = [one for dim in IMAGE_DIMS if (one := numeric_axis(dataset, dim)) is not None]
    if isinstance(stated, ControlPoints) or stated.is_rotated or len(coords) < 2:
        return True
    if all(holds_pixel_numbers(one) or counts_from_zero(one) for one in coords):
        return True
    # Pixel numbers that have lost their name still lie within the noted ones.
    return bool(
        noted
        and not np.allclose([one[:2] for one in noted], [one[:2] for one in centres_of(stated)], rtol=1e-12)
        and all(old.size and old.covers(one.values) for old, one in zip(noted, coords, strict=True))
    )


def _in_map_units(coord: xr.Variable, wkt: str | None) -> xr.Variable:
    """CF lets an axis be in kilometres while its projection is in metres."""
    if not wkt or coord.attrs.get("units") not in (
        "km",
        "kilometer",
        "kilometers",
        "kilometre",
        "kilometres",
    ):
        return coord
    from pyproj import CRS

    return xr.Variable(coord.dims, coord.values * (1000 / CRS(wkt).axis_info[0].unit_conversion_factor))
