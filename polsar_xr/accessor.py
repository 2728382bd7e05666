"""`Dataset.polsar`: the package's functions as methods."""

from collections.abc import Callable
from functools import partial, update_wrapper
from types import ModuleType
from typing import Any

import polsar_xr

_NOT_ON_A_DATASET = {
    "InputError", "PolsarWarning", "formula", "from_arrays", "from_matrix", "open_result", "open_scene",
    "reader", "simulate",
}  # fmt: skip


class PolsarAccessor:
    """`scene.polsar.f(...)` is `polsar_xr.f(scene, ...)`."""

    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset

    def __dir__(self) -> list[str]:
        return [name for name in polsar_xr.__all__ if name not in _NOT_ON_A_DATASET]  # type: ignore[attr-defined]

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name not in dir(self):
            raise AttributeError(f"Dataset.polsar has no {name!r}; it has {', '.join(dir(self))}")
        function = getattr(polsar_xr, name)
        return update_wrapper(partial(function, self._dataset), function, ("__name__", "__doc__"))


def register(xarray: ModuleType) -> None:
    xarray.register_dataset_accessor("polsar")(PolsarAccessor)
