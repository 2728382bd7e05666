"""What users give beside a scene: masks, label maps, regions, and stacks of them."""

import os
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import xarray as xr

from polsar_xr.engine.dask_arrays import origin_of, to_node
from polsar_xr.engine.plan import Node
from polsar_xr.errors import InputError
from polsar_xr.io.intake import taken_in
from polsar_xr.io.intake.layers import Meaning, on_scene
from polsar_xr.io.stores import store
from polsar_xr.model.sizes import IMAGE_DIMS, cut
from polsar_xr.storage.location import Location

# An array, the name of one of the scene's variables, or the path of an image or of polygons.
Layer = Any
# A pixel (row, column), a box, a mask, or None for everything.
Region = Any


def as_layer(layer: Layer, scene: xr.Dataset, what: str, meaning: Meaning = "quantity") -> xr.DataArray:
    """The layer on the scene's pixels, lazily. A quantity is NaN where it is missing."""
    if not set(IMAGE_DIMS) <= set(scene.dims):
        scene = taken_in(scene, "The scene")
    if isinstance(layer, str) and layer in scene.variables:
        layer = scene[layer]
    elif isinstance(layer, str | os.PathLike):
        from polsar_xr.io.intake.layer_files import layer_in_file  # These would slow every run's start.
        from polsar_xr.io.results import read_result

        path = Location.of(layer)
        if not (path.is_dir() and store.root_of(path)):
            return layer_in_file(layer, scene, meaning, what)
        layer = read_result(path, None, usual="classify")
    return on_scene(_as_array(layer, what), scene, meaning, what)


def as_labels(layer: Layer, scene: xr.Dataset, what: str) -> xr.DataArray:
    """Whole numbers, and 0 where the layer is missing."""
    return as_layer(layer, scene, what, "labels")


def as_mask(layer: Layer, scene: xr.Dataset, what: str) -> xr.DataArray:
    """True where the layer is neither 0 nor missing."""
    return as_layer(layer, scene, what, "mask")


def layer_node(layer: xr.DataArray, dims: tuple[Hashable, ...] = IMAGE_DIMS, sizes: Any = None) -> Node:
    """The layer's plan. `dims` and `sizes` are the scene's, where it has leading dimensions."""
    variable = layer.variable
    if variable.dims not in (IMAGE_DIMS, dims):
        variable = variable.set_dims({dim: sizes[dim] for dim in dims})
    _, name = origin_of(variable) or (None, "layer")
    return to_node({name: variable}, {name: variable.dtype})


def _as_array(layer: Layer, what: str) -> xr.DataArray:
    if isinstance(layer, xr.Dataset):
        images = [name for name, one in layer.data_vars.items() if one.ndim >= 2]
        images = [name for name in images if set(IMAGE_DIMS) <= set(layer[name].dims)] or images
        if len(images) != 1:
            raise InputError(f"{what} holds {len(images)} images. Pick one, as in result['label'].")
        # A grid mapping that is not a coordinate would stay behind.
        scalars = [name for name, one in layer.data_vars.items() if not one.ndim]
        return layer.set_coords(scalars)[images[0]]
    if isinstance(layer, xr.DataArray):
        return layer
    if np.ndim(layer) == 3 and np.shape(layer)[0] == 1:  # As rasterio reads a file of one band.
        layer = layer[0]
    if np.ndim(layer) != 2:
        raise InputError(f"{what} must be an image, the name of a variable, or the path of a file.")
    return xr.DataArray(layer, dims=IMAGE_DIMS)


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
    varying = [name for name, one in scene.coords.items() if dim in one.dims and name in results[0].coords]
    stacked = xr.concat(results, dim, data_vars="all", coords=varying, compat="override", join="exact")
    return stacked.assign_coords({dim: scene[dim]}) if dim in scene.coords else stacked
