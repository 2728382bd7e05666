"""The public Copernicus GLO-30 tiles and the EGM2008 geoid, fetched into the cache once."""

import os
import re
from collections.abc import Callable
from itertools import product
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from polsar_xr.errors import InputError, warn
from polsar_xr.geometry.ellipsoid import unwrapped
from polsar_xr.io.containers.text import read_text
from polsar_xr.io.heights.sheets import Sheet, sheet_in
from polsar_xr.model.sizes import Pair
from polsar_xr.storage import cache, web
from polsar_xr.storage.location import Location

WORD = "copernicus"

_ADDRESSES = {
    "POLSAR_COPERNICUS_URL": "https://copernicus-dem-30m.s3.amazonaws.com",
    "POLSAR_EGM2008_URL": "https://cdn.proj.org/us_nga_egm08_25.tif",
}
_NAME = re.compile(r"Copernicus_DSM_COG_10_[NS]\d\d_00_[EW]\d{3}_00_DEM")
_LONGEST_LIST = 8 << 20
# The public set leaves out some land, which its list cannot tell from sea.
_WITHHELD = set(product(range(38, 42), range(43, 51)))

Content = TypeVar("Content")


def tiles_under(places: NDArray) -> list[Sheet]:
    """The listed tiles under a mesh of longitudes and latitudes. Where none is listed there is sea."""
    root = _address("POLSAR_COPERNICUS_URL")
    listed, corners = _fetched(root / "tileList.txt", _names_in), sorted(_corners(places))
    if withheld := [_name_of(one) for one in corners if one in _WITHHELD and _name_of(one) not in listed]:
        warn(
            f"The public Copernicus DEM has no {withheld[0]}. Land near the Caucasus is withheld from it, "
            "and is taken as sea here. Give another DEM for that area."
        )
    names = [name for name in map(_name_of, corners) if name in listed]
    return [_fetched(root / name / f"{name}.tif", lambda file: sheet_in(file, "The tile")) for name in names]


def egm2008() -> Sheet:
    return _fetched(_address("POLSAR_EGM2008_URL"), lambda file: sheet_in(file, "The geoid"))


def _address(variable: str) -> Location:
    return Location.of(os.environ.get(variable) or _ADDRESSES[variable])


def _fetched(source: Location, read: Callable[[Location], Content]) -> Content:
    """These files do not change, so what the cache has is used without asking the server."""
    if not source.is_on_web:  # A mirror on a disk or in a bucket is read in place.
        source.require()
        return read(source)
    entry = cache.Entry.of("heights", source, None)
    try:
        file = Location.of(entry.path if entry.is_there() else web.download(source.url, entry))
    except FileNotFoundError as error:
        raise OSError(f"Cannot download {source}: {error.strerror}, or give a DEM of your own.") from None
    try:
        return read(file)
    except InputError as error:
        cache.remove(entry.path.parent)
        raise InputError(f"What was downloaded from {source} is unusable, and was dropped. {error}") from None


def _names_in(file: Location) -> set[str]:
    """A list that was cut or replaced would turn land into sea, so every line must be a name."""
    lines = read_text(file, _LONGEST_LIST).split()
    if not lines or not all(map(_NAME.fullmatch, lines)):
        raise InputError(f"{file.name} is no list of GLO-30 tiles. Check POLSAR_COPERNICUS_URL.")
    return set(lines)


def _corners(places: NDArray) -> set[Pair]:
    """The south-west corners of the degree squares that any cell of the mesh touches."""
    found: set[Pair] = set()
    for row, column in np.ndindex(places.shape[1] - 1, places.shape[2] - 1):
        longitudes, latitudes = places[:, row : row + 2, column : column + 2].reshape(2, -1)
        spans = (latitudes, unwrapped(longitudes, longitudes[0]))
        souths, wests = (range(int(one.min() // 1), int(one.max() // 1) + 1) for one in spans)
        found.update(product(souths, wests))
    return {(south, (west + 180) % 360 - 180) for south, west in found}


def _name_of(corner: Pair) -> str:
    south, west = corner
    return f"Copernicus_DSM_COG_10_{'NS'[south < 0]}{abs(south):02}_00_{'EW'[west < 0]}{abs(west):03}_00_DEM"
