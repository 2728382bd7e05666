"""Eigenvalue analysis."""

import warnings

import xarray as xr

from polsar_xr.errors import PolsarWarning
from polsar_xr.kernels import eigen
from polsar_xr.model import Quantity
from polsar_xr.stages.matrices import as_coherency

ENTROPY = Quantity("entropy", "polarimetric entropy")
ANISOTROPY = Quantity("anisotropy", "polarimetric anisotropy")
ALPHA = Quantity("alpha", "mean alpha angle", "degree")
SPAN = Quantity("span", "total power")


def h_a_alpha(scene: xr.Dataset) -> xr.Dataset:
    """Entropy, anisotropy, mean alpha angle and span of an averaged scene."""
    planned = as_coherency(scene, "h_a_alpha")
    if scene.attrs.get("polsar_looks") == 1:
        message = (
            "These matrices are single-look, so their entropy is 0. Average them: coherency(scene, window=5)."
        )
        warnings.warn(message, PolsarWarning, stacklevel=2)
    return planned.then(eigen.h_a_alpha, (ENTROPY, ANISOTROPY, ALPHA, SPAN)).dataset("h_a_alpha")
