"""Opening a scene in whatever format it has."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any, cast

import xarray as xr

from polsar_xr.engine.location import Location, PathLike, reaching
from polsar_xr.errors import InputError, unknown
from polsar_xr.history import recorded
from polsar_xr.io import store, zarr_reading
from polsar_xr.io.formats import nisar, polsarpro
from polsar_xr.io.reader import Reader
from polsar_xr.io.scenes import from_product
from polsar_xr.model import DEFAULT_TILE, Chunks, as_tile

READERS = cast(Sequence[Reader], (nisar, polsarpro))


def open_scene(path: PathLike, chunks: Chunks = None, **options: Any) -> xr.Dataset:
    """Open a quad-pol product lazily. `path` is its folder or any of its files.

    `chunks` is the tile size in pixels: one number or (rows, columns), 1024 by default. The `options`
    depend on the format; `group` picks a group of a Zarr store.
    """
    location, tile = Location.of(path), as_tile(chunks)
    with reaching(location):
        if not location.exists():
            raise InputError(f"{location} does not exist. Check the path.")
        if root := store.root_of(location):
            _check_options("Zarr", zarr_reading.read_scene, options)
            return zarr_reading.read_scene(root, location, tile, **options)
        reader = _reader_for(location)
        _check_options(reader.NAME, reader.read, options)
        scene = from_product(reader.read(location, **options), tile or (DEFAULT_TILE, DEFAULT_TILE), options)
    scene.attrs["polsar_format"] = reader.NAME
    scene.attrs = recorded(scene.attrs, "open_scene", path=location.url, **options)
    return scene


def _reader_for(location: Location) -> Reader:
    for reader in READERS:
        if reader.recognises(location):
            return reader
    names = ", ".join([reader.NAME for reader in READERS] + ["Zarr"])
    raise InputError(
        f"{location} is not a product in a known format ({names}). Give the product's own folder."
    )


def _check_options(name: str, read: Any, options: Mapping[str, Any]) -> None:
    known = [p.name for p in inspect.signature(read).parameters.values() if p.kind is p.KEYWORD_ONLY]
    for option in options:
        if option not in known:
            raise InputError(unknown(f"{name} option", option, known))


def open_result(path: PathLike, group: str | None = None, *, chunks: Chunks = None) -> xr.Dataset:
    """Open lazily what `save` or `polsar run` wrote. A store that is not whole is refused."""
    return zarr_reading.read_result(Location.of(path), group, as_tile(chunks))
