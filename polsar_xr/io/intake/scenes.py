"""A Dataset from anywhere, made to mean what its files mean."""

import re
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.dask_arrays import chunked
from polsar_xr.engine.pointwise import map_pixels
from polsar_xr.errors import InputError, warn
from polsar_xr.io.intake.axes import BAND, is_image, with_image_axes, with_pixel_axes
from polsar_xr.io.intake.packing import PACKING_KEYS, Packing
from polsar_xr.model.kinds import KINDS, NEEDS_PHASE, kind_from_names, kind_of, names_of, quantities_of
from polsar_xr.model.modes import MODE, stated_mode, with_mode
from polsar_xr.model.quantities import Quantity
from polsar_xr.model.sizes import DEFAULT_TILE, IMAGE_DIMS

_DECIBELS = re.compile(r"(?<![a-z])(db|decibels?)(?![a-z])", re.IGNORECASE)
_I_AND_Q = [
    re.compile(f"(?<![a-z])({words})(?![a-z])", re.IGNORECASE) for words in ("i|real", "q|imag[a-z]*")
]


def taken_in(dataset: xr.Dataset, where: str, mode: str | None = None) -> xr.Dataset:
    """The scene in this package's conventions. No pixel is read.

    Parameters
    ----------
    dataset
        The variables of a scene, with any others beside them.
    where
        What messages call it, such as its path.
    mode
        That of a C2 which does not state one.

    Returns
    -------
    xarray.Dataset
        The scene over `y` and `x`, without a band axis of length 1. Declared fill values are NaN, and
        declared scales and offsets are applied. A variable that needs none of this is returned as it is.

    Raises
    ------
    InputError
        If it is no scene, its axes cannot be told apart, or its units are decibels.
    """
    if not isinstance(dataset, xr.Dataset):
        kind_of(dataset)  # It says what is expected.
    quantities = quantities_of(kind_from_names(dataset.data_vars, dataset.attrs.get("polsar_kind")))
    scene = with_image_axes(dataset, dataset[quantities[0].name].dims, f"{where}: {quantities[0].name}")
    kind = kind_of(scene)
    # `to_dataset("band")` leaves the attributes of the bands on the Dataset.
    shared = {key: scene.attrs[key] for key in PACKING_KEYS if key in scene.attrs}
    changed = {}
    for quantity in quantities:
        stored = scene.variables[quantity.name]
        variable = unpacked(stored, quantity, f"{where}: {quantity.name}", shared)
        if variable is not stored:
            changed[quantity.name] = variable
    if changed or shared:
        scene = scene.assign(changed)
        scene.attrs = {key: value for key, value in scene.attrs.items() if key not in shared}
    if BAND in scene.dims and not any(BAND in one.dims for one in scene.data_vars.values()):
        scene = scene.drop_dims(BAND)
    if not KINDS[kind].is_matrix:
        _require_phases(scene, kind, where)
    return with_mode(with_pixel_axes(scene), kind, mode, where)


def sample_dims(dataset: xr.Dataset) -> tuple[Hashable, ...] | None:
    """The dimensions of matrices that are no image, such as a mean, points or a time series; else None."""
    if not isinstance(dataset, xr.Dataset):
        return None
    names = names_of(kind_from_names(dataset.data_vars, dataset.attrs.get("polsar_kind")))
    dims = tuple(dict.fromkeys(dim for name in names for dim in dataset.variables[name].dims))
    return None if is_image(dataset, dims) else dims


def as_image(samples: xr.Dataset, dims: Sequence[Hashable]) -> xr.Dataset:
    """The matrices over `sample_dims`, with the last two of those as y and x. It has no coordinates."""
    sizes = {dim: samples.sizes[dim] for dim in dims}
    axes = (*(f"axis_{n}" for n in range(len(dims) - 2)), *IMAGE_DIMS)
    variables = {}
    for name in names_of(kind_from_names(samples.data_vars, samples.attrs.get("polsar_kind"))):
        variable = samples.variables[name].set_dims(sizes)
        variables[name] = axes, variable.data[(None,) * (len(axes) - len(dims))], variable.attrs
    mode = stated_mode(samples)
    return xr.Dataset(variables, attrs=samples.attrs | ({MODE: mode} if mode else {}))


