"""Opening the GeoTIFF, NetCDF and PolSARpro outputs that this package wrote."""

from contextlib import suppress
from types import ModuleType

import xarray as xr

from polsar_xr.errors import InputError
from polsar_xr.io.exports.reading import folders, geotiff, netcdf
from polsar_xr.io.exports.reading.datasets import damage_named
from polsar_xr.model.sizes import DEFAULT_TILE, Pair
from polsar_xr.storage.location import Location

__all__ = ["exported_groups", "is_exported_file", "is_ours"]

_HDF5_START = b"\x89HDF\r\n\x1a\n"
_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def exported_groups(path: Location, tile: Pair | None) -> dict[str, xr.Dataset] | None:
    """Open an export lazily.

    Parameters
    ----------
    path
        A GeoTIFF or NetCDF file with any suffix, or an exported folder, or a file or folder in one.
        It may also be a scene or result that xarray wrote as NetCDF-4, or that rioxarray wrote again.
    tile
        The rows and columns of a tile, or None for the usual size.

    Returns
    -------
    dict or None
        The Datasets by the names that they were saved under, "" for the root. Part of a folder gives only
        its own group. None if the path is none of these.

    Raises
    ------
    InputError
        If a file is missing, cut short or damaged.
    """
    tile = tile or (DEFAULT_TILE, DEFAULT_TILE)
    with damage_named(path):
        if reader := _reader_of(path):
            return reader.read_groups(path, tile) if reader.has_our_marks(path) else None
        return folders.read_groups(path, tile)


def is_exported_file(path: Location) -> bool:
    """Whether `exported_groups` takes this for one GeoTIFF or NetCDF file to open."""
    with suppress(InputError), damage_named(path):
        return bool((reader := _reader_of(path)) and reader.has_our_marks(path))
    return False


def is_ours(path: Location) -> bool:
    """Whether this package wrote the very file, and not only the one that it was derived from."""
    with suppress(InputError), damage_named(path):
        return bool((reader := _reader_of(path)) and reader.is_original(path))
    return False


def _reader_of(path: Location) -> ModuleType | None:
    if not path.is_file():
        return None
    start = path.read(len(_HDF5_START))
    if len(start) < len(_HDF5_START) and path.suffix in (".tif", ".tiff", ".nc", ".nc4"):
        raise InputError(f"{path} is too short: it has {len(start)} bytes. Copy it again.")
    return netcdf if start == _HDF5_START else geotiff if start[:4] in _TIFF_STARTS else None
