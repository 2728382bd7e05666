"""The images of a NetCDF-4 group, as bands that the tile tasks read."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.grid import Grid, Window
from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError
from polsar_xr.io.containers import hdf5
from polsar_xr.io.exports.reading.datasets import lazy_images
from polsar_xr.io.exports.samples import FILL, joined
from polsar_xr.io.reader import checked_shape
from polsar_xr.model.sizes import IMAGE_DIMS, Pair
from polsar_xr.storage.location import Location

_CODING_KEYS = (FILL, "missing_value", "scale_factor", "add_offset", "_Unsigned")


@dataclass(frozen=True)
class NetcdfBand:
    """One image of a variable with any dimensions, decoded as the attributes in `coding` say."""

    path: Location
    name: str
    dims: tuple[Any, ...]
    lead: Mapping[Any, int]
    coding: Mapping[str, Any]

    def read(self, window: Window, out: NDArray) -> None:
        place = {**self.lead, **dict(zip(IMAGE_DIMS, window.slices, strict=True))}
        with hdf5.opened(self.path) as file:
            samples = file[self.name][tuple(place[dim] for dim in self.dims)]
        image = xr.Variable([dim for dim in self.dims if dim in IMAGE_DIMS], samples, self.coding)
        out[...] = xr.decode_cf(xr.Dataset({"image": image}))["image"].transpose(*IMAGE_DIMS).values


def lazy_variables(
    path: Location,
    group: Any,
    decoded: xr.Dataset,
    images: Mapping[str, list[str]],
    dtypes: Mapping[str, np.dtype],
    tile: Pair,
) -> dict[str, xr.Variable]:
    """`images` gives each one's parts in the open HDF5 `group`, which xarray sees as `decoded`."""
    by_lead: dict[tuple[Any, ...], list[str]] = {}
    for name, parts in images.items():
        by_lead.setdefault(tuple(d for d in decoded[parts[0]].dims if d not in IMAGE_DIMS), []).append(name)
    variables = {}
    for lead, names in by_lead.items():
        grid = Grid.regular(checked_shape(decoded.sizes["y"], decoded.sizes["x"], path), tile)
        lengths, layers = [decoded.sizes[dim] for dim in lead], []
        for index in np.ndindex(*lengths):
            at, bands = dict(zip(lead, index, strict=True)), {}
            for name in names:
                own = [_band(path, group[part], decoded.variables[part], at) for part in images[name]]
                bands[name] = joined(own[0], own[1], dtypes[name]) if own[1:] else own[0]
            layers.append(lazy_images(bands, {name: dtypes[name] for name in names}, grid, [path]))
        for name in names:
            array = layers[0][name]
            if lead:
                array = da.stack([layer[name] for layer in layers]).reshape(*lengths, *grid.shape)
            variables[name] = xr.Variable((*lead, *IMAGE_DIMS), array)
    return variables


def _band(path: Location, stored: Any, variable: xr.Variable, lead: Mapping[Any, int]) -> Band:
    if stored.is_virtual or stored.external:
        raise InputError(f"{path} keeps {stored.name} in other files. Export it again.")
    coding = {key: variable.encoding[key] for key in _CODING_KEYS if key in variable.encoding}
    coding = {key: value for key, value in coding.items() if not _is_nan(value)}
    if variable.dims == IMAGE_DIMS and not coding:
        return hdf5.band(path, stored)
    return NetcdfBand(path, stored.name, variable.dims, lead, coding)


def _is_nan(value: Any) -> bool:
    return isinstance(value, float | np.floating) and math.isnan(value)
