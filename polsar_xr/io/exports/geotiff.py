"""Cloud-Optimized GeoTIFF: one file for a Dataset, or a folder with one for each group."""

import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from math import ceil
from pathlib import Path
from typing import Any

import rasterio
import rasterio.shutil
import xarray as xr
from crc32c import crc32c
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.errors import InputError, warn
from polsar_xr.io.exports import flat, geotiff_seal, marks
from polsar_xr.io.exports.checks import require_distinct
from polsar_xr.io.exports.description import Description, values_of
from polsar_xr.io.exports.gdal_errors import NotWholeError, writes_checked
from polsar_xr.io.exports.geotiff_bands import Bands
from polsar_xr.io.exports.placing import placement
from polsar_xr.io.exports.samples import real_parts
from polsar_xr.model.format_versions import EXPORT
from polsar_xr.model.quantities import LIMITS, is_cyclic

_NAME = "GeoTIFF"
_DRAFT_BLOCK = 256
_MOST_BANDS = 65535
_CACHE_BYTES = 64 << 20
_COG_OPTIONS = {
    "COMPRESS": "DEFLATE",
    "LEVEL": 1,
    "BIGTIFF": "IF_SAFER",
    "NUM_THREADS": "ALL_CPUS",
}

# The checksum of each window that was written, by band number.
Checksums = dict[Window, dict[int, int]]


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
    drafts, finished, peak = [], [], 0
    for dataset in _with_images(groups).values():
        bands, rows, columns = Bands.of(dataset), dataset.sizes["y"], dataset.sizes["x"]
        pixel, metadata = len(bands.names) * bands.dtype.itemsize, flat.metadata_bytes(dataset) + (64 << 10)
        blocks = ceil(rows / _DRAFT_BLOCK) * ceil(columns / _DRAFT_BLOCK)
        drafts.append(blocks * _DRAFT_BLOCK**2 * pixel + metadata)
        overviews = _overview_pixels(rows, columns, bands.block_size) * pixel
        finished.append((rows * columns * pixel, overviews, metadata + 1024 * len(bands.names)))
    for number, (_, overviews, _) in enumerate(finished):  # Overviews are first made in a file of their own.
        peak = max(peak, sum(drafts[number:]) + sum(map(sum, finished[: number + 1])) + overviews)
    return int(1.03 * peak) + sum(map(flat.metadata_bytes, groups.values()))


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
    drafts = {group: path.with_name(f"{path.name}.{n}.draft") for n, group in enumerate(pictured)}
    checksums: dict[str, Checksums] = {group: {} for group in pictured}
    if not one_file:
        path.mkdir(exist_ok=True)
    with (
        rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, GDAL_PAM_ENABLED="NO"),
        writes_checked(path.parent) as failed,
    ):
        # A COG has its overviews before its pixels, so it can only be copied from a finished image.
        with ExitStack() as stack:
            rasters = {}
            for group, draft in drafts.items():
                rasters[group] = stack.enter_context(_created(draft, groups[group], bands[group]))
                _tag(rasters[group], groups[group], descriptions[group] | {"group": group})
            for group, layer, window, images in flat.stacked_tiles(writer):
                sums = checksums[group].setdefault(window, {})
                sums |= _write_window(rasters[group], bands[group], layer, window, images)
                _stop_if(failed)
        for group, draft in drafts.items():
            _stop_if(failed)
            target = path if one_file else path / file_name(group)
            layout = {
                "RESAMPLING": _resampling(groups[group], bands[group]),
                "BLOCKSIZE": bands[group].block_size,
            }
            rasterio.shutil.copy(draft, target, "COG", **layout, **_COG_OPTIONS)
            _stop_if(failed)
            _check_and_seal(target, checksums[group])
            draft.unlink()
    if not one_file:
        others = {group: one for group, one in descriptions.items() if group not in pictured}
        marks.write_manifest(path, {group: one.attrs for group, one in groups.items()}, others)


def file_name(group: str) -> str:
    return f"{group or 'image'}.tif"


def _is_one_file(name: str) -> bool:
    return Path(name).suffix.lower() in (".tif", ".tiff")


def _with_images(groups: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    return {group: dataset for group, dataset in groups.items() if flat.images_in(dataset)}


def _overview_pixels(rows: int, columns: int, block: int) -> int:
    if max(rows, columns) <= block:
        return 0
    rows, columns = ceil(rows / 2), ceil(columns / 2)
    return rows * columns + _overview_pixels(rows, columns, block)


def _opened(path: Path, *arguments: Any, **options: Any) -> Any:
    with warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning):
        return rasterio.open(path, *arguments, **options)


def _created(path: Path, dataset: xr.Dataset, bands: Bands) -> Any:
    blocks = {"tiled": True, "blockxsize": _DRAFT_BLOCK, "blockysize": _DRAFT_BLOCK, "interleave": "band"}
    samples = {"count": len(bands.names), "dtype": bands.dtype, "nodata": bands.no_data}
    # Sparse, or closing after a failure would go on to fill every block.
    options = (
        blocks | samples | bands.colour_options | placement(dataset) | {"bigtiff": "yes", "sparse_ok": True}
    )
    raster = _opened(path, "w", "GTiff", **options)
    bands.label(raster, dataset)
    return raster


def _tag(raster: Any, dataset: xr.Dataset, description: Description) -> None:
    raster.update_tags(**{**EXPORT.mark, marks.ATTRIBUTES: marks.as_json(dataset.attrs)})
    limits = description["variables"].get(LIMITS, {})
    if "bytes" in limits and dataset.attrs.get("polsar_product") == "rgb":  # As --rgb-limits takes them.
        raster.update_tags(polsar_rgb_limits=",".join(map(str, values_of(limits).flat)))
    geotiff_seal.describe(raster, description)


def _write_window(
    raster: Any, bands: Bands, layer: int, window: Window, images: Mapping[str, NDArray]
) -> dict[int, int]:
    checksums = {}
    for name, image in images.items():
        parts = [image] if bands.dtype.kind == "c" else real_parts(name, image).values()
        for index, values in zip(bands.numbers(name, layer), parts, strict=True):
            samples = bands.storage[name].coding.encoded(name, values)
            raster.write(samples[None], [index], window=(window[:2], window[2:]))
            checksums[index] = _checksum(samples)
    return checksums


def _checksum(samples: NDArray, so_far: int = 0) -> int:
    return crc32c(samples.tobytes(), so_far)


def _stop_if(failed: list[int]) -> None:
    if failed:
        raise NotWholeError


def _check_and_seal(path: Path, checksums: Checksums) -> None:
    with _opened(path, NUM_THREADS="ALL_CPUS") as raster:
        for window, expected in checksums.items():
            found = [0] * len(expected)
            for strip in window.split(
                (raster.block_shapes[0][0], window.shape[1])
            ):  # A stack has many bands.
                samples = raster.read(list(expected), window=(strip[:2], strip[2:]))
                found = list(map(_checksum, samples, found))
            if found != list(expected.values()):
                raise NotWholeError("its pixels differ from those written")
        geotiff_seal.seal(path, raster)


def _resampling(dataset: xr.Dataset, bands: Bands) -> str:
    can_be_averaged = (
        image.dtype.kind == "f" and not is_cyclic(name, image.attrs) and "flag_values" not in image.attrs
        for name, image in flat.images_in(dataset).items()
    )
    # GDAL leaves transparent pixels out of a mean, so the edges of a composite do not darken.
    has_alpha = bands.is_composite and len(bands.names) == 4
    return "AVERAGE" if has_alpha or all(can_be_averaged) else "NEAREST"
