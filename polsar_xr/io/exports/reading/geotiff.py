"""One GeoTIFF of ours."""

import json
import math
from typing import Any

import numpy as np
import xarray as xr

from polsar_xr.engine.plan import Band
from polsar_xr.io.containers import gdal_rasters
from polsar_xr.io.containers.images import gdal_image
from polsar_xr.io.exports import marks
from polsar_xr.io.exports.description import Description
from polsar_xr.io.exports.geotiff_seal import sealed_description
from polsar_xr.io.exports.reading.datasets import class_attrs, image_entry, placed, restored
from polsar_xr.io.exports.samples import FILL, Coding, complex_names
from polsar_xr.io.stores.store import VERSION
from polsar_xr.model.format_versions import EXPORT
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location

_FIRST_TAGS = {VERSION, marks.ATTRIBUTES, "AREA_OR_POINT", "OVR_RESAMPLING_ALG"}


def has_our_marks(path: Location) -> bool:
    with gdal_rasters.opened(path) as raster:
        names = raster.descriptions
        return VERSION in raster.tags() and all(names) and len(set(names)) == len(names)


def is_original(path: Location) -> bool:
    with gdal_rasters.opened(path) as raster:
        tags, structure = raster.tags(), raster.tags(ns="IMAGE_STRUCTURE")
        if marks.SEALED in tags:
            return sealed_description(path, raster) is not None
        # Files from before the seal are known by their exact make.
        is_our_make = (structure.get("LAYOUT"), structure.get("COMPRESSION")) == ("COG", "DEFLATE")
        return is_our_make and {VERSION, marks.ATTRIBUTES} <= set(tags) <= _FIRST_TAGS


def read_groups(path: Location, tile: Pair) -> dict[str, xr.Dataset]:
    image = gdal_image(path)
    with gdal_rasters.opened(path) as raster:
        EXPORT.require_readable(raster.tags(), path)
        parts: dict[str, Band] = {
            name: gdal_rasters.RasterBand(path, n) for n, name in enumerate(image.names, 1)
        }
        if description := sealed_description(path, raster):
            dataset = restored(description, parts, [path], tile)
            return {description["group"]: dataset.assign_attrs(polsar_source=path.url)}
        if is_packed := any(scale != 1 for scale in raster.scales) or any(raster.offsets):
            parts = dict(zip(image.names, image.bands, strict=True))
        dataset = restored(_inferred(raster, is_packed), parts, [path], tile)
    return {"": placed(dataset, image.placement.coords(image.shape)).assign_attrs(polsar_source=path.url)}


def _inferred(raster: Any, is_packed: bool) -> Description:
    """What the bands themselves tell."""
    dtype, no_data = np.dtype("float32" if is_packed else raster.dtypes[0]), raster.nodata
    has_fill = not (is_packed or no_data is None or math.isnan(no_data))
    variables = {}
    for name, parts in complex_names(list(raster.descriptions)).items():
        index = raster.descriptions.index(parts[0])
        tags = raster.tags(index + 1)
        attrs = {"long_name": tags.get("long_name"), "units": raster.units[index]} | class_attrs(tags)
        attrs, coding = {key: value for key, value in attrs.items() if value}, Coding(dtype.name)
        if has_fill and dtype.kind in "iu":
            attrs |= {} if no_data == 0 and "flag_values" in attrs else {FILL: int(no_data)}
        elif has_fill and (no_data or len(parts) == 1):  # One part of a valid sample can be 0.
            coding = Coding(dtype.name, no_data, math.nan)
        # The first release's class maps were all bytes, also in a file of floats.
        is_class_map = "flag_values" in attrs and marks.SEALED not in raster.tags() and not has_fill
        is_bytes = is_class_map and name in ("label", "true_label")
        variables[name] = image_entry(parts, np.uint8 if is_bytes else dtype, coding, attrs)
    attrs = json.loads(raster.tags().get(marks.ATTRIBUTES, "{}"))
    return {"shape": raster.shape, "attrs": attrs, "variables": variables}