def unpacked(
    variable: xr.Variable, quantity: Quantity, what: str, shared: dict[str, Any], band: int | None = None
) -> xr.Variable:
    """One variable of a scene, with y and x last and with its packing undone and any I and Q joined."""
    if _DECIBELS.search(str(variable.attrs.get("units", ""))):
        raise InputError(
            f"{what} has the units {variable.attrs['units']!r}, but a scene holds linear values. "
            "Use the data from before the conversion to decibels, or correct the attribute."
        )
    if variable.dims[-2:] != IMAGE_DIMS:
        variable = variable.transpose(..., *IMAGE_DIMS)
    packing = Packing.of(shared | variable.attrs, what, band)
    is_packed = variable.dtype.kind in "iufc" and (any(packing.fills) or packing.is_scaled)
    is_pair = quantity.dtype == "complex64" and _is_i_and_q(variable)
    if not (is_packed or is_pair):
        return variable
    if variable.chunks is None:
        variable = chunked(variable, (DEFAULT_TILE, DEFAULT_TILE))
    dtype = "complex64" if variable.dtype.kind == "c" else "float32"
    values = map_pixels(partial(packing.scene_values, dtype=dtype), variable.data, dtype=dtype)
    dims = variable.dims
    if is_pair:
        i, q = (xr.Variable(dims, values).isel({BAND: n}) for n in (0, 1))
        dims, values = i.dims, map_pixels(partial(_joined, what), i.data, q.data, dtype=np.complex64)
    attrs = {key: value for key, value in variable.attrs.items() if key not in PACKING_KEYS}
    mapping = {key: value for key, value in variable.encoding.items() if key == "grid_mapping"}
    return xr.Variable(dims, values, attrs, mapping)


def band_number(image: xr.DataArray) -> int | None:
    """The band of its file that rioxarray says this image is."""
    band = image.coords.get(BAND)
    return int(band.item()) if band is not None and band.size == 1 and band.dtype.kind in "iu" else None


def _is_i_and_q(variable: xr.Variable) -> bool:
    """Two real bands are I and then Q, as in a file, unless their descriptions say something else."""
    if variable.dtype.kind not in "iuf" or variable.sizes.get(BAND) != 2:
        return False
    names = variable.attrs.get("long_name")
    return not isinstance(names, tuple | list) or all(map(re.Pattern.search, _I_AND_Q, map(str, names)))


def _joined(what: str, i: NDArray, q: NDArray) -> NDArray:
    if np.count_nonzero(i > 0) >= 256 and not (i < 0).any():
        raise InputError(
            f"{what} has two real bands, and the first is never negative, so they are not I and Q. "
            "Join them into complex values yourself."
        )
    values = i.astype(np.complex64)
    values.imag = q
    return values


def _require_phases(scene: xr.Dataset, kind: str, where: str) -> None:
    if kind != "S2":
        if all(scene.variables[name].dtype.kind != "c" for name in names_of(kind)):
            raise InputError(
                f"{where}: the two channels hold real numbers, such as amplitudes, intensities or decibels. "
                f"{NEEDS_PHASE} Use the single-look complex product."
            )
        return
    # Ideal targets may be real, so this is no refusal. hh is real once its phase has been taken out.
    if scene.variables["vv"].dtype.kind != "c":
        warn(
            f"{where}: the channels hold real numbers. Amplitudes, intensities and decibels have lost the "
            "phase that polarimetry needs, so use the single-look complex product. If the values are meant "
            "to be real, convert them to complex64."
        )
