"""How each format records where its pixels lie."""

from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import xarray as xr

from polsar_xr.geometry import control_points, transform_of, wkt_of


def placement(dataset: xr.Dataset) -> dict[str, Any]:
    """The keywords that give a new rasterio file the Dataset's size and place."""
    from rasterio.control import GroundControlPoint
    from rasterio.transform import Affine

    keywords: dict[str, Any] = {"height": dataset.sizes["y"], "width": dataset.sizes["x"]}
    if points := control_points(dataset):
        return keywords | {
            "crs": wkt_of(dataset),
            "gcps": [GroundControlPoint(*point[:5]) for point in points],
        }
    if transform := transform_of(dataset):
        return keywords | {"crs": wkt_of(dataset), "transform": Affine.from_gdal(*transform)}
    return keywords


def create_envi_image(image: Path, dtype: np.dtype, dataset: xr.Dataset) -> None:
    """An empty raw file, and its header."""
    header = image.with_name(f"{image.name}.hdr")
    with rasterio.Env(GDAL_PAM_ENABLED="NO"):
        rasterio.open(
            image, "w", "ENVI", count=1, dtype=dtype.name, SUFFIX="ADD", **placement(dataset)
        ).close()
    # GDAL names the file by its path, which is a draft's.
    text = header.read_bytes().replace(bytes(image), image.name.encode())
    header.write_bytes(text.replace(b"Band 1}", image.name.encode() + b"}"))


def cf_mapping(dataset: xr.Dataset) -> dict[str, Any]:
    from pyproj import CRS

    return dict(CRS(wkt).to_cf()) if (wkt := wkt_of(dataset)) else {}
