"""The rows and columns of the product that an image's pixels stand for, after any cut or looks."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.io.intake.axes import product_axis
from polsar_xr.model.sizes import IMAGE_DIMS


def coordinates_of(image: xr.Dataset) -> list[NDArray] | None:
    """y and x, if both are numbers or times."""
    axes = [image[dim].values for dim in IMAGE_DIMS if dim in image.coords]
    return axes if len(axes) == 2 and all(axis.dtype.kind in "iufmM" for axis in axes) else None


def pixel_numbers(image: xr.Dataset) -> list[NDArray] | None:
    """Rows and columns of the product, from 0. None if its coordinates do not tell."""
    axes, noted = coordinates_of(image), [product_axis(image, dim) for dim in IMAGE_DIMS]
    if not axes:
        return None
    if noted[0] and noted[1]:
        return [(axis - note.first) / note.step for axis, note in zip(axes, noted, strict=True) if note]
    if _counts_as_gdal(image):
        return [axis - 0.5 for axis in axes]
    return axes if _is_named_row_and_column(image) or is_uncut(axes) else None


def plain_coordinates(image: xr.Dataset) -> list[NDArray] | None:
    """y and x, unless they only count pixels."""
    axes = coordinates_of(image)
    counts = not axes or _is_named_row_and_column(image) or _counts_as_gdal(image) or is_uncut(axes)
    return None if counts else axes


def has_own_numbers(image: xr.Dataset) -> bool:
    """Whether it knows its rows and columns in a product: it came from a scene, or shows that it was cut."""
    numbers = pixel_numbers(image)
    if not numbers:
        return False
    return _is_named_row_and_column(image) or _has_product_note(image) or not is_uncut(numbers)


def is_uncut(numbers: Sequence[NDArray]) -> bool:
    return all(axis.dtype.kind in "iuf" and np.array_equal(axis, np.arange(len(axis))) for axis in numbers)


def _has_product_note(image: xr.Dataset) -> bool:
    return all(product_axis(image, dim) for dim in IMAGE_DIMS)


def _is_named_row_and_column(image: xr.Dataset) -> bool:
    return [image[dim].attrs.get("long_name") for dim in IMAGE_DIMS] == ["row", "column"]


def _counts_as_gdal(image: xr.Dataset) -> bool:
    """rioxarray numbers a file without georeferencing 0.5, 1.5 and so on."""
    text = image["spatial_ref"].attrs.get("GeoTransform") if "spatial_ref" in image.variables else None
    return text == "0.0 1.0 0.0 0.0 0.0 1.0"
