"""Saving results."""

from collections.abc import Mapping
from uuid import uuid4

import xarray as xr

from polsar_xr.engine.location import Location, PathLike
from polsar_xr.errors import InputError
from polsar_xr.io.destination import check_destination
from polsar_xr.io.lease import leased
from polsar_xr.io.store import WORK
from polsar_xr.io.zarr_writing import write_store

Results = xr.Dataset | xr.DataArray | Mapping[str, xr.Dataset]


def save(result: Results, path: PathLike, *, overwrite: bool = False) -> None:
    """Compute a result and write it as a Zarr store, on whichever dask scheduler is active.

    A dict of Datasets becomes one group each, all from one pass over the input. `overwrite` replaces
    only a store that this package wrote, and only once the new one is whole.
    """
    groups, target = _as_groups(result), Location.of(path)
    replacing = check_destination(target, groups.values(), overwrite)
    draft = target.parent / f".{target.name}.{uuid4().hex[:8]}.partial" if replacing else target
    try:
        with leased(draft):
            try:
                write_store(groups, draft)
            except BaseException:
                for written in draft.children():
                    if written.name != WORK:
                        written.remove()
                raise
    finally:
        (draft / WORK).remove_if_empty()
        draft.remove_if_empty()
    if replacing:
        target.remove()
        draft.move(target)


def _as_groups(result: Results) -> dict[str, xr.Dataset]:
    if isinstance(result, xr.DataArray) and result.name is not None:
        result = result.to_dataset()
    if isinstance(result, xr.Dataset):
        return {"": result}
    if not (
        isinstance(result, Mapping) and result and all(isinstance(r, xr.Dataset) for r in result.values())
    ):
        raise InputError("Give save a Dataset, a named DataArray, or a dict of Datasets by group name.")
    return dict(result)  # type: ignore[arg-type]
