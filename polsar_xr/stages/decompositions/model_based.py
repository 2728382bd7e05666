"""Model-based decompositions of the scattered power."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal, get_args

import numpy as np
import xarray as xr

from polsar_xr.errors import InputError, require_choice
from polsar_xr.kernels import powers
from polsar_xr.model.quantities import Quantity
from polsar_xr.stages.image_plan import ImagePlan, requested_extras
from polsar_xr.stages.matrices.conversion import as_coherency
from polsar_xr.stages.products import Limit, product

Convention = Literal["standard", "polsarpro"]
Variant = Literal["y4o", "2005", "y4r", "s4r", "g4u"]
Volume = Literal["auto", "uniform", "hh", "vv"]

POWERS = (
    Quantity("surface", "surface scattering power", scale="power"),
    Quantity("double_bounce", "double-bounce scattering power", scale="power"),
    Quantity("volume", "volume scattering power", scale="power"),
    Quantity("helix", "helix scattering power", scale="power"),
)
MECHANISMS = (
    Quantity("fitted_alpha", "vv over hh of the double bounce", dtype="complex64", scale="ratio"),
    Quantity("fitted_beta", "hh over vv of the surface", dtype="complex64", scale="ratio"),
    Quantity("helix_sense", "sense of the helix: +1 right-handed, -1 left-handed, 0 none", range=(-1, 1)),
)
ORIENTATION = Quantity(
    "orientation_angle",
    "rotation about the line of sight that minimises T33",
    "degree",
    scale="cyclic",
    range=(-45, 45),
)

NO_FIT = Limit(
    ("surface", "double_bounce"), np.less_equal, 0, "the model did not fit, so surface or double bounce is 0"
)
_SLANTS = {"auto": powers.AUTOMATIC_VOLUME, "uniform": 0.0, "hh": -1.0, "vv": 1.0}


@product(
    takes="T3",
    outputs=(*POWERS, *MECHANISMS, ORIENTATION),
    pictures=("powers", "map"),
    limit=NO_FIT,
    every_output={"extras": "all"},
)
def yamaguchi(
    scene: xr.Dataset,
    variant: Variant = "y4o",
    *,
    volume: Volume = "auto",
    surface_ratio: complex = 1,
    double_bounce_ratio: complex = -1,
    convention: Convention = "standard",
    extras: str | Sequence[str] = (),
) -> xr.Dataset:
    """Surface, double-bounce, volume and helix power of an averaged scene.

    The helix power comes from Im T23, and the volume from the cross-pol power that remains. Surface and
    double bounce share the rest. Buildings at an angle to the flight path pass for volume unless the variant
    rotates the matrix, so prefer "y4r" or a later one in towns.

    Parameters
    ----------
    scene : xarray.Dataset
        Averaged quad-pol matrices (T3, C3 or C4), as from `coherency`. No window is applied here.
    variant : {"y4o", "2005", "y4r", "s4r", "g4u"}, default "y4o"
        The published form to follow.

        - "y4o" is the original, without rotation.
        - "2005" has the rules of the 2005 report. The dominant mechanism follows the measured Re C13, and
          where C22 exceeds both C11 and C33 there is only volume and helix.
        - "y4r" first rotates each pixel so that T33 is least, as `deorient` does.
        - "s4r" is "y4r" with a volume of dihedrals where the double bounce dominates.
        - "g4u" is "s4r" that also uses T13.
    volume : {"auto", "uniform", "hh", "vv"}, default "auto"
        The cloud of wires that models the volume: evenly oriented, mostly horizontal or mostly vertical.
        "auto" takes "hh" where the vv power is over 2 dB below the hh power, "vv" where it is over 2 dB
        above, and else "uniform".
    surface_ratio : complex, default 1
        The hh/vv assumed for the surface where the double bounce dominates. Its real part must be positive.
        The default is that of metal.
    double_bounce_ratio : complex, default -1
        The vv/hh assumed for the double bounce where the surface dominates. Its real part must be negative.
        The default is that of metal.
    convention : {"standard", "polsarpro"}, default "standard"
        PolSARpro uses T13 in every variant, and keeps its rotation within ±22.5°.
    extras : str or list of str, optional
        "all", or the names of further variables, which are listed below. By default there are none.

    Returns
    -------
    xarray.Dataset
        Lazy `surface`, `double_bounce`, `volume` and `helix`. They are linear powers, never negative, and add
        up to the span. Where the model does not fit, surface or double bounce is exactly 0. The extras are:

        - `fitted_alpha`: the complex vv/hh of the double bounce, or NaN where that has no power.
        - `fitted_beta`: the complex hh/vv of the surface, or NaN where that has no power.
        - `helix_sense`: +1 for right-handed, −1 for left-handed and 0 for none.
        - `orientation_angle`: the angle of `deorient`, from −45 to 45 degrees.

    Raises
    ------
    InputError
        If the scene holds single-look channels or is not quad-pol, a setting is unknown, or a ratio has the
        wrong sign.

    References
    ----------
    - Yamaguchi et al. 2005, Four-component scattering model for polarimetric SAR image decomposition. IEEE
      TGRS 43.
    - Yamaguchi, Yajima and Yamada 2006, A four-component decomposition of POLSAR images based on the
      coherency matrix. IEEE GRSL 3.
    - Yamaguchi et al. 2011, Four-component scattering power decomposition with rotation of coherency matrix.
      IEEE TGRS 49.
    - Sato et al. 2012, Four-component scattering power decomposition with extended volume scattering model.
      IEEE GRSL 9.
    - Singh, Yamaguchi and Park 2013, General four-component scattering power decomposition with unitary
      transformation of coherency matrix. IEEE TGRS 51.

    Examples
    --------
    The strongest power in a city that lies at an angle to the flight path:

    >>> scene = px.simulate(128)
    >>> t = px.coherency(scene, window=5)
    >>> for variant in ("y4o", "y4r"):
    ...     city = px.yamaguchi(t, variant).where(scene.true_label == 5).mean()
    ...     print(variant, city.to_dataarray().idxmax("variable").values)
    y4o volume
    y4r double_bounce
    """
    require_choice("variant", variant, get_args(Variant))
    rules = _rules(volume, surface_ratio, double_bounce_ratio, convention)._replace(
        with_helix=True,
        with_t13=variant == "g4u" or convention == "polsarpro",
        with_dihedral_volume=variant in ("s4r", "g4u"),
        as_in_2005=variant == "2005",
    )
    t = as_coherency(scene, "yamaguchi")
    turned = (
        t
        if variant in ("y4o", "2005")
        else t.apply_kernel(powers.deoriented, "T3", convention == "polsarpro")
    )
    angle = t.apply_kernel(powers.orientation_angle, [ORIENTATION], convention == "polsarpro")
    wanted = requested_extras(extras, [*MECHANISMS, ORIENTATION])
    return _decomposed(turned, rules, wanted, angle).to_dataset()


@product(
    takes="T3",
    outputs=(*POWERS[:3], *MECHANISMS[:2]),
    pictures=("powers",),
    limit=NO_FIT,
    every_output={"extras": "all"},
)
def freeman_durden(
    scene: xr.Dataset,
    *,
    volume: Volume = "uniform",
    remove_volume: bool = True,
    surface_ratio: complex = 1,
    double_bounce_ratio: complex = -1,
    convention: Convention = "standard",
    extras: str | Sequence[str] = (),
) -> xr.Dataset:
    """Surface, double-bounce and volume power of an averaged scene.

    All cross-pol power is put down to a cloud of wires, and surface and double bounce share what that cloud
    leaves. It suits level natural ground. It finds too much volume on slopes and in towns, where `yamaguchi`
    or `van_zyl` does better.

    Parameters
    ----------
    scene : xarray.Dataset
        Averaged quad-pol matrices (T3, C3 or C4), as from `coherency`. No window is applied here.
    volume : {"uniform", "auto", "hh", "vv"}, default "uniform"
        The cloud of wires: evenly oriented, mostly horizontal ("hh") or mostly vertical ("vv"). "auto"
        chooses for each pixel, as in `yamaguchi`.
    remove_volume : bool, default True
        If false, surface and double bounce are solved from the whole co-pol power, and the three powers do
        not add up to the span.
    surface_ratio : complex, default 1
        The hh/vv assumed for the surface where the double bounce dominates. Its real part must be positive.
    double_bounce_ratio : complex, default -1
        The vv/hh assumed for the double bounce where the surface dominates. Its real part must be negative.
    convention : {"standard", "polsarpro"}, default "standard"
        PolSARpro gives all power to the volume wherever removing it leaves no hh or no vv power.
    extras : str or list of str, optional
        "all", or the names of further variables, which are listed below. By default there are none.

    Returns
    -------
    xarray.Dataset
        Lazy `surface`, `double_bounce` and `volume`. They are linear powers, never negative, and add up to
        the span. Where the model does not fit, surface or double bounce is exactly 0. The extras are:

        - `fitted_alpha`: the complex vv/hh of the double bounce, or NaN where that has no power.
        - `fitted_beta`: the complex hh/vv of the surface, or NaN where that has no power.

    Raises
    ------
    InputError
        If the scene holds single-look channels or is not quad-pol, a setting is unknown, or a ratio has the
        wrong sign.

    References
    ----------
    Freeman and Durden 1998, A three-component scattering model for polarimetric SAR data. IEEE TGRS 36.

    Examples
    --------
    >>> scene = px.simulate(128)
    >>> powers = px.freeman_durden(px.coherency(scene, window=5))
    >>> forest = powers.where(scene.true_label == 3).mean()
    >>> print(forest.to_dataarray().idxmax("variable").values)
    volume
    """
    rules = _rules(volume, surface_ratio, double_bounce_ratio, convention)._replace(
        volume_on_deficit=convention == "polsarpro" and bool(remove_volume), remove_volume=bool(remove_volume)
    )
    t = as_coherency(scene, "freeman_durden")
    return _decomposed(t, rules, requested_extras(extras, MECHANISMS[:2])).to_dataset()


def _decomposed(t: ImagePlan, rules: powers.Rules, extras: Sequence[str], *others: ImagePlan) -> ImagePlan:
    names = [quantity.name for quantity in POWERS[: 3 + rules.with_helix]]
    found = t.apply_kernel(powers.scattering_powers, POWERS, rules)
    return found.select_outputs(
        [*names, *extras], t.apply_kernel(powers.mechanisms, MECHANISMS, rules), *others
    )


def _rules(volume: str, surface: Any, double_bounce: Any, convention: str) -> powers.Rules:
    require_choice("volume model", volume, _SLANTS)
    require_choice("convention", convention, get_args(Convention))
    for name, ratio, sign in (("surface_ratio", surface, 1), ("double_bounce_ratio", double_bounce, -1)):
        if not (
            isinstance(ratio, int | float | complex | np.number)
            and np.isfinite(ratio)
            and sign * ratio.real > 0
        ):
            raise InputError(
                f"{name} must be a number whose real part is {'positive' if sign > 0 else 'negative'}, "
                f"such as {0.8 * sign}, not {ratio!r}."
            )
    return powers.Rules(_mechanism(surface, 1), _mechanism(1, double_bounce), _SLANTS[volume], False)


def _mechanism(hh: complex, vv: complex) -> tuple[float, float, float, float]:
    odd, even, power = complex(hh + vv), complex(hh - vv), 2 * float(abs(hh) ** 2 + abs(vv) ** 2)
    cross = odd * even.conjugate() / power
    return abs(odd) ** 2 / power, cross.real, cross.imag, abs(even) ** 2 / power
