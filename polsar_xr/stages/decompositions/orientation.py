"""Taking out each pixel's rotation about the line of sight."""

from dataclasses import replace
from typing import get_args

import xarray as xr

from polsar_xr.errors import require_choice
from polsar_xr.kernels import powers
from polsar_xr.model.kinds import KINDS
from polsar_xr.model.sizes import Size
from polsar_xr.stages.decompositions.model_based import ORIENTATION, Convention
from polsar_xr.stages.matrices.averaging import averaged
from polsar_xr.stages.matrices.conversion import as_coherency
from polsar_xr.stages.products import product


@product(takes="T3", outputs=[*KINDS["T3"].quantities, ORIENTATION], pictures=("pauli", "map"))
def deorient(scene: xr.Dataset, window: Size = 1, *, convention: Convention = "standard") -> xr.Dataset:
    """The coherency matrix turned about the line of sight so that its cross-pol power is least.

    Slopes and buildings at an angle to the flight path then no longer pass for volume scattering.

    Parameters
    ----------
    scene : xarray.Dataset
        Averaged quad-pol matrices.
    window : int or (int, int)
        The angle comes from the mean over this window, which steadies it. The matrices are not averaged.
    convention : {"standard", "polsarpro"}
        PolSARpro's angle stays within ±22.5°, and so makes T33 largest where T22 < T33.

    Returns
    -------
    xarray.Dataset
        A T3 scene, with `orientation_angle` from −45° to 45°.

    References
    ----------
    Lee and Ainsworth 2011, IEEE Transactions on Geoscience and Remote Sensing 49.
    """
    require_choice("convention", convention, get_args(Convention))
    t, narrow = as_coherency(scene, "deorient"), convention == "polsarpro"
    guide = t if window == 1 else averaged(t, "T3", window, 1)
    turned = t.apply_kernel(powers.deoriented_like, "T3", narrow, beside=[guide.node])
    angle = guide.apply_kernel(powers.orientation_angle, [ORIENTATION], narrow)
    return replace(
        turned.select_outputs([*turned.node.dtypes, ORIENTATION.name], angle), kind="T3"
    ).to_dataset()
