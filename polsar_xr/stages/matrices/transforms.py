"""The same scene, seen another way. Channels stay channels, and a matrix stays a matrix."""

from __future__ import annotations

import numpy as np
import xarray as xr

from polsar_xr.errors import InputError, require_choice, require_number
from polsar_xr.kernels import descriptors as kernels
from polsar_xr.model.kinds import MODES
from polsar_xr.model.modes import Mode, in_mode
from polsar_xr.stages.matrices.conversion import Basis, converted, quad_pol, ratio_of, transformed
from polsar_xr.stages.products import product
from polsar_xr.theory.bases import rotation_matrix, vector_from_channels
from polsar_xr.theory.hermitian import adjoint


@product(pictures=("pauli", "channels"))
def rotate(scene: xr.Dataset, angle: float) -> xr.Dataset:
    """The scene rotated about the line of sight.

    S becomes R S Rᵀ with R = [[cos θ, sin θ], [−sin θ, cos θ]]. That turns the antennas by θ, so a target
    whose tilt is θ becomes horizontal. For each pixel's own angle, use `deorient`.

    Parameters
    ----------
    scene : xarray.Dataset
        A quad-pol scene of any kind (S2, T3, C3 or C4). No window is applied here.
    angle : float
        θ in degrees, within ±360.

    Returns
    -------
    xarray.Dataset
        A lazy scene of the same kind and the same span.

    Raises
    ------
    InputError
        If the scene is not quad-pol, or the angle is out of range.

    Examples
    --------
    >>> scene = px.simulate(128)
    >>> np.allclose(px.rotate(scene, 90).hh, scene.vv, atol=1e-5)
    True
    """
    require_number("angle", angle, -360, 360)
    plan, turn = quad_pol(scene, "rotate"), rotation_matrix(angle)
    vector = vector_from_channels(str(plan.kind), plan.basis)
    transform = vector @ np.kron(turn, turn) @ adjoint(vector)
    return transformed(plan, str(plan.kind), transform).to_dataset()


@product(pictures=("pauli", "channels"))
def change_basis(scene: xr.Dataset, basis: Basis) -> xr.Dataset:
    """The scene as antennas of another polarization basis would have measured it.

    S becomes Vᵀ S V, where the columns of the unitary V are the two states. The analyses undo the change, so
    their results stay the same. Use it to look at the channels themselves, or to export them.

    Parameters
    ----------
    scene : xarray.Dataset
        A quad-pol scene of any kind (S2, T3, C3 or C4). No window is applied here.
    basis : {"linear", "circular", "diagonal"} or complex
        H and V, right and left circular, or +45° and −45°. A number is the polarization ratio E_V/E_H of the
        first state.

    Returns
    -------
    xarray.Dataset
        A lazy scene of the same kind. The variables keep their names, with h for the first state and v for
        the second. In any basis but H/V, the coordinate `basis_ratio` records the ratio.

    Raises
    ------
    InputError
        If the scene is not quad-pol, or the basis is unknown.

    References
    ----------
    Yamaguchi 2005, research report on polarimetric radar imaging, Niigata University (the 2005 report).

    Examples
    --------
    A trihedral is all cross-pol in the circular basis:

    >>> trihedral = px.from_matrix(px.theory.target("trihedral"), "S2")
    >>> circular = px.change_basis(trihedral, "circular")
    >>> print(f"rr {abs(circular.hh.values):.2f}, rl {abs(circular.hv.values):.2f}")
    rr 0.00, rl 1.00
    """
    plan = quad_pol(scene, "change_basis")
    return converted(plan, str(plan.kind), ratio_of(basis)).to_dataset()


@product(pictures=("pauli", "channels"))
def relative_scattering(scene: xr.Dataset) -> xr.Dataset:
    """The scattering matrix with the phase of hh taken out of every channel.

    The phase that all channels share depends on the range and says nothing of the target. Without it,
    matrices can be compared between pixels.

    Parameters
    ----------
    scene : xarray.Dataset
        The four channels (S2).

    Returns
    -------
    xarray.Dataset
        The lazy S2 scene S exp(−j arg hh). `hh` is real and not negative, and all magnitudes stay as they
        were.

    Raises
    ------
    InputError
        If the scene is not S2.

    Examples
    --------
    >>> scene = px.simulate(128)
    >>> np.allclose(px.relative_scattering(scene).hh, abs(scene.hh))
    True
    """
    plan = quad_pol(scene, "relative_scattering")
    if plan.kind != "S2":
        raise InputError(
            f"relative_scattering needs channels (S2). {plan.kind} has no absolute phase to remove."
        )
    return plan.apply_kernel(kernels.relative_to_hh, "S2").to_dataset()


@product(pictures=("channels",))
def to_mode(scene: xr.Dataset, mode: Mode) -> xr.Dataset:
    """What a radar with two channels would have measured of a quad-pol scene.

    Use it to compare with a dual-pol or compact-pol mission, or to learn what such a mode would lose.

    Parameters
    ----------
    scene : xarray.Dataset
        S2, C4, C3 or T3. The first two keep hv and vh as they were measured.
    mode : {"hh_hv", "vv_vh", "hh_vv", "rh_rv", "lh_lv"}
        The two channels, each as sent and received. r and l are right and left circular.

    Returns
    -------
    xarray.Dataset
        A lazy scene that records its mode in `polsar_mode`. S2 gives the two complex channels, named as in
        the mode. A matrix gives C2, as `c11`, `c12` and `c22` in linear power, with no √2 on a cross-pol
        channel.

    Raises
    ------
    InputError
        If the scene is not quad-pol, or the mode is unknown.

    Examples
    --------
    >>> scene = px.simulate(128)
    >>> list(px.to_mode(scene, "rh_rv"))
    ['rh', 'rv']
    >>> list(px.to_mode(px.coherency(scene, window=5), "vv_vh"))
    ['c11', 'c12', 'c22']
    """
    require_choice("mode", mode, MODES)
    plan = quad_pol(scene, "to_mode")
    transform = vector_from_channels(mode) @ adjoint(vector_from_channels(str(plan.kind), plan.basis))
    found = transformed(plan, "C2" if plan.form.is_matrix else mode, transform).in_basis(0)
    return in_mode(found.to_dataset(), mode)
