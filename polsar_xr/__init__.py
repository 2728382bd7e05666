"""Polarimetric SAR processing for scenes larger than memory.

The names in `__all__` are the supported interface, with `polsar_xr.theory`. They load on first use,
so that the command line answers before xarray, dask and numba are imported.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wrapt import register_post_import_hook

from polsar_xr.errors import InputError, PolsarWarning

if TYPE_CHECKING:
    from polsar_xr.io.arrays import from_arrays as from_arrays
    from polsar_xr.io.opening import open_scene as open_scene
    from polsar_xr.io.saving import save as save
    from polsar_xr.stages.correlation import correlation as correlation
    from polsar_xr.stages.decompositions import freeman_durden as freeman_durden
    from polsar_xr.stages.decompositions import yamaguchi as yamaguchi
    from polsar_xr.stages.eigen import h_a_alpha as h_a_alpha
    from polsar_xr.stages.matrices import coherency as coherency
    from polsar_xr.stages.matrices import covariance as covariance
    from polsar_xr.stages.simulation import simulate as simulate

__version__ = "0.1.0"

_MODULE_OF = {
    "from_arrays": "io.arrays",
    "open_scene": "io.opening",
    "open_result": "io.opening",
    "estimate_calibration": "stages.calibration.estimating",
    "calibrate": "stages.calibration.applying",
    "estimate_faraday": "stages.calibration.faraday",
    "faraday_map": "stages.calibration.faraday",
    "remove_faraday": "stages.calibration.faraday",
    "symmetrise": "stages.calibration.faraday",
    "save": "io.saving",
    "correlation": "stages.correlation",
    "freeman_durden": "stages.decompositions",
    "yamaguchi": "stages.decompositions",
    "h_a_alpha": "stages.eigen",
    "coherency": "stages.matrices",
    "covariance": "stages.matrices",
    "simulate": "stages.simulation",
}

__all__ = ["InputError", "PolsarWarning"]
__all__ += list(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)


# `Dataset.polsar` must exist whichever of the two packages is imported first.
register_post_import_hook("polsar_xr.accessor:register", "xarray")
