"""SNAP's NetCDF exports: NetCDF4 or classic, in its BEAM or CF profile."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError
from polsar_xr.geometry import ControlPoint
from polsar_xr.io.bands.decoding import FlippedBand, decoded
from polsar_xr.io.containers import hdf5
from polsar_xr.io.containers.netcdf import Variable, contents
from polsar_xr.io.containers.placement import Placement, checked_transform
from polsar_xr.io.containers.tie_points import spread
from polsar_xr.io.reader import Product, checked_shape
from polsar_xr.io.toolboxes.snap import geometry
from polsar_xr.io.toolboxes.snap import metadata as snap
from polsar_xr.io.toolboxes.snap.band_sets import band_sets, chosen_set
from polsar_xr.io.toolboxes.snap.orbit import radar_coords
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location

NAME = "SNAP NetCDF"

# What NetCDF gives for floats that were never written.
_UNWRITTEN = 9.969209968386869e36

Variables = Mapping[str, Variable]


def recognises(path: Location) -> bool:
    return any(map(_is_export, snap.products_in(path, ".nc"))) if path.is_dir() else _is_export(path)


def read(path: Location, *, band_set: str | None = None, stored_as: str | None = None) -> Product:
    if path.is_dir():
        path = snap.only_product(list(filter(_is_export, snap.products_in(path, ".nc"))), path)
    with contents(path) as (_, variables):
        chosen = chosen_set([n for n, one in variables.items() if len(one.shape) >= 2], band_set, path)
        images = {stem: variables[chosen.names[stem]] for stem in chosen.stems}
        shape = _shape(list(images.values()), path)
        for stem, image in images.items():
            snap.require_linear(chosen.names[stem], _text(image.attrs, "units"), path)
        bands = {stem: _band(image) for stem, image in images.items()}
        grids = _tie_points(variables, path)
        placement, flipped = _placement(variables, grids, shape, path)
        metadata = _metadata(variables, list(images.values()))
    kind, matrix = chosen.assembled(
        {s: FlippedBand(b, shape[0]) for s, b in bands.items()} if flipped else bands
    )
    attrs = snap.attrs_of(metadata, chosen, placement, stored_as, path)
    if flipped:
        attrs["polsar_applied"] = attrs["polsar_applied"].removesuffix(".") + "; rows were stored last first."
    coords = placement.coords(shape) | ({} if placement.transform else geometry.slant_range(grids, shape))
    coords |= radar_coords(metadata, placement, shape, path)
    return Product(kind, shape, matrix, path, [path], coords, attrs)


def _is_export(path: Location) -> bool:
    if path.suffix not in (".nc", ".nc4") or path.name.lower().endswith("_lut.nc"):
        return False
    try:
        with contents(path) as (attrs, variables):
            if "polsar_format_version" in attrs:
                return False
            in_parts = any(len(one.names) > 1 for one in band_sets(variables).values())
            return in_parts or "metadata_profile" in attrs or "TileSize" in attrs
    except (InputError, OSError):
        return True  # Whoever wrote it, `read` says what is wrong with it.


def _text(attrs: Mapping[str, Any], key: str) -> str:
    return hdf5.text(attrs[key]) if key in attrs and np.size(attrs[key]) else ""


def _metadata(variables: Variables, images: list[Variable]) -> snap.Metadata:
    stored = variables["metadata"].attrs if "metadata" in variables else {}
    keys = {str(key).replace("%3a", ":"): key for key in stored}
    wanted = {
        found[1]: keys[name] for name in keys if (found := re.fullmatch(r"Abstracted_Metadata:(\w+)", name))
    }
    steps = [
        keys[name] for name in keys if name.startswith("Processing_Graph:") and name.endswith(":operator")
    ]
    vectors: dict[str, dict[str, str]] = {}
    for name, key in keys.items():
        if found := re.fullmatch(r"Abstracted_Metadata:Orbit_State_Vectors:(\w+):(\w+)", name):
            vectors.setdefault(found[1], {})[found[2]] = _text(stored, key)
    return snap.Metadata(
        {name: _text(stored, key) for name, key in wanted.items()},
        [_text(stored, key) for key in steps],
        [_text(image.attrs, "valid_pixel_expression") for image in images],
        [_text(stored, keys[name]) for name in keys if name.endswith("swathTiming:burstList:count")],
        list(vectors.values()),
    )


def _number(variable: Variable, key: str, default: float) -> float:
    return snap.number(text, key, variable.path) if (text := _text(variable.attrs, key)) else default


def _shape(images: list[Variable], path: Location) -> Pair:
    shapes = {image.shape for image in images}
    if len(shapes) != 1 or len(images[0].shape) != 2 or any(i.dtype.kind not in "iuf" for i in images):
        raise InputError(
            f"The bands of {path} must be real images of one size, but have the shapes {sorted(shapes)} and "
            f"the types {sorted({image.dtype.name for image in images})}. Export it again from SNAP."
        )
    if not images[0].shape[0]:
        raise InputError(f"The rows of {path} are an unlimited dimension. Convert it with nccopy -u.")
    return checked_shape(images[0].shape[0], images[0].shape[1], path)


def _band(image: Variable) -> Band:
    no_data = _number(image, "_FillValue", _number(image, "missing_value", _UNWRITTEN))
    factor, offset = _number(image, "scale_factor", 1), _number(image, "add_offset", 0)
    if not math.isfinite(factor + offset):
        raise InputError(
            f"{image.path} has a band whose scale_factor or add_offset is no number. Export it again."
        )
    return decoded(image.band(), no_data, factor, offset)


def _tie_points(variables: Variables, path: Location) -> dict[str, geometry.TiePoints]:
    grids = {}
    for name in geometry.TIE_POINT_GRIDS:
        grid = variables.get(name)
        if grid and "subsampling_x" in grid.attrs and len(grid.shape) == 2 and grid.dtype.kind == "f":
            if not 0 < math.prod(grid.shape) <= geometry.MAX_TIE_POINTS:
                raise InputError(
                    f"{path}: the tie-point grid {name} has the shape {grid.shape}. Export it again."
                )
            y, x, down, across = (
                _number(grid, key, math.nan)
                for key in ("offset_y", "offset_x", "subsampling_y", "subsampling_x")
            )
            grids[name] = geometry.TiePoints(grid.rows(0, grid.shape[0]), (y, x), (down, across)).checked(
                path
            )
    return grids


def _placement(
    variables: Variables, grids: Mapping[str, geometry.TiePoints], shape: Pair, path: Location
) -> tuple[Placement, bool]:
    """And whether the rows are stored last first, which only the coordinates of the pixels can show."""
    crs = variables["crs"].attrs if "crs" in variables else {}
    stated = Placement()
    if _text(crs, "i2m"):
        stated = geometry.map_placement(_text(crs, "i2m"), _text(crs, "wkt"), path)
    stated = stated if stated.transform else geometry.tie_point_placement(grids)
    for names in (("lat_intern", "lon_intern"), ("lat", "lon"), ("latitude", "longitude")):
        lat, lon = (variables.get(name) for name in names)
        if not (lat and lon and lat.dtype.kind == lon.dtype.kind == "f") or "subsampling_x" in lat.attrs:
            continue
        if (lat.shape, lon.shape) == (shape[:1], shape[1:]):
            latitudes, longitudes = lat.rows()[0], lon.rows()[0]
            rise = float(latitudes[-1]) - float(latitudes[0])
            if stated == Placement():
                return _geographic(latitudes[:: -1 if rise > 0 else 1], longitudes, path), rise > 0
        elif lat.shape == lon.shape == shape:
            if stated == Placement():
                return _sampled(lat, lon, shape), False
            rise = float(lat.rows(shape[0] - 1, shape[0])[0, 0]) - float(lat.rows()[0, 0])
        else:
            continue
        return stated, rise * _stated_rise(stated, grids, shape, path) < 0
    return stated, False


def _stated_rise(
    stated: Placement, grids: Mapping[str, geometry.TiePoints], shape: Pair, path: Location
) -> float:
    """The change of latitude down the first column."""
    rows = np.array([0.5, shape[0] - 0.5])
    if not stated.transform:
        first, last = map(float, grids["latitude"].at(rows, 0.5))
        return last - first
    if not stated.wkt:
        return 0.0
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    x0, xx, xy, y0, yx, yy = stated.transform
    try:
        to_degrees = Transformer.from_crs(stated.wkt, "EPSG:4326", always_xy=True)
    except ProjError:
        raise InputError(f"{path} has a coordinate system that is not known. Export it again.") from None
    first, last = map(float, to_degrees.transform(x0 + xx / 2 + xy * rows, y0 + yx / 2 + yy * rows)[1])
    return last - first


def _geographic(latitudes: Any, longitudes: Any, path: Location) -> Placement:
    """From the centres of the pixels."""
    from rasterio.crs import CRS

    if min(len(latitudes), len(longitudes)) < 2:
        return Placement()
    uneven = InputError(f"The latitudes or longitudes of {path} are not evenly spaced. Export it again.")
    if not ((np.abs(latitudes) <= 90).all() and (np.abs(longitudes) <= 720).all()):
        raise uneven
    axes = (np.unwrap(longitudes, period=360), latitudes)
    width, height = steps = [float(axis[-1] - axis[0]) / (len(axis) - 1) for axis in axes]
    for axis, step in zip(axes, steps, strict=True):
        if np.abs(axis - axis[0] - step * np.arange(len(axis))).max() > abs(step) / 4:
            raise uneven
    left, top = float(axes[0][0]) - width / 2, float(axes[1][0]) - height / 2
    return Placement(checked_transform((left, width, 0, top, 0, height), path), CRS.from_epsg(4326).to_wkt())


def _sampled(lat: Variable, lon: Variable, shape: Pair) -> Placement:
    points = []
    for row in spread(shape[0], 12):  # Each row costs a whole row of compressed chunks.
        x, y = lon.rows(row, row + 1)[0], lat.rows(row, row + 1)[0]
        valid = [k for k in spread(shape[1]) if abs(y[k]) <= 90 and abs(x[k]) <= 360]
        points += [ControlPoint(row + 0.5, k + 0.5, x[k], y[k]) for k in valid]
    return Placement(points=tuple(points))
