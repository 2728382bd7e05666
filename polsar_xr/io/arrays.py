"""A scene from arrays."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from polsar_xr.engine.dask_arrays import chunked
from polsar_xr.errors import InputError, unknown
from polsar_xr.io.intake.axes import BAND, as_whole_product, with_image_axes
from polsar_xr.io.intake.packing import PACKING_KEYS
from polsar_xr.io.intake.scenes import band_number, taken_in, unpacked
from polsar_xr.model.history import recorded
from polsar_xr.model.kinds import kind_from_names, names_of, quantities_of
from polsar_xr.model.modes import Mode
from polsar_xr.model.quantities import Quantity
from polsar_xr.model.sizes import DEFAULT_TILE, IMAGE_DIMS, Chunks, as_tile

# Coordinates that differ by less than this share of a pixel are the same.
_SAME_PLACE = 0.01


def from_arrays(*, chunks: Chunks = None, mode: Mode | None = None, **arrays: Any) -> xr.Dataset:
    """A lazy scene from NumPy, dask or xarray arrays.

    Use it for data that `open_scene` cannot read. The arrays are neither read nor copied. They must hold
    linear values with their phases, and not decibels.

    Parameters
    ----------
    chunks : int or (int, int), optional
        The tile size in pixels, or (rows, columns). By default dask arrays keep theirs, and others get 1024.
    mode : {"hh_hv", "vv_vh", "hh_vv", "rh_rv", "lh_lv"}, optional
        The two channels behind `c11`, `c12` and `c22`. No other kind needs it.
    **arrays : array_like
        `hh`, `hv`, `vh` and `vv`, each named transmit first; two channels, such as `vv` and `vh`; or the
        upper triangle of a matrix, such as `t11`, `t12`, … `t33`. The last two dimensions are rows and
        columns, unless their names say otherwise. A DataArray's fill value, scale, offset and georeferencing
        apply.

    Returns
    -------
    xarray.Dataset
        The scene over `y` and `x`, in single precision. Other dimensions make it a stack.

    Raises
    ------
    InputError
        If a variable is missing, unknown or in dB, or the arrays do not cover the same pixels.

    Warns
    -----
    PolsarWarning
        If channels are real, and so have no phase. When computed, if a matrix looks like decibels or an
        undeclared fill value.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> vv, vh = rng.normal(size=(2, 60, 80)) + 1j * rng.normal(size=(2, 60, 80))
    >>> pair = px.from_arrays(vv=vv, vh=0.3 * vh)
    >>> pair.attrs["polsar_mode"], dict(pair.sizes)
    ('vv_vh', {'y': 60, 'x': 80})
    """
    tile = as_tile(chunks)
    kind = kind_from_names(arrays)
    quantities = {quantity.name: quantity for quantity in quantities_of(kind)}
    for name in arrays.keys() - quantities.keys():
        raise InputError(unknown(f"{kind} variable", name, quantities))
    images = {name: _labelled(arrays[name], quantity) for name, quantity in quantities.items()}
    scene = as_whole_product(taken_in(_on_one_grid(images), "from_arrays", mode))
    kind = kind_from_names(scene)
    for name, quantity in zip(names_of(kind), quantities_of(kind), strict=True):
        variable = scene.variables[name]
        if tile or variable.chunks is None:
            variable = chunked(variable, tile or (DEFAULT_TILE, DEFAULT_TILE))
        mapping = variable.attrs.get("grid_mapping") or variable.encoding.get("grid_mapping") or "spatial_ref"
        attrs = quantity.attrs | ({"grid_mapping": mapping} if mapping in scene.coords else {})
        scene[name] = xr.Variable(variable.dims, variable.data.astype(quantity.dtype), attrs)
    return scene.assign_attrs(recorded({"polsar_kind": kind}, "from_arrays"))


def _labelled(array: Any, quantity: Quantity) -> xr.DataArray:
    name = quantity.name
    if not isinstance(array, xr.DataArray):
        if isinstance(array, np.ma.MaskedArray):
            array = np.ma.filled(array.astype(np.result_type(array.dtype, np.float32)), np.nan)
        array = xr.DataArray(array)
    if array.ndim < 2:
        raise InputError(f"{name} has shape {array.shape}, but an image needs two dimensions.")
    band = band_number(array)
    array = with_image_axes(array, array.dims, name)
    variable = unpacked(array.variable, quantity, name, {}, band)
    if BAND not in variable.dims:  # Each channel may have been another band of one file.
        array = array.isel({BAND: 0}, missing_dims="ignore").drop_vars(BAND, errors="ignore")
    attrs = {key: value for key, value in variable.attrs.items() if key not in PACKING_KEYS}
    image = xr.DataArray(variable, array.coords, attrs=attrs)
    image.encoding = dict(variable.encoding)
    return image


def _on_one_grid(images: dict[str, xr.DataArray]) -> xr.Dataset:
    if len({(image.sizes["y"], image.sizes["x"]) for image in images.values()}) > 1:
        sizes = ", ".join(f"{name} is {image.shape}" for name, image in images.items())
        raise InputError(f"The sizes disagree: {sizes}. All must cover the same pixels.")
    first, *others = images.values()
    try:
        aligned = xr.align(first, *(_snapped(image, first) for image in others), join="exact", copy=False)
        return xr.Dataset(dict(zip(images, aligned, strict=True)))
    except ValueError as error:
        raise InputError(f"The arrays' sizes or coordinates disagree: {error}") from None


def _snapped(image: xr.DataArray, first: xr.DataArray) -> xr.DataArray:
    """The image on the coordinates of `first`, where they differ only by rounding."""
    for dim in IMAGE_DIMS:
        if all(
            dim in one.coords and one[dim].dtype.kind == "f" and one[dim].size > 1 for one in (image, first)
        ):
            wanted = first[dim].values
            if np.allclose(image[dim].values, wanted, rtol=0, atol=_SAME_PLACE * abs(np.diff(wanted)).min()):
                image = image.assign_coords({dim: first[dim].variable})
    return image
