"""Colour composites of three powers."""

from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.errors import InputError, require_choice
from polsar_xr.plot import canvas
from polsar_xr.plot.overviews import overview
from polsar_xr.stages.descriptors import pauli
from polsar_xr.stages.matrices import covariance

# The variables that become red, green and blue, and what the legend calls them.
_KINDS = {
    "pauli": (("even_bounce", "cross_pol", "odd_bounce"), ("hh − vv", "hv + vh", "hh + vv")),
    "channels": (("c11", "c22", "c33"), ("hh", "hv", "vv")),
    "powers": (("double_bounce", "volume", "surface"), ("double bounce", "volume", "surface")),
}
_PRIMARIES = ((1, 0, 0), (0, 0.85, 0), (0.1, 0.2, 1))
_GAMMA = 1.5  # A plain dB scale leaves land pale.
_MARK = (1.0, 0.85, 0.0)


@canvas.picture
def composite(
    data: xr.Dataset,
    kind: Literal["pauli", "channels", "powers"] | None = None,
    *,
    limits: tuple[float, float] | None = None,
    size: int = 1024,
    ax: Any = None,
) -> Any:
    """A scene as Pauli colours or as hh, hv and vv, or a decomposition as double bounce, volume and surface.

    `limits` are the powers in dB that are black and full colour. By default they come from the picture,
    for each colour apart, except that scattering powers share one scale. Missing pixels are transparent.
    """
    name = kind or ("powers" if "surface" in data else "pauli")
    powers = _powers(data, name)
    small = overview(powers, size)
    colours, (low, high) = _stretched(small.images, limits, each=name != "powers")
    ax = ax or canvas.map_axes(powers, below=0.5)
    canvas.show(ax, colours, small, powers)
    scale = "each colour has its own scale" if np.ndim(low) else f"{low:.0f} to {high:.0f} dB"
    canvas.legend_below(ax, _PRIMARIES, _KINDS[name][1], 3, scale)
    title = {"pauli": "Pauli composite", "channels": "Channel powers", "powers": "Scattering powers"}[name]
    ax.set_title(title)
    return ax


@canvas.picture
def man_made(detection: xr.Dataset, background: xr.Dataset, *, size: int = 1024, ax: Any = None) -> Any:
    """The result of `detect_man_made` over the dimmed composite of a scene or a decomposition."""
    canvas.require(detection, ["man_made"], "detect_man_made")
    powers = _powers(background, "powers" if "surface" in background else "pauli")
    below, marked = overview(powers, size), overview(detection[["man_made"]], size)
    colours, _ = _stretched(below.images, None, each="surface" not in background)
    colours[..., :3] = 0.45 * colours[..., :3] + 0.35 * colours[..., :3].mean(axis=-1, keepdims=True)
    ax = ax or canvas.map_axes(powers, below=0.3)
    canvas.show(ax, colours, below, powers)
    share = np.nan_to_num(marked.images[0])
    canvas.show(
        ax, np.dstack([*(np.full(share.shape, part) for part in _MARK), 0.85 * share]), marked, detection
    )
    canvas.legend_below(ax, [_MARK], ["man-made, at an angle to the flight path"], 1)
    ax.set_title("Man-made targets")
    return ax


def _powers(data: xr.Dataset, kind: str) -> xr.Dataset:
    require_choice("composite", kind, _KINDS)
    names = list(_KINDS[kind][0])
    if kind == "powers":
        canvas.require(data, names, "yamaguchi or freeman_durden")
    elif kind == "channels":
        data = covariance(data)
    elif not set(names) <= set(data):
        data = pauli(data)
    return data[names]


def _stretched(
    powers: NDArray, limits: tuple[float, float] | None, each: bool
) -> tuple[NDArray, tuple[Any, Any]]:
    valid = np.isfinite(powers).all(axis=0)
    levels = canvas.decibels(np.moveaxis(np.nan_to_num(powers), 0, -1))
    low: Any
    high: Any
    if limits is not None:
        if np.shape(limits) != (2,) or not limits[0] < limits[1]:
            raise InputError(f"limits must be (low, high) in dB, not {limits!r}.")
        low, high = limits
    elif not valid.any():
        low, high = 0.0, 1.0
    elif each:
        low, high = np.percentile(levels[valid], (2, 99), axis=0)
        low = np.clip(low, high - 30, high - 3)
        low[2] -= 4  # Blue looks darkest, and is all that calm water has.
    else:  # The strongest colour sets the range, since a decomposition's weaker powers are often exactly 0.
        low, high = np.percentile(levels.max(axis=-1)[valid], (2, 98))
        low = np.clip(low - 6, high - 35, high - 10)
    return np.dstack([np.clip((levels - low) / (high - low), 0, 1) ** _GAMMA, valid]), (low, high)
