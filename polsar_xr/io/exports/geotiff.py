"""Cloud-Optimized GeoTIFF: one file for a Dataset, or a folder with one for each group."""

import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import rasterio
import xarray as xr

from polsar_xr.errors import InputError, warn
from polsar_xr.io.exports import flat, geotiff_seal, marks
from polsar_xr.io.exports.checks import require_distinct
from polsar_xr.io.exports.description import Description, values_of
from polsar_xr.io.exports.gdal_errors import writes_checked
from polsar_xr.io.exports.geotiff_bands import Bands
from polsar_xr.io.exports.geotiff_deflate import BLOCK, most_bytes
from polsar_xr.io.exports.geotiff_draft import Draft
from polsar_xr.io.exports.geotiff_header import Tags, tags_of
from polsar_xr.io.exports.geotiff_overviews import halving_for
from polsar_xr.io.exports.geotiff_pyramid import Pyramid
from polsar_xr.io.exports.geotiff_tiles import fill
from polsar_xr.io.exports.placing import placement, plain_gdal
from polsar_xr.model.format_versions import EXPORT
from polsar_xr.model.quantities import LIMITS

_NAME = "GeoTIFF"
_MOST_BANDS = 65535


def check(groups: Mapping[str, xr.Dataset], name: str) -> None:
    """Raise the InputError for anything that an output with this file name could not hold."""
    flat.check_flat(groups, _NAME, stacks=True)
    pictured = _with_images(groups)
    if _is_one_file(name) and len(pictured) > 1:
        raise InputError(
            f"One GeoTIFF holds one product, not {', '.join(pictured)}. Name a folder and the format geotiff."
        )
    require_distinct(map(file_name, pictured), _NAME, files=True)
    for dataset in pictured.values():
        require_distinct(names := Bands.of(dataset).names, _NAME)
        if len(names) > _MOST_BANDS:
            raise InputError(f"A GeoTIFF holds {_MOST_BANDS} bands, not {len(names)}. Use Zarr or NetCDF.")
        with warnings.catch_warnings(action="ignore"):  # They wait for the writing.
            placement(dataset)


def room_needed(groups: Mapping[str, xr.Dataset]) -> int:
    """The most bytes on the disk at one time, for pixels that do not compress."""
    room = sum(map(flat.metadata_bytes, groups.values()))
    for dataset in _with_images(groups).values():
        pyramid = _pyramid(dataset, Bands.of(dataset))
        room += pyramid.block_count * most_bytes(pyramid.dtype) + 1024 * pyramid.band_count
        room += flat.metadata_bytes(dataset) + (64 << 10)
    return int(1.03 * room)


def write(groups: Mapping[str, xr.Dataset], path: Path) -> None:
    """Write the whole file or folder, or raise OSError."""
    check(groups, path.name)
    one_file, pictured = _is_one_file(path.name), _with_images(groups)
    if one_file and (left_out := [group for group in groups if group not in pictured]):
        warn(f"One GeoTIFF holds only images, so {', '.join(left_out)} is left out. Zarr and NetCDF keep it.")
    groups = flat.storable(pictured if one_file else groups, _NAME)
    bands = {group: Bands.of(groups[group]) for group in pictured}
    writer = flat.planned(groups)
    descriptions = flat.descriptions(writer, {group: one.storage for group, one in bands.items()})
    pyramids = {group: _pyramid(groups[group], bands[group]) for group in pictured}
    targets = {group: path if one_file else path / file_name(group) for group in pictured}
    if not one_file:
        path.mkdir(exist_ok=True)
    with ExitStack() as stack:
        drafts = {}
        for group, target in targets.items():
            tags = _tags(groups[group], bands[group], descriptions[group] | {"group": group})
            drafts[group] = Draft(stack.enter_context(target.open("w+b")), pyramids[group], tags)
        fill(drafts, writer, bands, pyramids)
        for draft in drafts.values():
            draft.finish()
    for target in targets.values():
        with writes_checked(path.parent), plain_gdal(), rasterio.open(target) as raster:
            geotiff_seal.seal(target, raster)
    if not one_file:
        others = {group: one for group, one in descriptions.items() if group not in pictured}
        marks.write_manifest(path, {group: one.attrs for group, one in groups.items()}, others)


def file_name(group: str) -> str:
    return f"{group or 'image'}.tif"


def _is_one_file(name: str) -> bool:
    return Path(name).suffix.lower() in (".tif", ".tiff")


def _with_images(groups: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    return {group: dataset for group, dataset in groups.items() if flat.images_in(dataset)}


def _pyramid(dataset: xr.Dataset, bands: Bands) -> Pyramid:
    shape = dataset.sizes["y"], dataset.sizes["x"]
    return Pyramid(shape, len(bands.names), bands.dtype, halving_for(dataset, bands))


def _tags(dataset: xr.Dataset, bands: Bands, description: Description) -> Tags:
    """What GDAL writes for such an image, from a template of one pixel."""
    blocks = {"tiled": True, "blockxsize": BLOCK, "blockysize": BLOCK, "interleave": "band"}
    make = {"compress": "deflate", "bigtiff": "yes", "endianness": "little", "sparse_ok": True}
    samples = {"count": len(bands.names), "dtype": bands.dtype, "nodata": bands.no_data}
    options = blocks | make | samples | bands.colour_options | placement(dataset) | {"height": 1, "width": 1}
    with plain_gdal(), rasterio.MemoryFile() as file:
        with file.open("GTiff", **options) as raster:
            bands.label(raster, dataset)
            _tag(raster, dataset, description)
        return tags_of(bytes(file.getbuffer()))


def _tag(raster: Any, dataset: xr.Dataset, description: Description) -> None:
    raster.update_tags(**{**EXPORT.mark, marks.ATTRIBUTES: marks.as_json(dataset.attrs)})
    limits = description["variables"].get(LIMITS, {})
    if "bytes" in limits and dataset.attrs.get("polsar_product") == "rgb":  # As --rgb-limits takes them.
        raster.update_tags(polsar_rgb_limits=",".join(map(str, values_of(limits).flat)))
    geotiff_seal.describe(raster, description)
