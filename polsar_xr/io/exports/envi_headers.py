"""Whole ENVI headers from GDAL, which ignores a failure to write one."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import rasterio
import xarray as xr

from polsar_xr.errors import InputError
from polsar_xr.geometry import control_points, transform_of
from polsar_xr.io.exports.gdal_errors import NotWholeError, probed_error, writes_checked
from polsar_xr.io.exports.placing import create_envi_image

_STAND_IN = "polsar-xr-image.bin"


def header_for(dataset: xr.Dataset, dtype: str, scratch: Path | None = None) -> bytes:
    """The header of an image of the Dataset, still to be `named`. GDAL makes it in a folder in `scratch`."""
    with TemporaryDirectory(dir=scratch) as name, rasterio.Env(), writes_checked(folder := Path(name)):
        # A lasting failure cuts the header's end, and a passing one does not happen twice.
        first, second = (_attempt(folder / _STAND_IN, np.dtype(dtype), dataset) for _ in range(2))
        if isinstance(first, InputError) and isinstance(second, InputError) and not probed_error(folder):
            raise first
        if not (isinstance(first, bytes) and first == second and _is_whole(first, dataset)):
            raise NotWholeError("a header is cut short")
    return first


def named(header: bytes, name: str, no_data: float | None) -> bytes:
    ignored = "" if no_data is None else f"data ignore value = {no_data}\n"
    return header.replace(_STAND_IN.encode(), name.encode()) + ignored.encode()


def _attempt(image: Path, dtype: np.dtype, dataset: xr.Dataset) -> bytes | InputError:
    """A header that was cut looks like one that cannot hold the position, so that error has to wait."""
    image.unlink(missing_ok=True)
    try:
        create_envi_image(image, dtype, dataset)
    except InputError as error:
        return error
    return image.with_name(f"{image.name}.hdr").read_bytes()


def _is_whole(header: bytes, dataset: xr.Dataset) -> bool:
    if b"band names" in header or transform_of(dataset) or control_points(dataset):
        return b"}\n" in header.partition(b"band names")[2] and header.endswith(b"\n")
    return header.endswith((b"byte order = 0\n", b"byte order = 1\n"))
