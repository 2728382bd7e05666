"""Singh's decompositions into six and seven powers."""

from __future__ import annotations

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

    Dipoles explain cross-pol power that `yamaguchi` calls volume, so use it in cities and on slopes.

    Parameters
    ----------
    scene : xarray.Dataset
        Averaged quad-pol matrices (T3, C3 or C4), as from `coherency`. No window is applied here.
    variant : {"7sd", "6sd"}, default "7sd"
        "7sd" does not rotate. "6sd" first rotates each pixel as `deorient` does, which leaves no mixed
        dipole.
    convention : {"standard", "polsarpro"}, default "standard"
        PolSARpro's rotation for "6sd" stays within ±22.5°.

    Returns
    -------
    xarray.Dataset
        Lazy linear powers, never negative, which add up to the span.

        - `surface`, `double_bounce`, `volume` and `helix`, with the meanings that they have in `yamaguchi`.
        - `oriented_dipole`: dipoles at ±45°, from Re T13.
        - `compound_dipole`: from Im T13.
        - `mixed_dipole`: from Re T23, for "7sd" only.

    Raises
    ------
    InputError
        If the scene holds single-look channels or is not quad-pol, or a setting is unknown.

    Notes
    -----
    Where the helix and the dipoles claim more cross-pol power than there is, the rules are PolSARpro's. They
    have not been checked against the papers.

    References
    ----------
    - Singh and Yamaguchi 2018, IEEE TGRS 56, for six components.
    - Singh et al. 2019, IEEE TGRS 57, for seven.

    Examples
    --------
    >>> t = px.coherency(px.simulate(128), window=5)
    >>> powers = px.singh(t)
    >>> len(powers), np.allclose(sum(powers.values()), t.t11 + t.t22 + t.t33)
    (7, True)
    """
    require_choice("variant", variant, get_args(Variant))
    require_choice("convention", convention, get_args(Convention))
    t = as_coherency(scene, "singh")
    if variant == "6sd":
        t = t.apply_kernel(powers.deoriented, "T3", convention == "polsarpro")
    names = [one.name for one in OUTPUTS[: 6 if variant == "6sd" else 7]]
    return t.apply_kernel(kernels.singh, OUTPUTS).select_outputs(names).to_dataset()
