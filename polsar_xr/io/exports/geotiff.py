"""Cloud-Optimized GeoTIFF: one file for a Dataset, or a folder with one for each group."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
import xarray as xr

from polsar_xr.colours import class_colours
from polsar_xr.errors import InputError
from polsar_xr.io.exports import flat
from polsar_xr.io.exports.placing import placement
from polsar_xr.io.stores.store import FORMAT_VERSION, VERSION
from polsar_xr.model import class_names, is_cyclic

_BLOCK = 512
_CACHE_BYTES = 64 << 20


def write(groups: Mapping[str, xr.Dataset], path: Path) -> None:
    groups, one_file = flat.images_of(groups, "GeoTIFF"), path.suffix.lower() in (".tif", ".tiff")
    if one_file and len(groups) > 1:
        raise InputError(
            f"One GeoTIFF holds one product, not {', '.join(groups)}. Name a folder and the format geotiff."
        )
    targets = {group: path if one_file else path / f"{group or 'image'}.tif" for group in groups}
    drafts = {group: path.with_name(f"{n}.draft") for n, group in enumerate(groups)}
    with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, GDAL_PAM_ENABLED="NO"):
        # A COG has its overviews before its pixels, so it can only be copied from a finished image.
        with ExitStack() as stack:
            rasters = {group: stack.enter_context(_created(drafts[group], groups[group])) for group in groups}
            for group, name, window, image in flat.tiles(groups):
                raster = rasters[group]
                whole = raster.dtypes[0].startswith("complex")
                for band, part in ({name: image} if whole else flat.real_parts(name, image)).items():
                    index = raster.descriptions.index(band) + 1
                    raster.write(part.astype(raster.dtypes[0]), index, window=(window[:2], window[2:]))
        for group, target in targets.items():
            target.parent.mkdir(exist_ok=True)
            options = {"COMPRESS": "DEFLATE", "LEVEL": 1, "BIGTIFF": "IF_SAFER", "NUM_THREADS": "ALL_CPUS"}
            resampling = "AVERAGE" if all(map(_can_be_averaged, groups[group].values())) else "NEAREST"
            rasterio.shutil.copy(
                drafts[group], target, "COG", BLOCKSIZE=_BLOCK, RESAMPLING=resampling, **options
            )
            drafts[group].unlink()
    if not one_file:
        flat.write_manifest(path, groups)


def _created(path: Path, dataset: xr.Dataset) -> Any:
    bands = {str(name): one for name, one in dataset.items()}
    if not all(one.dtype.kind == "c" for one in bands.values()):
        bands = {
            part: one for name, one in bands.items() for part in flat.real_parts(name, np.empty(0, one.dtype))
        }
        dtype = np.result_type(np.uint8, *(np.empty(0, one.dtype).real for one in bands.values()))
    else:
        dtype = np.result_type(*(one.dtype for one in bands.values()))
    classes = [class_names(one.attrs) for one in bands.values()]
    nodata = (
        np.nan if dtype.kind in "fc" else 0 if all(names and 0 not in names for names in classes) else None
    )
    layout = {"tiled": True, "blockxsize": 256, "blockysize": 256, "interleave": "band", "bigtiff": "yes"}
    raster = rasterio.open(
        path, "w", "GTiff", count=len(bands), dtype=dtype, nodata=nodata, **placement(dataset), **layout
    )
    raster.descriptions = tuple(bands)
    raster.units = tuple(str(one.attrs.get("units", "")) for one in bands.values())
    raster.update_tags(**{VERSION: FORMAT_VERSION, "polsar_attributes": flat.as_json(dataset.attrs)})
    for index, one in enumerate(bands.values(), start=1):
        raster.update_tags(
            index,
            **{
                key: one.attrs[key]
                for key in ("long_name", "flag_values", "flag_meanings")
                if key in one.attrs
            },
        )
    if len(bands) == 1 and dtype == np.uint8 and classes[0]:
        raster.write_colormap(1, {0: (0, 0, 0)} | class_colours(classes[0]))
    return raster


def _can_be_averaged(image: xr.DataArray) -> bool:
    return image.dtype.kind == "f" and not is_cyclic(str(image.name)) and "flag_values" not in image.attrs
