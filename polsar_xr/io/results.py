"""Opening what this package wrote."""

import xarray as xr

from polsar_xr.errors import InputError, unknown
from polsar_xr.io.stores import store
from polsar_xr.io.stores.zarr_reading import named_group, read_groups
from polsar_xr.model import Chunks, Pair, as_tile
from polsar_xr.storage.location import Location, PathLike


def open_result(path: PathLike, group: str | None = None, *, chunks: Chunks = None) -> xr.Dataset:
    """Open lazily what `save` or `polsar run` wrote. A store that is not whole is refused."""
    return read_result(Location.of(path), group, as_tile(chunks))


def read_result(path: Location, group: str | None, tile: Pair | None = None, usual: str = "") -> xr.Dataset:
    """The group that is named, or that `path` points at, or else the `usual` one or the only one."""
    if not (root := store.root_of(path)):
        raise InputError(
            f"{path} {'is not a Zarr store' if path.exists() else 'does not exist'}. Check the path."
        )
    groups = read_groups(root, tile)
    group = named_group(root, path, group)
    if group is None and (usual in groups or len(groups) == 1):
        group = usual if usual in groups else next(iter(groups))
    if group is None:
        raise InputError(f"{root} holds {', '.join(groups) or 'nothing'}. Name one group.")
    if group not in groups:
        raise InputError(f"{root}: {unknown('group', group, filter(None, groups))}")
    return groups[group]


def results_in(path: Location, tile: Pair | None, always: bool = False) -> dict[str, xr.Dataset]:
    """The group or groups at `path`, if it is a store of ours that holds more than a scene, or `always`."""
    if not (path.is_dir() and (root := store.root_of(path)) and store.is_ours(root)):
        return {}
    groups = read_groups(root, tile) if path == root else {"": read_result(path, None, tile)}
    is_result = [
        one.attrs.get("polsar_product") not in (None, "estimate_calibration") for one in groups.values()
    ]
    return groups if always or any(is_result) else {}
