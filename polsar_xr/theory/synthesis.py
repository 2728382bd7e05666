"""Kennaugh and Mueller matrices, and the power received for any pair of antennas.

Each function takes a scattering matrix (2 × 2), a coherency matrix (3 × 3) or a C4 (4 × 4).
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from polsar_xr.theory.bases import channels, vector_from_channels
from polsar_xr.theory.hermitian import adjoint
from polsar_xr.theory.states import jones, stokes

_TO_STOKES = np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, 1j, -1j, 0]])


def mueller(matrix: ArrayLike) -> NDArray:
    """The Mueller matrix, which takes the Stokes vector sent to the one scattered.

    Parameters
    ----------
    matrix : array_like, shape (..., n, n)
        A scattering matrix (n = 2), a coherency matrix T3 (n = 3) or a covariance matrix C4 (n = 4). Convert
        a C3 with `to_coherency` first.

    Returns
    -------
    numpy.ndarray, shape (..., 4, 4)
        The real matrix M, in linear power. M[0, 0] is half the span.
    """
    m = np.asarray(matrix)
    if m.shape[-1] == 2:
        m = channels(m)[..., :, None] * channels(m)[..., None, :].conj()
    elif m.shape[-1] == 3:
        m = adjoint(vector_from_channels("T3")) @ m @ vector_from_channels("T3")
    # C4's indices are (sent, received) twice; those of S ⊗ S* are received twice, then sent twice.
    product = np.einsum("...aibj->...ijab", m.reshape(*m.shape[:-2], 2, 2, 2, 2)).reshape(m.shape)
    return (_TO_STOKES @ product @ adjoint(_TO_STOKES)).real / 2


def kennaugh(matrix: ArrayLike) -> NDArray:
    """The Kennaugh matrix, which gives the power received from the Stokes vectors of the two antennas.

    Parameters
    ----------
    matrix : array_like, shape (..., n, n)
        A scattering matrix (n = 2), a coherency matrix T3 (n = 3) or a covariance matrix C4 (n = 4). Convert
        a C3 with `to_coherency` first.

    Returns
    -------
    numpy.ndarray, shape (..., 4, 4)
        The real matrix K = diag(1, 1, 1, −1) M, where M is the Mueller matrix. It is symmetric if hv equals
        vh. Antennas with the Stokes vectors r and t receive the power rᵀ K t/2.
    """
    return np.diag([1, 1, 1, -1]) @ mueller(matrix)


def huynen(coherency: ArrayLike) -> dict[str, NDArray]:
    """The nine Huynen parameters, which are the real numbers that make up a coherency matrix.

    Parameters
    ----------
    coherency : array_like, shape (..., 3, 3)
        T3. Convert a scattering matrix with `coherency_matrix` first.

    Returns
    -------
    dict of numpy.ndarray
        In linear power: `a0` = T11/2, `b0` = (T22 + T33)/2, `b` = (T22 − T33)/2, `c` = Re T12, `d` = −Im T12,
        `e` = Re T23, `f` = Im T23, `g` = Im T13 and `h` = Re T13.
    """
    (t11, t12, t13), (_, t22, t23), (_, _, t33) = np.moveaxis(np.asarray(coherency), (-2, -1), (0, 1))
    parameters = {"a0": t11 / 2, "b0": (t22 + t33) / 2, "b": (t22 - t33) / 2, "c": t12, "d": 1j * t12}
    parameters |= {"e": t23, "f": -1j * t23, "g": -1j * t13, "h": t13}
    return {name: value.real for name, value in parameters.items()}


def received_power(matrix: ArrayLike, transmit: ArrayLike, receive: ArrayLike) -> NDArray:
    """The power that a target returns between any two antennas.

    Parameters
    ----------
    matrix : array_like, shape (..., n, n)
        A scattering matrix (n = 2), a coherency matrix T3 (n = 3) or a covariance matrix C4 (n = 4). Convert
        a C3 with `to_coherency` first.
    transmit, receive : array_like, shape (..., 2)
        The Jones vectors t and r of the antennas, as from `jones`.

    Returns
    -------
    numpy.ndarray
        The linear power `⟨|rᵀ S t|²⟩`.

    Examples
    --------
    A wire at 60° returns cos⁴ 60° of the power between horizontal antennas:

    >>> h = px.theory.jones(0, 0)
    >>> print(f"{px.theory.received_power(px.theory.target('wire', 60), h, h):.4f}")
    0.0625
    """
    return np.einsum("...i,...ij,...j->...", stokes(receive), kennaugh(matrix), stokes(transmit)) / 2


def signature(matrix: ArrayLike, tilt: ArrayLike, ellipticity: ArrayLike) -> dict[str, NDArray]:
    """The polarization signature of a target, which is the power that it returns for each state sent.

    Parameters
    ----------
    matrix : array_like, shape (..., n, n)
        A scattering matrix (n = 2), a coherency matrix T3 (n = 3) or a covariance matrix C4 (n = 4). Convert
        a C3 with `to_coherency` first.
    tilt, ellipticity : array_like
        The states sent, in degrees. For a grid, give one as a row and the other as a column.

    Returns
    -------
    dict of numpy.ndarray
        Linear powers, not normalised. `co_pol` is received in the state sent and `cross_pol` in the
        orthogonal one, and `matched` is their sum.

    References
    ----------
    van Zyl, Zebker and Elachi 1987, Imaging radar polarization signatures: theory and observation. Radio
    Science 22.
    """
    sent = jones(tilt, ellipticity)
    co = received_power(matrix, sent, sent)
    cross = received_power(matrix, sent, jones(np.add(tilt, 90), np.negative(ellipticity)))
    return {"co_pol": co, "cross_pol": cross, "matched": co + cross}
