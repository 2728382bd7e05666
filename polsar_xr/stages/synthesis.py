"""What other antennas would have received."""

from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr import theory
from polsar_xr.errors import InputError, require_choice, require_number
from polsar_xr.io.intake import taken_in
from polsar_xr.kernels import descriptors as kernels
from polsar_xr.model.quantities import FRACTION, Quantity
from polsar_xr.stages.decompositions.descriptors import NO_POWER
from polsar_xr.stages.image_plan import made_by
from polsar_xr.stages.layers import Region, for_each, in_region
from polsar_xr.stages.matrices.arrays import MATRIX_DIMS, to_matrix
from polsar_xr.stages.matrices.conversion import as_coherency, fullest, linear
from polsar_xr.stages.matrices.means import mean_matrix
from polsar_xr.stages.products import product
from polsar_xr.theory.states import STATES

State = Literal["h", "v", "+45", "-45", "right", "left"] | tuple[float, float]

POWER = Quantity("power", "synthesised power", scale="power")
DEGREE = Quantity("degree_of_polarization", "degree of polarization of the scattered wave", range=FRACTION)
SIGNATURES = {
    "co": Quantity("co_pol", "co-pol power", scale="power"),
    "cross": Quantity("cross_pol", "cross-pol power", scale="power"),
    "matched": Quantity("matched", "matched power", scale="power"),
}


@product(takes=("C4", "T3"), outputs=[POWER], limit=NO_POWER)
def synthesise(
    scene: xr.Dataset, transmit: State = "h", receive: State | Literal["co", "cross", "matched"] = "co"
) -> xr.Dataset:
    """The `power` for any two antennas, each a name or (tilt, ellipticity) in degrees.

    `receive` may also be the state sent ("co"), the orthogonal one ("cross"), or both ("matched").
    """
    sent = angles_of(transmit)

    def power(matrix: NDArray) -> NDArray:
        if isinstance(receive, str) and receive in SIGNATURES:
            return theory.signature(matrix, *sent)[SIGNATURES[receive].name]
        return theory.received_power(matrix, theory.jones(*sent), theory.jones(*angles_of(receive)))

    found = linear(fullest(scene, "synthesise"), [POWER], power).apply_kernel(kernels.not_negative, [POWER])
    return found.to_dataset()


@product(takes=("C4", "T3"), outputs=[DEGREE], needs_averaging=True)
def degree_of_polarization(scene: xr.Dataset, transmit: State = "h") -> xr.Dataset:
    """The polarized share of what an averaged scene scatters when this state is sent."""
    as_coherency(scene, "degree_of_polarization")
    sent, parts = theory.stokes(theory.jones(*angles_of(transmit))), [Quantity(f"g{n}", "") for n in range(4)]
    scattered = linear(
        fullest(scene, "degree_of_polarization"), parts, lambda matrix: theory.mueller(matrix) @ sent
    )
    return scattered.apply_kernel(kernels.polarized_share, [DEGREE]).to_dataset()


@product(outputs=tuple(SIGNATURES.values()), pictures=("signature",), passes=lambda _: 1)
def signature(scene: xr.Dataset, region: Region = None, *, step: float = 2.5) -> xr.Dataset:
    """Co-pol, cross-pol and matched power over tilt and ellipticity, `step` degrees apart.

    `region` is a pixel (row, column), a box (top, bottom, left, right), a mask, or None for the whole scene.
    Matrices that are no image, such as those of `region_means`, each get their own.
    """
    require_number("step", step, 0.1, 45)
    half, plan = round(45 / step), fullest(scene, "signature")
    axes = {"ellipticity": np.linspace(-45, 45, 2 * half + 1), "tilt": np.linspace(-90, 90, 4 * half + 1)}
    if plan.sample_dims is not None and region is None:
        matrix = to_matrix(plan.to_dataset())
    else:
        scene = taken_in(scene, "The scene")
        if len(plan.dims) > 2:
            return for_each(plan.dims[0], signature, scene, region=region, step=step)
        part, mask = in_region(scene, region)
        mean = mean_matrix(fullest(part, "signature").node, mask).as_array(
            np.asarray, (plan.form.size,) * 2, complex
        )
        matrix, region = xr.DataArray(mean, dims=MATRIX_DIMS), "mask" if mask else region
    result = xr.Dataset(
        coords={name: (name, axis, {"long_name": name, "units": "degree"}) for name, axis in axes.items()}
    )
    for quantity in SIGNATURES.values():
        result[quantity.name] = xr.apply_ufunc(
            partial(_channel, quantity.name, axes["tilt"], axes["ellipticity"][:, None]),
            matrix,
            input_core_dims=[MATRIX_DIMS],
            output_core_dims=[tuple(axes)],
            dask="parallelized",
            dask_gufunc_kwargs={
                "output_sizes": {name: len(axis) for name, axis in axes.items()},
                "meta": np.empty(0),
            },
            keep_attrs=False,
        ).assign_attrs(quantity.attrs)
    result.attrs["history"] = scene.attrs.get("history", "")
    return made_by(result, "signature", region=region, step=step)


def angles_of(state: Any) -> tuple[float, float]:
    if isinstance(state, str):
        require_choice("polarization state", state.lower(), STATES)
        return STATES[state.lower()]
    if np.shape(state) != (2,):
        raise InputError(f"A state is one of {', '.join(STATES)} or (tilt, ellipticity), not {state!r}.")
    require_number("tilt", state[0], -180, 180)
    require_number("ellipticity", state[1], -45, 45)
    return float(state[0]), float(state[1])


def _channel(name: str, tilt: NDArray, ellipticity: NDArray, matrix: NDArray) -> NDArray:
    return np.maximum(theory.signature(matrix[..., None, None, :, :], tilt, ellipticity)[name], 0)
