"""Masks and label maps in files."""

import numpy as np
import xarray as xr
from dask.tokenize import tokenize

from polsar_xr.engine.grid import Grid
from polsar_xr.engine.lazy import to_arrays
from polsar_xr.engine.plan import Source
from polsar_xr.errors import InputError
from polsar_xr.io.pixels.rasters import RasterBand, opened
from polsar_xr.io.reader import checked_shape
from polsar_xr.model import DEFAULT_TILE, IMAGE_DIMS
from polsar_xr.storage.location import Location, PathLike


def open_layer(path: PathLike) -> xr.DataArray:
    """A one-band image such as a mask or a label map, lazily. Its no-data value becomes 0."""
    location = Location.of(path)
    with opened(location) as raster:
        if raster.count != 1:
            raise InputError(
                f"{location} has {raster.count} bands. Save it as one band of grey or palette values."
            )
        shape, dtype, nodata = (
            checked_shape(raster.height, raster.width, location),
            raster.dtypes[0],
            raster.nodata,
        )
    dtype = np.dtype("complex64" if "complex" in dtype else dtype)
    grid = Grid.regular(shape, (DEFAULT_TILE, DEFAULT_TILE))
    source = Source(
        tokenize(location.url, location.stamp()), grid, {"layer": dtype}, {"layer": RasterBand(location)}
    )
    layer = xr.DataArray(to_arrays(source)["layer"], dims=IMAGE_DIMS, name="layer")
    return layer.where(layer != nodata, 0) if nodata else layer
