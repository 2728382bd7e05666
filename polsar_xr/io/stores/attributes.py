"""Attributes as both Zarr and NetCDF can hold them, so that xarray can write a store again as either."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

# The names of the attributes that are stored as JSON text.
_AS_JSON = "polsar_json_attributes"


def packed(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """Anything but text, a number or a flat list of either becomes JSON text."""
    attrs = unpacked(attrs)
    texts = {
        key: _as_json(value) for key, value in attrs.items() if not (_is_flat(value) or key == "_FillValue")
    }
    return attrs | texts | ({_AS_JSON: json.dumps(list(texts))} if texts else {})


def unpacked(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    found = dict(attrs)
    with suppress(ValueError, TypeError):
        for key in found.keys() & set(json.loads(found.pop(_AS_JSON, "[]"))):
            found[key] = json.loads(found[key])
    return found


def _is_flat(value: Any) -> bool:
    items = value if isinstance(value, list | tuple) or np.ndim(value) else [value]
    numbers = (
        isinstance(n, int | float | np.integer | np.floating) and not isinstance(n, bool) for n in items
    )
    return len(items) > 0 and (all(numbers) or all(isinstance(item, str) for item in items))


def _as_json(value: Any) -> str:
    def plain(item: Any) -> Any:
        if isinstance(item, np.generic | np.ndarray):
            return item.tolist()
        raise TypeError(f"an attribute is a {type(item).__name__}; make it text or numbers")

    return json.dumps(value, default=plain)
