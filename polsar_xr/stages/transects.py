"""Profiles along a line."""

from __future__ import annotations

import numpy as np
import xarray as xr

from polsar_xr.errors import InputError
from polsar_xr.model.history import recorded
from polsar_xr.model.quantities import Quantity, is_cyclic
from polsar_xr.model.sizes import IMAGE_DIMS, Pair


def transect(result: xr.Dataset, start: Pair, end: Pair) -> xr.Dataset:
    """The values of a scene or a result along a straight line.

    It takes the nearest pixels and interpolates nothing. The transect of a scene is again a scene, which the
    analyses take. `plot.transect` draws one.

    Parameters
    ----------
    result : xarray.Dataset
        A scene or a result over `y` and `x`.
    start, end : (int, int)
        The first and the last pixel as (row, column), counted from 0.

    Returns
    -------
    xarray.Dataset
        The same variables over `distance`, in pixels from the start, and lazy if they were. Each phase in
        degrees comes with its sine, such as `rr_ll_sin_phase`, which does not jump at ±180°.

    Raises
    ------
    InputError
        If there is no image, or a point lies outside it.

    Examples
    --------
    >>> profile = px.transect(px.pauli(px.simulate(128)), start=(10, 10), end=(40, 50))
    >>> profile.sizes["distance"], float(profile.distance[-1])
    (41, 50.0)
    """
    if not set(IMAGE_DIMS) <= set(result.dims):
        raise InputError("transect needs a scene or a result with the dimensions 'y' and 'x'.")
    shape = [result.sizes[dim] for dim in IMAGE_DIMS]
    for point in (start, end):
        whole = np.shape(point) == (2,) and np.asarray(point).dtype.kind in "iu"
        if not (whole and all(0 <= n < size for n, size in zip(point, shape, strict=True))):
            raise InputError(f"{point!r} must be (row, column), inside the {shape[0]} × {shape[1]} pixels.")
    length = np.subtract(end, start, dtype=np.int64)
    points = np.linspace(start, end, abs(length).max() + 1).round().astype(int)
    along = np.linspace(0, np.hypot(*length), len(points))
    distance = {"distance": ("distance", along, {"long_name": "distance in pixels", "units": "1"})}
    picks = {dim: xr.Variable("distance", points[:, k]) for k, dim in enumerate(IMAGE_DIMS)}
    profile = result.isel(picks).assign_coords(distance)
    for name, variable in list(profile.data_vars.items()):
        if str(name).endswith("_phase") and is_cyclic(name, variable.attrs):
            about = Quantity("", f"sine of the {variable.attrs.get('long_name', name)}", range=(-1, 1)).attrs
            profile[f"{str(name).removesuffix('_phase')}_sin_phase"] = (
                variable.dims,
                np.sin(np.radians(variable.data)),
                about,
            )
    attrs = {key: value for key, value in result.attrs.items() if key != "polsar_kind"}
    profile.attrs = recorded(attrs | {"polsar_product": "transect"}, "transect", start=start, end=end)
    return profile
