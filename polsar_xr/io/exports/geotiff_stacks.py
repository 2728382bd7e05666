"""A stack of images as bands: what each date, or other layer, is called."""

from collections.abc import Hashable

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.model.sizes import IMAGE_DIMS


def stacked_along(image: xr.Variable) -> Hashable | None:
    return next((dim for dim in image.dims if dim not in IMAGE_DIMS), None)


def layer_labels(dataset: xr.Dataset, dim: Hashable) -> list[str]:
    """A different text for each layer: its date, its name, or the dimension with its number."""
    values = dataset[dim].values
    if values.dtype.kind == "M":
        labels = _dates(values)
    elif values.dtype.kind in "biufc":
        labels = [f"{dim}_{value}" for value in values]
    else:
        labels = [
            value.decode(errors="replace") if isinstance(value, bytes) else str(value) for value in values
        ]
    labels = ["".join(one if one.isprintable() else "_" for one in label.strip()) for label in labels]
    if len(set(labels)) < len(labels):
        return [f"{label}_{number}" for number, label in enumerate(labels, start=1)]
    return labels


def _dates(times: NDArray) -> list[str]:
    """Days, with no more of the time than tells them apart."""
    for unit in ("D", "s", "ms", "us", "ns"):
        texts = np.datetime_as_string(times, unit).tolist()  # type: ignore[call-overload]
        if len(set(texts)) == len(np.unique(times)):
            break
    return list(texts)
