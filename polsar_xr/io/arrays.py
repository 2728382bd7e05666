"""A scene from arrays."""

from typing import Any

import numpy as np
import xarray as xr

from polsar_xr.engine.lazy import chunked
from polsar_xr.errors import InputError, unknown
from polsar_xr.geometry import pixel_axes
from polsar_xr.history import recorded
from polsar_xr.model import DEFAULT_TILE, IMAGE_DIMS, KINDS, Chunks, as_tile, kind_from_names, kind_of


def from_arrays(*, chunks: Chunks = None, **arrays: Any) -> xr.Dataset:
    """A lazy scene from NumPy, dask or xarray arrays: `hh`, `hv`, `vh`, `vv`, or a matrix's elements.

    A channel is named transmit first. The last two dimensions are y and x. Arrays are not copied.
    """
    tile = as_tile(chunks)
    kind = kind_from_names(arrays)
    quantities = {quantity.name: quantity for quantity in KINDS[kind]}
    for name in arrays.keys() - quantities.keys():
        raise InputError(unknown(f"{kind} variable", name, quantities))
    labelled = {name: _labelled(name, arrays[name]) for name in quantities}
    if len({(array.sizes["y"], array.sizes["x"]) for array in labelled.values()}) > 1:
        sizes = ", ".join(f"{name} is {array.shape}" for name, array in labelled.items())
        raise InputError(f"The sizes disagree: {sizes}. All must cover the same pixels.")
    try:
        scene = xr.Dataset(
            dict(zip(labelled, xr.align(*labelled.values(), join="exact", copy=False), strict=True))
        )
    except ValueError as error:
        raise InputError(f"The arrays' sizes or coordinates disagree: {error}") from None
    kind_of(scene)
    for name, quantity in quantities.items():
        variable = scene.variables[name]
        if tile or variable.chunks is None:
            variable = chunked(variable, tile or (DEFAULT_TILE, DEFAULT_TILE))
        scene[name] = xr.Variable(variable.dims, variable.data.astype(quantity.dtype), quantity.attrs)
    axes = pixel_axes((scene.sizes["y"], scene.sizes["x"]))
    scene = scene.assign_coords({dim: axis for dim, axis in axes.items() if dim not in scene.coords})
    return scene.assign_attrs(recorded({"polsar_kind": kind}, "from_arrays"))


def _labelled(name: str, array: Any) -> xr.DataArray:
    if not isinstance(array, xr.DataArray):
        if isinstance(array, np.ma.MaskedArray):
            array = np.ma.filled(array.astype(np.result_type(array.dtype, np.float32)), np.nan)
        array = xr.DataArray(array)
    if array.ndim < 2:
        raise InputError(f"{name} has shape {array.shape}, but an image needs two dimensions.")
    if not set(IMAGE_DIMS) & set(array.dims):
        array = array.rename(dict(zip(array.dims[-2:], IMAGE_DIMS, strict=True)))
    if not set(IMAGE_DIMS) <= set(array.dims):
        raise InputError(f"{name} has dimensions {array.dims}. Rename two of them to 'y' and 'x'.")
    return array.transpose(..., *IMAGE_DIMS)
