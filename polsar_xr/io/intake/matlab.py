"""Label maps in MATLAB files, as the common benchmarks come."""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from math import prod

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError, unknown
from polsar_xr.io.containers import hdf5
from polsar_xr.io.intake.layers import lazy_layer
from polsar_xr.io.reader import checked_shape
from polsar_xr.storage.location import Location

# Version 7.3 is HDF5 behind a header of 512 bytes.
_HDF5_MARK, _HEADER_BYTES = b"\x89HDF", 512
_NUMBERS = ("double", "single", "logical", "sparse", "int", "uint")


@dataclass(frozen=True, eq=False)
class LoadedBand:
    """An image that had to be read whole from `path`."""

    path: Location
    values: NDArray

    def read(self, window: Window, out: NDArray) -> None:
        out[...] = self.values[window.slices]


@dataclass(frozen=True)
class TransposedBand:
    """An image that is stored column by column."""

    band: Band

    def read(self, window: Window, out: NDArray) -> None:
        stored = np.empty(window.shape[::-1], out.dtype)
        self.band.read(Window(*window[2:], *window[:2]), stored)
        out[...] = stored.T


def open_image(path: Location, name: str | None) -> xr.DataArray:
    """The variable of that name, or else the largest matrix. Version 7.3 is read lazily."""
    band: Band
    start = path.read(_HEADER_BYTES + len(_HDF5_MARK))
    if start.startswith(_HDF5_MARK) or start.endswith(_HDF5_MARK):
        with hdf5.opened(path) as file:
            shapes = {
                key: one.shape[::-1]
                for key, one in file.items()
                if hasattr(one, "shape")
                and hdf5.text(one.attrs.get("MATLAB_class", "int")).startswith(_NUMBERS)
            }
            name = _chosen(shapes, name, path)
            band, shape, dtype = TransposedBand(hdf5.band(path, file[name])), shapes[name], file[name].dtype
    else:
        name, values = _loaded(path, name)
        band, shape, dtype = LoadedBand(path, values), values.shape, values.dtype
    identity = path.url, path.stamp(), name
    shape = checked_shape(shape[0], shape[1], path)
    return xr.DataArray(lazy_layer(band, shape, dtype.newbyteorder("="), identity))


def _loaded(path: Location, name: str | None) -> tuple[str, NDArray]:
    from scipy.io import loadmat, whosmat

    content = io.BytesIO(path.read())
    try:
        shapes = {key: shape for key, shape, kind in whosmat(content) if kind.startswith(_NUMBERS)}
        name = _chosen(shapes, name, path)
        values = loadmat(content, variable_names=[name])[name]
    except InputError:
        raise
    except Exception as error:  # SciPy raises whatever the bytes lead it to.
        raise InputError(
            f"Cannot read {path} as a MATLAB file ({error}). Save it again with -v7 or -v7.3."
        ) from None
    return name, values.toarray() if hasattr(values, "toarray") else values


def _chosen(shapes: Mapping[str, tuple[int, ...]], name: str | None, path: Location) -> str:
    sizes = {key: prod(shape) for key, shape in shapes.items() if len(shape) == 2}
    if name is not None and name not in sizes:
        raise InputError(f"{path}: {unknown('matrix', name, sizes)}")
    largest = [name] if name else [key for key, size in sizes.items() if size == max(sizes.values())]
    if not largest:
        raise InputError(f"{path} holds no two-dimensional matrix of numbers. Save the labels as one.")
    if len(largest) > 1:
        raise InputError(
            f"{path} holds the images {', '.join(largest)}. Name one, as in {path.name}#{largest[0]}."
        )
    return largest[0]
