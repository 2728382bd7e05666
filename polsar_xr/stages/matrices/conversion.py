"""From one kind of matrix or one basis to another, without averaging."""

import cmath
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.errors import InputError, require_choice
from polsar_xr.kernels import matrices
from polsar_xr.model.kinds import KINDS
from polsar_xr.model.quantities import Quantity
from polsar_xr.stages.image_plan import ImagePlan
from polsar_xr.theory.bases import NAMED_BASES, vector_from_channels
from polsar_xr.theory.hermitian import adjoint, congruence_weights, from_planes, vector_weights

Basis = Literal["linear", "circular", "diagonal"] | complex


def ratio_of(basis: Basis) -> complex:
    if isinstance(basis, str):
        require_choice("basis", basis, NAMED_BASES)
        return NAMED_BASES[basis]
    if (
        isinstance(basis, bool)
        or not isinstance(basis, complex | float | int | np.number)
        or cmath.isnan(basis)
    ):
        raise InputError(f"basis must be one of {', '.join(NAMED_BASES)} or a complex ratio, not {basis!r}.")
    return complex(basis)


def best_kind(own: str, wanted: Sequence[str]) -> str:
    """The first of `wanted` that a scene of kind `own` holds all of; failing that, the first."""
    return next((kind for kind in wanted if KINDS[kind].size <= KINDS[own].size), wanted[0])


def converted(scene: ImagePlan, kind: str, basis: complex = 0j) -> ImagePlan:
    """The scene as another kind of matrix, or in another basis, without averaging."""
    if (kind, basis) == (scene.kind, scene.basis):
        return scene
    if scene.form.is_matrix and not KINDS[kind].is_matrix:
        raise InputError(f"{scene.kind} has lost the phases that channels ({kind}) have. Start from those.")
    if KINDS[kind].keeps_cross_pol_apart and not scene.form.keeps_cross_pol_apart:
        raise InputError(
            f"{kind} keeps hv and vh apart, but {scene.kind} has merged them. Start from S2 or C4."
        )
    transform = vector_from_channels(kind, basis) @ adjoint(
        vector_from_channels(str(scene.kind), scene.basis)
    )
    return transformed(scene, kind, transform).in_basis(basis)


def transformed(scene: ImagePlan, kind: str, transform: np.ndarray) -> ImagePlan:
    """The scene whose scattering vector is `transform` times this one's."""
    if scene.form.is_matrix:
        return scene.apply_kernel(matrices.linear_map, kind, congruence_weights(transform).astype(np.float32))
    kernel = matrices.outer_product if KINDS[kind].is_matrix else matrices.linear_map
    return scene.apply_kernel(kernel, kind, vector_weights(transform).astype(np.float32))


def as_coherency(scene: xr.Dataset, step: str) -> ImagePlan:
    """T3 in the H/V basis, for an analysis that averages nothing itself."""
    return as_averaged(scene, "T3", step)


def as_averaged(scene: xr.Dataset, kind: str, step: str) -> ImagePlan:
    plan = ImagePlan.from_scene(scene)
    if not plan.form.is_matrix:
        averaging = (
            "coherency(scene, window=5)" if kind == "T3" else f"covariance(scene, window=5, kind={kind!r})"
        )
        raise InputError(
            f"{step} needs averaged matrices, and this scene holds single-look channels (S2). "
            f"Average it first: {step}({averaging})."
        )
    return converted(plan, kind)


def fullest(scene: xr.Dataset) -> ImagePlan:
    """C4 if the scene has hv and vh apart, else T3; in the H/V basis."""
    plan = ImagePlan.from_scene(scene)
    return converted(plan, best_kind(str(plan.kind), ("C4", "T3")))


def linear(
    scene: ImagePlan, outputs: Sequence[Quantity], function: Callable[[NDArray], NDArray]
) -> ImagePlan:
    """A linear `function` from matrices (n, …) to real values (n, outputs), at every pixel."""
    weights = np.reshape(function(from_planes(np.eye(scene.node.planes))), (scene.node.planes, len(outputs)))
    return scene.apply_kernel(
        matrices.linear_map, outputs, np.ascontiguousarray(weights.T.round(14), np.float32)
    )
