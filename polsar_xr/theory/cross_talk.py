"""Cross-talk and α from the C4 of reciprocal, reflection-symmetric clutter. All take (bins, 4, 4)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polsar_xr.theory.distortion import Distortion, cross_pol_imbalance
from polsar_xr.theory.hermitian import adjoint, from_planes

# The largest of the four errors is about this many times the spread of the least certain term.
_LARGEST_OF_FOUR = 1.1


class Estimate(NamedTuple):
    distortion: Distortion
    cross_pol_power: NDArray
    noise: NDArray
    converged: NDArray


def quegan(covariance: NDArray) -> Estimate:
    """Quegan's direct solution, which is of first order and neglects the cross-pol power."""
    (c11, c12, _, c14), (c21, c22, _, c24), (c31, c32, c33, c34), (c41, c42, _, c44) = covariance.transpose(
        1, 2, 0
    )
    delta = c11 * c44 - abs(c14) ** 2
    u, v = (c44 * c21 - c41 * c24) / delta, (c11 * c24 - c21 * c14) / delta
    z, w = (c44 * c31 - c41 * c34) / delta, (c11 * c34 - c31 * c14) / delta
    x, hv_power = c32 - z * c12 - w * c42, c22 - u * c12 - v * c42
    first, second = hv_power / x, x.conj() / (c33 - z.conj() * c31 - w.conj() * c34)
    excess = abs(first * second) - 1
    size = (excess + np.sqrt(excess**2 + 4 * abs(second) ** 2)) / (2 * abs(second))
    power = abs(x) / size
    distortion = Distortion(u, v, w, z, size * np.exp(1j * np.angle(first)))
    return Estimate(distortion, power, np.maximum(hv_power.real - size**2 * power, 0), np.isfinite(power))


def quegan_refined(covariance: NDArray, start: Distortion | None = None) -> Estimate:
    """The exact solution, by Newton's method from `start`, or else from Quegan's."""
    noise, signal = noise_power(covariance), without_noise(covariance)
    unknowns = _as_unknowns(start or quegan(covariance).distortion)
    moving = np.arange(len(covariance))
    for _ in range(50):
        step = _newton_step(signal[moving], unknowns[moving], _misfit(signal[moving], unknowns[moving]))
        size = np.abs(step).max(axis=1)
        unknowns[moving] -= step * (0.1 / np.maximum(size, 0.1))[:, None]
        moving = moving[size > 1e-12]
        if not moving.size:
            break
    distortion = _as_distortion(unknowns)
    converged = np.abs(_misfit(signal, unknowns)).max(axis=1) < 1e-9
    return Estimate(distortion, distortion.removed_from(signal)[:, 1, 2].real, noise, converged)


def van_zyl(covariance: NDArray) -> Estimate:
    """van Zyl's iteration, for a system whose transmit and receive cross-talk are the same."""
    alpha = cross_pol_imbalance(covariance)
    symmetrise = np.zeros((len(alpha), 3, 4), complex)
    symmetrise[:, 0, 0], symmetrise[:, 1, 1], symmetrise[:, 1, 2], symmetrise[:, 2, 3] = (
        1 / alpha,
        0.5 / alpha,
        0.5,
        1,
    )
    c = symmetrise @ covariance @ adjoint(symmetrise)
    (hh, hx, hy), (xh, _, xy), (yh, yx, yy) = c.transpose(1, 2, 0)
    d1, d2, power = np.zeros((3, len(alpha)), complex)
    moving = np.ones(len(alpha), bool)
    for _ in range(1000):
        leak = np.stack([-d1, np.ones_like(d1), -d2], axis=-1)
        power = np.einsum("bi,bij,bj->b", leak, c, leak.conj()).real
        delta = (hh * yy).real - abs(hy) ** 2 - 4 * power**2
        p, q = xh * yy - yh * xy - 2 * yx * power, hh * xy - xh * hy - 2 * hx * power
        n = delta**2 - 16 * power**2 * abs(hy) ** 2
        new1, new2 = (delta * p + 4 * p.conj() * power * yh) / n, (delta * q + 4 * q.conj() * power * hy) / n
        still = np.maximum(abs(new1 - d1), abs(new2 - d2)) >= 1e-5
        d1, d2, moving = np.where(moving, new1, d1), np.where(moving, new2, d2), moving & still
        if not moving.any():
            break
    distortion = Distortion(d1, alpha * d2, d2, d1 / alpha, alpha)
    return Estimate(distortion, power, noise_power(covariance), ~moving & np.isfinite(d1 + d2))


