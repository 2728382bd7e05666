"""The rasters that a DEM or a geoid is given as: a file, a folder of them, or an array."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any
from uuid import uuid4

import numpy as np
import xarray as xr
from dask.tokenize import tokenize
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError
from polsar_xr.geometry import MapGrid, Unplaceable, position_of
from polsar_xr.io.containers.gdal_rasters import opened
from polsar_xr.io.containers.images import check_blocks
from polsar_xr.io.containers.placement import Placement
from polsar_xr.io.intake.axes import with_image_axes
from polsar_xr.io.intake.packing import Packing
from polsar_xr.io.intake.scenes import band_number
from polsar_xr.model.sizes import IMAGE_DIMS, Pair
from polsar_xr.storage.location import Location, reaching

_SUFFIXES = (".tif", ".tiff", ".hgt", ".dt0", ".dt1", ".dt2", ".img", ".gtx", ".asc", ".bil", ".dem")
_METRES = dict.fromkeys(("ft", "foot", "feet"), 0.3048) | dict.fromkeys(
    ("us-ft", "us survey foot"), 1200 / 3937
)
_METRES |= dict.fromkeys(("", "m", "metre", "metres", "meter", "meters"), 1.0) | {"cm": 0.01, "km": 1000.0}


@dataclass(frozen=True)
class Sheet:
    """One raster of metres, with NaN where it has none. `identity` changes whenever its values do."""

    name: str
    band: Band
    grid: MapGrid
    shape: Pair
    identity: str

    def cut(self, window: Window) -> "Sheet":
        """An array in memory travels with every task, so only this part of it is kept."""
        window = window.clipped(Window.covering(self.shape))
        if not (isinstance(self.band, ArrayBand) and self.band.is_in_memory and min(window.shape) > 0):
            return self
        band = replace(
            self.band, variable=self.band.variable[window.slices], corner=(window.top, window.left)
        )
        return replace(self, band=band, identity=tokenize(self.identity, band.variable.values, window))


@dataclass(frozen=True)
class FileBand:
    """`files` are all that GDAL reads for it."""

    files: tuple[Location, ...]
    scale: float
    offset: float

    def read(self, window: Window, out: NDArray) -> None:
        with opened(self.files[0]) as raster:
            stored = raster.read(1, window=(window[:2], window[2:]), masked=True)
        with np.errstate(over="ignore"):
            out[...] = stored.astype(np.float32).filled(np.nan) * self.scale + self.offset


@dataclass(frozen=True, eq=False)
class ArrayBand:
    """`variable` begins at `corner` of the sheet."""

    variable: xr.Variable
    packing: Packing
    corner: Pair = (0, 0)

    @property
    def is_in_memory(self) -> bool:
        return self.variable.chunks is None and self.variable._in_memory

    def read(self, window: Window, out: NDArray) -> None:
        (top, left), (rows, columns) = self.corner, self.variable.shape
        own = Window(top, top + rows, left, left + columns)
        out.fill(np.nan)
        if min((common := window.clipped(own)).shape) > 0:
            part = self.variable[common.within(own).slices]
            with ThreadPoolExecutor(1) as pool:  # A graph of ours would reuse this thread's working memory.
                stored = pool.submit(part.compute, scheduler="synchronous").result().values
            values = np.where(self.packing.is_fill(stored), np.nan, stored)
            with np.errstate(over="ignore"):
                out[common.within(window).slices] = values * self.packing.scale + self.packing.offset


def sheets_at(path: Location, what: str) -> list[Sheet]:
    """That of a file, or those in a folder. Downloads often have a folder for each tile."""
    with reaching(path):
        if not path.exists():
            raise InputError(f"{what} {path} does not exist. Check the path.")
        if not path.is_dir():
            return [sheet_in(path, what)]
        entries = sorted(path.children())
        if not any(map(_is_raster, entries)):
            entries = [file for entry in entries if entry.is_dir() for file in sorted(entry.children())]
        if not (files := list(filter(_is_raster, entries))):
            raise InputError(
                f"{what} {path} holds no raster ({', '.join(_SUFFIXES)}). Unpack its tiles there."
            )
        sheets = [sheet_in(file, what) for file in files]
    first: dict[Any, Sheet] = {}
    for sheet in sheets:
        if (other := first.setdefault((sheet.grid, sheet.shape), sheet)) is not sheet:
            raise InputError(
                f"{other.name} and {sheet.name} cover the same ground, so one may be a mask or a count. Keep "
                "only heights in the folder."
            )
    return sheets


def sheet_in(path: Location, what: str) -> Sheet:
    with opened(path) as raster:
        if raster.count != 1 or raster.dtypes[0] == "uint8" or "complex" in raster.dtypes[0]:
            raise InputError(
                f"{what} {path} has {raster.count} band(s) of {', '.join(set(raster.dtypes))}, so it is no "
                "raster of heights. Give one with a single band of metres."
            )
        if raster.driver == "GTiff":
            check_blocks(raster, path)
        placement, shape = Placement.of_raster(raster, path), (raster.height, raster.width)
        if not (placement.transform and placement.wkt):
            raise InputError(f"{what} {path} has no map grid with a coordinate system. Give it one.")
        wkt = raster.crs.to_wkt(version="WKT2_2019")  # The older form cannot tell ellipsoidal heights.
        files = (path, *(Location.of(name) for name in raster.files[1:] if path.is_local))
        metres = _metres_in(raster.units[0], wkt, f"{what} {path}")
        band = FileBand(files, raster.scales[0] * metres, raster.offsets[0] * metres)
    for file in files[1:]:
        if not (file.is_local and file.exists()):
            raise InputError(f"{what} {path} refers to {file}, which is not on this disk. Put it there.")
    identity = tokenize([(file.url, file.stamp()) for file in files])
    return Sheet(str(path), band, MapGrid(placement.transform, wkt), shape, identity)


def sheet_of(array: xr.DataArray, what: str) -> Sheet:
    packing = Packing.of(array.attrs, what, band_number(array))
    array = with_image_axes(array, array.dims, what)
    if array.ndim != 2 or array.dtype.kind not in "iuf" or not array.size:
        raise InputError(
            f"{what} is {array.dtype} with the sizes {dict(array.sizes)}. Give one image of heights in "
            "metres."
        )
    if not (isinstance(grid := position_of(array), MapGrid) and grid.wkt):
        problem = grid.problem if isinstance(grid, Unplaceable) else "Set it with rio.write_crs."
        raise InputError(f"{what} has no map grid with a coordinate system. {problem}")
    metres = _metres_in(array.attrs.get("units"), grid.wkt, what)
    packing = replace(packing, scale=packing.scale * metres, offset=packing.offset * metres)
    variable = array.variable.transpose(*IMAGE_DIMS)
    band = ArrayBand(variable, packing)
    name = variable.data.name if variable.chunks else "" if band.is_in_memory else uuid4().hex
    shape = variable.sizes["y"], variable.sizes["x"]
    return Sheet("the array", band, grid, shape, tokenize(name, repr(packing)))


def _is_raster(file: Location) -> bool:
    return file.suffix in _SUFFIXES and not file.name.startswith(".") and not file.is_dir()


def _metres_in(units: object, wkt: str, what: str) -> float:
    """The band's own unit comes before that of the coordinate system's vertical axis."""
    from pyproj import CRS

    name = str(units or "").strip().lower()
    if not name and len(axes := CRS(wkt).axis_info) > 2:
        return float(axes[2].unit_conversion_factor) * (-1 if axes[2].direction == "down" else 1)
    if name not in _METRES:
        raise InputError(f"{what} is in {name[:40]!r}, which is no known unit of height. Give it in metres.")
    return _METRES[name]
