"""Writing a store of ours, and marking it complete."""

import json
import re
from collections.abc import Mapping
from typing import Any

import xarray as xr
import zarr

from polsar_xr import __version__
from polsar_xr.engine.location import Location
from polsar_xr.engine.writing import Progress, StoreWriter, quiet_zarr
from polsar_xr.errors import InputError
from polsar_xr.georeference import refreshed
from polsar_xr.io import store


def write_store(
    groups: Mapping[str, xr.Dataset],
    target: Location,
    attrs: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> None:
    writer = store_writer(groups, target)
    begin(writer, attrs or {})
    writer.fill(progress)
    finish(target)


def store_writer(groups: Mapping[str, xr.Dataset], target: Location) -> StoreWriter:
    for group, dataset in groups.items():
        for name in (*filter(None, [group]), *dataset.variables):
            if not isinstance(name, str) or re.search(r"^$|^\.|^__|[/\\\0]|^zarr\.json$", name):
                raise InputError(f"{name!r} cannot be a name in a Zarr store. Use letters, digits and _.")
    return StoreWriter({name: refreshed(dataset) for name, dataset in groups.items()}, target)


def begin(writer: StoreWriter, attrs: Mapping[str, Any]) -> None:
    marks = {store.VERSION: store.FORMAT_VERSION, store.COMPLETE: False, "polsar_version": __version__}
    writer.create({**marks, **attrs})


def finish(target: Location) -> None:
    with quiet_zarr():
        zarr.consolidate_metadata(target.url)
    root = json.loads((target / "zarr.json").read())
    root["attributes"][store.COMPLETE] = True
    (target / "zarr.json").write(json.dumps(root, indent=1).encode())
