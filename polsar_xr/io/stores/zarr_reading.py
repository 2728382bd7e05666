"""Scenes and results in Zarr stores, ours or not."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import xarray as xr
import zarr
from dask.tokenize import tokenize

from polsar_xr.engine.grid import Grid
from polsar_xr.engine.lazy import to_arrays
from polsar_xr.engine.plan import Band, Source
from polsar_xr.engine.shards import ShardLayout, shard_key
from polsar_xr.errors import InputError, unknown
from polsar_xr.io.reader import checked_shape
from polsar_xr.io.stores import store
from polsar_xr.io.stores.zarr_bands import ShardBand, ZarrBand, quiet_zarr
from polsar_xr.model import DEFAULT_TILE, IMAGE_DIMS, KINDS, Pair, kind_from_names, kind_of
from polsar_xr.storage.location import Location


def read_scene(root: Location, path: Location, tile: Pair | None, *, group: str | None = None) -> xr.Dataset:
    """The scene in the group that is named, or that `path` points at, or else the store's only one."""
    store.require_readable(root)
    groups = _open_groups(root)
    if (group := named_group(root, path, group)) is None:
        group = _only_scene(root, groups)
    if group not in groups:
        raise InputError(f"{root}: {unknown('group', group, filter(None, groups))}")
    try:
        kind = kind_of(groups[group])
    except InputError as error:
        raise InputError(f"{root / group if group else root}: {error}") from None
    scene = _planned(root, group, groups[group], tile)
    return scene.assign_attrs(polsar_kind=kind, polsar_format="Zarr")


def named_group(root: Location, path: Location, group: str | None) -> str | None:
    if group is None and path != root and path.is_dir():
        return path.url.removeprefix(f"{root.url}/")
    return group and group.strip("/")


def read_groups(root: Location, tile: Pair | None = None) -> dict[str, xr.Dataset]:
    """Every group that has variables, by name."""
    store.require_readable(root)
    groups = _open_groups(root)
    return {name: _planned(root, name, one, tile) for name, one in groups.items() if one.data_vars}


def _open_groups(root: Location) -> dict[str, xr.Dataset]:
    try:
        with quiet_zarr():
            groups = xr.open_groups(
                root.url, engine="zarr", chunks=None, consolidated=False, **root.zarr_options
            )
    except (ValueError, KeyError, TypeError, FileNotFoundError) as error:
        raise InputError(f"{root} is not a Zarr store that xarray can read: {error}") from None
    return {name.strip("/"): _in_order(dataset) for name, dataset in groups.items()}


def _in_order(dataset: xr.Dataset) -> xr.Dataset:
    listed = dataset.attrs.get(store.ORDER)
    names = [name for name in sorted(dataset.variables, key=str) if name in dataset.data_vars]
    first = [name for name in listed if name in names] if isinstance(listed, list) else []
    return xr.Dataset(
        {name: dataset.variables[name] for name in (*first, *names)}, dataset.coords, dataset.attrs
    )


def _only_scene(root: Location, groups: Mapping[str, xr.Dataset]) -> str:
    if groups[""].data_vars:
        return ""
    scenes = []
    for name, dataset in groups.items():
        with suppress(InputError):
            kind_from_names(dataset.data_vars)
            scenes.append(name)
    if len(scenes) > 1:
        raise InputError(
            f"{root} holds several scenes. Name one, as in {root / scenes[0]}: {', '.join(scenes)}."
        )
    if not scenes:
        raise InputError(
            f"{root} holds no scene, only {', '.join(filter(None, groups)) or 'attributes'}. "
            "Open results with xarray.open_zarr(path, group=...)."
        )
    return scenes[0]


def _planned(root: Location, group: str, dataset: xr.Dataset, tile: Pair | None) -> xr.Dataset:
    """The Dataset with dask arrays. Plain images are read by the tile tasks themselves."""
    folder = root / group if group else root
    attrs = {key: value for key, value in dataset.attrs.items() if key not in store.MARKS}
    images = {str(name): one for name, one in dataset.variables.items() if set(IMAGE_DIMS) <= set(one.dims)}
    planned = {}
    if images:
        shape = checked_shape(dataset.sizes["y"], dataset.sizes["x"], folder)
        arrays = {
            name: zarr.open_array((folder / name).url, mode="r", **root.zarr_options) for name in images
        }
        stamps = {name: (folder / name).stamps() for name in images}
        ours = store.is_ours(root)
        if ours:
            for name, array in arrays.items():
                _require_shards(folder / name, array, stamps[name])
        tile = tile or (DEFAULT_TILE, DEFAULT_TILE)
        identity = tokenize(folder.url, stamps)
        types = {q.name: q.dtype for q in KINDS.get(str(attrs.get("polsar_kind")), ())}
        order = [name for name in (*types, *(name for name in images if name not in types)) if name in images]
        bands = {name: _band(folder / name, arrays[name], ours) for name in order if _is_plain(images[name])}
        dtypes = {name: images[name].dtype for name in bands}
        lazy = to_arrays(Source(identity, Grid.regular(shape, tile), dtypes, bands))
        for name, image in images.items():
            if name in lazy:
                planned[name] = xr.Variable(IMAGE_DIMS, lazy[name], image.attrs)
            else:
                chunks: Any = dict.fromkeys(image.dims, 1) | dict(zip(IMAGE_DIMS, tile, strict=True))
                planned[name] = image.chunk(chunks, name=f"{name}-{tokenize(identity, tile)}")
    variables = {
        name: planned.get(str(name)) if name in planned else one.load()
        for name, one in dataset.variables.items()
    }
    coords = [*dataset.coords, *({"spatial_ref"} & set(variables))]
    result = xr.Dataset(
        {n: v for n, v in variables.items() if n not in coords}, {n: variables[n] for n in coords}
    )
    return result.drop_encoding().assign_attrs(attrs, polsar_source=root.url)


def _is_plain(image: xr.Variable) -> bool:
    """Whether the stored values are the image's, with nothing for xarray to decode."""
    fills = [
        image.encoding[key] for key in ("_FillValue", "missing_value") if image.encoding.get(key) is not None
    ]
    return (
        image.dims == IMAGE_DIMS
        and image.dtype == image.encoding.get("dtype")
        and all(fill != fill for fill in fills)
        and not {"scale_factor", "add_offset"} & set(image.encoding)
    )


def _band(location: Location, array: Any, ours: bool) -> Band:
    layout = ShardLayout.of(array.metadata.to_dict()) if ours else None
    return ShardBand(location, array.shape, layout, array.fill_value) if layout else ZarrBand(location)


def _require_shards(location: Location, array: Any, stamps: Mapping[str, Any]) -> None:
    """Zarr reads an absent shard as fill values, so a store that was copied in part would pass for whole."""
    if ShardLayout.of(array.metadata.to_dict()):
        for index in Grid.regular(array.shape[-2:], array.shards[-2:], array.shape[:-2]):
            if (key := shard_key("", index).lstrip("/")) not in stamps:
                raise InputError(f"{location / key} is missing. Copy the whole store, or write it again.")
