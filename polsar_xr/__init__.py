"""Polarimetric SAR processing for scenes larger than memory.

The names in `__init__.pyi` are the supported interface. They load on first use, so that the command line
answers before xarray, dask and numba are imported.
"""

import gc
from typing import Any

import lazy_loader
from wrapt import register_post_import_hook

_load, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("plot", "theory", "__version__")]


def __getattr__(name: str) -> Any:
    # The first import makes a million lasting objects, which the collector would search again and again.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return _load(name)
    finally:
        if collecting:
            gc.enable()


# `Dataset.polsar` must exist whichever of the two packages is imported first.
register_post_import_hook("polsar_xr.accessor:register", "xarray")
