"""What the formats of plain rasters have in common."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.streaming import streamed
from polsar_xr.engine.writing import StoreWriter
from polsar_xr.errors import InputError, warn
from polsar_xr.io.stores.store import FORMAT_VERSION, MANIFEST, VERSION
from polsar_xr.io.stores.zarr_writing import store_writer
from polsar_xr.model import IMAGE_DIMS
from polsar_xr.storage.location import Location


def images_of(groups: Mapping[str, xr.Dataset], format_name: str) -> dict[str, xr.Dataset]:
    """Each group's images, without its other variables."""
    found = {}
    for group, dataset in groups.items():
        names = [name for name, one in dataset.data_vars.items() if set(IMAGE_DIMS) <= set(one.dims)]
        if extra := {dim for name in names for dim in dataset[name].dims} - set(IMAGE_DIMS):
            raise InputError(
                f"{format_name} holds flat images, but these vary along {extra}. Select one, or use NetCDF."
            )
        if "basis_ratio" in dataset.coords:
            warn(
                f"{format_name} cannot record that this matrix is not in the H/V basis. "
                "Programs will take it for H/V."
            )
        if names:
            found[group] = dataset.set_coords({"spatial_ref"} & set(dataset.variables))[names]
    if not found:
        raise InputError(f"There is no image to write as {format_name}. Use Zarr or NetCDF.")
    if left_out := [group for group in groups if group not in found]:
        warn(
            f"{format_name} holds only images, so {', '.join(left_out)} is left out. Zarr and NetCDF keep it."
        )
    return found


def planned(groups: Mapping[str, xr.Dataset]) -> StoreWriter:
    return store_writer(groups, Location("unused"))


def tiles(groups: Mapping[str, xr.Dataset]) -> Iterator[tuple[str, str, Window, NDArray]]:
    """Group, variable, window and pixels, from one pass."""
    writer = planned({group: dataset.reset_coords(drop=True) for group, dataset in groups.items()})
    writer.settle()
    for _, window, images in streamed(writer):
        for path, image in images.items():
            group, _, name = path.rpartition("/")
            yield group, name, window, image


def real_parts(name: object, values: Any) -> dict[str, Any]:
    if values.dtype.kind == "c":
        return {f"{name}_real": values.real, f"{name}_imag": values.imag}
    return {str(name): values}


def as_json(content: Any) -> str:
    return json.dumps(
        content,
        default=lambda value: value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value),
    )


def write_manifest(folder: Path, groups: Mapping[str, xr.Dataset]) -> None:
    """It marks the folder as ours, and lists what replacing it may remove."""
    files = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    attrs = {group: dataset.attrs for group, dataset in groups.items()}
    (folder / MANIFEST).write_text(as_json({VERSION: FORMAT_VERSION, "files": files, "attributes": attrs}))
