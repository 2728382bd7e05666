"""Lazy Datasets from the bands of an export."""

import json
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.tokenize import tokenize

from polsar_xr.engine.dask_arrays import to_arrays
from polsar_xr.engine.grid import Grid
from polsar_xr.engine.plan import Band, Source
from polsar_xr.errors import InputError
from polsar_xr.geometry import Coords, pixel_axes
from polsar_xr.io.exports.description import Description, values_of
from polsar_xr.io.exports.samples import Coding, joined
from polsar_xr.io.reader import checked_shape
from polsar_xr.model.kinds import KINDS
from polsar_xr.model.sizes import IMAGE_DIMS, Pair
from polsar_xr.storage.location import Location


@contextmanager
def damage_named(path: Location) -> Iterator[None]:
    """Metadata that have lost their form fail in many ways."""
    try:
        yield
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, RuntimeError, zlib.error) as error:
        raise InputError(f"{path} is damaged ({error!r:.100}). Copy it again.") from None


def lazy_images(
    bands: Mapping[str, Band], dtypes: Mapping[str, Any], grid: Grid, files: Sequence[Location]
) -> dict[str, Any]:
    """Dask arrays of one source, in the order that lets a stage read a matrix without rearranging it."""
    elements = max(([q.name for q in kind.quantities if q.name in bands] for kind in KINDS.values()), key=len)
    bands = {name: bands[name] for name in (*elements, *bands)}
    identity = tokenize([(file.url, file.stamp()) for file in files], bands, dict(dtypes))
    return to_arrays(Source(identity, grid, {name: dtypes[name] for name in bands}, bands))


def restored(
    description: Description, parts: Mapping[str, Band], files: Sequence[Location], tile: Pair
) -> xr.Dataset:
    """The Dataset that was described. `parts` has the samples of each band or file."""
    entries = description["variables"]
    dtypes = {name: np.dtype(entry["dtype"]) for name, entry in entries.items() if "parts" in entry}
    layers = {name: _layers(entries[name], parts) for name in dtypes}
    images: dict[str, Any] = {}
    for lead, length in dict.fromkeys(
        (tuple(entries[name]["dims"][:-2]), len(layers[name])) for name in dtypes
    ):
        rows, columns = description["shape"]
        grid = Grid.regular(checked_shape(rows, columns, files[0]), tile)
        own = {name: dtype for name, dtype in dtypes.items() if tuple(entries[name]["dims"][:-2]) == lead}
        stack = [
            lazy_images({name: layers[name][n] for name in own}, own, grid, files) for n in range(length)
        ]
        images |= {name: da.stack([one[name] for one in stack]) for name in own} if lead else stack[0]
    variables: dict[str, xr.Variable] = {}
    coords: dict[str, xr.Variable] = {}
    for name, entry in entries.items():
        values = images[name] if name in images else values_of(entry)
        variable = xr.Variable(entry["dims"], values, entry["attrs"], entry.get("encoding"))
        (coords if entry.get("coordinate") else variables)[name] = variable
    return xr.Dataset(variables, coords, description["attrs"])


def _layers(entry: Mapping[str, Any], parts: Mapping[str, Band]) -> list[Band]:
    """The band of an image, or one for each layer of a stack."""
    coding, dtype, stored = Coding(**entry["coding"]), np.dtype(entry["dtype"]), entry["parts"]
    if dtype.kind != "c" or np.dtype(coding.stored).kind == "c" or len(stored) == 1:
        return [coding.band(parts[name], dtype) for name in stored]
    halves = [coding.band(parts[name], np.dtype(coding.stored)) for name in stored]
    return [joined(real, imaginary, dtype) for real, imaginary in zip(halves[::2], halves[1::2], strict=True)]


def image_entry(parts: list[str], dtype: Any, coding: Coding, attrs: Mapping[str, Any]) -> dict[str, Any]:
    """The description of an image in an export that came without one."""
    dtype = np.result_type(dtype, np.complex64) if len(parts) == 2 else dtype
    return {"dims": IMAGE_DIMS, "dtype": dtype, "attrs": dict(attrs), "parts": parts, "coding": vars(coding)}


def placed(dataset: xr.Dataset, coords: Coords) -> xr.Dataset:
    """The Dataset at the position that its file gives."""
    dataset = dataset.assign_coords(pixel_axes((dataset.sizes["y"], dataset.sizes["x"])) | coords)
    if "spatial_ref" in coords:
        for name in dataset.data_vars:
            dataset.variables[name].attrs["grid_mapping"] = "spatial_ref"
    return dataset


def class_attrs(tags: Mapping[str, str]) -> dict[str, Any]:
    """The classes that a band's tags name."""
    if "flag_values" not in tags:
        return {}
    values = [int(number) for number in re.findall(r"(?<![\w.])-?\d+", tags["flag_values"])]
    return {"flag_values": values, "flag_meanings": tags.get("flag_meanings", "")}


def classifier_attrs(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """The classes of `label` from its classifier's settings, which number them unless they were given."""
    settings = json.loads(attrs.get("polsar_classifier", "{}"))
    if settings.get("scheme", "supervised") == "supervised":
        return {}
    meanings = settings["meanings"]
    return {"flag_values": list(range(1, len(meanings) + 1)), "flag_meanings": " ".join(meanings)}
