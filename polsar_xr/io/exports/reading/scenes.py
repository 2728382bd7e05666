"""Scenes in the GeoTIFF and NetCDF files that this package wrote, or that xarray wrote from its Datasets."""

from collections.abc import Mapping
from contextlib import suppress

import xarray as xr

from polsar_xr.engine.dask_arrays import band_of
from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError
from polsar_xr.io.bands.decoding import decoded
from polsar_xr.io.exports.reading import exported_groups, is_exported_file
from polsar_xr.io.exports.reading.folders import holds_geotiffs
from polsar_xr.io.exports.samples import FILL
from polsar_xr.io.reader import Product
from polsar_xr.model.kinds import kind_from_names, kind_of, names_of
from polsar_xr.storage.location import Location

NAME = "polsar-xr GeoTIFF or NetCDF"


def recognises(path: Location) -> bool:
    """Also a file that another program derived from ours. `exports.reading.is_ours` tells them apart."""
    return is_exported_file(path) or (holds_geotiffs(path) and not _has_a_file_per_image(path))


def _has_a_file_per_image(folder: Location) -> bool:
    """Such files may be named as channels or elements, which is for the readers of plain rasters."""
    with suppress(InputError):
        groups = exported_groups(folder, None) or {}
        return len(groups) > 1 and all(len(one.data_vars) == 1 for one in groups.values())
    return False


def read(path: Location, *, group: str | None = None) -> Product:
    scene = _chosen(exported_groups(path, None) or {}, group, path)
    try:
        kind = kind_of(scene)
    except InputError as error:
        raise InputError(f"{path}: {error} Open results with open_result.") from None
    bands = {name: _band(scene.variables[name], path) for name in names_of(kind)}
    coords = {str(name): one.variable for name, one in scene.coords.items() if one.ndim < 2}
    attrs = {key: value for key, value in scene.attrs.items() if key not in ("polsar_source", "polsar_kind")}
    files = [file for file in path.children() if file.suffix == ".tif"] or [path]
    return Product(kind, (scene.sizes["y"], scene.sizes["x"]), bands, path, files, coords, attrs)


def _chosen(groups: Mapping[str, xr.Dataset], group: str | None, path: Location) -> xr.Dataset:
    """The group that is named, or else the root, or else the only scene."""
    if name := (group or "").strip("/"):
        if name not in groups:
            raise InputError(f"{path} has no group {group!r}. It has: {', '.join(filter(None, groups))}.")
        return groups[name]
    if "" in groups or len(groups) < 2:
        return groups.get("", next(iter(groups.values()), xr.Dataset()))
    scenes = []
    for dataset in groups.values():
        with suppress(InputError):
            kind_from_names(dataset.data_vars)
            scenes.append(dataset)
    if len(scenes) != 1:
        raise InputError(
            f"{path} holds {', '.join(groups)}. Name a scene with the option group, "
            "or open results with open_result."
        )
    return scenes[0]


def _band(image: xr.Variable, path: Location) -> Band:
    if (band := band_of(image)) is None:
        raise InputError(f"{path} holds a stack over {image.dims[0]}. Open it with open_result.")
    attrs = image.attrs
    return decoded(band, attrs.get(FILL), attrs.get("scale_factor", 1), attrs.get("add_offset", 0))
