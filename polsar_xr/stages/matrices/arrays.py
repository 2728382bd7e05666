"""Between a scene's variables and one array of whole matrices."""

from __future__ import annotations

from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.foreign_arrays import Uncopied
from polsar_xr.errors import InputError, require_choice
from polsar_xr.io.intake.scenes import sample_dims, taken_in
from polsar_xr.model.history import recorded
from polsar_xr.model.kinds import KINDS, MODES
from polsar_xr.model.modes import Mode, with_mode
from polsar_xr.model.sizes import DEFAULT_TILE, IMAGE_DIMS
from polsar_xr.stages.image_plan import ImagePlan
from polsar_xr.theory.hermitian import adjoint

MATRIX_DIMS = ("i", "j")
# A pair of channels is no matrix.
MATRIX_KINDS = [kind for kind in KINDS if kind not in MODES]

# Rounding, as a share of a matrix's largest element.
_ASYMMETRY = 1e-4
# Arrays in memory of up to this many numbers are checked at once.
_SMALL = 1 << 20


def to_matrix(scene: xr.Dataset) -> xr.DataArray:
    """The whole matrix of each pixel, as one lazy array.

    Use it for linear algebra of your own. To run that inside the tile tasks, write a `formula` instead.

    Parameters
    ----------
    scene : xarray.Dataset
        T3, C3, C4, C2 or S2, over any dimensions. S2 gives the scattering matrix [[hh, vh], [hv, vv]].

    Returns
    -------
    xarray.DataArray
        complex64 over the scene's dimensions and then `i` and `j`, with its coordinates and attributes. Both
        triangles are filled.

    Raises
    ------
    InputError
        If the scene is a pair of channels, or already has a dimension or coordinate named `i` or `j`.

    Examples
    --------
    >>> matrices = px.to_matrix(px.coherency(px.simulate(128), window=5))
    >>> matrices.dims, matrices.shape
    (('y', 'x', 'i', 'j'), (128, 128, 3, 3))
    """
    plan = ImagePlan.from_scene(scene)
    if plan.kind in MODES:
        raise InputError("A pair of channels is no matrix. Make one first, with covariance.")
    if taken := set(MATRIX_DIMS) & {*scene.dims, *scene.coords}:
        raise InputError(f"The scene has a dimension or coordinate {min(taken)!r} already. Rename it.")
    elements, kind = plan.to_dataset(), str(plan.kind)
    matrices: xr.DataArray = xr.apply_ufunc(
        _assembled,
        *elements.values(),
        kwargs={"kind": kind},
        output_core_dims=[MATRIX_DIMS],
        dask="parallelized",
        output_dtypes=[np.complex64],
        dask_gufunc_kwargs={"output_sizes": dict.fromkeys(MATRIX_DIMS, side_of(kind))},
        keep_attrs=False,
    )
    return matrices.assign_coords(elements.coords).assign_attrs(elements.attrs).rename(kind)


