"""NetCDF-4. It has no complex type, so a complex variable becomes NAME_real and NAME_imag."""

import io
from collections.abc import Mapping
from math import prod
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.streaming import streamed
from polsar_xr.engine.writing import StoreWriter, path_of
from polsar_xr.errors import InputError
from polsar_xr.io.exports import flat, marks
from polsar_xr.io.exports.checks import check_groups, require_distinct
from polsar_xr.io.exports.guarded_file import GuardedFile
from polsar_xr.io.exports.placing import cf_mapping
from polsar_xr.io.exports.samples import FILL, Coding, declared_fill, is_masked, part_names, real_parts
from polsar_xr.io.stores.zarr_writing import template_of
from polsar_xr.model.format_versions import EXPORT

_NAME = "NetCDF"
# A reader would apply these to the values, or take them out of the attributes.
_CODING_ATTRS = (FILL, "missing_value", "scale_factor", "add_offset", "_Unsigned", "dtype")


def check(groups: Mapping[str, xr.Dataset], name: str) -> None:
    """Raise the InputError for anything that an output with this file name could not hold."""
    check_groups(groups, _NAME)
    for group, dataset in groups.items():
        names = [part for key, one in dataset.variables.items() for part in part_names(key, one.dtype)]
        names += [str(dim) for dim in dataset.dims if dim not in dataset.variables]
        require_distinct(names + ([] if group else list(groups)), _NAME)
    try:
        _write_outline(io.BytesIO(), flat.planned(groups), {})
    except InputError:
        raise
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"Cannot store this result in NetCDF: {error}") from None


def room_needed(groups: Mapping[str, xr.Dataset]) -> int:
    """The most bytes on the disk at one time."""
    writer = flat.planned(groups)
    total = 64 << 10
    for group, dataset in groups.items():
        total += flat.metadata_bytes(dataset) + (16 << 10) * len(dataset.variables)
        for name, image in dataset.variables.items():
            if layout := writer.layouts.get(path_of(group, name)):
                rows, columns = image.sizes["y"], image.sizes["x"]
                chunks = (
                    image.size
                    // (rows * columns)
                    * -(-rows // layout.chunk[0])
                    * -(-columns // layout.chunk[1])
                )
                # Each chunk also has an entry in an index.
                total += chunks * (prod(layout.chunk) * _stored_type(image.dtype).itemsize + 256)
    return total


def write(groups: Mapping[str, xr.Dataset], path: Path) -> None:
    """Write the whole file, or raise OSError."""
    check(groups, path.name)
    writer = flat.planned(groups)
    small = writer.settle()
    guarded = GuardedFile(path)
    try:
        _write_outline(guarded, writer, small)
        guarded.raise_failure()
        _write_images(guarded, writer)
    finally:
        guarded.close()
        guarded.raise_failure()  # It is the cause of whatever else went wrong.


def _write_images(guarded: GuardedFile, writer: StoreWriter) -> None:
    codings = {
        path_of(group, name): Coding.of(image, _stored_type(image.dtype), declared_fill(image))
        for group, dataset in writer.groups.items()
        for name, image in dataset.variables.items()
        if is_masked(image)
    }
    with h5py.File(guarded, "r+") as file:
        for lead, window, tile in streamed(writer):
            for key, image in tile.items():
                coding = codings.get(key, Coding(_stored_type(image.dtype).name))
                for part, values in real_parts(key, coding.encoded(key, image)).items():
                    file[part][(*lead, *window.slices)] = values
                guarded.raise_failure()
        file.id.set_comment(b".", marks.netcdf_seal(file))


def _stored_type(dtype: np.dtype) -> np.dtype:
    return np.dtype({"bool": "int8", "float16": "float32"}.get(dtype.name, dtype.name))


class _ValuesInMemory:
    """Stands in for xarray's writer of values, and leaves out the lazy ones."""

    def add(self, source: Any, target: Any, region: Any = None) -> None:
        if not hasattr(source, "dask"):
            target[...] = source


def _write_outline(target: Any, writer: StoreWriter, small: Mapping[str, NDArray]) -> None:
    """All but the pixels."""
    with h5netcdf.File(target, "w") as file:
        file.attrs.update({**EXPORT.mark, "Conventions": "CF-1.8", marks.SEALED: 1})
        # The root comes last, or a group would take over its dimensions where they have the same names.
        for group in sorted(writer.groups, key=lambda group: not group):
            outline, encoding = _outline(writer, group, small)
            store = xr.backends.H5NetCDFStore(file, group or None, mode="a")
            outline.dump_to_store(store, writer=_ValuesInMemory(), encoding=encoding)


def _outline(
    writer: StoreWriter, group: str, small: Mapping[str, NDArray]
) -> tuple[xr.Dataset, dict[str, Any]]:
    dataset = writer.groups[group]
    template, _ = template_of(writer, group, dataset, small)
    variables: dict[str, Any] = {}
    coords: dict[str, Any] = {}
    encodings: dict[str, Any] = {}
    for name, variable in template.variables.items():
        attrs = cf_mapping(template) | variable.attrs if name == "spatial_ref" else dict(variable.attrs)
        encoding: dict[str, Any] = {FILL: None} if name in template.dims else {}
        original, data = dataset.variables[name], variable.data
        if layout := writer.layouts.get(path_of(group, name)):
            encoding["chunksizes"] = (1,) * (variable.ndim - 2) + layout.chunk
            if FILL not in original.attrs and (fill := declared_fill(original)) is not None:
                encoding[FILL] = fill
        if FILL in original.attrs:
            encoding.pop(FILL, None)
        else:
            attrs.pop(FILL, None)
        attrs = _plain(attrs)
        if variable.dtype.kind in "iuf" and (variable.dtype == np.float16 or str(name).endswith("_real")):
            attrs[marks.EXACT_DTYPE] = variable.dtype.name
            data = data.astype(_stored_type(variable.dtype))
        if FILL in attrs and variable.dtype.kind in "iuf":  # NetCDF wants it in the variable's own type.
            if (fill := declared_fill(original)) is None:
                del attrs[FILL]
            else:
                attrs[FILL] = data.dtype.type(fill)
        elif variable.dtype.kind in "bc":
            attrs.pop(FILL, None)
        for part, values in real_parts(name, data).items():
            (coords if name in template.coords else variables)[part] = variable.dims, values, attrs
            encodings[part] = dict(encoding)
    return xr.Dataset(variables, coords, _plain(template.attrs)), encodings


def _plain(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """NetCDF takes text and flat lists of numbers. Anything else becomes JSON.

    What would not come back as it is, is also noted exactly.
    """
    attrs = {key: value for key, value in attrs.items() if key not in marks.MARKS}
    exact = {
        key: value
        for key, value in attrs.items()
        if not _fits(value)
        or (not isinstance(value, str) and np.shape(value) == (1,))
        or key in _CODING_ATTRS
        or (key == "units" and " since " in str(value))
    }
    plain = {key: value if _fits(value) else marks.as_json(value) for key, value in attrs.items()}
    return plain | ({marks.EXACT_ATTRS: marks.as_json(exact)} if exact else {})


def _fits(value: Any) -> bool:
    if isinstance(value, str):
        return "\0" not in value
    is_list = isinstance(value, list | tuple) or np.ndim(value) == 1
    items = value if is_list and len(value) else [value]
    return all(np.isscalar(n) and np.asarray(n).dtype.kind in "iuf" for n in items)
