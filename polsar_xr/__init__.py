"""Polarimetric SAR processing for scenes larger than memory.

Open a product with `open_scene`, average it with `coherency` or `covariance`, give that to an analysis such
as `yamaguchi` or `h_a_alpha`, and write the result with `save`. Results are lazy xarray Datasets: unless a
function says otherwise, it computes no pixel until the result is saved, drawn or read.

A scene is a Dataset of one of these kinds, over the rows `y` and the columns `x`:

- S2 has the complex channels `hh`, `hv`, `vh` and `vv`, each named transmit first.
- T3 and C3 are the upper triangles of the coherency and covariance matrices, such as `t11` and `t12`.
- C4 is the covariance matrix that keeps hv and vh apart.
- A pair has two complex channels, such as `vv` and `vh`, and C2 is their covariance matrix.

Powers are linear, in the scene's own radiometry, and the span is their total. Angles are in degrees. A
missing pixel is NaN, or 0 in a class map. The examples assume these imports:

>>> import numpy as np
>>> import polsar_xr as px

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
