"""Writing a store of ours: its description first, then the images, then the mark that it is complete."""

import json
import re
from collections.abc import Mapping
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray

from polsar_xr import __version__
from polsar_xr.engine.lazy import dims_of
from polsar_xr.engine.writing import StoreWriter, path_of
from polsar_xr.errors import InputError
from polsar_xr.geometry import refreshed
from polsar_xr.io.stores import store
from polsar_xr.io.stores.zarr_bands import quiet_zarr
from polsar_xr.storage.location import Location


def write_store(groups: Mapping[str, xr.Dataset], target: Location) -> None:
    writer = store_writer(groups, target)
    done = np.zeros(writer.tiles, bool)
    begin(target, description(writer, {}))
    writer.fill(done)
    finish(writer, done)


def store_writer(groups: Mapping[str, xr.Dataset], target: Location) -> StoreWriter:
    for group, dataset in groups.items():
        for name in (*filter(None, [group]), *dataset.variables):
            if not isinstance(name, str) or re.search(r"^$|^\.|^__|[/\\\0]|^zarr\.json$", name):
                raise InputError(f"{name!r} cannot be a name in a Zarr store. Use letters, digits and _.")
    return StoreWriter({name: refreshed(dataset) for name, dataset in groups.items()}, target)


def description(writer: StoreWriter, attrs: Mapping[str, Any]) -> dict[str, bytes]:
    """Every file of the store but the images' shards. Made in memory, so a failure here leaves nothing."""
    marks = {
        store.VERSION: store.FORMAT_VERSION,
        store.COMPLETE: False,
        "polsar_version": __version__,
        **attrs,
    }
    small = writer.settle()
    files: dict[str, Any] = {}
    memory = zarr.storage.MemoryStore(files)
    with quiet_zarr():
        for group, dataset in writer.groups.items():
            template, encoding = template_of(writer, group, dataset, small)
            template.attrs[store.ORDER] = list(template.data_vars)
            try:
                template.to_zarr(
                    memory, group=group or None, mode="a", encoding=encoding, compute=False,
                    consolidated=False, safe_chunks=False, zarr_format=3,
                )  # fmt: skip
            except (TypeError, ValueError) as error:
                raise InputError(f"Cannot store {group or 'this Dataset'} in Zarr: {error}") from None
        zarr.open_group(memory, mode="r+").attrs.update(marks)
        zarr.consolidate_metadata(memory)
    return {key: content.to_bytes() for key, content in files.items()}


def begin(target: Location, files: Mapping[str, bytes]) -> None:
    for key in sorted(files, key=lambda key: key != "zarr.json"):  # The root says whose store this is.
        (target / key).write(files[key])


def finish(writer: StoreWriter, done: NDArray) -> None:
    writer.unmark_damaged(done)
    if not done.all():
        raise OSError(
            f"{np.count_nonzero(~done)} tiles that were written are not in {writer.store}. "
            "Every worker must write to the same disk or bucket."
        )
    set_complete(writer.store, True)


def set_complete(target: Location, complete: bool) -> None:
    root = json.loads((target / "zarr.json").read())
    root["attributes"][store.COMPLETE] = complete
    (target / "zarr.json").write(json.dumps(root, indent=1).encode())


def template_of(
    writer: StoreWriter, group: str, dataset: xr.Dataset, small: Mapping[str, NDArray]
) -> tuple[xr.Dataset, dict[Any, Any]]:
    variables, encoding = {}, {}
    for name, variable in dataset.variables.items():
        attrs = dict(variable.attrs)
        if "grid_mapping" in variable.encoding:
            attrs["grid_mapping"] = variable.encoding["grid_mapping"]
        if layout := writer.layouts.get(path_of(group, name)):
            lead, dims = (1,) * (variable.ndim - 2), dims_of([variable])
            empty = da.empty([variable.sizes[dim] for dim in dims], dtype=variable.dtype, chunks=-1)
            variables[name] = xr.Variable(dims, empty, attrs)
            encoding[name] = {
                "shards": lead + layout.shard,
                "chunks": lead + layout.chunk,
                "compressors": None,
            }
        else:
            variables[name] = xr.Variable(
                variable.dims, small.get(path_of(group, name), variable.data), attrs
            )
    coords = {name: variables.pop(name) for name in dataset.coords}
    # Plain xarray hands on the marks of the store that a Dataset came from.
    attrs = {key: value for key, value in dataset.attrs.items() if key not in store.MARKS}
    return xr.Dataset(variables, coords, attrs), encoding
