"""Masks, label maps and polygons in files."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.errors import InputError
from polsar_xr.io.containers.gdal_rasters import opened
from polsar_xr.io.containers.images import gdal_image
from polsar_xr.io.intake import matlab, netcdf_layers, polygon_files
from polsar_xr.io.intake.layers import Meaning, lazy_layer, on_scene
from polsar_xr.io.intake.polygons import polygons_on
from polsar_xr.storage.location import Location, PathLike, reaching

_FORMATS = (
    "a one-band raster such as GeoTIFF or PNG, a .mat file, or polygons (GeoJSON, GeoPackage, shapefile)"
)


def file_and_part(path: PathLike) -> tuple[Location, str | None]:
    """`fields.gpkg#crop` names a file, and a property, layer or variable in it."""
    whole = Location.of(path)
    name, mark, part = whole.name.rpartition("#")
    file = whole.parent / name
    has_parts = file.suffix in (".mat", *netcdf_layers.SUFFIXES, *polygon_files.SUFFIXES)
    return (file, part) if mark and has_parts and not whole.exists() else (whole, None)


def files_of(path: PathLike) -> list[Location]:
    """The file that a layer's path names, and those beside it that are read with it."""
    file, _ = file_and_part(path)
    return [file, *polygon_files.companions(file)]


def layer_in_file(path: PathLike, scene: xr.Dataset, meaning: Meaning, what: str) -> xr.DataArray:
    """The file's image or polygons on the scene's pixels, lazily; see `on_scene`."""
    file, part = file_and_part(path)
    what = f"{what} ({file})"
    with reaching(file):
        if not file.exists():
            raise InputError(f"{file} does not exist. Check the path.")
        if file.suffix in polygon_files.SUFFIXES:
            return polygons_on(polygon_files.read_polygons(file, part), scene, meaning, what)
        if file.suffix in netcdf_layers.SUFFIXES:
            image = netcdf_layers.open_image(file, part)
        else:
            image = matlab.open_image(file, part) if file.suffix == ".mat" else _open_raster(file)
    return on_scene(image, scene, meaning, what, is_file=True)


@dataclass(frozen=True)
class LayerBand:
    """The stored values, with `fill` wherever the file's no-data value or its own mask marks none."""

    path: Location
    fill: float

    def read(self, window: Window, out: NDArray) -> None:
        with opened(self.path) as raster:
            out[...] = raster.read(1, window=(window[:2], window[2:]), masked=True).filled(self.fill)


def _open_raster(path: Location) -> xr.DataArray:
    try:
        with opened(path) as raster:
            kinds = [kind.name for kind in raster.colorinterp]
            if raster.count != 1 and kinds[1:] != ["alpha"]:
                raise InputError(
                    f"{path} has {raster.count} bands. Save it as one band of grey or palette values."
                )
            dtype = np.dtype("complex64" if "complex" in raster.dtypes[0] else raster.dtypes[0])
            attrs = {key: text for key, text in raster.tags(1).items() if key.startswith("flag_")}
            attrs |= {"scale_factor": raster.scales[0], "add_offset": raster.offsets[0]}
            no_data = raster.nodata
    except InputError as error:
        if "not recognized as" in str(error):
            raise InputError(f"{path} is in no format that is read here. Give {_FORMATS}.") from None
        raise
    if dtype.kind not in "iu":
        fill = np.nan
    elif no_data is not None and np.iinfo(dtype).min <= no_data <= np.iinfo(dtype).max:
        fill = attrs["_FillValue"] = int(no_data)
    else:
        fill = 0
    image = gdal_image(path)
    identity = [(file.url, file.stamp()) for file in image.files]
    variable = lazy_layer(LayerBand(path, fill), image.shape, dtype, identity)
    coords = image.placement.coords(image.shape)
    return xr.DataArray(variable, coords, attrs=attrs)
