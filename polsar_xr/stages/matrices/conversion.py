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
    """The first of `wanted` that a scene of kind `own` can be turned into; failing that, the first."""
    return next((kind for kind in wanted if can_become(own, kind)), wanted[0])


def can_become(own: str, kind: str) -> bool:
    return KINDS[kind].size == KINDS[own].size or 2 < KINDS[kind].size < KINDS[own].size


def require_convertible(scene: ImagePlan, kind: str, step: str) -> None:
    """Two channels are no part of a quad-pol matrix, nor the other way round."""
    if KINDS[kind].size > 2:
        scene.require_quad_pol(step)
    elif not scene.mode:
        raise InputError(
            f"{step} works on two channels, and this scene is quad-pol. Simulate them first, as in "
            "to_mode(scene, 'rh_rv'), or with the key to_mode in a recipe."
        )


def converted(scene: ImagePlan, kind: str, basis: complex = 0j) -> ImagePlan:
    """The scene as another kind of matrix, or in another basis, without averaging."""
    if (kind, basis) == (scene.kind, scene.basis):
        return scene
    require_convertible(scene, kind, kind)
    if basis:
        scene.require_quad_pol("Another basis")
    if scene.form.is_matrix and not KINDS[kind].is_matrix:
        raise InputError(f"{scene.kind} has lost the phases that channels ({kind}) have. Start from those.")
    if KINDS[kind].keeps_cross_pol_apart and not scene.form.keeps_cross_pol_apart:
        raise InputError(
            f"{kind} keeps hv and vh apart, but {scene.kind} has merged them. Start from S2 or C4."
        )
    if scene.mode:
        return transformed(scene, kind, np.eye(2))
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


def as_averaged(scene: xr.Dataset, kinds: str | Sequence[str], step: str) -> ImagePlan:
    """The first of these kinds of matrix that the scene can be. Channels are refused."""
    plan = ImagePlan.from_scene(scene)
    kind = best_kind(str(plan.kind), [kinds] if isinstance(kinds, str) else kinds)
    require_convertible(plan, kind, step)
    if not plan.form.is_matrix:
        averaging = {"T3": "coherency(scene, window=5)", "C4": "covariance(scene, window=5, kind='C4')"}
        raise InputError(
            f"{step} needs averaged matrices, and this scene holds single-look channels ({plan.kind}). "
            f"Average it first: {step}({averaging.get(kind, 'covariance(scene, window=5)')})."
        )
    return converted(plan, kind)


def quad_pol(scene: xr.Dataset, step: str) -> ImagePlan:
    plan = ImagePlan.from_scene(scene)
    plan.require_quad_pol(step)
    return plan


def fullest(scene: xr.Dataset, step: str) -> ImagePlan:
    """C4 if the scene has hv and vh apart, else T3; in the H/V basis."""
    plan = quad_pol(scene, step)
    return converted(plan, best_kind(str(plan.kind), ("C4", "T3")))


def linear(
    scene: ImagePlan, outputs: Sequence[Quantity], function: Callable[[NDArray], NDArray]
) -> ImagePlan:
    """A linear `function` from matrices (n, …) to real values (n, outputs), at every pixel."""
    weights = np.reshape(function(from_planes(np.eye(scene.node.planes))), (scene.node.planes, len(outputs)))
    return scene.apply_kernel(
        matrices.linear_map, outputs, np.ascontiguousarray(weights.T.round(14), np.float32)
    )
