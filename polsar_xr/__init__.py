"""Polarimetric SAR processing for scenes larger than memory.

The names in `__all__` are the supported interface, with `plot` and `theory`. They load on first use,
so that the command line answers before xarray, dask and numba are imported.
"""

import gc
from importlib import import_module
from typing import TYPE_CHECKING, Any

from wrapt import register_post_import_hook

from polsar_xr.errors import InputError, PolsarWarning
from polsar_xr.model.version import __version__ as __version__

if TYPE_CHECKING:
    from polsar_xr.io.arrays import from_arrays as from_arrays
    from polsar_xr.io.opening import open_scene as open_scene
    from polsar_xr.io.results import open_result as open_result
    from polsar_xr.io.saving import save as save
    from polsar_xr.stages.calibration.applying import calibrate as calibrate
    from polsar_xr.stages.calibration.estimating import estimate_calibration as estimate_calibration
    from polsar_xr.stages.calibration.faraday import estimate_faraday as estimate_faraday
    from polsar_xr.stages.calibration.faraday import faraday_map as faraday_map
    from polsar_xr.stages.calibration.faraday import remove_faraday as remove_faraday
    from polsar_xr.stages.calibration.faraday import symmetrise as symmetrise
    from polsar_xr.stages.classification.assessing import assess as assess
    from polsar_xr.stages.classification.classifying import classify as classify
    from polsar_xr.stages.classification.classifying import fit_classifier as fit_classifier
    from polsar_xr.stages.correlation import correlation as correlation
    from polsar_xr.stages.correlation import detect_man_made as detect_man_made
    from polsar_xr.stages.decompositions.descriptors import huynen as huynen
    from polsar_xr.stages.decompositions.descriptors import kennaugh as kennaugh
    from polsar_xr.stages.decompositions.descriptors import mueller as mueller
    from polsar_xr.stages.decompositions.descriptors import pauli as pauli
    from polsar_xr.stages.decompositions.descriptors import symmetry as symmetry
    from polsar_xr.stages.decompositions.eigen import h_a_alpha as h_a_alpha
    from polsar_xr.stages.decompositions.model_based import freeman_durden as freeman_durden
    from polsar_xr.stages.decompositions.model_based import yamaguchi as yamaguchi
    from polsar_xr.stages.matrices.averaging import coherency as coherency
    from polsar_xr.stages.matrices.averaging import covariance as covariance
    from polsar_xr.stages.matrices.transforms import change_basis as change_basis
    from polsar_xr.stages.matrices.transforms import relative_scattering as relative_scattering
    from polsar_xr.stages.matrices.transforms import rotate as rotate
    from polsar_xr.stages.simulation import simulate as simulate
    from polsar_xr.stages.synthesis import degree_of_polarization as degree_of_polarization
    from polsar_xr.stages.synthesis import signature as signature
    from polsar_xr.stages.synthesis import synthesise as synthesise
    from polsar_xr.stages.transects import transect as transect

_NAMES_IN = {
    "io.arrays": ["from_arrays"],
    "io.opening": ["open_scene"],
    "io.results": ["open_result"],
    "io.saving": ["save"],
    "stages.calibration.applying": ["calibrate"],
    "stages.calibration.estimating": ["estimate_calibration"],
    "stages.calibration.faraday": ["estimate_faraday", "faraday_map", "remove_faraday", "symmetrise"],
    "stages.classification.assessing": ["assess"],
    "stages.classification.classifying": ["classify", "fit_classifier"],
    "stages.correlation": ["correlation", "detect_man_made"],
    "stages.decompositions.model_based": ["freeman_durden", "yamaguchi"],
    "stages.decompositions.descriptors": ["huynen", "kennaugh", "mueller", "pauli", "symmetry"],
    "stages.decompositions.eigen": ["h_a_alpha"],
    "stages.matrices.averaging": ["coherency", "covariance"],
    "stages.simulation": ["simulate"],
    "stages.synthesis": ["degree_of_polarization", "signature", "synthesise"],
    "stages.transects": ["transect"],
    "stages.matrices.transforms": ["change_basis", "relative_scattering", "rotate"],
}
_MODULE_OF = {name: module for module, names in _NAMES_IN.items() for name in names}

__all__ = ["InputError", "PolsarWarning"]
__all__ += list(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name in ("plot", "theory"):
        return import_module(f"{__name__}.{name}")
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    # The first import makes a million lasting objects, which the collector would search again and again.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
    finally:
        if collecting:
            gc.enable()


def __dir__() -> list[str]:
    return sorted(__all__)


# `Dataset.polsar` must exist whichever of the two packages is imported first.
register_post_import_hook("polsar_xr.accessor:register", "xarray")
