"""How each image of a Dataset is resampled. Its type and attributes decide, never its name."""

from collections.abc import Hashable
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.dask_arrays import dims_of, to_node
from polsar_xr.engine.plan import Node
from polsar_xr.errors import InputError
from polsar_xr.io.intake.layers import mapped
from polsar_xr.io.intake.packing import Packing
from polsar_xr.model.kinds import names_of
from polsar_xr.model.quantities import is_cyclic, is_in_decibels, stated_scale
from polsar_xr.model.sizes import IMAGE_DIMS
from polsar_xr.stages.gis.powers import node_of
from polsar_xr.stages.image_plan import ImagePlan
from polsar_xr.stages.terrain.images import images_in
from polsar_xr.stages.terrain.resampling import Group

Dims = tuple[Hashable, ...]


def with_whole_flags(scene: xr.Dataset) -> xr.Dataset:
    """A mask that has a fill value opens as floats, of which there is no OR."""
    for name, image in images_in(scene):
        masks = np.asarray(image.attrs.get("flag_masks", ""))
        if image.dtype.kind == "f" and masks.dtype.kind in "iu":
            dtype = np.min_scalar_type(2 * int(masks.max()))
            fill = np.iinfo(dtype).max
            flags = mapped(image.transpose(..., *IMAGE_DIMS), partial(_filled, fill, dtype), dtype)
            scene = scene.assign({name: (flags.dims, flags.data, image.attrs | {"_FillValue": fill})})
    return scene


def plans_of(scene: xr.Dataset, kind: str | None) -> dict[Dims, tuple[list[Node], list[Group]]]:
    """Images with the same dimensions are read together, so what they come from is computed once."""
    plans: dict[Dims, tuple[list[Node], list[Group]]] = {}
    if kind:
        plan = ImagePlan.from_scene(scene)
        plans[plan.dims] = [plan.node], [Group("average_matrix", plan.node.dtypes)]
    others: dict[tuple[Dims, bool], dict[str, xr.Variable]] = {}
    for name, image in images_in(scene):
        if image.dtype.kind not in "biufc" or not isinstance(name, str):
            raise InputError(
                f"{name!r} is {image.dtype}, but only numbers with a text name are geocoded. Drop it."
            )
        if name not in names_of(kind):
            is_whole = image.dtype.kind in "biu" and not Packing.of(image.attrs, name).is_scaled
            others.setdefault((dims_of([image]), is_whole), {})[name] = image
    for (dims, is_whole), images in others.items():
        node = (
            to_node(images, {n: one.dtype for n, one in images.items()})
            if is_whole
            else node_of(scene, list(images))
        )
        nodes, groups = plans.setdefault(dims, ([], []))
        nodes.append(node)
        groups += [_group(name, image, node.dtypes[name]) for name, image in images.items()]
    return plans


def _group(name: str, image: xr.Variable, dtype: np.dtype) -> Group:
    if dtype.kind in "biu":
        is_mask = dtype.kind == "b" or "flag_masks" in image.attrs
        fill = next(iter(Packing.of(image.attrs, name).fills), 0)
        return Group("any_flag" if is_mask else "nearest", {name: dtype}, dtype.type(fill))
    was_whole = (
        np.dtype(image.encoding.get("dtype", dtype)).kind in "biu" and "scale_factor" not in image.encoding
    )
    if is_cyclic(name, image.attrs) or was_whole or "flag_values" in image.attrs:
        return Group("nearest", {name: dtype})
    is_power = is_in_decibels(image.attrs) and stated_scale(image.attrs) != "ratio" and dtype.kind == "f"
    return Group("average_power" if is_power else "average", {name: dtype})


def _filled(fill: int, dtype: np.dtype, flags: NDArray) -> NDArray:
    return np.nan_to_num(flags, nan=fill).astype(dtype)
