"""Polarization states. Tilt and ellipticity are in degrees, and positive ellipticity is left-handed."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

# (tilt, ellipticity)
STATES = {"h": (0, 0), "v": (90, 0), "+45": (45, 0), "-45": (-45, 0), "right": (0, -45), "left": (0, 45)}


def jones(tilt: ArrayLike, ellipticity: ArrayLike) -> NDArray:
    """The unit vector [E_H, E_V]."""
    tau, epsilon = np.radians(tilt), np.radians(ellipticity)
    major, minor = np.cos(epsilon), 1j * np.sin(epsilon)
    return np.stack(
        [np.cos(tau) * major - np.sin(tau) * minor, np.sin(tau) * major + np.cos(tau) * minor], -1
    )


def orthogonal(tilt: ArrayLike, ellipticity: ArrayLike) -> tuple[NDArray, NDArray]:
    """The tilt and ellipticity of the orthogonal state."""
    return np.where(np.asarray(tilt) > 0, np.subtract(tilt, 90), np.add(tilt, 90)), np.negative(ellipticity)


def polarization_ratio(tilt: ArrayLike, ellipticity: ArrayLike) -> NDArray:
    """E_V/E_H, which is infinite for V."""
    h, v = np.moveaxis(jones(tilt, ellipticity), -1, 0)
    vertical = abs(h) < 1e-15
    return np.where(vertical, np.inf, v / np.where(vertical, 1, h))


def state_of_ratio(ratio: ArrayLike) -> tuple[NDArray, NDArray]:
    """Tilt and ellipticity."""
    vertical = np.isinf(ratio)
    return state_of_stokes(stokes(np.stack([np.where(vertical, 0, 1), np.where(vertical, 1, ratio)], -1)))


def spinor(tilt: ArrayLike, ellipticity: ArrayLike) -> tuple[NDArray, NDArray]:
    """γ and φ of the ratio tan γ · exp(jφ), in degrees."""
    h, v = np.moveaxis(jones(tilt, ellipticity), -1, 0)
    return np.degrees(np.arctan2(abs(v), abs(h))), np.angle(v * h.conj(), deg=True)


def state_of_spinor(gamma: ArrayLike, phi: ArrayLike) -> tuple[NDArray, NDArray]:
    """Tilt and ellipticity."""
    h, v = np.cos(np.radians(gamma)), np.sin(np.radians(gamma)) * np.exp(1j * np.radians(phi))
    return state_of_stokes(stokes(np.stack(np.broadcast_arrays(h, v), -1)))


def stokes(field: ArrayLike) -> NDArray:
    """The Stokes vector of a Jones vector. Its last three parts are the point on the Poincaré sphere."""
    h, v = np.moveaxis(np.asarray(field, complex), -1, 0)
    cross = 2 * h.conj() * v
    return np.stack([abs(h) ** 2 + abs(v) ** 2, abs(h) ** 2 - abs(v) ** 2, cross.real, cross.imag], -1)


def state_of_stokes(vector: ArrayLike) -> tuple[NDArray, NDArray]:
    """Tilt and ellipticity of the polarized part."""
    _, g1, g2, g3 = np.moveaxis(np.asarray(vector), -1, 0)
    return np.degrees(np.arctan2(g2, g1)) / 2, np.degrees(np.arctan2(g3, np.hypot(g1, g2))) / 2


def degree_of_polarization(vector: ArrayLike) -> NDArray:
    """Of an averaged Stokes vector."""
    g = np.asarray(vector)
    return np.linalg.norm(g[..., 1:], axis=-1) / g[..., 0]


def axial_ratio(ellipticity: ArrayLike) -> NDArray:
    """The minor axis over the major, in dB. It is −∞ for a linear state."""
    with np.errstate(divide="ignore"):
        return 20 * np.log10(abs(np.tan(np.radians(ellipticity))))