def from_matrix(array: Any, kind: str, mode: Mode | None = None) -> xr.Dataset:
    """A scene from an array of whole matrices.

    This is the inverse of `to_matrix`. It also lets the analyses take a model's matrices, such as those of
    `polsar_xr.theory`.

    Parameters
    ----------
    array : xarray.DataArray, or NumPy or dask array
        The matrices, linear and not in dB, over `i` and `j` or else over the last two axes. Without names,
        one axis before those is `point`, and two or more are an image or a stack of images.
    kind : {"T3", "C3", "C4", "C2", "S2"}
        What the matrices are. S2 is [[hh, vh], [hv, vv]].
    mode : {"hh_hv", "vv_vh", "hh_vv", "rh_rv", "lh_lv"}, optional
        The two channels of a C2. By default the array must state them, as one from `to_matrix` does.

    Returns
    -------
    xarray.Dataset
        The variables of that kind in single precision, with the array's coordinates and attributes.

    Raises
    ------
    InputError
        If the matrices have another size, a C2 has no mode, or matrices other than S2 are not Hermitian. A
        large or lazy array shows the last only when it is computed.

    Examples
    --------
    >>> wires = px.from_matrix(np.diag([0.5, 0.25, 0.25]), "T3")
    >>> print(f"{px.h_a_alpha(wires).alpha.values:.1f}°")
    45.0°
    """
    require_choice("kind", kind, MATRIX_KINDS)
    matrices, side = _labelled(array), side_of(kind)
    if matrices.shape[-2:] != (side, side) or matrices.dtype.kind not in "iufc":
        raise InputError(
            f"{kind} is a {side} × {side} matrix of numbers, but this array is {matrices.dtype} of shape "
            f"{matrices.shape}. Put the matrices in its last two axes."
        )
    if matrices.chunks is None and matrices.size <= _SMALL:
        values = _hermitian(matrices.values) if KINDS[kind].is_matrix else matrices.values
    else:
        values = _lazy(matrices)
        values = values.map_blocks(_hermitian, meta=values._meta) if KINDS[kind].is_matrix else values
    variables = {}
    for quantity, (i, j) in zip(KINDS[kind].quantities, places_of(kind), strict=True):
        element = values[..., i, j] if quantity.dtype == "complex64" else values[..., i, j].real
        variables[quantity.name] = matrices.dims[:-2], element.astype(quantity.dtype), quantity.attrs
    attrs = {key: value for key, value in matrices.attrs.items() if key not in ("long_name", "units")}
    attrs = recorded(attrs | {"polsar_kind": kind}, "from_matrix", kind=kind)
    scene = xr.Dataset(
        variables, matrices.coords.to_dataset().drop_dims(matrices.dims[-2:], errors="ignore").coords, attrs
    )
    scene = with_mode(scene, kind, mode, "The array")
    return taken_in(scene, "from_matrix") if sample_dims(scene) is None else scene


def side_of(kind: str) -> int:
    return KINDS[kind].size if KINDS[kind].is_matrix else 2


def places_of(kind: str) -> list[tuple[int, int]]:
    """The row and the column of each variable. A channel's row is what was received."""
    if KINDS[kind].is_matrix:
        return [(int(i), int(j)) for i, j in zip(*np.triu_indices(side_of(kind)), strict=True)]
    return [(0, 0), (1, 0), (0, 1), (1, 1)]


def _assembled(*elements: NDArray, kind: str) -> NDArray:
    matrices = np.empty((*np.shape(elements[0]), side_of(kind), side_of(kind)), np.complex64)
    for (i, j), element in zip(places_of(kind), elements, strict=True):
        if KINDS[kind].is_matrix:
            matrices[..., j, i] = np.conj(element)
        matrices[..., i, j] = element
    return matrices


def _labelled(array: Any) -> xr.DataArray:
    if isinstance(array, xr.DataArray):
        return array.transpose(..., *MATRIX_DIMS) if set(MATRIX_DIMS) <= set(array.dims) else array
    if isinstance(array, xr.Dataset) or np.ndim(array) < 2:
        raise InputError("from_matrix needs one array, with the matrices in its last two axes.")
    axes = np.ndim(array) - 2
    dims = ["point"] * axes if axes < 2 else [*(f"dim_{n}" for n in range(axes - 2)), *IMAGE_DIMS]
    return xr.DataArray(array, dims=(*dims, *MATRIX_DIMS))


def _lazy(matrices: xr.DataArray) -> Any:
    whole: Any = dict.fromkeys(matrices.dims[-2:], -1)
    if matrices.chunks is not None:
        return matrices.chunk(whole).data
    chunks = (*(DEFAULT_TILE if dim in IMAGE_DIMS else "auto" for dim in matrices.dims[:-2]), -1, -1)
    meta = np.empty((0,) * matrices.ndim, matrices.dtype)
    return da.from_array(Uncopied(matrices.variable), chunks, name=f"array-{uuid4().hex}", meta=meta)


def _hermitian(matrices: NDArray) -> NDArray:
    """Only the upper triangle is kept, so any other matrix would lose half of itself without a word."""
    with np.errstate(invalid="ignore"):
        asymmetry, largest = (abs(m).max(axis=(-2, -1)) for m in (matrices - adjoint(matrices), matrices))
    if (asymmetry > _ASYMMETRY * largest).any():
        raise InputError(
            "These matrices are not Hermitian. Fill both triangles, each the conjugate of the other, and "
            "check that the matrices are the last two axes."
        )
    return matrices
