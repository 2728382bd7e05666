"""Van Zyl's decomposition."""

from __future__ import annotations

from typing import Literal, get_args

import xarray as xr

from polsar_xr.errors import require_choice
from polsar_xr.kernels import van_zyl as kernels
from polsar_xr.model.quantities import Quantity
from polsar_xr.stages.decompositions.model_based import POWERS
from polsar_xr.stages.matrices.conversion import as_coherency
from polsar_xr.stages.products import product

Variant = Literal["2011", "1992"]

OUTPUTS = (*POWERS[:3], Quantity("remainder", "cross-pol power that the volume leaves", scale="power"))


@product(takes="T3", outputs=OUTPUTS, pictures=("powers", "map"))
def van_zyl(scene: xr.Dataset, variant: Variant = "2011") -> xr.Dataset:
    """Scattering powers whose every part is a physical matrix.

    Use it where `freeman_durden` finds too much volume: here the volume takes no more than the matrix can
    give. Surface and double bounce are the eigenvalues of what is left. T13 and T23 play no part.

    Parameters
    ----------
    scene : xarray.Dataset
        Averaged quad-pol matrices (T3, C3 or C4), as from `coherency`. No window is applied here.
    variant : {"2011", "1992"}, default "2011"
        The first removes as much of a cloud of wires as leaves no negative eigenvalue. The second removes
        nothing, and calls the cross-pol power T33 volume.

    Returns
    -------
    xarray.Dataset
        Lazy `surface`, `double_bounce`, `volume` and, for "2011", `remainder`, the cross-pol power that the
        volume leaves. They are linear powers, never negative, and add up to the span.

    Raises
    ------
    InputError
        If the scene holds single-look channels or is not quad-pol, or a setting is unknown.

    References
    ----------
    - van Zyl 1992, Proc. SPIE 1748.
    - van Zyl, Arii and Kim 2011, IEEE TGRS 49.

    Examples
    --------
    >>> t = px.coherency(px.simulate(128), window=5)
    >>> bool(px.van_zyl(t).volume.mean() < px.freeman_durden(t).volume.mean())
    True
    """
    require_choice("variant", variant, get_args(Variant))
    found = as_coherency(scene, "van_zyl").apply_kernel(kernels.van_zyl, OUTPUTS, variant == "2011")
    return found.select_outputs([one.name for one in OUTPUTS[: 4 if variant == "2011" else 3]]).to_dataset()
