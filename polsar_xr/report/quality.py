"""The share of a product's pixels that are missing, or that met a limit."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.model.classes import class_names
from polsar_xr.model.sizes import IMAGE_DIMS
from polsar_xr.plot.overviews import summed

# For each sort of product: the ends of the names that show a limit, the test, and what it means.
_LIMITS = (
    (
        ("surface", "double_bounce"),
        np.less_equal,
        0,
        "the model did not fit, so surface or double bounce is 0",
    ),
    (("anisotropy",), np.greater_equal, 1, "the smallest eigenvalue is 0 or was negative"),
    (("_magnitude",), np.greater_equal, 1, "a magnitude reached 1"),
    (("t11", "t22", "t33", "c11", "c22", "c33", "c44"), np.less, 0, "a diagonal term is negative"),
    (("_bounce", "cross_pol", "power"), np.less_equal, 0, "a power is 0 or was negative"),
)


class Quality(NamedTuple):
    """`missing` is a share of all pixels, and `limited` of the valid ones."""

    missing: float
    limited: float | None
    meaning: str


def images_in(product: xr.Dataset) -> list[str]:
    return [str(name) for name, one in product.items() if set(IMAGE_DIMS) <= set(one.dims)]


def quality_of(product: xr.Dataset) -> Quality | None:
    names = [name for name in images_in(product) if not name.startswith(("fitted_", "true_"))]
    if not names:
        return None
    rule = next((rule for rule in _LIMITS if any(name.endswith(rule[0]) for name in names)), None)
    classes = class_names(product[names[0]].attrs)
    zero_is_missing = "polsar_kind" in product.attrs or bool(classes and 0 not in classes)
    pixels, valid, limited = summed(product[names], partial(_counts, rule, zero_is_missing))
    return Quality(1 - valid / pixels, limited / max(valid, 1) if rule else None, rule[3] if rule else "")


def _counts(rule: tuple | None, zero_is_missing: bool, images: Mapping[str, NDArray]) -> NDArray:
    valid = np.all([np.isfinite(image) for image in images.values()], axis=0)
    if zero_is_missing:
        valid &= np.any([image != 0 for image in images.values()], axis=0)
    tests = [rule[1](image, rule[2]) for name, image in images.items() if rule and name.endswith(rule[0])]
    return np.array([valid.size, valid.sum(), (np.any(tests, axis=0) & valid).sum()])
