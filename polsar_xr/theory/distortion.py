"""Distortion: O = gain · R F S F T, with R = [[k, w], [u k, 1]] and T = [[α k, z α k], [v, 1]]."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polsar_xr.theory.bases import rotation_matrix
from polsar_xr.theory.hermitian import adjoint


class Distortion(NamedTuple):
    """Numbers, or arrays that broadcast. `faraday` is the one-way rotation in degrees."""

    u: Any = 0j
    v: Any = 0j
    w: Any = 0j
    z: Any = 0j
    alpha: Any = 1 + 0j
    k: Any = 1 + 0j
    gain: Any = 1.0
    faraday: Any = 0.0

    @classmethod
    def from_sides(cls, left: NDArray, right: NDArray, faraday: float = 0.0) -> "Distortion":
        """The parameters of O ∝ left S right, of which `faraday` is to be a rotation."""
        r, t = left @ rotation_matrix(-faraday), rotation_matrix(-faraday) @ right
        r, t = r / r[..., 1:, 1:], t / t[..., 1:, 1:]
        k, both = r[..., 0, 0], t[..., 0, 0]
        return cls(
            r[..., 1, 0] / k, t[..., 1, 0], r[..., 0, 1], t[..., 0, 1] / both, both / k, k, 1.0, faraday
        )

    @property
    def cross_talk(self) -> NDArray:
        """The largest of |u|, |v|, |w| and |z|."""
        return np.abs(np.broadcast_arrays(*self[:4])).max(axis=0)

    def imbalance_alone(self) -> "Distortion":
        return Distortion(alpha=self.alpha, k=self.k)

    def sides(self, inverse: bool = False) -> tuple[NDArray, NDArray]:
        """The matrices to the left and right of S, or those that undo them."""
        u, v, w, z, alpha, k, gain, faraday = np.broadcast_arrays(*self)
        one, turn = np.ones(k.shape), rotation_matrix(faraday.real)
        left = gain[..., None, None] * _two_by_two(k, w, u * k, one) @ turn
        right = turn @ _two_by_two(alpha * k, z * alpha * k, v, one)
        return (_inverse(left), _inverse(right)) if inverse else (left, right)

    def matrix(self, inverse: bool = False) -> NDArray:
        """The same as one 4 × 4 matrix on [hh, hv, vh, vv]."""
        left, right = self.sides(inverse)
        return np.einsum("...ji,...kl->...ikjl", right, left).reshape(*left.shape[:-2], 4, 4)

    def removed_from(self, covariance: NDArray) -> NDArray:
        correction = self.matrix(inverse=True)
        return correction @ covariance @ adjoint(correction)


def faraday_angle(covariance: NDArray) -> NDArray:
    """The one-way rotation, in (−45°, 45°], of a C4 whose imbalance has been removed."""
    p, q = np.array([1, 0, 0, 1]), np.array([0, -1, 1, 0])
    across, along = 2 * (covariance @ p @ q).real, (covariance @ p @ p - covariance @ q @ q).real
    return np.degrees(np.arctan2(across, along)) / 4


def cross_pol_imbalance(covariance: NDArray) -> NDArray:
    """α of a C4, from hv and vh alone."""
    ratio = covariance[..., 1, 1].real / covariance[..., 2, 2].real
    return np.sqrt(ratio) * np.exp(1j * np.angle(covariance[..., 1, 2]))


def _two_by_two(a: NDArray, b: NDArray, c: NDArray, d: NDArray) -> NDArray:
    return np.stack([np.stack([a, b], -1), np.stack([c, d], -1)], -2)


def _inverse(m: NDArray) -> NDArray:
    # Unlike LAPACK, this lets a singular matrix through as NaN, so that one bad bin does not stop the rest.
    a, b, c, d = m[..., 0, 0], m[..., 0, 1], m[..., 1, 0], m[..., 1, 1]
    return _two_by_two(d, -b, -c, a) / (a * d - b * c)[..., None, None]
