"""Complex images that are kept in rasters of real samples."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.scratch import SCRATCH
from polsar_xr.errors import InputError
from polsar_xr.io.containers import gdal_rasters
from polsar_xr.io.containers.images import check_blocks
from polsar_xr.io.containers.tiff_chunks import table_of
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location


@contextmanager
def checked_raster(path: Location, shape: Pair, header: Location) -> Iterator[Any]:
    """The open image, if it is whole and has the size that `header` gives."""
    with gdal_rasters.opened(path) as raster:
        # Other formats can refer to files outside the product.
        if raster.driver not in ("GTiff", "NITF"):
            raise InputError(f"{path} is a {raster.driver} file, not TIFF or NITF. Use the original file.")
        if raster.shape != shape:
            raise InputError(
                f"Sizes disagree: {path} has {raster.height} × {raster.width} pixels, but {header.name} "
                f"says {shape[0]} × {shape[1]}. Use the original files, and crop with subset."
            )
        # This fails now, and not late in a run, if the file was cut short.
        if not path.is_member or path.on_disk():
            raster.read(window=((shape[0] - 1, shape[0]), (shape[1] - 1, shape[1])))
        elif raster.driver == "GTiff":  # Its last pixel could be had only by unpacking it.
            check_blocks(raster, path)
        yield raster


@dataclass(frozen=True)
class IQBand(gdal_rasters.RasterBand):
    """Two samples for each pixel: I and then Q."""

    def read(self, window: Window, out: NDArray) -> None:
        if (table := table_of(self.path)) and table.bands == 2 and table.holds(window):
            table.read(0, window, out.real)
            table.read(1, window, out.imag)
            return
        with gdal_rasters.opened(self.path) as raster:
            out.real, out.imag = raster.read(window=(window[:2], window[2:]))


@dataclass(frozen=True)
class PackedIQBand(gdal_rasters.RasterBand):
    """One 32-bit sample for each pixel: I in the upper half and Q in the lower, both signed."""

    def read(self, window: Window, out: NDArray) -> None:
        with SCRATCH.borrowed(window.shape, np.int32) as words:
            super().read(window, words)
            out.real, out.imag = words >> 16, words.astype(np.int16)


@dataclass(frozen=True)
class PolarBand:
    """Amplitude and phase in radians, each a file and a band in it. `no_data` in either gives NaN."""

    amplitude: tuple[Location, int]
    phase: tuple[Location, int]
    no_data: tuple[float, ...]

    def read(self, window: Window, out: NDArray) -> None:
        with SCRATCH.borrowed((2, *window.shape), np.float32) as both:
            amplitude, phase = both
            for (path, index), part in ((self.amplitude, amplitude), (self.phase, phase)):
                gdal_rasters.RasterBand(path, index).read(window, part)
            with np.errstate(invalid="ignore", over="ignore"):  # Such pixels are missing.
                for value in self.no_data:
                    both[both == np.float32(value)] = np.nan
                out.real, out.imag = amplitude * np.cos(phase), amplitude * np.sin(phase)
