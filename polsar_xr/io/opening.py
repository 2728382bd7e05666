"""Opening a scene in whatever format it has."""

import inspect
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any, cast

import xarray as xr

from polsar_xr.errors import InputError, unknown
from polsar_xr.history import recorded
from polsar_xr.io.reader import Reader
from polsar_xr.io.scenes import from_product, with_cross_pol_swapped
from polsar_xr.io.stores import store, zarr_reading
from polsar_xr.io.subsets import box_of, subset_of
from polsar_xr.model import DEFAULT_TILE, Box, Chunks, as_tile
from polsar_xr.storage.location import Location, PathLike, reaching

# Asked in this order, so formats that are known by little more than file names come last.
FORMATS = (
    "exported",
    "dimap",
    "snap_netcdf",
    "nisar",
    "uavsar",
    "airsar",
    "ceos",
    "radarsat",
    "biomass",
    "polsarpro",
    "channel_rasters",
)


def open_scene(
    path: PathLike,
    chunks: Chunks = None,
    *,
    subset: Box | None = None,
    bbox: Sequence[float] | None = None,
    swap_cross_pol: bool = False,
    **options: Any,
) -> xr.Dataset:
    """Open a quad-pol product lazily. `path` is its folder or any of its files; the format is detected.

    `chunks` is the tile size in pixels: one number or (rows, columns), 1024 by default. `subset` is
    (top, bottom, left, right) in pixels, and `bbox` (west, south, east, north) on a map grid.
    `swap_cross_pol` exchanges hv and vh, for files that name the receive polarization first.
    The other `options` depend on the format, such as `group` for Zarr and `frequency` for NISAR.
    """
    location, tile = Location.of(path), as_tile(chunks)
    if subset is not None and bbox is not None:
        raise InputError("Give either subset or bbox.")
    with reaching(location):
        if not location.exists():
            raise InputError(f"{location} does not exist. Check the path.")
        if root := store.root_of(location):
            _check_options("Zarr", zarr_reading.read_scene, options)
            scene = zarr_reading.read_scene(root, location, tile, **options)
        else:
            reader = _reader_for(location)
            _check_options(reader.NAME, reader.read, options)
            scene = from_product(
                reader.read(location, **options), tile or (DEFAULT_TILE, DEFAULT_TILE), options
            )
            scene.attrs["polsar_format"] = reader.NAME
    if swap_cross_pol:
        scene, options = with_cross_pol_swapped(scene), options | {"swap_cross_pol": True}
    if (box := subset if bbox is None else box_of(scene, bbox)) is not None:
        scene, options = subset_of(scene, box), options | {"subset": tuple(box)}
    return scene.assign_attrs(recorded(scene.attrs, "open_scene", path=location.url, **options))


def _reader_for(location: Location) -> Reader:
    names = ["Zarr"]
    for module in FORMATS:
        reader = cast(Reader, import_module(f"polsar_xr.io.formats.{module}"))
        if reader.recognises(location):
            return reader
        names.append(reader.NAME)
    if location.suffix in (".zip", ".tar", ".gz", ".tgz"):
        raise InputError(f"{location} is an archive. Unpack it, and give the folder.")
    raise InputError(
        f"{location} is not a product in a known format ({', '.join(names)}). Give the product's own folder."
    )


def _check_options(name: str, read: Any, options: Mapping[str, Any]) -> None:
    known = [p.name for p in inspect.signature(read).parameters.values() if p.kind is p.KEYWORD_ONLY]
    for option in options:
        if option not in known:
            raise InputError(unknown(f"{name} option", option, known))
