"""The Stokes vector and the scattering powers of dual-pol and compact-pol scenes."""

from __future__ import annotations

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

    It describes the wave that returns for the one state sent. Surfaces and walls keep that wave polarized,
    and vegetation does not.

    Parameters
    ----------
    scene : xarray.Dataset
        An averaged C2, as from `covariance`. Single looks are always fully polarized.

    Returns
    -------
    xarray.Dataset
        Lazy `g0` = C11 + C22, `g1` = C11 − C22, `g2` = 2 Re C12 and `g3` = −2 Im C12 in linear power, and
        `degree_of_polarization` from 0 to 1. The vector follows the order of the mode's channels, so for
        vv_vh the wave is (g0, −g1, g2, −g3), and for hh_vv it is no wave.

    Raises
    ------
    InputError
        If the scene holds single-look channels, or is quad-pol. `to_mode` takes two channels from a quad-pol
        scene.

    Examples
    --------
    >>> pair = px.simulate(128, mode="rh_rv")
    >>> degree = px.stokes(px.covariance(pair, window=7)).degree_of_polarization
    >>> sea, forest = (degree.where(pair.true_label == code).mean() for code in (1, 3))
    >>> print(f"{sea.values:.1f} {forest.values:.1f}")
    0.9 0.2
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

    The unpolarized power is volume, and the method shares out the rest. Open water must come out as surface.
    If it is double bounce, open the scene with the other hand as `mode`.

    Parameters
    ----------
    scene : xarray.Dataset
        An averaged C2 of mode rh_rv or lh_lv, as from `covariance`.
    method : {"m_chi", "m_alpha", "m_delta", "mf3cc"}, default "m_chi"
        The angle that divides the polarized power: `chi`, `alpha_s`, `delta` or `theta`. The first two give
        the same powers.
    extras : str or list of str, optional
        "all", or the names of any of those angles, whatever the method. By default there are none.

    Returns
    -------
    xarray.Dataset
        Lazy `surface`, `double_bounce` and `volume`. They are linear powers, never negative, and add up to
        C11 + C22. The extras are in degrees:

        - `chi`: the ellipticity, from −45 for odd bounce to 45 for even bounce.
        - `alpha_s`: chi + 45, from 0 to 90.
        - `delta`: the phase between the channels, within ±180. It is 90 for odd bounce in either hand.
        - `theta`: the model-free angle, from 45 for odd bounce to about −45 for even bounce.

    Raises
    ------
    InputError
        If the scene holds single-look channels or is not compact-pol, or a setting is unknown.

    References
    ----------
    - Raney et al. 2012, JGR 117, for m-chi.
    - Cloude et al. 2012, IEEE GRSL 9, for m-alpha.
    - Raney 2007, for m-delta.
    - Dey et al. 2021, IEEE TGRS 59, for MF3CC.

    Examples
    --------
    >>> pair = px.simulate(128, mode="rh_rv")
    >>> powers = px.compact_powers(px.covariance(pair, window=5))
    >>> sea = powers.where(pair.true_label == 1).mean()
    >>> print(sea.to_dataarray().idxmax("variable").values)
    surface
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
