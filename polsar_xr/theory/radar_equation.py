"""The radar equation and resolution, in SI units. Gains are linear and angles in degrees."""

import numpy as np
from numpy.typing import NDArray

Numbers = float | NDArray

LIGHT_SPEED = 299_792_458.0


def friis(
    power: Numbers, gain: Numbers, other_gain: Numbers, wavelength: Numbers, distance: Numbers
) -> NDArray:
    """The power that one antenna receives from another."""
    return (np.divide(wavelength, distance) / (4 * np.pi)) ** 2 * gain * other_gain * power


def echo_power(
    power: Numbers,
    gain: Numbers,
    wavelength: Numbers,
    rcs: Numbers,
    distance: Numbers,
    loss: Numbers = 0.0,
) -> NDArray:
    """The power that returns from a target. `loss` is the medium's, in nepers of amplitude per metre."""
    r = np.asarray(distance, float)
    return (
        (np.multiply(wavelength, gain) / r**2) ** 2 * power * rcs * np.exp(-4 * r * loss) / (4 * np.pi) ** 3
    )


def maximum_range(
    power: Numbers,
    gain: Numbers,
    wavelength: Numbers,
    rcs: Numbers,
    weakest: Numbers,
    loss: Numbers = 0.0,
) -> NDArray:
    """The distance at which the echo falls to `weakest`."""
    from scipy.special import lambertw

    in_vacuum = (echo_power(power, gain, wavelength, rcs, 1.0) / weakest) ** 0.25
    return in_vacuum * np.exp(-lambertw(in_vacuum * loss).real)  # solves r exp(loss r) = in_vacuum


def range_resolution(bandwidth: Numbers, incidence: Numbers = 90.0) -> NDArray:
    """Along the slant range, or on the ground if the incidence angle is given."""
    return LIGHT_SPEED / (2 * np.sin(np.radians(incidence)) * bandwidth)


def sigma0(rcs: Numbers, slant_area: Numbers, incidence: Numbers) -> NDArray:
    """The cross-section per unit ground area, of a cell whose area in the slant plane is given."""
    return np.divide(rcs, slant_area) * np.sin(np.radians(incidence))
