"""Scenes and results in Zarr stores, ours or not."""

import json
from collections.abc import Mapping
from contextlib import suppress
from uuid import uuid4

import xarray as xr

from polsar_xr.engine.writing import path_of
from polsar_xr.errors import InputError, unknown
from polsar_xr.io.intake import taken_in
from polsar_xr.io.stores import store
from polsar_xr.io.stores.attributes import unpacked
from polsar_xr.io.stores.contents import contents_of
from polsar_xr.io.stores.location_store import LocationStore
from polsar_xr.io.stores.zarr_bands import quiet_zarr
from polsar_xr.io.stores.zarr_images import StoredImages
from polsar_xr.model.kinds import kind_from_names, kind_of
from polsar_xr.model.sizes import DEFAULT_TILE, Pair
from polsar_xr.storage.disk import Stamp
from polsar_xr.storage.location import Location

_SMALL = 1 << 16


def read_scene(
    root: Location, path: Location, tile: Pair | None, mode: str | None, *, group: str | None = None
) -> xr.Dataset:
    """The scene in the group that is named, or that `path` points at, or else the store's only one."""
    opened = _OpenStore(root)
    groups = opened.groups
    if (group := named_group(root, path, group)) is None:
        group = _only_scene(root, groups)
    if group not in groups:
        raise InputError(f"{root}: {unknown('group', group, filter(None, groups))}")
    try:
        kind_from_names(groups[group].data_vars, groups[group].attrs.get("polsar_kind"))
    except InputError as error:
        raise InputError(f"{root / group}: {error}") from None
    scene = taken_in(opened.planned(group, tile), str(root / group), mode)
    return scene.assign_attrs(polsar_kind=kind_of(scene), polsar_format="Zarr")


def named_group(root: Location, path: Location, group: str | None) -> str | None:
    if group is None and path != root and path.is_dir():
        return path.url.removeprefix(f"{root.url}/")
    return group and group.strip("/")


def read_groups(root: Location, tile: Pair | None = None) -> dict[str, xr.Dataset]:
    """Every group that has variables, by name."""
    opened = _OpenStore(root)
    return {name: opened.planned(name, tile) for name, one in opened.groups.items() if one.data_vars}


class _OpenStore:
    """A store's groups as xarray decodes them. If the store is ours, all but its pixels has been checked."""

    def __init__(self, root: Location) -> None:
        store.require_finished(root)
        self._stamps: Mapping[str, Stamp] | None = None
        known: dict[str, bytes] = {}
        if contents := contents_of(root):
            contents.require_sound()
            known = contents.small_chunks()
            self._stamps = contents.shard_stamps()
            contents.require_sound()
            for path, document in contents.documents.items():
                known[path_of(path, store.METADATA)] = json.dumps(document).encode()
        else:
            with suppress(PermissionError):
                self._stamps = root.stamps()
        self._view = LocationStore(root, known)
        unlisted = self._stamps is None  # Then only consolidated metadata can say what is there.
        try:
            with quiet_zarr():
                groups = xr.open_groups(self._view, engine="zarr", chunks=None, consolidated=unlisted)  # type: ignore[arg-type]
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, FileNotFoundError) as error:
            raise InputError(f"{root} is not a Zarr store that xarray can read: {error}") from None
        self.groups = {name.strip("/"): _in_order(dataset) for name, dataset in groups.items()}

    def planned(self, group: str, tile: Pair | None) -> xr.Dataset:
        """The group with dask arrays for its images, and all else in memory."""
        dataset = self.groups[group]
        images = StoredImages(self._view, group, self._stamps).planned(dataset, tile or (DEFAULT_TILE,) * 2)
        variables = {
            name: images[str(name)] if name in images else _kept(one, name in dataset.data_vars)
            for name, one in dataset.variables.items()
        }
        for variable in variables.values():
            variable.attrs = unpacked(variable.attrs)
        coords = [*dataset.coords, *({"spatial_ref"} & set(variables))]
        result = xr.Dataset(
            {n: v for n, v in variables.items() if n not in coords}, {n: variables[n] for n in coords}
        )
        attrs = {key: value for key, value in unpacked(dataset.attrs).items() if key not in store.MARKS}
        return result.drop_encoding().assign_attrs(attrs, polsar_source=self._view.root.url)


def _kept(variable: xr.Variable, is_data: bool) -> xr.Variable:
    """In memory, unless it may be an image under other axis names."""
    if is_data and variable.ndim >= 2 and variable.size > _SMALL:
        return variable.chunk(dict.fromkeys(variable.dims, DEFAULT_TILE), name=f"array-{uuid4().hex}")
    return variable.load()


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
