"""What users give beside a scene: masks, label maps, regions, and stacks of them."""

import os
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import xarray as xr

from polsar_xr.engine.lazy import to_node
from polsar_xr.engine.plan import Node
from polsar_xr.errors import InputError
from polsar_xr.io.intake.layer_files import open_layer
from polsar_xr.model import IMAGE_DIMS, cut

# An array on the scene's grid, the name of one of its variables, or the path of a one-band image.
Layer = Any
# A pixel (row, column), a box, a mask, or None for everything.
Region = Any


def as_layer(layer: Layer, scene: xr.Dataset, what: str) -> xr.DataArray:
    """The layer as an array that is known to cover the scene's pixels."""
    if isinstance(layer, str) and layer in scene.variables:
        layer = scene[layer]
    elif isinstance(layer, str | os.PathLike):
        layer = open_layer(layer)
    elif isinstance(layer, xr.Dataset):
        images = [name for name, one in layer.data_vars.items() if set(IMAGE_DIMS) <= set(one.dims)]
        if len(images) != 1:
            raise InputError(f"{what} holds {len(images)} images. Pick one, as in result['label'].")
        layer = layer[images[0]]
    elif not isinstance(layer, xr.DataArray):
        if np.ndim(layer) != 2:
            raise InputError(
                f"{what} must be an image, the name of a variable, or the path of an image file."
            )
        layer = xr.DataArray(layer, dims=IMAGE_DIMS)
    if layer.dtype.kind not in "biuf":
        raise InputError(f"{what} is {layer.dtype}, but must hold real numbers or booleans.")
    for dim, size in layer.sizes.items():
        if scene.sizes.get(dim) != size:
            raise InputError(
                f"{what} has the sizes {dict(layer.sizes)}, but the scene {dict(scene.sizes)}. "
                "Give one on the same grid, after any looks."
            )
        if (
            dim in layer.indexes
            and dim in scene.indexes
            and not layer.indexes[dim].equals(scene.indexes[dim])
        ):
            raise InputError(
                f"{what} has other {dim} coordinates than the scene. Align it, or give its .data."
            )
    missing = {dim: scene.sizes[dim] for dim in IMAGE_DIMS if dim not in layer.dims}
    layer = layer.expand_dims(missing) if missing else layer
    return layer.transpose(..., *IMAGE_DIMS) if layer.dims[-2:] != IMAGE_DIMS else layer


def layer_node(layer: xr.DataArray, dims: tuple[Hashable, ...] = IMAGE_DIMS, sizes: Any = None) -> Node:
    """The layer's plan. `dims` and `sizes` are the scene's, where it has leading dimensions."""
    variable = layer.variable
    if variable.dims not in (IMAGE_DIMS, dims):
        variable = variable.set_dims({dim: sizes[dim] for dim in dims})
    name = str(layer.name or "layer")
    return to_node({name: variable}, {name: variable.dtype})


def as_mask(layer: Layer, scene: xr.Dataset, what: str) -> xr.DataArray:
    """True where the layer is neither 0 nor missing."""
    mask = as_layer(layer, scene, what)
    return mask if mask.dtype == bool else (mask != 0) & mask.notnull()


def in_region(scene: xr.Dataset, region: Region) -> tuple[xr.Dataset, Node | None]:
    """The part of the scene that a pixel or a box covers, or the whole scene and a mask."""
    if region is None:
        return scene, None
    if isinstance(region, tuple | list) and np.ndim(region) == 1:
        box: Any = (region[0], region[0] + 1, region[1], region[1] + 1) if len(region) == 2 else region
        return cut(scene, box, "The region"), None
    return scene, layer_node(as_mask(region, scene, "The region"))


def for_each(dim: Hashable, function: Callable[..., Any], scene: xr.Dataset, **arguments: Any) -> Any:
    """`function` on each scene of a stack, stacked again. Arguments along `dim` keep in step."""

    def picked(value: Any, n: int) -> Any:
        if not (isinstance(value, xr.Dataset | xr.DataArray) and dim in value.dims):
            return value
        labelled = dim in value.indexes and dim in scene.indexes
        if value.sizes[dim] != scene.sizes[dim] or (
            labelled and not value.indexes[dim].equals(scene.indexes[dim])
        ):
            raise InputError(
                f"The scene and an argument differ along {dim!r}. Select the same steps of both."
            )
        return value.isel({dim: n})

    if dim not in scene.dims:
        raise InputError(f"An argument varies along {dim!r}, which the scene lacks. Select one step of it.")
    results = [
        function(picked(scene, n), **{name: picked(value, n) for name, value in arguments.items()})
        for n in range(scene.sizes[dim])
    ]
    stacked = xr.concat(results, dim, data_vars="all", coords="minimal", compat="override", join="exact")
    return stacked.assign_coords({dim: scene[dim]}) if dim in scene.coords else stacked
