"""The same scene, seen another way. Channels stay channels, and a matrix stays a matrix."""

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
    """The scene rotated by `angle` degrees about the line of sight: S becomes R S Rᵀ."""
    require_number("angle", angle, -360, 360)
    plan, turn = quad_pol(scene, "rotate"), rotation_matrix(angle)
    vector = vector_from_channels(str(plan.kind), plan.basis)
    transform = vector @ np.kron(turn, turn) @ adjoint(vector)
    return transformed(plan, str(plan.kind), transform).to_dataset()


@product(pictures=("pauli", "channels"))
def change_basis(scene: xr.Dataset, basis: Basis) -> xr.Dataset:
    """The scene in another basis: a name, or the polarization ratio of the first state.

    The variables keep their names, with h for the first state and v for the second. Analyses undo the change.
    """
    plan = quad_pol(scene, "change_basis")
    return converted(plan, str(plan.kind), ratio_of(basis)).to_dataset()


@product(pictures=("pauli", "channels"))
def relative_scattering(scene: xr.Dataset) -> xr.Dataset:
    """The scattering matrix with the phase of hh taken out of every channel."""
    plan = quad_pol(scene, "relative_scattering")
    if plan.kind != "S2":
        raise InputError(
            f"relative_scattering needs channels (S2). {plan.kind} has no absolute phase to remove."
        )
    return plan.apply_kernel(kernels.relative_to_hh, "S2").to_dataset()


@product(pictures=("channels",))
def to_mode(scene: xr.Dataset, mode: Mode) -> xr.Dataset:
    """What a radar with two channels would have measured of a quad-pol scene.

    Parameters
    ----------
    scene : xarray.Dataset
        S2, C4, C3 or T3. The first two keep hv and vh as they were measured.
    mode : {"hh_hv", "vv_vh", "hh_vv", "rh_rv", "lh_lv"}
        The two channels, each as sent and received. r and l are right and left circular.

    Returns
    -------
    xarray.Dataset
        From S2 the two channels, and from a matrix C2.
    """
    require_choice("mode", mode, MODES)
    plan = quad_pol(scene, "to_mode")
    transform = vector_from_channels(mode) @ adjoint(vector_from_channels(str(plan.kind), plan.basis))
    found = transformed(plan, "C2" if plan.form.is_matrix else mode, transform).in_basis(0)
    return in_mode(found.to_dataset(), mode)
