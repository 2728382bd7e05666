"""Going between beta0, sigma0 and gamma0 by the incidence angle on the ellipsoid."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

_POWER_OVER_BETA0: dict[str, Callable[[NDArray], NDArray]] = {
    "beta0": np.ones_like,
    "sigma0": np.sin,
    "gamma0": np.tan,
}


def are_incidence_angles(degrees: NDArray) -> bool:
    return bool(((degrees > 1) & (degrees < 89)).all())


def amplitude_gains(degrees: NDArray, stored: str, wanted: str) -> NDArray:
    """What turns amplitudes of the `stored` radiometry into those of the `wanted` one."""
    angles = np.radians(degrees)
    return np.asarray(np.sqrt(_POWER_OVER_BETA0[wanted](angles) / _POWER_OVER_BETA0[stored](angles)))
