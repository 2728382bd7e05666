"""The radar equation and resolution, in SI units. Gains are linear and angles in degrees."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Numbers = float | NDArray

LIGHT_SPEED = 299_792_458.0


def friis(
    power: Numbers, gain: Numbers, other_gain: Numbers, wavelength: Numbers, distance: Numbers
) -> NDArray:
    """The power that one antenna receives from another in free space, by Friis's equation.

    Parameters
    ----------
    power : float or array
        The power sent, in watts.
    gain, other_gain : float or array
        The gains of the two antennas, linear and not in dB. Their polarizations are taken to match.
    wavelength : float or array
        In metres.
    distance : float or array
        Between the antennas, in metres.

    Returns
    -------
    numpy.ndarray
        The power received in watts, P G₁ G₂ (λ/(4πr))².
    """
    return (np.divide(wavelength, distance) / (4 * np.pi)) ** 2 * gain * other_gain * power


def echo_power(
    power: Numbers,
    gain: Numbers,
    wavelength: Numbers,
    rcs: Numbers,
    distance: Numbers,
    loss: Numbers = 0.0,
) -> NDArray:
    """The power that returns from a point target, by the radar equation.

    Parameters
    ----------
    power : float or array
        The power sent, in watts.
    gain : float or array
        The gain of the antenna that both sends and receives, linear and not in dB.
    wavelength : float or array
        In metres.
    rcs : float or array
        The target's radar cross-section σ, in square metres.
    distance : float or array
        The range r to the target, in metres.
    loss : float or array, default 0
        The medium's attenuation α, in nepers of amplitude per metre, one way. One neper is 8.686 dB.

    Returns
    -------
    numpy.ndarray
        The power received in watts, P G² λ² σ exp(−4αr)/((4π)³ r⁴).
    """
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
    """The greatest distance at which a radar detects a point target.

    Parameters
    ----------
    power : float or array
        The power sent, in watts.
    gain : float or array
        The gain of the antenna that both sends and receives, linear and not in dB.
    wavelength : float or array
        In metres.
    rcs : float or array
        The target's radar cross-section, in square metres.
    weakest : float or array
        The least power that the receiver detects, in watts.
    loss : float or array, default 0
        The medium's attenuation, in nepers of amplitude per metre, one way.

    Returns
    -------
    numpy.ndarray
        The distance in metres at which `echo_power` falls to `weakest`.
    """
    from scipy.special import lambertw

    in_vacuum = (echo_power(power, gain, wavelength, rcs, 1.0) / weakest) ** 0.25
    return in_vacuum * np.exp(-lambertw(in_vacuum * loss).real)  # solves r exp(loss r) = in_vacuum


def range_resolution(bandwidth: Numbers, incidence: Numbers = 90.0) -> NDArray:
    """The resolution in range that a bandwidth gives.

    Parameters
    ----------
    bandwidth : float or array
        The bandwidth B of the pulse, in hertz.
    incidence : float or array, default 90
        The incidence angle θ in degrees, for the resolution on level ground. The default gives that along the
        slant range.

    Returns
    -------
    numpy.ndarray
        The resolution in metres, c/(2B sin θ), without the broadening by any spectral window.

    Examples
    --------
    >>> print(f"{px.theory.range_resolution(80e6):.2f} m, {px.theory.range_resolution(80e6, 30):.2f} m")
    1.87 m, 3.75 m
    """
    return LIGHT_SPEED / (2 * np.sin(np.radians(incidence)) * bandwidth)


def sigma0(rcs: Numbers, slant_area: Numbers, incidence: Numbers) -> NDArray:
    """The backscattering coefficient σ⁰, which is the cross-section per unit area of level ground.

    Parameters
    ----------
    rcs : float or array
        The radar cross-section of one cell, in square metres.
    slant_area : float or array
        The cell's area in the slant plane, in square metres.
    incidence : float or array
        The incidence angle in degrees.

    Returns
    -------
    numpy.ndarray
        σ⁰, linear and without a unit. It is β⁰ = rcs/slant_area times the sine of the incidence.
    """
    return np.divide(rcs, slant_area) * np.sin(np.radians(incidence))
