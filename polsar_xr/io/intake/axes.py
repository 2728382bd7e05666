"""Which dimensions are an image's rows and columns, and which pixels of the product they stand for."""

import re
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from polsar_xr.errors import InputError
from polsar_xr.geometry import (
    Nowhere,
    Unplaceable,
    mapping_name,
    pixel_axes,
    position_of,
    with_stored_position,
)
from polsar_xr.model.sizes import IMAGE_DIMS

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)

BAND = "band"
_PRODUCT_AXIS = "polsar_product_axis"

# Names in lower case and without underscores, of a dimension or in its `axis` or `standard_name`.
_LATITUDE, _LONGITUDE = {"lat", "lats", "latitude"}, {"lon", "lons", "long", "longitude"}
_NAMES = {
    "y": _LATITUDE | {
        "y", "ycoordinates", "projectionycoordinate", "north", "northing", "row", "rows", "line", "lines",
        "az", "azimuth", "azimuthtime", "zerodopplertime",
    },
    "x": _LONGITUDE | {
        "x", "xcoordinates", "projectionxcoordinate", "east", "easting", "col", "cols", "column", "columns",
        "pixel", "pixels", "sample", "samples", "rg", "range", "slantrange", "slantrangetime", "groundrange",
    },
}  # fmt: skip


class ProductAxis(NamedTuple):
    """An axis as it was before any cut or looks: its first coordinate, its step and its length."""

    first: float
    step: float
    size: int


def with_image_axes(images: Labelled, dims: Sequence[Hashable], what: str) -> Labelled:
    """The images with two of `dims` named y and x, and without a band axis of length 1.

    Dimensions are known by name. If no name says anything, the last two are taken as rows and columns.
    """
    if images.sizes.get(BAND) == 1 and len(dims) > 2:
        images, dims = images.squeeze(BAND, drop=True), [dim for dim in dims if dim != BAND]
    if set(IMAGE_DIMS) <= set(dims):
        return images
    rows: list[Hashable] = [dim for dim in dims if _words(images, dim) & _NAMES["y"]]
    columns: list[Hashable] = [dim for dim in dims if _words(images, dim) & _NAMES["x"]]
    others = [dim for dim in dims if dim != BAND]
    if not (rows or columns) and len(others) >= 2:
        rows, columns = [others[-2]], [others[-1]]
    names = dict(zip((*rows, *columns), IMAGE_DIMS, strict=False))
    renamed = {old: new for old, new in names.items() if old != new}
    if (len(rows), len(columns), len(names)) != (1, 1, 2) or set(renamed.values()) & set(images.coords):
        raise InputError(
            f"{what} has dimensions {tuple(dims)}, but an image needs 'y' and 'x'. "
            "Rename them, or select with slices or lists so that both remain."
        )
    in_degrees = _words(images, rows[0]) & _LATITUDE and _words(images, columns[0]) & _LONGITUDE
    images = images.rename(renamed)
    return _on_wgs84(images) if in_degrees else images


def is_image(dataset: xr.Dataset, dims: Sequence[Hashable]) -> bool:
    """Whether two of `dims` are rows and columns, by their names or by having none of their own."""
    if all(any(_words(dataset, dim) & names for dim in dims) for names in _NAMES.values()):
        return True
    last = [dim for dim in dims if dim != BAND][-2:]
    return len(last) == 2 and all(re.fullmatch(r"(phony_)?dim_\d+", str(dim)) for dim in last)


def with_pixel_axes(images: xr.Dataset) -> xr.Dataset:
    """Row and column numbers for axes that have no coordinates, so that later cuts can be followed."""
    missing = [dim for dim in IMAGE_DIMS if dim not in images.coords]
    if not missing:
        return images
    position = position_of(images)
    if isinstance(position, Unplaceable):  # Beside a CRS, pixel numbers would pass for map coordinates.
        return images
    if not isinstance(position, Nowhere):  # rioxarray gives no y and x with control points or a rotation.
        return with_stored_position(images)
    numbers = pixel_axes((images.sizes["y"], images.sizes["x"]))
    return images.assign_coords({dim: numbers[dim] for dim in missing})


def as_whole_product(scene: xr.Dataset) -> xr.Dataset:
    """The scene with a note of its present axes, by which a label map of this size follows later cuts."""
    noted = {}
    for dim in IMAGE_DIMS:
        axis = scene.variables.get(dim)
        if axis is None or axis.dtype.kind not in "iuf" or _PRODUCT_AXIS in axis.attrs:
            continue
        values = axis.values.astype(float)
        step = (values[-1] - values[0]) / (len(values) - 1) if len(values) > 1 else 1.0
        if step and np.allclose(np.diff(values), step, rtol=0.25, atol=0):
            note = [float(values[0]), float(step), float(len(values))]
            noted[dim] = xr.Variable(dim, axis.values, axis.attrs | {_PRODUCT_AXIS: note})
    return scene.assign_coords(noted)


def product_axis(images: xr.Dataset, dim: str) -> ProductAxis | None:
    """What `as_whole_product` noted, if the note has survived."""
    note: Any = images.variables[dim].attrs.get(_PRODUCT_AXIS) if dim in images.coords else None
    return ProductAxis(float(note[0]), float(note[1]), int(note[2])) if np.shape(note) == (3,) else None


def _words(images: xr.Dataset | xr.DataArray, dim: Hashable) -> set[str]:
    attrs = images.coords[dim].attrs if dim in images.coords else {}
    words = dim, attrs.get("axis"), attrs.get("standard_name")
    return {str(word).lower().replace("_", "") for word in words if word}


def _on_wgs84(images: Labelled) -> Labelled:
    """Latitudes and longitudes that name no datum are taken as WGS 84."""
    from pyproj import CRS

    has_crs = mapping_name(images if isinstance(images, xr.Dataset) else images.to_dataset(name="image"))
    numbers = [images[dim].values for dim in IMAGE_DIMS if dim in images.coords]
    if has_crs or "crs" in images.attrs or len(numbers) < 2 or any(one.dtype.kind != "f" for one in numbers):
        return images
    if abs(numbers[0]).max(initial=0) > 90 or abs(numbers[1]).max(initial=0) > 360:
        return images
    wkt = CRS.from_epsg(4326).to_wkt("WKT1_GDAL")
    return images.assign_coords(spatial_ref=xr.Variable((), 0, {"crs_wkt": wkt, "spatial_ref": wkt}))
