"""The share of a product's pixels that are missing, or that met a limit."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.model.classes import class_names
from polsar_xr.model.kinds import names_of
from polsar_xr.model.quantities import is_composite
from polsar_xr.model.sizes import IMAGE_DIMS
from polsar_xr.plot.overviews import summed
from polsar_xr.stages.catalogue import declaration_behind
from polsar_xr.stages.products import Limit


class Quality(NamedTuple):
    """`missing` is a share of all pixels, and `limited` of the valid ones."""

    missing: float
    limited: float | None
    meaning: str


def images_in(product: xr.Dataset) -> list[str]:
    return [str(name) for name, one in product.items() if set(IMAGE_DIMS) <= set(one.dims)]


def quality_of(product: xr.Dataset) -> Quality | None:
    """Missing pixels are those that lack every variable, as an optional output may be undefined elsewhere."""
    names = [name for name in names_of(product.attrs.get("polsar_kind")) if name in product]
    if not (names := names or images_in(product)):
        return None
    fewest = min(product[name].ndim for name in names)  # Beside plain images, a stack has their gaps.
    names = [name for name in names if product[name].ndim == fewest]
    declaration = declaration_behind(product.attrs)
    limit = declaration.limit if declaration else None
    tested = [name for name in names if limit and any(fnmatchcase(name, one) for one in limit.variables)]
    classes = class_names(product[names[0]].attrs)
    zero_is_missing = (
        "polsar_kind" in product.attrs or is_composite(product) or bool(classes and 0 not in classes)
    )
    pixels, valid, limited = summed(product[names], partial(_counts, limit, tested, zero_is_missing))
    if not (limit and tested):
        return Quality(1 - valid / pixels, None, "")
    return Quality(1 - valid / pixels, limited / max(valid, 1), limit.meaning)


def _counts(
    limit: Limit | None, tested: list[str], zero_is_missing: bool, images: Mapping[str, NDArray]
) -> NDArray:
    valid = np.any([np.isfinite(image) for image in images.values()], axis=0)
    if zero_is_missing:  # A scene's pixel needs all its variables.
        valid = np.all([np.isfinite(image) for image in images.values()], axis=0)
        valid &= np.any([image != 0 for image in images.values()], axis=0)
    tests = [limit.test(images[name], limit.value) for name in tested if limit]
    return np.array([valid.size, valid.sum(), (np.any(tests, axis=0) & valid).sum()])
