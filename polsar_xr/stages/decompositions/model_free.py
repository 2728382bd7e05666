"""Dey's model-free decompositions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import xarray as xr

from polsar_xr.errors import InputError
from polsar_xr.kernels import model_free as kernels
from polsar_xr.model.quantities import FRACTION, Quantity
from polsar_xr.stages.decompositions.model_based import POWERS
from polsar_xr.stages.image_plan import requested_extras
from polsar_xr.stages.matrices.conversion import as_coherency
from polsar_xr.stages.products import product

EXTRAS = (
    Quantity("theta", "model-free scattering angle; 45 for odd bounce", "degree", range=(-45.3, 45.3)),
    Quantity("helix_angle", "model-free asymmetry angle; 45 for a helix", "degree", range=(0, 45)),
    Quantity("barakat_degree", "Barakat's degree of polarization", range=FRACTION),
)


@product(takes="T3", outputs=(*POWERS, *EXTRAS), pictures=("powers", "map"), every_output={"extras": "all"})
def model_free(
    scene: xr.Dataset, components: Literal[3, 4] = 4, *, extras: str | Sequence[str] = ()
) -> xr.Dataset:
    """Scattering powers that assume no model of the volume, and do not change under rotation.

    The unpolarized power is volume, and two angles share out the rest. Use it where no volume model fits, as
    in crops. For compact-pol, see `compact_powers`.

    Parameters
    ----------
    scene : xarray.Dataset
        Averaged quad-pol matrices (T3, C3 or C4), as from `coherency`. No window is applied here.
    components : {4, 3}, default 4
        4 is the method MF4CF. 3 is MF3CF, which has no helix.
    extras : str or list of str, optional
        "all", or the names of further variables, which are listed below. By default there are none.

    Returns
    -------
    xarray.Dataset
        Lazy `surface`, `double_bounce`, `volume` and, of four components, `helix`. They are linear powers,
        never negative, and add up to the span. The extras are:

        - `theta`: the type of scattering in degrees, 45 for a plate and −45 for a dihedral. It can reach
          −45.3.
        - `helix_angle`: the asymmetry in degrees, from 0 to 45 for a helix.
        - `barakat_degree`: Barakat's degree of polarization, from 0 to 1.

    Raises
    ------
    InputError
        If the scene holds single-look channels or is not quad-pol, or a setting is unknown.

    References
    ----------
    Dey et al. 2021, IEEE TGRS 59 and IEEE JSTARS 14.

    Examples
    --------
    >>> t = px.coherency(px.simulate(128), window=5)
    >>> powers, turned = px.model_free(t), px.model_free(px.rotate(t, 30))
    >>> np.allclose(powers.surface, turned.surface, rtol=1e-3, atol=1e-4)
    True
    """
    if components not in (3, 4):
        raise InputError(f"components must be the number 3 or 4, not {components!r}.")
    t = as_coherency(scene, "model_free")
    found = t.apply_kernel(kernels.model_free, (*POWERS, *EXTRAS), bool(components == 4))
    names = [one.name for one in POWERS[: int(components)]]
    return found.select_outputs([*names, *requested_extras(extras, EXTRAS)]).to_dataset()
