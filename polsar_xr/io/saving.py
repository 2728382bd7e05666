"""Saving results."""

import tempfile
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Literal, cast, get_args
from uuid import uuid4

import xarray as xr

from polsar_xr.errors import InputError, require_choice
from polsar_xr.io.destination import check_destination
from polsar_xr.io.stores.lease import leased
from polsar_xr.io.stores.store import WORK
from polsar_xr.io.stores.zarr_writing import write_store
from polsar_xr.storage.location import Location, PathLike

Results = xr.Dataset | xr.DataArray | Mapping[str, xr.Dataset]
Format = Literal["zarr", "geotiff", "netcdf", "polsarpro"]

_FORMAT_OF_SUFFIX = {".tif": "geotiff", ".tiff": "geotiff", ".nc": "netcdf", ".nc4": "netcdf"}


def save(result: Results, path: PathLike, *, format: Format | None = None, overwrite: bool = False) -> None:
    """Compute a result and write it in flat memory, on whichever dask scheduler is active.

    The format is Zarr, unless it is given or the path ends in .tif (Cloud-Optimized GeoTIFF) or .nc.
    A dict of Datasets becomes one group or file each, all from one pass over the input. `overwrite`
    replaces only what this package wrote, and only once the new result is whole.
    """
    groups, target = _as_groups(result), Location.of(path)
    chosen = format_of(target, format)
    replacing = check_destination(target, groups.values(), overwrite)
    if chosen != "zarr":
        _export(groups, target, chosen)
    elif replacing:
        draft = target.parent / f".{target.name}.{uuid4().hex[:8]}.partial"
        _write_new_store(groups, draft)
        target.remove()
        draft.move(target)
    else:
        _write_new_store(groups, target)


def format_of(target: Location, given: str | None) -> Format:
    if given is not None:
        require_choice("format", given, get_args(Format))
    return cast(Format, given or _FORMAT_OF_SUFFIX.get(target.suffix, "zarr"))


def _write_new_store(groups: Mapping[str, xr.Dataset], target: Location) -> None:
    try:
        with leased(target):
            try:
                write_store(groups, target)
            except BaseException:
                for written in target.children():
                    if written.name != WORK:
                        written.remove()
                raise
    finally:
        (target / WORK).remove_if_empty()
        target.remove_if_empty()


def _export(groups: Mapping[str, xr.Dataset], target: Location, format: str) -> None:
    """The output appears whole or not at all. For a bucket it is first made on the local disk."""
    beside = Path(target.url).parent if target.is_local else None
    if beside:
        beside.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(".partial", ".polsar-", beside) as folder:
        draft = Path(folder) / f"draft{target.suffix}"
        import_module(f"polsar_xr.io.exports.{format}").write(groups, draft)
        target.remove()
        if target.is_local:
            draft.replace(target.url)
            return
        for file in [draft] if draft.is_file() else filter(Path.is_file, draft.rglob("*")):
            place = target if file == draft else target / file.relative_to(draft).as_posix()
            target.filesystem.put_file(str(file), place.url)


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