def noise_power(covariance: NDArray) -> NDArray:
    """Reciprocal clutter has rank 3, so the smallest eigenvalue is the noise."""
    return np.maximum(np.linalg.eigvalsh(covariance)[..., 0], 0)


def without_noise(covariance: NDArray) -> NDArray:
    return covariance - noise_power(covariance)[..., None, None] * np.eye(4)


def observability(covariance: NDArray, distortion: Distortion) -> NDArray:
    """How much the least visible change of cross-talk alters the clutter, as a share of its power.

    It is 0 for azimuthally symmetric clutter, which looks the same when the antenna is turned.
    """
    signal = without_noise(covariance)
    return np.linalg.svd(_jacobian(signal, _as_unknowns(distortion))[:, :8, :8], compute_uv=False)[:, -1]


def speckle_error(method: Callable[[NDArray], Estimate], covariance: NDArray, found: Distortion) -> NDArray:
    """The r.m.s. error that speckle gives the worst cross-talk term, times the root of the looks.

    It is of first order, and leaves out the method's bias. `found` is the method's result on `covariance`.
    """
    step = 1e-3
    shaken = covariance + step * _speckle_modes(covariance)
    if method is quegan:
        moved = np.array(quegan(shaken.reshape(-1, 4, 4)).distortion[:4]).reshape(4, *shaken.shape[:2])
        changes = moved - np.array(found[:4])[:, None]
    else:  # Both iterations meet the same conditions, and this near a solution one step is enough.
        signal, unknowns = without_noise(covariance), _as_unknowns(found)
        misfit = _misfit(without_noise(shaken), unknowns) - _misfit(signal, unknowns)
        changes = np.array(_as_distortion(_newton_step(signal, unknowns, misfit))[:4])
    return _LARGEST_OF_FOUR * np.linalg.norm(changes, axis=1).max(axis=0) / step


def _speckle_modes(covariance: NDArray) -> NDArray:
    """The 16 uncorrelated ways in which one look departs from its mean, as (16, bins, 4, 4)."""
    powers, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.maximum(powers, 0))[:, None]
    white = from_planes(np.eye(16))
    white = white / np.linalg.norm(white, axis=(1, 2), keepdims=True)
    return root @ white[:, None] @ adjoint(root)


def _newton_step(signal: NDArray, unknowns: NDArray, misfit: NDArray) -> NDArray:
    return (np.linalg.pinv(_jacobian(signal, unknowns), 1e-7) @ np.nan_to_num(misfit)[..., None])[..., 0]


def _as_unknowns(distortion: Distortion) -> NDArray:
    return np.stack([*distortion[:4], np.log(distortion.alpha)], axis=-1).view(float)


def _as_distortion(unknowns: NDArray) -> Distortion:
    u, v, w, z, log_alpha = np.moveaxis(np.ascontiguousarray(unknowns).view(complex), -1, 0)
    return Distortion(u, v, w, z, np.exp(log_alpha))


def _misfit(signal: NDArray, unknowns: NDArray) -> NDArray:
    """Ten real numbers that vanish when the corrected clutter is reciprocal and reflection symmetric."""
    c = _as_distortion(unknowns).removed_from(signal)
    symmetry = c[..., [1, 2, 1, 2], [0, 0, 3, 3]] / np.trace(c, axis1=-2, axis2=-1).real[..., None]
    reciprocity = (c[..., 1, 1] - c[..., 2, 2] + 2j * c[..., 1, 2].imag) / (c[..., 1, 1] + c[..., 2, 2]).real
    return np.ascontiguousarray(np.concatenate([symmetry, reciprocity[..., None]], axis=-1)).view(float)


def _jacobian(signal: NDArray, unknowns: NDArray) -> NDArray:
    step = 1e-7
    changes = _misfit(signal, unknowns + step * np.eye(10)[:, None]) - _misfit(signal, unknowns)
    return np.nan_to_num(changes.transpose(1, 2, 0) / step, nan=0, posinf=0, neginf=0)
