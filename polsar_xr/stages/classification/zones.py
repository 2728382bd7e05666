"""The zones of the H/alpha plane, and their splits by anisotropy or power."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.deferred import defer
from polsar_xr.errors import InputError
from polsar_xr.kernels import classes as kernels
from polsar_xr.model.classes import ALPHA_LIMITS, ENTROPY_LIMITS
from polsar_xr.model.quantities import Quantity
from polsar_xr.stages.decompositions.eigen import analysed
from polsar_xr.stages.image_plan import ImagePlan

SCHEMES = ("h_alpha", "h_alpha_a", "h_alpha_tp")
MOST_LEVELS = 28  # 9 zones of each must fit in a byte

_ZONES = (
    "high_entropy_multiple", "high_entropy_vegetation", "high_entropy_surface",
    "medium_entropy_multiple", "medium_entropy_vegetation", "medium_entropy_surface",
    "low_entropy_multiple", "low_entropy_dipole", "low_entropy_surface",
)  # fmt: skip


def meanings(scheme: str, parts: int, named: bool = True) -> dict[int, str]:
    """The zones have their names from quad-pol scattering, so with two channels they are only numbered."""
    zones = _ZONES if named else [f"zone_{n}" for n in range(1, 10)]
    endings = {"h_alpha": [""], "h_alpha_a": ["_low_anisotropy", "_high_anisotropy"]}.get(scheme)
    endings = endings or [f"_power_{n + 1}" for n in range(parts)]
    return dict(enumerate((zone + ending for ending in endings for zone in zones), start=1))


def zoned(t: ImagePlan, label: Quantity, scheme: str, entropy: Any, alpha: Any, splits: Any) -> ImagePlan:
    """`splits` are limits of anisotropy or of linear power, and may be lazy."""
    limits = np.array(entropy, np.float32), np.array(alpha, np.float32)
    plane = 1 if scheme == "h_alpha_a" else 3
    return analysed(t).apply_kernel(
        kernels.zones, [label], *limits, plane, defer(np.ascontiguousarray, splits, "float32")
    )


def checked_limits(name: str, given: Any, shape: tuple[int, ...], low: float, high: float) -> NDArray:
    try:
        limits = np.array(given, float).reshape(shape)
    except (ValueError, TypeError):
        limits = np.array([np.nan])
    if not ((limits >= low).all() and (limits <= high).all() and (np.diff(limits) > 0).all()):
        example = {"entropy_limits": ENTROPY_LIMITS, "alpha_limits": ALPHA_LIMITS}.get(name, (-20, -10))
        raise InputError(f"{name} must rise between {low:g} and {high:g}, like {example}, not {given!r}.")
    return limits
