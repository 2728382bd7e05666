"""Saving results."""

from __future__ import annotations

from collections.abc import Mapping
from importlib import import_module
from types import ModuleType

import xarray as xr

from polsar_xr.engine.progress import showing_progress
from polsar_xr.errors import InputError
from polsar_xr.io.dependencies import Dependencies
from polsar_xr.io.destination import Format, format_of, output_at
from polsar_xr.io.stores.resuming import StoreRun
from polsar_xr.io.stores.zarr_writing import store_writer
from polsar_xr.storage.location import Location, PathLike
from polsar_xr.storage.publishing import Output

Results = xr.Dataset | xr.DataArray | Mapping[str, xr.Dataset]


def save(result: Results, path: PathLike, *, format: Format | None = None, overwrite: bool = False) -> None:
    """Compute a result and write it in flat memory, on whichever dask scheduler is active.

    When this returns, the result is whole. When it raises, any earlier result is as it was. Repeated after an
    interruption, a save to Zarr does only the missing tiles, if it can tell that the work is the same.

    Parameters
    ----------
    result : xarray.Dataset, named xarray.DataArray, or dict of xarray.Dataset
        A scene or a result. A dict becomes one group or file for each key, all from one pass over the input.
    path : str or path
        On a disk, or a URL such as `s3://bucket/name`.
    format : {"zarr", "geotiff", "netcdf", "polsarpro"}, optional
        By default it is GeoTIFF for a name that ends in .tif, NetCDF for .nc, and else Zarr. Only Zarr is
        written by the workers themselves. GeoTIFF is Cloud-Optimized, and PolSARpro is a folder.
    overwrite : bool, default False
        Replace an earlier result. Files that this package did not write are never replaced, nor is anything
        that `result` reads.

    Raises
    ------
    InputError
        If the place is taken, lacks room, or cannot hold this result.
    OSError
        If a write fails.

    Warns
    -----
    PolsarWarning
        If the format has to round values, or to leave out something that is no image.

    Examples
    --------
    >>> powers = px.yamaguchi(px.coherency(px.simulate(128), window=5))
    >>> px.save(powers, "powers.tif")
    >>> list(px.open_result("powers.tif"))
    ['surface', 'double_bounce', 'volume', 'helix']
    """
    groups, target = _as_groups(result), Location.of(path)
    chosen, dependencies = format_of(target, format), Dependencies.of(groups.values())
    output = output_at(target, chosen, overwrite, dependencies.files)
    with showing_progress():
        if chosen != "zarr":
            with output.drafted(check_export(groups, output, chosen)) as draft:
                exporter(chosen).write(groups, draft)
            return
        run = StoreRun(output, dependencies.fingerprint(groups), by_command=False)
        writer = store_writer(groups, run.place)
        if run.run(writer, lambda _: writer).was_whole:
            output.check_replacing()  # It says that the result exists.


def exporter(format: str) -> ModuleType:
    return import_module(f"polsar_xr.io.exports.{format}")


def check_export(groups: Mapping[str, xr.Dataset], output: Output, format: str) -> int:
    """Refuse all that can be known before any pixel is computed. Returns the room that writing needs."""
    output.check()
    exporter(format).check(groups, output.target.name)
    return int(exporter(format).room_needed(groups))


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
