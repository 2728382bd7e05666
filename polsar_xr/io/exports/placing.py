"""How each format records where its pixels lie. It places every pixel right, or refuses and says why."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import xarray as xr
from rasterio.control import GroundControlPoint
from rasterio.errors import CRSError, NotGeoreferencedWarning
from rasterio.transform import Affine

from polsar_xr.errors import InputError, warn
from polsar_xr.geometry import (
    TOLERANCE,
    ControlPoints,
    MapGrid,
    Nowhere,
    Unplaceable,
    in_degrees,
    named_mappings,
    position_of,
    unnamed_grid,
    wkt_of,
)
from polsar_xr.io.exports.envi_position import with_geo_points, with_map_info
from polsar_xr.model.sizes import Pair

Placed = MapGrid | ControlPoints | Nowhere


def placement(dataset: xr.Dataset) -> dict[str, Any]:
    """The keywords that give a new GeoTIFF the Dataset's size and place.

    Raises
    ------
    InputError
        If the Dataset has or had a position that a GeoTIFF cannot hold.
    """
    position, shape = _position_for("GeoTIFF", dataset), _shape_of(dataset)
    with plain_gdal(), rasterio.MemoryFile() as file:
        file.open("GTiff", 1, 1, 1, dtype="uint8", **_keywords(position)).close()
        with file.open() as trial:
            if part := _part_lost(position, trial, shape):
                raise InputError(f"GeoTIFF cannot hold this image's {part}. Save it as NetCDF or Zarr.")
    return {"height": shape[0], "width": shape[1], **_keywords(position)}


def create_envi_image(image: Path, dtype: np.dtype, dataset: xr.Dataset) -> None:
    """An empty raw file, and its header.

    Raises
    ------
    InputError
        If the Dataset has or had a position that an ENVI header cannot hold.
    """
    position, shape = _position_for("PolSARpro", dataset), _shape_of(dataset)
    if isinstance(position, ControlPoints):
        position = _as_geo_points(position)
    header = image.with_name(f"{image.name}.hdr")
    with plain_gdal():
        options = {"dtype": dtype.name, "SUFFIX": "ADD", **_keywords(position)}
        rasterio.open(image, "w", "ENVI", shape[1], shape[0], 1, **options).close()
        # GDAL names the file by its path, which is a draft's.
        text = header.read_bytes().replace(bytes(image), image.name.encode())
        text = text.replace(b"Band 1}", image.name.encode() + b"}")
        if isinstance(position, MapGrid):
            text = with_map_info(text, position)
        elif isinstance(position, ControlPoints):
            text = with_geo_points(text, position)
        header.write_bytes(text)
        with rasterio.open(image) as written:
            part = _part_lost(position, written, shape)
    if part:
        raise InputError(
            f"PolSARpro's ENVI headers cannot hold this image's {part}. Save it as GeoTIFF, NetCDF or Zarr, "
            "or reproject it first."
        )


def cf_mapping(dataset: xr.Dataset) -> dict[str, Any]:
    from pyproj import CRS

    if isinstance(position := position_of(dataset), Unplaceable) and not position.in_coordinates:
        return {}  # With a CRS, other programs would take pixel numbers for map coordinates.
    return dict(CRS(wkt).to_cf()) if (wkt := wkt_of(dataset)) else {}


def _position_for(format_name: str, dataset: xr.Dataset) -> Placed:
    if not all(_shape_of(dataset)):
        raise InputError(f"There are no pixels to write (shape {_shape_of(dataset)}). Check the selection.")
    position = position_of(dataset)
    if unnamed := isinstance(position, Nowhere):
        position = unnamed_grid(dataset)
    if isinstance(position, Unplaceable):
        other = " NetCDF and Zarr keep any coordinates." if position.in_coordinates else ""
        raise InputError(f"{format_name} cannot place these pixels. {position.problem}{other}")
    if not position.wkt and (gone := [name for name in named_mappings(dataset) if name not in dataset]):
        warn(f"The grid mapping {gone[0]} is no longer in this Dataset, so {format_name} gets no CRS.")
    elif unnamed and isinstance(position, MapGrid):
        warn(f"y and x have no CRS, so {format_name} gets none. If they are on a map, use rio.write_crs.")
    return position


def _shape_of(dataset: xr.Dataset) -> Pair:
    return dataset.sizes["y"], dataset.sizes["x"]


@contextmanager
def plain_gdal() -> Iterator[None]:
    """Without side files, which get lost, and quiet about images that have no transform."""
    with rasterio.Env(GDAL_PAM_ENABLED="NO"), warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        try:
            yield
        except CRSError as error:
            raise InputError(f"GDAL cannot read this CRS: {error} Set it with rio.write_crs.") from None


def _keywords(position: Placed) -> dict[str, Any]:
    if isinstance(position, ControlPoints):
        points = [GroundControlPoint(*point[:5]) for point in position.points]
        return {"crs": position.wkt or rasterio.CRS(), "gcps": points}
    if isinstance(position, MapGrid):
        return {"crs": position.wkt, "transform": Affine.from_gdal(*position.transform)}
    return {}


def _as_geo_points(position: ControlPoints) -> ControlPoints:
    """ENVI's control points are in degrees, and have no CRS of their own."""
    if not position.wkt:
        raise InputError("PolSARpro cannot place control points that have no CRS. Give rio.write_gcps one.")
    return in_degrees(position)


def _part_lost(position: Placed, raster: Any, shape: Pair) -> str | None:
    """What of the position does not come back from the file."""
    if isinstance(position, ControlPoints):
        points, crs = raster.gcps
        if len(points) != len(position.points):
            return f"{len(position.points)} control points"
        return "CRS" if position.wkt and raster.driver != "ENVI" and not crs else None
    if isinstance(position, Nowhere):
        return None
    corners = np.array([[0, 0, shape[0], shape[0]], [0, shape[1], 0, shape[1]]], float)
    x, y = MapGrid(raster.transform.to_gdal(), None).place_of(*corners)
    if np.abs(position.pixel_at(x, y) - corners).max() > TOLERANCE:
        return "rotated grid, whose pixels are not square" if position.is_rotated else "map grid"
    if position.wkt and not _means_the_same(raster.crs, position, x, y):
        return "CRS"
    return None


def _means_the_same(crs: Any, grid: MapGrid, x: Any, y: Any) -> bool:
    """Formats reword a CRS, so it is judged by where it puts the corners."""
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    if not crs:
        return False
    if crs == rasterio.CRS.from_wkt(grid.wkt):
        return True
    try:
        moved = Transformer.from_crs(crs.to_wkt(), grid.wkt, always_xy=True).transform(x, y)
    except ProjError:
        return bool(CRS(grid.wkt).is_engineering)  # A local system has no place on Earth to lose.
    seen = np.isfinite(moved).all(axis=0)
    error = np.subtract(grid.pixel_at(*np.array(moved)[:, seen]), grid.pixel_at(x[seen], y[seen]))
    if CRS(grid.wkt).is_geographic:
        error = error[:, np.abs(x[seen]) <= 180]  # PROJ may wrap the others.
    return bool((np.abs(error) <= TOLERANCE).all())
