"""The description of a store of ours: every file but the images' shards."""

import json
import re
from collections.abc import Mapping
from typing import Any

import dask.array as da
import xarray as xr
import zarr
from numpy.typing import NDArray
from zarr.codecs import BytesCodec, Crc32cCodec, ShardingCodec, ZstdCodec

from polsar_xr.engine.dask_arrays import dims_of
from polsar_xr.engine.writing import StoreWriter, path_of
from polsar_xr.errors import InputError
from polsar_xr.geometry import with_stored_position
from polsar_xr.io.stores import store
from polsar_xr.io.stores.attributes import packed
from polsar_xr.io.stores.seals import CONSOLIDATED, SEAL, sealed, spare_of
from polsar_xr.io.stores.zarr_bands import quiet_zarr
from polsar_xr.model.format_versions import STORE
from polsar_xr.model.sizes import IMAGE_DIMS
from polsar_xr.model.version import __version__
from polsar_xr.storage.location import Location


def store_writer(groups: Mapping[str, xr.Dataset], target: Location) -> StoreWriter:
    for group, dataset in groups.items():
        for name in (*filter(None, [group]), *dataset.variables):
            if not isinstance(name, str) or re.search(r"^$|^\.|^__|[/\\\0]|^zarr\.json$", name):
                raise InputError(f"{name!r} cannot be a name in a Zarr store. Use letters, digits and _.")
        if empty := [dim for dim in IMAGE_DIMS if dataset.sizes.get(dim) == 0]:
            raise InputError(
                f"{group or 'The result'} has no pixels along {empty[0]}. Check the selection: on a map, "
                "y falls, so a slice of it must fall too."
            )
    return StoreWriter({name: with_stored_position(dataset) for name, dataset in groups.items()}, target)


def description(writer: StoreWriter, attrs: Mapping[str, Any], run: Mapping[str, Any]) -> dict[str, bytes]:
    """The files by key. They are made in memory, so what Zarr refuses is refused before any tile."""
    marks = {**STORE.mark, store.COMPLETE: 1, "polsar_version": __version__, **attrs}
    small = writer.settle()
    stored: dict[str, Any] = {}
    memory = zarr.storage.MemoryStore(stored)
    with quiet_zarr():
        for group, dataset in sorted(writer.groups.items()):
            try:
                template, encoding = _for_zarr(*template_of(writer, group, dataset, small))
                template.to_zarr(
                    memory, group=group or None, mode="a", encoding=encoding, compute=False,
                    consolidated=False, safe_chunks=False, zarr_format=3, write_empty_chunks=True,
                )  # fmt: skip
            except (TypeError, ValueError) as error:
                raise InputError(f"Cannot store {group or 'this Dataset'} in Zarr: {error}") from None
    files = {key: content.to_bytes() for key, content in stored.items()}
    documents = {
        key.removesuffix(store.METADATA).rstrip("/"): json.loads(content)
        for key, content in files.items()
        if key.endswith(store.METADATA)
    }
    documents[""]["attributes"] |= marks
    documents = sealed(documents, run)
    below = {path: documents[path] for path in sorted(documents) if path}
    documents[""][CONSOLIDATED] = {"kind": "inline", "must_understand": False, "metadata": below}
    files |= spare_of(documents[""]["attributes"][SEAL])
    return files | {
        path_of(path, store.METADATA): json.dumps(document, indent=2).encode()
        for path, document in documents.items()
    }


def write_description(target: Location, files: Mapping[str, bytes]) -> None:
    """From the deepest up. A group appears only once all in it is there, and the root last."""
    for depth in sorted({key.count("/") for key in files}, reverse=True):
        keys = [key for key in files if key.count("/") == depth]
        target.each(lambda key: (target / key).write(files[key]), keys)


def _for_zarr(template: xr.Dataset, images: Mapping[Any, Any]) -> tuple[xr.Dataset, dict[Any, Any]]:
    """The template as it is stored, and its encoding, with a checksum on every chunk."""
    template = template.copy()
    order = {store.ORDER: list(template.data_vars)} if template.data_vars else {}
    template.attrs = packed(template.attrs | order)
    encoding: dict[Any, Any] = {}
    for name, variable in template.variables.items():
        variable.attrs = packed(variable.attrs)
        if name in images:
            shard, chunk = images[name]["shards"], images[name]["chunks"]
            inner = ShardingCodec(chunk_shape=chunk, codecs=[BytesCodec(endian="little"), Crc32cCodec()])
            encoding[name] = {"shards": shard, "chunks": shard, "serializer": inner, "compressors": None}
        else:
            encoding[name] = {"compressors": [ZstdCodec(), Crc32cCodec()]}
    return template, encoding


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
