"""NetCDF-4. It has no complex type, so a complex variable becomes NAME_real and NAME_imag."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from polsar_xr.engine.streaming import streamed
from polsar_xr.io.exports import flat
from polsar_xr.io.exports.placing import cf_mapping
from polsar_xr.io.stores.store import FORMAT_VERSION, VERSION
from polsar_xr.io.stores.zarr_writing import template_of


def write(groups: Mapping[str, xr.Dataset], path: Path) -> None:
    writer = flat.planned(groups)
    small = writer.settle()
    xr.Dataset(attrs={VERSION: FORMAT_VERSION, "Conventions": "CF-1.8"}).to_netcdf(path, engine="h5netcdf")
    for group, dataset in writer.groups.items():
        template, images = template_of(writer, group, dataset, small)
        variables: dict[str, Any] = {}
        coords: dict[str, Any] = {}
        encoding: dict[str, Any] = {}
        for name, variable in template.variables.items():
            attrs = _plain(cf_mapping(template) | variable.attrs if name == "spatial_ref" else variable.attrs)
            for part, values in flat.real_parts(name, variable.data).items():
                (coords if name in template.coords else variables)[part] = variable.dims, values, attrs
                if name in images:
                    encoding[part] = {"chunksizes": images[name]["chunks"]}
                elif name in template.dims:
                    encoding[part] = {"_FillValue": None}
        outline = xr.Dataset(variables, coords, _plain(template.attrs))
        outline.to_netcdf(path, "a", group=group or None, engine="h5netcdf", encoding=encoding, compute=False)
    with h5py.File(path, "r+") as file:
        for lead, window, tile in streamed(writer):
            for key, image in tile.items():
                for part, values in flat.real_parts(key, image).items():
                    file[part][(*lead, *window.slices)] = values


def _plain(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """NetCDF takes text and flat lists of numbers. Anything else becomes JSON."""

    def fits(value: Any) -> bool:
        items = value if isinstance(value, list | tuple | np.ndarray) and len(value) else [value]
        return isinstance(value, str) or all(
            isinstance(n, int | float | np.number) and n is not True and n is not False for n in items
        )

    return {key: value if fits(value) else flat.as_json(value) for key, value in attrs.items()}
