"""The Stokes vector and the scattering powers of dual-pol and compact-pol scenes."""

from collections.abc import Sequence
from typing import Literal

import xarray as xr

from polsar_xr.errors import InputError, require_choice
from polsar_xr.kernels import two_channels as kernels
from polsar_xr.model.modes import HANDS
from polsar_xr.model.quantities import FRACTION, FULL_TURN, QUARTER_TURN, Quantity
from polsar_xr.stages.decompositions.model_based import POWERS
from polsar_xr.stages.image_plan import requested_extras
from polsar_xr.stages.matrices.conversion import as_averaged
from polsar_xr.stages.products import product

STOKES = (
    Quantity("g0", "total power of the two channels", scale="power"),
    *(Quantity(f"g{n}", f"Stokes parameter {n}") for n in (1, 2, 3)),
    Quantity("degree_of_polarization", "degree of polarization", range=FRACTION),
)
ANGLES = (
    Quantity("chi", "ellipticity; -45 for odd bounce", "degree", range=(-45, 45)),
    Quantity("alpha_s", "alpha angle of the polarized part", "degree", range=QUARTER_TURN),
    Quantity("delta", "relative phase; 90 for odd bounce", "degree", scale="cyclic", range=FULL_TURN),
    Quantity("theta", "model-free scattering angle; 45 for odd bounce", "degree", range=(-45, 45)),
)

_METHODS = {
    "m_chi": kernels.M_CHI,
    "m_alpha": kernels.M_CHI,
    "m_delta": kernels.M_DELTA,
    "mf3cc": kernels.MF3CC,
}


@product(takes="C2", outputs=STOKES, needs_averaging=True, pictures=("map",))
def stokes(scene: xr.Dataset) -> xr.Dataset:
    """The Stokes vector of two channels, and its degree of polarization.

    Parameters
    ----------
    scene : xarray.Dataset
        An averaged C2.

    Returns
    -------
    xarray.Dataset
        `g0` = C11 + C22, `g1` = C11 − C22, `g2` = 2 Re C12 and `g3` = −2 Im C12, in the order of the mode's
        channels, and `degree_of_polarization` from 0 to 1.
    """
    return as_averaged(scene, "C2", "stokes").apply_kernel(kernels.stokes, STOKES).to_dataset()


@product(
    takes="C2",
    outputs=(*POWERS[:3], *ANGLES),
    needs_averaging=True,
    pictures=("powers", "map"),
    every_output={"extras": "all"},
)
def compact_powers(
    scene: xr.Dataset,
    method: Literal["m_chi", "m_alpha", "m_delta", "mf3cc"] = "m_chi",
    *,
    extras: str | Sequence[str] = (),
) -> xr.Dataset:
    """Surface, double-bounce and volume power of a compact-pol scene.

    The unpolarized power is volume, and the method shares out the rest. Open water must come out as
    surface. If it is double bounce, open the scene with the other hand as `mode`.

    Parameters
    ----------
    scene : xarray.Dataset
        An averaged C2 of mode rh_rv or lh_lv.
    method : {"m_chi", "m_alpha", "m_delta", "mf3cc"}
        The first two give the same powers.
    extras : str or list of str
        "all", or any of the methods' angles in degrees: `chi`, `alpha_s`, `delta` and `theta`.

    Returns
    -------
    xarray.Dataset
        `surface`, `double_bounce` and `volume`. They are powers, never negative, and add up to C11 + C22.

    References
    ----------
    Raney 2007; Raney et al. 2012; Cloude et al. 2012; Dey et al. 2021.
    """
    require_choice("method", method, _METHODS)
    c = as_averaged(scene, "C2", "compact_powers")
    if c.mode not in HANDS:
        raise InputError(
            f"compact_powers needs a circular wave sent (rh_rv or lh_lv), and this scene is {c.mode}. "
            "Use h_a_alpha, stokes or indices."
        )
    hand = float(HANDS[c.mode])
    powers = c.apply_kernel(kernels.compact_powers, POWERS[:3], hand, _METHODS[method])
    names = [*powers.node.dtypes, *requested_extras(extras, ANGLES)]
    return powers.select_outputs(names, c.apply_kernel(kernels.compact_angles, ANGLES, hand)).to_dataset()
