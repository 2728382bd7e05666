"""Taking out each pixel's rotation about the line of sight."""

from __future__ import annotations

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

    Slopes and buildings at an angle to the flight path then no longer pass for volume scattering. The angle
    is θ = ¼ atan2(2 Re T23, T22 − T33). Rotating by it makes Re T23 zero, and keeps T11, Im T23 and the
    eigenvalues.

    Parameters
    ----------
    scene : xarray.Dataset
        Averaged quad-pol matrices (T3, C3 or C4), as from `coherency`.
    window : int or (int, int), default 1
        An odd size in pixels, or (rows, columns). The angle comes from the mean over this window, which
        steadies it, but the matrices are not averaged. By default each pixel has its own angle.
    convention : {"standard", "polsarpro"}, default "standard"
        PolSARpro's angle stays within ±22.5°, and so makes T33 largest where T22 < T33.

    Returns
    -------
    xarray.Dataset
        A lazy T3 scene of `t11`, `t12`, `t13`, `t22`, `t23` and `t33` in linear power, with θ as
        `orientation_angle`, from −45 to 45 degrees.

    Raises
    ------
    InputError
        If the scene holds single-look channels or is not quad-pol, the window is even, or the convention is
        unknown.

    References
    ----------
    Lee and Ainsworth 2011, IEEE TGRS 49.

    Examples
    --------
    >>> wall = px.theory.coherency_matrix(px.theory.target("dihedral", tilt=20))
    >>> turned = px.deorient(px.from_matrix(wall, "T3"))
    >>> print(f"{turned.orientation_angle.values:.1f}° {turned.t22.values:.2f}")
    20.0° 2.00
    """
    require_choice("convention", convention, get_args(Convention))
    t, narrow = as_coherency(scene, "deorient"), convention == "polsarpro"
    guide = t if window == 1 else averaged(t, "T3", window, 1)
    turned = t.apply_kernel(powers.deoriented_like, "T3", narrow, beside=[guide.node])
    angle = guide.apply_kernel(powers.orientation_angle, [ORIENTATION], narrow)
    return replace(
        turned.select_outputs([*turned.node.dtypes, ORIENTATION.name], angle), kind="T3"
    ).to_dataset()
