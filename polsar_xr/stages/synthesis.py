"""What other antennas would have received."""

from __future__ import annotations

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
    """The power that any two antennas would have received.

    A quad-pol scene holds the response to every polarization. Choose the pair that brings out a target or
    suppresses its background, or that another radar has.

    Parameters
    ----------
    scene : xarray.Dataset
        A quad-pol scene of any kind (S2, T3, C3 or C4). No window is applied here.
    transmit : str or (float, float), default "h"
        The state sent: "h", "v", "+45", "-45", "right" or "left", or (tilt, ellipticity) in degrees. The
        ellipticity lies within ±45 and is positive for left-handed states.
    receive : str or (float, float), default "co"
        The state received, given in the same way. It may also be "co" for the state sent, "cross" for the
        orthogonal one, or "matched" for the sum of those two.

    Returns
    -------
    xarray.Dataset
        The lazy `power`, linear and never negative. From S2 or C4 it keeps hv and vh apart.

    Raises
    ------
    InputError
        If the scene is not quad-pol, or a state is unknown or out of range.

    References
    ----------
    van Zyl, Zebker and Elachi 1987, Imaging radar polarization signatures: theory and observation. Radio
    Science 22.

    Examples
    --------
    A trihedral reverses the hand of a circular wave:

    >>> trihedral = px.from_matrix(px.theory.target("trihedral"), "S2")
    >>> same, other = (px.synthesise(trihedral, "right", hand).power for hand in ("right", "left"))
    >>> print(f"{abs(same.values):.2f} {other.values:.2f}")
    0.00 1.00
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
    """The polarized share of what an averaged scene scatters when one state is sent.

    It is near 1 where a single mechanism scatters, and low in vegetation. For a scene of two channels, use
    `stokes`.

    Parameters
    ----------
    scene : xarray.Dataset
        Averaged quad-pol matrices (T3, C3 or C4), as from `coherency`. No window is applied here.
    transmit : str or (float, float), default "h"
        The state sent: "h", "v", "+45", "-45", "right" or "left", or (tilt, ellipticity) in degrees. The
        ellipticity lies within ±45 and is positive for left-handed states.

    Returns
    -------
    xarray.Dataset
        The lazy `degree_of_polarization`, from 0 to 1. It is √(g1² + g2² + g3²)/g0 of the mean scattered
        Stokes vector.

    Raises
    ------
    InputError
        If the scene holds single-look channels or is not quad-pol, or the state is unknown or out of range.

    Examples
    --------
    >>> wires = px.from_matrix(px.theory.orientation_average(px.theory.target("wire")), "T3")
    >>> print(f"{px.degree_of_polarization(wires, 'h').degree_of_polarization.values:.2f}")
    0.50
    """
    as_coherency(scene, "degree_of_polarization")
    sent, parts = theory.stokes(theory.jones(*angles_of(transmit))), [Quantity(f"g{n}", "") for n in range(4)]
    scattered = linear(
        fullest(scene, "degree_of_polarization"), parts, lambda matrix: theory.mueller(matrix) @ sent
    )
    return scattered.apply_kernel(kernels.polarized_share, [DEGREE]).to_dataset()


@product(outputs=tuple(SIGNATURES.values()), pictures=("signature",), passes=lambda _: 1)
def signature(scene: xr.Dataset, region: Region = None, *, step: float = 2.5) -> xr.Dataset:
    """The polarization signature of a pixel or a region.

    It is the power received for every state sent. Its shape shows the scattering mechanism, and the floor
    beneath it, the pedestal, shows the unpolarized power. `plot.signature` draws it.

    Parameters
    ----------
    scene : xarray.Dataset
        A quad-pol scene of any kind. Each date of a stack gets its own signature, and so does each of a set
        of matrices that is no image, such as those of `region_means`.
    region : tuple, array, str or path, optional
        The pixels whose matrices are averaged: one pixel (row, column), a box (top, bottom, left, right) that
        ends before bottom and right, or a mask. A mask is an array, the name of a variable of the scene, or
        the path of a raster or of polygons. By default it is the whole scene.
    step : float, default 2.5
        The spacing of the states in degrees, from 0.1 to 45. It is rounded so that it divides 45.

    Returns
    -------
    xarray.Dataset
        Lazy linear powers, not normalised, over `ellipticity` (−45 to 45 degrees) and `tilt` (−90 to 90
        degrees). `co_pol` is received in the state sent and `cross_pol` in the orthogonal one, and `matched`
        is their sum.

    Raises
    ------
    InputError
        If the scene is not quad-pol, the region lies outside it, or the step is out of range.

    References
    ----------
    van Zyl, Zebker and Elachi 1987, Imaging radar polarization signatures: theory and observation. Radio
    Science 22.

    Examples
    --------
    The sea returns more at vertical polarization than at horizontal:

    >>> scene = px.simulate(128)
    >>> linear = px.signature(scene, scene.true_label == 1).co_pol.sel(ellipticity=0)
    >>> bool(linear.sel(tilt=90) > linear.sel(tilt=0))
    True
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
