"""Opening what this package wrote, in any format."""

from __future__ import annotations

from collections.abc import Mapping

import xarray as xr

from polsar_xr.errors import InputError, unknown
from polsar_xr.io.archived import entered
from polsar_xr.io.exports.reading import exported_groups
from polsar_xr.io.stores import store
from polsar_xr.io.stores.zarr_reading import named_group, read_groups
from polsar_xr.model.kinds import kind_from_names
from polsar_xr.model.sizes import Chunks, Pair, as_tile
from polsar_xr.storage.location import Location, PathLike, reaching
from polsar_xr.storage.members import peeking


def open_result(path: PathLike, group: str | None = None, *, chunks: Chunks = None) -> xr.Dataset:
    """Open lazily what `save` or `polsar run` wrote, in any format.

    A lazy result is computed again each time that it is used. So save a costly one, and draw or analyse what
    this function opens.

    Parameters
    ----------
    path : str or path
        A Zarr store or one of its groups, a GeoTIFF or NetCDF file, or a folder of exports.
    group : str, optional
        The product to open. It is needed only if there are several.
    chunks : int or (int, int), optional
        The tile size in pixels, or (rows, columns). It is 1024 by default.

    Returns
    -------
    xarray.Dataset
        The variables with the units, attributes and coordinates that they were saved with. Complex variables
        that a format split in two are joined again.

    Raises
    ------
    InputError
        If the group is unknown or not named, the result is unfinished, or a file of it is missing or damaged.
        Damage to pixels is found when they are read.

    Examples
    --------
    >>> t = px.coherency(px.simulate(128), window=5)
    >>> px.save({"powers": px.yamaguchi(t), "eigen": px.h_a_alpha(t)}, "results.zarr")
    >>> px.open_result("results.zarr", "eigen").alpha.attrs["units"]
    'degree'
    """
    return read_result(Location.of(path), group, as_tile(chunks))


def read_result(path: Location, group: str | None, tile: Pair | None = None, usual: str = "") -> xr.Dataset:
    """The group that is named, or that `path` points at, or else the `usual` one or the only one."""
    groups = read_results(path, tile)
    if group is None and (usual in groups or len(groups) == 1):
        return groups[usual] if usual in groups else next(iter(groups.values()))
    if group is None:
        raise InputError(f"{path} holds {', '.join(groups) or 'nothing'}. Name one group.")
    if group.strip("/") not in groups:
        raise InputError(f"{path}: {unknown('group', group, filter(None, groups))}")
    return groups[group.strip("/")]


def read_results(path: Location, tile: Pair | None = None) -> dict[str, xr.Dataset]:
    """Every group at `path`, by name."""
    if (groups := _groups_at(path, tile, only_ours=False)) is None:
        raise InputError(
            f"{path} is not a Zarr store, nor a GeoTIFF, NetCDF or PolSARpro result of ours. Check the path."
        )
    return groups


def results_in(path: Location, tile: Pair | None, always: bool = False) -> dict[str, xr.Dataset]:
    """The groups at `path` if we wrote it, and it holds more than a scene or `always` is set."""
    groups = _groups_at(path, tile, only_ours=True) or {}
    if len(groups) == 1 and path.name in groups:  # The path points at that group.
        groups = {"": groups[path.name]}
    return groups if always or _holds_more_than_a_scene(groups) else {}


def _holds_more_than_a_scene(groups: Mapping[str, xr.Dataset]) -> bool:
    others = [one for one in groups.values() if one.attrs.get("polsar_product") != "estimate_calibration"]
    return len(others) != 1 or "polsar_product" in others[0].attrs or not _is_scene(others[0])


def _is_scene(dataset: xr.Dataset) -> bool:
    try:
        return bool(kind_from_names(dataset.data_vars))
    except InputError:
        return False


def _groups_at(path: Location, tile: Pair | None, only_ours: bool) -> dict[str, xr.Dataset] | None:
    with reaching(path), peeking():
        path = entered(path)
        if not (root := store.root_of(path)):
            return exported_groups(path, tile)
        groups = read_groups(root, tile)
        if only_ours and not (store.VERSION in store.root_attrs(root) or any(map(_is_ours, groups.values()))):
            return None
        if (group := named_group(root, path, None)) is None:
            return groups
        if group not in groups:
            raise InputError(f"{root}: {unknown('group', group, filter(None, groups))}")
        return {group: groups[group]}


def _is_ours(dataset: xr.Dataset) -> bool:
    return "polsar_product" in dataset.attrs
