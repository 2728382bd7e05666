"""Kennaugh and Mueller matrices, and the power received for any pair of antennas.

Each function takes a scattering matrix (2 × 2), a coherency matrix (3 × 3) or a C4 (4 × 4).
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from polsar_xr.theory.bases import channels, vector_from_channels
from polsar_xr.theory.hermitian import adjoint
from polsar_xr.theory.states import jones, stokes

_TO_STOKES = np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, 1j, -1j, 0]])


def mueller(matrix: ArrayLike) -> NDArray:
    """The matrix from the Stokes vector sent to the one scattered."""
    m = np.asarray(matrix)
    if m.shape[-1] == 2:
        m = channels(m)[..., :, None] * channels(m)[..., None, :].conj()
    elif m.shape[-1] == 3:
        m = adjoint(vector_from_channels("T3")) @ m @ vector_from_channels("T3")
    # C4's indices are (sent, received) twice; those of S ⊗ S* are received twice, then sent twice.
    product = np.einsum("...aibj->...ijab", m.reshape(*m.shape[:-2], 2, 2, 2, 2)).reshape(m.shape)
    return (_TO_STOKES @ product @ adjoint(_TO_STOKES)).real / 2


def kennaugh(matrix: ArrayLike) -> NDArray:
    return np.diag([1, 1, 1, -1]) @ mueller(matrix)


def huynen(coherency: ArrayLike) -> dict[str, NDArray]:
    """The nine Huynen parameters. This one takes only a coherency matrix."""
    (t11, t12, t13), (_, t22, t23), (_, _, t33) = np.moveaxis(np.asarray(coherency), (-2, -1), (0, 1))
    parameters = {"a0": t11 / 2, "b0": (t22 + t33) / 2, "b": (t22 - t33) / 2, "c": t12, "d": 1j * t12}
    parameters |= {"e": t23, "f": -1j * t23, "g": -1j * t13, "h": t13}
    return {name: value.real for name, value in parameters.items()}


def received_power(matrix: ArrayLike, transmit: ArrayLike, receive: ArrayLike) -> NDArray:
    """For antennas with these Jones vectors."""
    return np.einsum("...i,...ij,...j->...", stokes(receive), kennaugh(matrix), stokes(transmit)) / 2


def signature(matrix: ArrayLike, tilt: ArrayLike, ellipticity: ArrayLike) -> dict[str, NDArray]:
    """The co-pol, cross-pol and matched power for each state sent."""
    sent = jones(tilt, ellipticity)
    co = received_power(matrix, sent, sent)
    cross = received_power(matrix, sent, jones(np.add(tilt, 90), np.negative(ellipticity)))
    return {"co_pol": co, "cross_pol": cross, "matched": co + cross}
