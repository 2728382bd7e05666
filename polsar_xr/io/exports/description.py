"""All of a Dataset but its pixels, as JSON, for the formats that hold only images.

A description has `shape`, `attrs` and `variables`. A variable has `dims`, `dtype` and `attrs`, and either
its values or, for an image, the `parts` (bands or files) that hold it and their `coding`.
"""

import base64
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.io.exports.samples import FILL, Coding, declared_fill

Description = dict[str, Any]


@dataclass(frozen=True)
class Storage:
    """The bands or files of an image: one, or a real and an imaginary one; in a stack, for each layer."""

    parts: list[str]
    coding: Coding


def described(dataset: xr.Dataset, template: xr.Dataset, images: Mapping[str, Storage]) -> Description:
    """`template` is `dataset` with its small variables computed."""
    variables = {}
    for name, variable in template.variables.items():
        entry = {"dims": variable.dims, "attrs": variable.attrs, "coordinate": name in template.coords}
        if name in images:
            entry |= asdict(images[str(name)]) | {"dtype": variable.dtype.name}
            original = dataset.variables[name]
            entry["attrs"] = {key: value for key, value in variable.attrs.items() if key != FILL}
            if FILL in original.attrs:
                entry["attrs"] = {**variable.attrs, FILL: original.attrs[FILL]}
            elif (fill := declared_fill(original)) is not None:
                entry["encoding"] = {FILL: fill}
        else:
            entry |= _packed(variable.values)
        variables[name] = entry
    shape = [template.sizes.get(dim, 0) for dim in ("y", "x")]
    return {"shape": shape, "attrs": template.attrs, "variables": variables}


def can_be_described(variable: xr.Variable) -> bool:
    if variable.dtype.kind == "O":
        return variable.chunks is None and all(isinstance(item, str) for item in variable.values.flat)
    return isinstance(variable.dtype, np.dtype) and variable.dtype.kind in "biufcMmSU"


def _packed(values: NDArray) -> dict[str, Any]:
    entry = {"dtype": values.dtype.str, "shape": values.shape}
    if values.dtype.kind in "OT":
        return entry | {"dtype": "O", "text": values.ravel().tolist()}
    return entry | {"bytes": base64.b64encode(zlib.compress(values.tobytes())).decode()}


def values_of(entry: Mapping[str, Any]) -> NDArray:
    """The values of a variable that is not an image."""
    if "text" in entry:
        return np.array(entry["text"], object).reshape(entry["shape"])
    content = bytearray(zlib.decompress(base64.b64decode(entry["bytes"])))
    return np.frombuffer(content, entry["dtype"]).reshape(entry["shape"])
