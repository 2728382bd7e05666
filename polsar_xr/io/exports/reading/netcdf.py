"""A NetCDF-4 file of ours, or a scene or result that xarray wrote as one."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from polsar_xr.errors import InputError
from polsar_xr.io.containers import hdf5
from polsar_xr.io.exports import marks
from polsar_xr.io.exports.checks import is_image
from polsar_xr.io.exports.reading.netcdf_images import lazy_variables
from polsar_xr.io.exports.samples import FILL, complex_names
from polsar_xr.io.stores import store
from polsar_xr.model.format_versions import EXPORT
from polsar_xr.model.kinds import kind_from_names, quantities_of
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location

_CONVENTION = "Conventions", "CF-1.8"


def has_our_marks(path: Location) -> bool:
    """Whether it has our attributes, or else the very variables of a scene."""
    with hdf5.opened(path) as file:
        return any(_is_marked(group.attrs) or _holds_a_scene(group) for group in _groups(file))


def is_original(path: Location) -> bool:
    with hdf5.opened(path) as file:
        return _is_original(file)


def read_groups(path: Location, tile: Pair) -> dict[str, xr.Dataset]:
    import h5netcdf

    with (
        hdf5.opened(path) as file,
        h5netcdf.File(file, "r", phony_dims="sort", decode_vlen_strings=True) as netcdf,
    ):
        # A copy of a store has that store's version, which says nothing about this file.
        if marks.SEALED in file.attrs or _is_original(file):
            EXPORT.require_readable({EXPORT.key: hdf5.text(file.attrs[EXPORT.key])}, path)
        is_sealed = marks.SEALED in file.attrs and _is_original(file)
        groups = {}
        for group in _all_groups(file):
            stored = xr.open_dataset(xr.backends.H5NetCDFStore(netcdf, group.name), decode_cf=False)
            dataset = _dataset(path, group, stored, tile, is_sealed)
            if dataset.variables:
                groups[group.name.strip("/")] = dataset.assign_attrs(polsar_source=path.url)
    return {name: one for name, one in groups.items() if one.data_vars} or groups


def _all_groups(file: Any) -> list[Any]:
    """In the order of writing, and then any deeper ones of a DataTree."""
    import h5py

    names: list[str] = []
    file.visit(names.append)
    return [
        *_groups(file),
        *(file[name] for name in names if "/" in name and isinstance(file[name], h5py.Group)),
    ]


def _groups(file: Any) -> Iterator[Any]:
    """The root and the groups in it."""
    import h5py

    yield file
    for name in file:
        if isinstance(file.get(name, getlink=True), h5py.HardLink) and isinstance(file[name], h5py.Group):
            yield file[name]


def _is_marked(attrs: Mapping[str, Any]) -> bool:
    return any(key in attrs for key in (store.VERSION, "polsar_kind", "polsar_product", "polsar_classifier"))


def _holds_a_scene(group: Any) -> bool:
    with suppress(InputError):
        elements = [group[quantity.name] for quantity in quantities_of(kind_from_names(group))]
        return all("DIMENSION_LIST" in element.attrs for element in elements)
    return False


def _is_original(file: Any) -> bool:
    if marks.SEALED in file.attrs:
        return bool(file.id.get_comment(b".") == marks.netcdf_seal(file))
    # Files from before the seal are known by their exact make.
    if store.VERSION not in file.attrs or store.COMPLETE in file.attrs or "Conventions" not in file.attrs:
        return False
    images = [one for group in _groups(file) for one in group.values() if _is_stored_image(one)]
    is_our_make = all(one.chunks and not one.compression for one in images)
    return is_our_make and "h5netcdf" in hdf5.text(file.attrs.get("_NCProperties", ""))


def _is_stored_image(item: Any) -> bool:
    if getattr(item, "ndim", 0) < 2:
        return False
    return [scale.name.rpartition("/")[2] for dim in item.dims for scale in dim.values()][-2:] == ["y", "x"]


def _dataset(path: Location, group: Any, stored: xr.Dataset, tile: Pair, is_sealed: bool) -> xr.Dataset:
    stored = stored.copy()
    exact = {name: _take_exact_attrs(one.attrs, one.dtype) for name, one in stored.variables.items()}
    decoded = xr.decode_cf(stored, decode_timedelta=xr.coders.CFTimedeltaCoder(decode_via_units=False))
    names = [str(name) for name in stored.variables]
    # Variables that only look like the two parts of a complex one have their type noted.
    apart = [name for name in names if marks.EXACT_DTYPE in stored.variables[name].attrs]
    parts = complex_names([name for name in names if name not in apart]) | {name: [name] for name in apart}
    parts = dict(sorted(parts.items(), key=lambda item: names.index(item[1][0])))
    firsts = {name: decoded.variables[own[0]] for name, own in parts.items()}
    dtypes = {name: _dtype(first, len(parts[name]), is_sealed) for name, first in firsts.items()}
    images = {
        name: parts[name] for name, one in firsts.items() if is_image(one) and one.dtype.kind in "biufc"
    }
    variables = lazy_variables(path, group, decoded, images, dtypes, tile)
    for name, first in firsts.items():
        if name not in images:
            values = first.values.astype(dtypes[name])
            if len(parts[name]) == 2:
                values.imag = decoded.variables[parts[name][1]].values
            variables[name] = xr.Variable(first.dims, values)
        variables[name].attrs = _plain(first.attrs) | exact[parts[name][0]]
        if np.isfinite(fill := first.encoding.get(FILL, np.nan)) and "scale_factor" not in first.encoding:
            variables[name].encoding[FILL] = fill
    coords = [name for name, own in parts.items() if own[0] in decoded.coords or name == "spatial_ref"]
    attrs = _plain(decoded.attrs) | _take_exact_attrs(dict(decoded.attrs), None)
    return xr.Dataset(
        {name: variables[name] for name in parts if name not in coords},
        {name: variables[name] for name in coords},
        {
            key: value
            for key, value in attrs.items()
            if key not in store.MARKS and (key, value) != _CONVENTION
        },
    )


def _dtype(first: xr.Variable, parts: int, is_sealed: bool) -> np.dtype:
    if parts == 2:
        return np.result_type(first.dtype, np.complex64)
    dtype = np.dtype(first.attrs.get(marks.EXACT_DTYPE, first.dtype) if is_sealed else first.dtype)
    return dtype.newbyteorder("=") if dtype.kind in "iufc" else dtype


def _take_exact_attrs(attrs: dict[Any, Any], dtype: np.dtype | None) -> dict[str, Any]:
    """Remove the attributes that are to come back as they were saved, and not be applied to the values."""
    noted = json.loads(attrs.pop(marks.EXACT_ATTRS, "{}"))
    exact = {key: value for key, value in noted.items() if key in attrs and _still_says(attrs[key], value)}
    is_plain = not {"scale_factor", "add_offset", "_Unsigned"} & (attrs.keys() - exact.keys())
    is_time = " since " in str(attrs.get("units")) or "dtype" in attrs
    if dtype is not None and dtype.kind in "iu" and FILL in attrs and is_plain and not is_time:
        exact[FILL] = int(attrs[FILL])  # Masking would turn a class map into floats.
    for key in exact:
        del attrs[key]
    return exact


def _still_says(stored: Any, noted: Any) -> bool:
    """Whether an attribute is as it was noted. Another program may have changed it, and kept the note."""
    if isinstance(stored, str):
        return stored in (noted, marks.as_json(noted))
    stored, noted = np.ravel(stored), np.ravel(noted)
    return noted.dtype.kind in "iuf" and np.array_equal(stored, noted.astype(stored.dtype), equal_nan=True)


def _plain(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    plain = {key: value.tolist() if hasattr(value, "tolist") else value for key, value in attrs.items()}
    if "flag_values" in plain:  # NetCDF does not tell a list of one from a number.
        plain["flag_values"] = np.ravel(plain["flag_values"]).tolist()
    return {key: value for key, value in plain.items() if key not in marks.MARKS}
