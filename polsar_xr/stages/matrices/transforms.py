"""The same scene, seen another way. The kind of matrix stays as it is."""

import numpy as np
import xarray as xr

from polsar_xr.errors import InputError, require_number
from polsar_xr.kernels import descriptors as kernels
from polsar_xr.stages.image_plan import ImagePlan
from polsar_xr.stages.matrices.conversion import Basis, converted, ratio_of, transformed
from polsar_xr.stages.products import product
from polsar_xr.theory.bases import rotation_matrix, vector_from_channels
from polsar_xr.theory.hermitian import adjoint


@product(pictures=("pauli", "channels"))
def rotate(scene: xr.Dataset, angle: float) -> xr.Dataset:
    """The scene rotated by `angle` degrees about the line of sight: S becomes R S Rᵀ."""
    require_number("angle", angle, -360, 360)
    plan, turn = ImagePlan.from_scene(scene), rotation_matrix(angle)
    vector = vector_from_channels(str(plan.kind), plan.basis)
    transform = vector @ np.kron(turn, turn) @ adjoint(vector)
    return transformed(plan, str(plan.kind), transform).to_dataset()


@product(pictures=("pauli", "channels"))
def change_basis(scene: xr.Dataset, basis: Basis) -> xr.Dataset:
    """The scene in another basis: a name, or the polarization ratio of the first state.

    The variables keep their names, with h for the first state and v for the second. Analyses undo the change.
    """
    plan = ImagePlan.from_scene(scene)
    return converted(plan, str(plan.kind), ratio_of(basis)).to_dataset()


@product(pictures=("pauli", "channels"))
def relative_scattering(scene: xr.Dataset) -> xr.Dataset:
    """The scattering matrix with the phase of hh taken out of every channel."""
    plan = ImagePlan.from_scene(scene)
    if plan.kind != "S2":
        raise InputError(
            f"relative_scattering needs channels (S2). {plan.kind} has no absolute phase to remove."
        )
    return plan.apply_kernel(kernels.relative_to_hh, "S2").to_dataset()
