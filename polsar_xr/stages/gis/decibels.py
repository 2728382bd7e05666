"""Powers in dB."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.dask_arrays import dims_of, to_arrays
from polsar_xr.engine.plan import Step
from polsar_xr.errors import InputError, require_number
from polsar_xr.io.intake.packing import PACKING_KEYS
from polsar_xr.model.history import recorded
from polsar_xr.model.kinds import KINDS, names_of
from polsar_xr.model.quantities import attrs_in_decibels, is_in_decibels, stated_scale
from polsar_xr.model.sizes import IMAGE_DIMS
from polsar_xr.stages.gis.powers import node_of

_ELEMENTS = {name for kind in KINDS for name in names_of(kind)}


def to_decibels(result: xr.Dataset, *, floor: float | None = None) -> xr.Dataset:
    """A result or a scene with its powers, and their ratios, in dB.

    Powers and ratios become 10 log₁₀ of their values, and amplitudes 20 log₁₀. Do it last, since the analyses
    need linear values.

    Parameters
    ----------
    result : xarray.Dataset
        Each variable's attribute `polsar_scale` says whether it is converted. Angles, fractions, classes and
        what is in dB already stay as they are.
    floor : float, optional
        The least value in dB. Lower values become this, and so do powers of 0 or less, which by default
        become missing. Decompositions often give exactly 0.

    Returns
    -------
    xarray.Dataset
        Lazy variables of the same names, with the units "dB". A scene gives the powers of its channels or its
        diagonal, as `hh_db` or `c11_db`, and is no scene any more: the elements off the diagonal are left
        out.

    Raises
    ------
    InputError
        If no variable is marked as a power.

    Examples
    --------
    >>> powers = px.yamaguchi(px.coherency(px.simulate(128), window=5))
    >>> surface = px.to_decibels(powers, floor=-50).surface
    >>> surface.attrs["units"], float(surface.min())
    ('dB', -50.0)
    """
    if not isinstance(result, xr.Dataset):
        raise InputError(f"to_decibels needs a Dataset, not {type(result).__name__}. Use to_dataset().")
    if floor is not None:
        require_number("floor", floor, -380, 380)
    if not has_powers(result):
        raise InputError(
            f"None of {', '.join(map(str, result)) or 'no variables'} is marked as a power, so nothing can "
            "be put in dB. To mark one, set its attribute polsar_scale to 'power'."
        )
    linear = [name for name, one in result.items() if _is_power(one) and not is_in_decibels(one.attrs)]
    if not linear:
        return result
    converted = _converted(result, linear, None if floor is None else float(floor))
    variables = {}
    for name, one in result.items():
        if name in converted:
            new_name = f"{name}_db" if name in _ELEMENTS else name
            if new_name != name and new_name in result.variables:
                raise InputError(f"{name} in dB is named {new_name}, which is taken. Rename that variable.")
            variables[new_name] = converted[name]
        elif not (one.dtype.kind == "c" and stated_scale(one.attrs) == "power"):
            variables[name] = one.variable
    attrs = recorded(result.attrs, "to_decibels", floor=floor)
    if attrs.pop("polsar_kind", None):
        attrs["polsar_product"] = "to_decibels"
    return xr.Dataset(variables, result.coords, attrs)


def has_powers(result: xr.Dataset) -> bool:
    return any(map(_is_power, result.values()))


def _is_power(variable: xr.DataArray) -> bool:
    scales = ("amplitude",) if variable.dtype.kind == "c" else ("amplitude", "power", "ratio")
    return stated_scale(variable.attrs) in scales


def _converted(result: xr.Dataset, names: Sequence[Any], floor: float | None) -> dict[Hashable, xr.Variable]:
    """Images with the same dimensions share a step, so that what they come from is computed once."""
    by_dims: dict[tuple[Hashable, ...], list[str]] = {}
    converted: dict[Hashable, xr.Variable] = {}
    for name in names:
        variable = result.variables[name]
        if set(IMAGE_DIMS) <= set(variable.dims) and variable.size:
            by_dims.setdefault(dims_of([variable]), []).append(name)
        else:
            settings = {"factor": _factor(variable), "floor": floor}
            converted[name] = xr.apply_ufunc(
                _decibels, variable, kwargs=settings, dask="parallelized", output_dtypes=[np.float32]
            )
    for dims, images in by_dims.items():
        node = node_of(result, images)
        planes = tuple(
            (node.first_plane[name], node.dtypes[name].kind == "c", _factor(result.variables[name]))
            for name in images
        )
        step = Step(_planes_to_decibels, [node], dict.fromkeys(images, "float32"), (planes, floor))
        converted |= {name: xr.Variable(dims, array) for name, array in to_arrays(step).items()}
    for name, variable in converted.items():
        given = result.variables[name]
        attrs = {key: value for key, value in given.attrs.items() if key not in PACKING_KEYS}
        mapping = {key: value for key, value in given.encoding.items() if key == "grid_mapping"}
        variable.attrs, variable.encoding = attrs_in_decibels(attrs), mapping
    return converted


def _factor(variable: xr.Variable) -> int:
    return 20 if stated_scale(variable.attrs) == "amplitude" else 10


def _decibels(values: NDArray, factor: int, floor: float | None) -> NDArray:
    size = np.abs(values.astype(np.complex128)) if factor == 20 else values.astype(np.float64)
    levels = factor * np.log10(np.where(size > 0, size, np.nan))
    if floor is not None:
        levels = np.fmax(levels, floor)
    return np.where(np.isfinite(size), levels, np.nan).astype(np.float32)


def _planes_to_decibels(
    block: NDArray, out: NDArray, planes: Sequence[tuple[int, bool, int]], floor: float | None
) -> None:
    for number, (plane, is_complex, factor) in enumerate(planes):
        values = block[:, plane]
        if is_complex:
            values = np.hypot(values, block[:, plane + 1], dtype=np.float64)
        out[:, number] = _decibels(values, factor, floor)
