"""Model-based decompositions of the scattered power."""

from typing import Literal

import xarray as xr

from polsar_xr.errors import require_choice
from polsar_xr.kernels import powers
from polsar_xr.model import Quantity
from polsar_xr.stages.matrices import as_coherency

Convention = Literal["standard", "polsarpro"]

SURFACE = Quantity("surface", "surface scattering power")
DOUBLE_BOUNCE = Quantity("double_bounce", "double-bounce scattering power")
VOLUME = Quantity("volume", "volume scattering power")
HELIX = Quantity("helix", "helix scattering power")


def yamaguchi(
    scene: xr.Dataset, variant: Literal["y4o"] = "y4o", *, convention: Convention = "standard"
) -> xr.Dataset:
    """Surface, double-bounce, volume and helix power of an averaged scene. They add up to the span."""
    require_choice("variant", variant, ["y4o"])
    require_choice("convention", convention, ["standard", "polsarpro"])
    outputs = SURFACE, DOUBLE_BOUNCE, VOLUME, HELIX
    planned = as_coherency(scene, "yamaguchi").then(
        powers.scattering_powers, outputs, powers.AUTOMATIC_VOLUME, convention == "polsarpro", False
    )
    return planned.dataset("yamaguchi", variant=variant, convention=convention)


def freeman_durden(scene: xr.Dataset, *, convention: Convention = "standard") -> xr.Dataset:
    """Surface, double-bounce and volume power of an averaged scene. They add up to the span."""
    require_choice("convention", convention, ["standard", "polsarpro"])
    planned = as_coherency(scene, "freeman_durden").then(
        powers.scattering_powers, (SURFACE, DOUBLE_BOUNCE, VOLUME), 0.0, False, convention == "polsarpro"
    )
    return planned.dataset("freeman_durden", convention=convention)
