"""Model-based decompositions of the scattered power."""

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
    """Surface, double-bounce, volume and helix power of an averaged scene. They add up to the span.

    `y4r` first rotates each pixel to minimise T33, `s4r` adds a volume of dihedrals, and `g4u` uses T13 too.
    The mechanism that does not dominate is fixed: at `surface_ratio` (hh/vv) or `double_bounce_ratio`
    (vv/hh). `extras` is "all" or any of helix_sense, orientation_angle, fitted_alpha and fitted_beta.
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
    """Surface, double-bounce and volume power of an averaged scene. See `yamaguchi`.

    They add up to the span, unless `remove_volume` is false: then the first two are solved from the whole
    co-pol power. `extras` is "all", fitted_alpha or fitted_beta.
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
