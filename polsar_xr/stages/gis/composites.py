"""Colour composites of three powers, at full resolution."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.dask_arrays import dims_of
from polsar_xr.engine.deferred import Deferred, defer
from polsar_xr.engine.plan import Node
from polsar_xr.engine.reduction import added, reduce_tiles
from polsar_xr.engine.tile import Tile
from polsar_xr.errors import InputError, require_choice
from polsar_xr.geometry import with_current_position
from polsar_xr.model.kinds import KINDS, kind_from_names
from polsar_xr.model.modes import stated_mode
from polsar_xr.model.quantities import COLOUR, LIMITS, RGBA, Quantity, is_in_decibels
from polsar_xr.model.sizes import IMAGE_DIMS
from polsar_xr.stages.decompositions.descriptors import pauli
from polsar_xr.stages.gis import stretch
from polsar_xr.stages.gis.powers import node_of
from polsar_xr.stages.image_plan import ImagePlan
from polsar_xr.stages.matrices.averaging import covariance

CompositeKind = Literal["pauli", "channels", "powers"]

# The variables that become red, green and blue, and what a legend calls them.
_KINDS = {
    "pauli": (("even_bounce", "cross_pol", "odd_bounce"), ("hh − vv", "hv + vh", "hh + vv")),
    "channels": (("c11", "c22", "c33"), ("hh", "hv", "vv")),
    "powers": (("double_bounce", "volume", "surface"), ("double bounce", "volume", "surface")),
}
_MOST_NEGATIVE = 0.1  # Of the pixels. Removing noise can leave a few with no positive power.


@dataclass(frozen=True)
class Composite:
    """The three powers that become red, green and blue, or two, whose ratio is blue."""

    kind: str
    powers: xr.Dataset

    @classmethod
    def of(cls, data: xr.Dataset, kind: str | None = None) -> Composite:
        if not isinstance(data, xr.Dataset):
            raise InputError(f"A composite needs a scene or a decomposition, not {type(data).__name__}.")
        kind = kind or _usual_kind(data)
        require_choice("composite", kind, _KINDS)
        names = list(_KINDS[kind][0])
        if kind == "channels":
            data = covariance(data)
            names = [one for one in names if one in data]
        elif kind == "powers" and not set(names) <= set(data):
            raise InputError(
                f"This picture needs {', '.join(names)}. Give it the result of yamaguchi or freeman_durden."
            )
        elif not set(names) <= set(data):
            data = pauli(data)
        return cls(kind, with_current_position(data)[names])

    @property
    def has_ratio(self) -> bool:
        return len(self.powers) == 2

    @property
    def has_one_scale(self) -> bool:
        return self.kind == "powers"

    @property
    def in_decibels(self) -> tuple[bool, ...]:
        return tuple(is_in_decibels(one.attrs) for one in self.powers.values())

    @property
    def legend(self) -> tuple[str, ...]:
        if not self.has_ratio:
            return _KINDS[self.kind][1]
        first, second = str(stated_mode(self.powers)).split("_")
        return first, second, f"{first} / {second}"


def rgb(data: xr.Dataset, kind: CompositeKind | None = None, *, limits: Any = None) -> xr.Dataset:
    """An 8-bit colour composite at full resolution, which `save` writes as a GeoTIFF ready for a GIS.

    Each colour is a power in dB, stretched between two limits with a gamma of 1.5.

    Parameters
    ----------
    data : xarray.Dataset
        A scene, or the result of `pauli` or of a decomposition into scattering powers, linear or in dB.
    kind : {"pauli", "channels", "powers"}, optional
        What becomes red, green and blue. By default it is "powers" for a decomposition, "channels" for two
        channels, and else "pauli".

        - "pauli": hh − vv, hv + vh and hh + vv.
        - "channels": hh, hv and vv, or of two channels the first, the second and their ratio.
        - "powers": double bounce, volume and surface, on one scale.
    limits : (float, float) or three such pairs, optional
        The powers in dB that are black and full colour. By default a pass over all pixels, of all dates,
        finds them near the 2nd and 99th percentiles. One pair leaves the ratio of two channels to that pass.
        Give the `limits` of another composite to match it.

    Returns
    -------
    xarray.Dataset
        Lazy `red`, `green`, `blue` and `alpha` from 0 to 255, and the `limits` in dB over `colour` and `end`.
        Missing pixels have an alpha of 0.

    Raises
    ------
    InputError
        If `data` lacks the powers or is no image, or the limits cannot be used.

    Examples
    --------
    >>> powers = px.yamaguchi(px.coherency(px.simulate(128), window=5))
    >>> colours = px.rgb(powers, limits=(-25, 0))
    >>> list(colours)
    ['red', 'green', 'blue', 'alpha', 'limits']
    >>> px.save(colours, "powers.tif")
    """
    composite = Composite.of(data, kind)
    powers, names = composite.powers, [str(name) for name in composite.powers]
    for name, one in powers.items():
        if not (set(IMAGE_DIMS) <= set(one.dims) and one.size and one.dtype.kind in "iuf"):
            raise InputError(
                f"A composite needs real images over 'y' and 'x', but {name} is {one.dtype} with the sizes "
                f"{dict(one.sizes)}. Check the selection."
            )
    node, frame = node_of(powers, names), xr.Dataset(coords=powers.coords, attrs=powers.attrs)
    found = _limits(composite, node, limits)
    meanings = (*composite.legend, "0 where missing")
    bands = [
        Quantity(colour, meaning, dtype="uint8", extra={COLOUR: colour}, range=(0, 255))
        for colour, meaning in zip(RGBA, meanings, strict=True)
    ]
    plan = ImagePlan(node, dims_of([powers.variables[name] for name in names]), frame, (), None)
    result = plan.apply_kernel(_to_bytes, bands, composite.in_decibels, found).to_dataset(
        "rgb", kind=composite.kind
    )
    values = found.as_array(np.asarray, (3, 2), np.float64) if isinstance(found, Deferred) else found
    about = {"long_name": "black and full colour, for red, green and blue", "units": "dB"}
    return result.assign({LIMITS: (("colour", "end"), values, about)})


def _usual_kind(data: xr.Dataset) -> str:
    if "surface" in data:
        return "powers"
    has_two = (
        "odd_bounce" not in data and KINDS[kind_from_names(data, data.attrs.get("polsar_kind"))].size == 2
    )
    return "channels" if has_two else "pauli"


def _limits(composite: Composite, powers: Node, limits: Any) -> Deferred | NDArray:
    if getattr(limits, "chunks", None) and limits.shape == (3, 2):
        return defer(stretch.stated_limits, getattr(limits, "data", limits), composite.has_ratio)
    given = stretch.stated_limits(limits, composite.has_ratio)
    if not np.isnan(given).any():
        return given
    counts = reduce_tiles([powers], partial(_counts, composite.in_decibels, composite.has_one_scale), added)
    return defer(_fitted, counts, composite.has_ratio, given)


def _counts(in_decibels: Sequence[bool], one_scale: bool, tile: Tile) -> NDArray:
    """The histogram, and in a last column the pixels whose powers are all negative."""
    counts: Any = 0
    negative = 0
    for patch in tile.patches():
        powers = tile.block(tile.targets[0], patch).swapaxes(0, 1)
        counts += stretch.histogram(stretch.levels_of(powers, in_decibels), one_scale)
        negative += 0 if any(in_decibels) else int(np.count_nonzero((powers < 0).all(axis=0)))
    return np.column_stack([counts, np.full(len(counts), negative)])


def _fitted(counts: NDArray, has_ratio: bool, given: NDArray) -> NDArray:
    if counts[0, -1] > _MOST_NEGATIVE * counts[0, :-1].sum():
        raise InputError(
            "Many of these powers are negative, so they are decibels or an undeclared fill value. "
            "Set their units to 'dB', or mask the fill."
        )
    return stretch.fitted_limits(counts[:, :-1], has_ratio, given)


def _to_bytes(powers: NDArray, out: NDArray, in_decibels: Sequence[bool], limits: NDArray) -> None:
    colours = stretch.colours_of(stretch.levels_of(powers.swapaxes(0, 1), in_decibels), limits)
    out[...] = np.rint(255 * colours).swapaxes(0, 1)
