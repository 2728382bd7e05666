"""Scenes in the GeoTIFF and NetCDF files that this package wrote."""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import xarray as xr

from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError
from polsar_xr.io.metadata.placement import Placement
from polsar_xr.io.pixels import hdf5, rasters
from polsar_xr.io.pixels.bands import ComplexBand
from polsar_xr.io.reader import Product, checked_shape
from polsar_xr.io.stores.store import VERSION, require_version
from polsar_xr.model import kind_from_names, names_of
from polsar_xr.storage.location import Location

NAME = "polsar-xr GeoTIFF or NetCDF"


def recognises(path: Location) -> bool:
    return version_of(path) is not None


def version_of(path: Location) -> Any:
    with suppress(InputError):
        if path.suffix in (".tif", ".tiff") and path.is_file():
            with rasters.opened(path) as raster:
                return raster.tags().get(VERSION)
        if path.suffix in (".nc", ".nc4") and path.is_file():
            with hdf5.opened(path) as file:
                return hdf5.text(file.attrs[VERSION]) if VERSION in file.attrs else None
    return None


def read(path: Location, *, group: str | None = None) -> Product:
    require_version(version_of(path), path)
    coords: dict[str, Any]
    if path.suffix in (".tif", ".tiff"):
        with rasters.opened(path) as raster:
            parts: dict[str, Band] = {
                name: rasters.RasterBand(path, n) for n, name in enumerate(raster.descriptions, 1)
            }
            shape = checked_shape(raster.height, raster.width, path)
            coords = Placement.of_raster(raster, path).coords(shape)
            attrs = json.loads(raster.tags().get("polsar_attributes", "{}"))
    else:
        with hdf5.opened(path) as file:
            if group and group not in file:
                raise InputError(f"{path} has no group {group!r}. It has: {', '.join(file)}.")
            found = file[group or "/"]
            parts = {
                name: hdf5.band(path, one) for name, one in found.items() if getattr(one, "ndim", 0) == 2
            }
        _kind(parts, path)
        with path.open() as content, xr.open_dataset(content, engine="h5netcdf", group=group) as dataset:
            shape, attrs = checked_shape(dataset.sizes["y"], dataset.sizes["x"], path), _plain(dataset.attrs)
            coords = {
                str(name): one.variable.load().drop_encoding()
                for name, one in dataset.coords.items()
                if one.ndim < 2
            }
        if "basis_ratio_real" in coords:
            coords["basis_ratio"] = coords.pop("basis_ratio_real") + 1j * coords.pop("basis_ratio_imag")
    kind = _kind(parts, path)
    bands = {
        name: parts.get(name) or ComplexBand(parts[f"{name}_real"], parts[f"{name}_imag"])
        for name in names_of(kind)
    }
    kept = {
        key: value for key, value in attrs.items() if key not in ("polsar_source", "polsar_kind", VERSION)
    }
    return Product(kind, shape, bands, path, [path], coords, kept)


def _kind(parts: Iterable[str], path: Location) -> str:
    try:
        return kind_from_names(str(name).removesuffix("_real") for name in parts)
    except InputError as error:
        raise InputError(f"{path}: {error} Open results and stacks with xarray or rioxarray.") from None


def _plain(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    return {key: value.tolist() if hasattr(value, "tolist") else value for key, value in attrs.items()}
