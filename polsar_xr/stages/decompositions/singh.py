"""Singh's decompositions into six and seven powers."""

from typing import Literal, get_args

import xarray as xr

from polsar_xr.errors import require_choice
from polsar_xr.kernels import powers
from polsar_xr.kernels import singh as kernels
from polsar_xr.model.quantities import Quantity
from polsar_xr.stages.decompositions.model_based import NO_FIT, POWERS, Convention
from polsar_xr.stages.matrices.conversion import as_coherency
from polsar_xr.stages.products import product

Variant = Literal["7sd", "6sd"]

OUTPUTS = (
    *POWERS,
    Quantity("oriented_dipole", "power of dipoles at ±45°", scale="power"),
    Quantity("compound_dipole", "power of compound dipoles", scale="power"),
    Quantity("mixed_dipole", "power of mixed dipoles", scale="power"),
)


@product(takes="T3", outputs=OUTPUTS, pictures=("powers", "map"), limit=NO_FIT)
def singh(scene: xr.Dataset, variant: Variant = "7sd", *, convention: Convention = "standard") -> xr.Dataset:
    """Six or seven scattering powers, which account for every element of the matrix.

    Dipoles explain cross-pol power that `yamaguchi` calls volume, as in buildings at an angle to the track.

    Parameters
    ----------
    scene : xarray.Dataset
        Averaged quad-pol matrices.
    variant : {"7sd", "6sd"}
        "6sd" first rotates each pixel as `deorient` does, which leaves no mixed dipole.
    convention : {"standard", "polsarpro"}
        PolSARpro's rotation for "6sd" stays within ±22.5°.

    Returns
    -------
    xarray.Dataset
        `surface`, `double_bounce`, `volume`, `helix`, `oriented_dipole`, `compound_dipole` and, for "7sd",
        `mixed_dipole`. They are linear powers, never negative, and add up to the span.

    Raises
    ------
    InputError
        If the scene holds single-look channels, or only two.

    References
    ----------
    Singh and Yamaguchi 2018; Singh et al. 2019. Where the helix and the dipoles claim more cross-pol power
    than there is, the rules are PolSARpro's; that the papers agree rests on memory.
    """
    require_choice("variant", variant, get_args(Variant))
    require_choice("convention", convention, get_args(Convention))
    t = as_coherency(scene, "singh")
    if variant == "6sd":
        t = t.apply_kernel(powers.deoriented, "T3", convention == "polsarpro")
    names = [one.name for one in OUTPUTS[: 6 if variant == "6sd" else 7]]
    return t.apply_kernel(kernels.singh, OUTPUTS).select_outputs(names).to_dataset()
