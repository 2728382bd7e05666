"""The mean of each region of a scene or a result."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.dask_arrays import to_node
from polsar_xr.engine.reduction import reduce_tiles
from polsar_xr.engine.scheduling import value_of
from polsar_xr.engine.tile import Tile
from polsar_xr.errors import InputError
from polsar_xr.io.intake import taken_in
from polsar_xr.kernels.planes import NOTHING
from polsar_xr.model.classes import EXACT_NAMES, NUMBERED_BY_NAME, class_names
from polsar_xr.model.quantities import is_cyclic
from polsar_xr.model.sizes import IMAGE_DIMS
from polsar_xr.stages.image_plan import ImagePlan, made_by
from polsar_xr.stages.layers import Layer, as_labels, layer_node
from polsar_xr.stages.matrices.averaging import as_kind

_PIECE = (256, 1024)
_COUNT = {"long_name": "valid pixels in the region", "units": "1"}


class Totals(NamedTuple):
    """For each code, the sum of each variable over its valid pixels, and then the number of those."""

    codes: NDArray
    sums: NDArray


def region_means(scene: xr.Dataset, regions: Layer) -> xr.Dataset:
    """The mean matrix of each region, such as a field or a class.

    All of a region's pixels are its looks, so an analysis of the mean has little speckle. Unlike most
    functions this one computes at once, in one pass and in flat memory.

    Parameters
    ----------
    scene : xarray.Dataset
        An image of any kind, or a stack of them. Channels are turned into T3 or C2 first, which is best,
        since a window would mix in the pixels around a region. A result such as that of `yamaguchi` is
        averaged as it is, without its class maps and cyclic angles.
    regions : array, str or path
        Whole-number labels with 0 for none, the name of a variable of the scene, or the path of a raster, a
        .mat file or polygons. They are aligned by position. `"fields.geojson#id"` names the property that
        tells the regions apart.

    Returns
    -------
    xarray.Dataset
        The means over `region`, in the units of the input. Every analysis takes the mean matrices. `region`
        holds the codes, or the names if the polygons have no codes. The coordinate `count` is the number of
        valid pixels, and `name` holds any names. A region without a valid pixel has NaN and a count of 0.

    Raises
    ------
    InputError
        If the regions do not overlap the scene or hold no pixel's centre, or nothing in a result has a mean.

    Examples
    --------
    >>> means = px.region_means(px.simulate(128), "true_label")
    >>> strongest = px.yamaguchi(means, "y4r").to_dataarray().idxmax("variable")
    >>> for name, power in zip(means["name"].values, strongest.values):
    ...     print(name, power)
    sea surface
    fields surface
    forest volume
    aligned_city double_bounce
    angled_city double_bounce
    trihedral surface
    """
    images = _averageable(scene)
    labels = as_labels(
        regions, images if "polsar_product" in scene.attrs else taken_in(scene, "The scene"), "regions"
    )
    lead = {dim: size for dim, size in next(iter(images.values())).sizes.items() if dim not in IMAGE_DIMS}
    steps = [dict(zip(lead, index, strict=True)) for index in np.ndindex(*lead.values())]
    found = [_totals(images.isel(step), labels.isel(step, missing_dims="ignore")) for step in steps]
    if not any(len(one.codes) for one in found):
        raise InputError(
            "No region holds a pixel's centre. Check the labels, and that polygons are large enough."
        )
    names = labels.attrs.get(EXACT_NAMES, {})
    codes = np.unique(np.concatenate([np.array(list(names), np.int64), *(one.codes for one in found)]))
    sums = np.zeros((len(steps), len(codes), 2, len(images)), complex)
    for own, one in zip(sums, found, strict=True):
        own[np.searchsorted(codes, one.codes)] = one.sums
    sums, dims = sums.reshape(*lead.values(), *sums.shape[1:]), (*lead, "region")
    counts = sums[..., 1, :].real
    means = sums[..., 0, :] * np.where(counts > 0, 1 / np.maximum(counts, 1), np.nan)
    variables = {
        name: (dims, _typed(means[..., n], one.dtype), _without(one.attrs, "grid_mapping"))
        for n, (name, one) in enumerate(images.items())
    }
    coords = {name: one.variable for name, one in images.coords.items() if _outlasts_pixels(one)}
    result = xr.Dataset(variables, coords, _without(images.attrs, "polsar_looks"))
    result = result.assign_coords(
        _named(codes, labels.attrs) | {"count": (dims, counts.max(-1).astype(np.int64), _COUNT)}
    )
    return made_by(
        result, "region_means", regions=str(regions) if isinstance(regions, str | os.PathLike) else "given"
    )


def _averageable(scene: xr.Dataset) -> xr.Dataset:
    if "polsar_product" not in getattr(scene, "attrs", {}):
        plan = ImagePlan.from_scene(scene)
        plan.require_image("region_means")
        return plan.to_dataset() if plan.form.is_matrix else as_kind(scene, "C2" if plan.mode else "T3")
    names = [
        name
        for name, one in scene.items()
        if set(IMAGE_DIMS) <= set(one.dims) and not (class_names(one.attrs) or is_cyclic(name, one.attrs))
    ]
    if not names:
        raise InputError(
            "This result has no image with a mean. Give the scene, and analyse its region means."
        )
    return scene[names]


def _totals(images: xr.Dataset, labels: xr.DataArray) -> Totals:
    variables = {str(name): one.variable for name, one in images.items()}
    node = to_node(variables, {name: one.dtype for name, one in variables.items()})
    of_tile = partial(_totals_of_tile, "polsar_kind" in images.attrs)
    return value_of(reduce_tiles([node, layer_node(labels)], of_tile, _merged))  # type: ignore[no-any-return]


def _totals_of_tile(is_scene: bool, tile: Tile) -> Totals:
    """Regions are runs of pixels along a row, and sums over runs are quick."""
    parts = []
    for piece in tile.window.split(_PIECE):
        images, (labels,) = (
            [image.ravel() for image in one.values()] for one in tile.images(np.empty, piece)
        )
        valid = [np.isfinite(image) for image in images]
        if is_scene:
            valid = [np.all(valid, axis=0) & (sum(map(abs, images)) > NOTHING)] * len(images)
        starts = np.flatnonzero(np.insert(labels[1:] != labels[:-1], 0, True))
        sums = np.empty((len(starts), 2, len(images)), complex)
        for n, (image, counted) in enumerate(zip(images, valid, strict=True)):
            exact = np.result_type(image, np.float64)
            sums[:, 0, n] = np.add.reduceat(np.where(counted, image, 0), starts, dtype=exact)
            sums[:, 1, n] = sums[:, 1, 0] if is_scene and n else np.add.reduceat(counted, starts, dtype=int)
        codes = labels[starts].astype(np.int64)
        parts.append(_merged([Totals(codes[codes != 0], sums[codes != 0])]))
    return _merged(parts)


def _merged(parts: Sequence[Totals]) -> Totals:
    codes, sums = (np.concatenate(columns) for columns in zip(*parts, strict=True))
    order = np.argsort(codes, kind="stable")
    distinct, starts = np.unique(codes[order], return_index=True)
    return Totals(distinct, np.add.reduceat(sums[order], starts) if len(starts) else sums)


def _named(codes: NDArray, attrs: Mapping[Any, Any]) -> dict[str, Any]:
    known = attrs.get(EXACT_NAMES) or class_names(attrs)
    names = np.array([known.get(code, "") for code in codes.tolist()], object)
    if attrs.get(NUMBERED_BY_NAME):
        return {"region": names}
    return {"region": codes} | ({"name": ("region", names)} if any(names) else {})


def _outlasts_pixels(coord: xr.DataArray) -> bool:
    return not set(IMAGE_DIMS) & set(coord.dims) and not {
        "crs_wkt",
        "spatial_ref",
        "GeoTransform",
        "gcps",
    } & set(coord.attrs)


def _typed(means: NDArray, dtype: np.dtype) -> NDArray:
    return means.astype(np.complex64) if dtype.kind == "c" else means.real.astype(np.float32)


def _without(attrs: Mapping[Any, Any], key: str) -> dict[Any, Any]:
    return {name: value for name, value in attrs.items() if name != key}
