"""Touzi's decomposition."""

from __future__ import annotations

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

    Use it to tell apart targets that have the same alpha in `h_a_alpha`, as in wetlands. It adds a phase, and
    keeps a target's asymmetry apart from its type. Only `psi` changes when the target is rotated about the
    line of sight.

    Parameters
    ----------
    scene : xarray.Dataset
        Averaged quad-pol matrices (T3, C3 or C4), as from `coherency`. No window is applied here.
    extras : str or list of str, optional
        "all", or the names of angles of single eigenvectors, which are listed below. By default there are
        none.
    convention : {"standard", "polsarpro"}, default "standard"
        PolSARpro and other programs negate `tau` and `phi` where `psi` is beyond ±45°.

    Returns
    -------
    xarray.Dataset
        Lazy angles in degrees, as means weighted by the eigenvalues. Equal eigenvalues leave them arbitrary.

        - `alpha_s`: the type, from 0 for a plate through 45 for a wire to 90 for a dihedral.
        - `phi`: the phase of the type, within ±90.
        - `tau`: the helicity, within ±45. It is 0 for a symmetric target, and positive for a right-handed
          one.
        - `psi`: the orientation, within ±90.

        The extras are `alpha_s1`, `phi1`, `tau1` and `psi1` for the strongest eigenvector, `alpha_s2`,
        `phi2`, `tau2` and `psi2` for the second, and `alpha_s3`, `phi3`, `tau3` and `psi3` for the weakest.

    Raises
    ------
    InputError
        If the scene holds single-look channels or is not quad-pol, or a setting is unknown.

    References
    ----------
    Touzi 2007, IEEE TGRS 45.

    Examples
    --------
    >>> wire = px.theory.coherency_matrix(px.theory.target("wire", tilt=30))
    >>> found = px.touzi(px.from_matrix(wire, "T3"))
    >>> print(f"{found.alpha_s.values:.0f}° {found.psi.values:.0f}°")
    45° 30°
    """
    require_choice("convention", convention, get_args(Convention))
    t = as_coherency(scene, "touzi")
    found = t.apply_kernel(kernels.touzi, (*MEANS, *BY_EIGENVECTOR), convention == "polsarpro")
    names = [*(one.name for one in MEANS), *requested_extras(extras, BY_EIGENVECTOR)]
    return found.select_outputs(names).to_dataset()
