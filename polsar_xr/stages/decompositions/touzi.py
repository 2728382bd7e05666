"""Touzi's decomposition."""

from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

import xarray as xr

from polsar_xr.errors import require_choice
from polsar_xr.kernels import touzi as kernels
from polsar_xr.model.quantities import QUARTER_TURN, Quantity
from polsar_xr.stages.decompositions.model_based import Convention
from polsar_xr.stages.image_plan import requested_extras
from polsar_xr.stages.matrices.conversion import as_coherency
from polsar_xr.stages.products import product

_ANGLES = (
    Quantity("alpha_s", "symmetric scattering type", "degree", range=QUARTER_TURN),
    Quantity("phi", "phase of the scattering type", "degree", range=(-90, 90)),
    Quantity("tau", "helicity", "degree", range=(-45, 45)),
    Quantity("psi", "orientation", "degree", scale="cyclic", range=(-90, 90)),
)
MEANS = tuple(replace(angle, long_name=f"mean {angle.long_name}") for angle in _ANGLES)
BY_EIGENVECTOR = tuple(
    replace(angle, name=f"{angle.name}{n}", long_name=f"{angle.long_name} of eigenvector {n}")
    for n in (1, 2, 3)
    for angle in _ANGLES
)


@product(takes="T3", outputs=(*MEANS, *BY_EIGENVECTOR), every_output={"extras": "all"})
def touzi(
    scene: xr.Dataset, *, extras: str | Sequence[str] = (), convention: Convention = "standard"
) -> xr.Dataset:
    """The type, phase, helicity and orientation of the scattering, by Touzi's model of each eigenvector.

    Unlike the alpha of `h_a_alpha`, the type keeps a target's asymmetry apart. Only `psi` changes when the
    target is rotated about the line of sight.

    Parameters
    ----------
    scene : xarray.Dataset
        Averaged quad-pol matrices.
    extras : str or list of str
        "all", or any angles of single eigenvectors, from `alpha_s1` for the strongest to `psi3`.
    convention : {"standard", "polsarpro"}
        PolSARpro and other programs negate `tau` and `phi` where `psi` is beyond ±45°.

    Returns
    -------
    xarray.Dataset
        Means weighted by the eigenvalues, in degrees: `alpha_s` from 0 to 90, `phi` and `psi` within ±90,
        and `tau` within ±45, positive for right-handed. Equal eigenvalues leave the angles arbitrary.

    Raises
    ------
    InputError
        If the scene holds single-look channels, or only two.

    References
    ----------
    Touzi 2007.
    """
    require_choice("convention", convention, get_args(Convention))
    t = as_coherency(scene, "touzi")
    found = t.apply_kernel(kernels.touzi, (*MEANS, *BY_EIGENVECTOR), convention == "polsarpro")
    names = [*(one.name for one in MEANS), *requested_extras(extras, BY_EIGENVECTOR)]
    return found.select_outputs(names).to_dataset()
