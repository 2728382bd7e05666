"""Which functions are known to treat each element by itself, wherever it lies in whatever block."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.rearrangements import name_of

# By function, how many arguments it may take. One more would be an array to write into.
_ARGUMENTS: dict[Any, int] = {
    **{getattr(operator, name): 1 for name in ("abs", "neg", "pos", "invert")},
    **{getattr(operator, name): 2 for name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow")},
    **{getattr(operator, name): 2 for name in ("lt", "le", "eq", "ne", "ge", "gt")},
    **{getattr(operator, name): 2 for name in ("and_", "or_", "xor", "lshift", "rshift")},
    **{
        one: one.nin
        for one in vars(np).values()
        if isinstance(one, np.ufunc) and one.nout == 1 and not one.signature
    },
    np.real: 1,
    np.imag: 1,
    np.round: 1,
    np.angle: 2,
    np.where: 3,
    np.clip: 3,
}
# Casts, and xarray's decoding of fill values and scales.
_BY_NAME = (
    "dask.array.chunk.astype",
    "xarray.coding.variables._apply_mask",
    "xarray.coding.variables._scale_offset_decoding",
)


@dataclass(frozen=True)
class _OfEachPixel:
    function: Callable[..., NDArray]

    def __call__(self, *blocks: NDArray) -> NDArray:
        return self.function(*blocks)


def map_pixels(function: Callable[..., NDArray], *arrays: da.Array, dtype: Any) -> da.Array:
    """`map_blocks` for a function of each pixel alone, which a tile task may then call on any window."""
    meta = np.empty((0,) * arrays[0].ndim, dtype)
    mapped: da.Array = da.map_blocks(_OfEachPixel(function), *arrays, token="pixels", meta=meta)
    return mapped


def is_pointwise(function: Any, count: int, keywords: Mapping[str, Any]) -> bool:
    """Whether it is, when called with `count` arguments and these keywords."""
    if type(function) is partial and not function.args:
        return is_pointwise(function.func, count, {**function.keywords, **keywords})
    if name_of(function) == "dask.array.core._enforce_dtype":
        others = {key: value for key, value in keywords.items() if not key.startswith("enforce_dtype")}
        return is_pointwise(keywords["enforce_dtype_function"], count, others)
    if name_of(function) in _BY_NAME:
        return count == 1 and all(np.ndim(value) == 0 for value in keywords.values())
    if isinstance(function, _OfEachPixel):
        return not keywords
    return keywords.keys() <= {"decimals", "deg", "dtype"} and _ARGUMENTS.get(function) == count
