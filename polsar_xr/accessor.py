"""`Dataset.polsar`: the package's functions, and users' formulas, as methods."""

from collections.abc import Callable
from functools import partial, update_wrapper
from types import ModuleType
from typing import Any

import polsar_xr
from polsar_xr import plugins

_NOT_ON_A_DATASET = {
    "InputError", "PolsarWarning", "formula", "from_arrays", "from_matrix", "open_result", "open_scene",
    "open_stack", "reader", "simulate", "simulate_dem",
}  # fmt: skip


class PolsarAccessor:
    """The package's functions as methods, under `Dataset.polsar`.

    `scene.polsar.f(...)` is `polsar_xr.f(scene, ...)`, so that steps read in the order in which they run.
    Every function that takes a Dataset first is there, and so are your own formulas and those of installed
    plugins. `dir(scene.polsar)` lists them, and `help` on one shows that function's text.

    Parameters
    ----------
    dataset : xarray.Dataset
        The scene or the result. xarray supplies it, once `polsar_xr` has been imported.

    Examples
    --------
    >>> powers = px.simulate(128).polsar.coherency(window=5).polsar.yamaguchi("y4r")
    >>> list(powers)
    ['surface', 'double_bounce', 'volume', 'helix']
    """

    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset

    def __dir__(self) -> list[str]:
        return [*_own_names(), *plugins.defined(plugins.PRODUCTS), *plugins.names_in(plugins.PRODUCTS)]

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name in _own_names():
            function = getattr(polsar_xr, name)
        elif name in dir(self):
            function = plugins.defined(plugins.PRODUCTS).get(name) or plugins.loaded(plugins.PRODUCTS, name)
        else:
            raise AttributeError(f"Dataset.polsar has no {name!r}; it has {', '.join(dir(self))}")
        return update_wrapper(partial(function, self._dataset), function, ("__name__", "__doc__"))


def register(xarray: ModuleType) -> None:
    xarray.register_dataset_accessor("polsar")(PolsarAccessor)


def _own_names() -> list[str]:
    return [name for name in polsar_xr.__all__ if name not in _NOT_ON_A_DATASET]  # type: ignore[attr-defined]
