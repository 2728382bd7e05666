"""Which format an output has, and which files at a place are ours to replace."""

import json
from collections.abc import Collection
from typing import Literal, cast, get_args

from polsar_xr.errors import InputError, require_choice
from polsar_xr.io.containers.text import read_bounded
from polsar_xr.io.stores import contents, store
from polsar_xr.storage.location import Location
from polsar_xr.storage.publishing import Output

Format = Literal["zarr", "geotiff", "netcdf", "polsarpro"]

_FORMAT_OF_SUFFIX = {".tif": "geotiff", ".tiff": "geotiff", ".nc": "netcdf", ".nc4": "netcdf"}
# A folder of Zarr under such a name would only mislead.
_OTHER_SUFFIXES = [
    ".bin",
    ".cog",
    ".csv",
    ".dat",
    ".dim",
    ".geojson",
    ".geotiff",
    ".gif",
    ".gpkg",
    ".gtiff",
    ".gz",
    ".h5",
    ".hdf",
    ".hdf5",
    ".hdr",
    ".he5",
    ".htm",
    ".html",
    ".img",
    ".jp2",
    ".jpeg",
    ".jpg",
    ".json",
    ".kml",
    ".kmz",
    ".mat",
    ".netcdf",
    ".npy",
    ".npz",
    ".parquet",
    ".pdf",
    ".png",
    ".shp",
    ".svg",
    ".tar",
    ".txt",
    ".vrt",
    ".xlsx",
    ".zip",
]


def format_of(target: Location, given: str | None) -> Format:
    if given is not None:
        require_choice("format", given, get_args(Format))
    elif target.suffix in _OTHER_SUFFIXES:
        raise InputError(
            f"Cannot write {target}: {target.suffix} is not one of our formats. End the name in .zarr, .tif "
            f"or .nc, or give the format ({', '.join(get_args(Format))}). For pictures there is polsar plot."
        )
    return cast(Format, given or _FORMAT_OF_SUFFIX.get(target.suffix, "zarr"))


def is_one_geotiff(target: Location, given: str | None) -> bool:
    """Such an output holds a single product."""
    return format_of(target, given) == "geotiff" == _FORMAT_OF_SUFFIX.get(target.suffix)


def output_at(target: Location, format: Format, overwrite: bool, inputs: Collection[Location]) -> Output:
    is_file = format == "netcdf" or format == _FORMAT_OF_SUFFIX.get(target.suffix)
    return Output(target, not is_file, overwrite, own_files, inputs)


def own_files(place: Location) -> Collection[str]:
    """The files at a place that we wrote, in any format."""
    if place.is_file():
        from polsar_xr.io.exports.reading import is_ours  # It brings GDAL, which a store does not need.

        return [""] if is_ours(place) else []
    if not (place / store.MANIFEST).is_file():
        return contents.own_files(place) if place.is_dir() else []
    try:
        return [store.MANIFEST, *map(str, json.loads(read_bounded(place / store.MANIFEST))["files"])]
    except (ValueError, KeyError, TypeError, RecursionError):
        return []
