"""Colour composites of three powers."""

from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.errors import InputError, require_choice, warn
from polsar_xr.geometry import with_current_position
from polsar_xr.model.kinds import KINDS, kind_from_names
from polsar_xr.model.modes import stated_mode
from polsar_xr.plot import canvas, frames
from polsar_xr.plot.overviews import overview
from polsar_xr.stages.decompositions.descriptors import pauli
from polsar_xr.stages.matrices.averaging import covariance

# The variables that become red, green and blue, and what the legend calls them.
_KINDS = {
    "pauli": (("even_bounce", "cross_pol", "odd_bounce"), ("hh − vv", "hv + vh", "hh + vv")),
    "channels": (("c11", "c22", "c33"), ("hh", "hv", "vv")),
    "powers": (("double_bounce", "volume", "surface"), ("double bounce", "volume", "surface")),
}
_PRIMARIES = ((1, 0, 0), (0, 0.85, 0), (0.1, 0.2, 1))
_GAMMA = 1.5  # A plain dB scale leaves land pale.
_BLACK = -380.0  # dB, the least that float32 holds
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

    Two channels are drawn as the first, the second, and the first over the second. `limits` are the powers
    in dB that are black and full colour. By default they come from the picture, for each colour apart, except
    that scattering powers share one scale. Missing pixels are transparent.
    """
    name = kind or _usual_kind(data)
    powers = _powers(data, name)
    small = overview(powers, size)
    levels = _levels(powers, small.images)
    colours, (low, high) = _stretched(levels, limits, each=name != "powers")
    if len(powers) == 2:  # Limits of power do not suit a ratio, and it needs no help to look bright.
        colours[..., 2] = _stretched_ratio(levels[..., 2])
    ax = ax or canvas.map_axes(powers, below=0.5)
    frames.show(ax, colours, small, powers)
    scale = "each colour has its own scale" if np.ndim(low) else f"{low:.0f} to {high:.0f} dB"
    canvas.legend_below(ax, _PRIMARIES, _legend(name, powers), 3, scale)
    title = {"pauli": "Pauli composite", "channels": "Channel powers", "powers": "Scattering powers"}[name]
    ax.set_title(title)
    return ax


@canvas.picture
def man_made(detection: xr.Dataset, background: xr.Dataset, *, size: int = 1024, ax: Any = None) -> Any:
    """The result of `detect_man_made` over the dimmed composite of a scene or a decomposition."""
    canvas.require(detection, ["man_made"], "detect_man_made")
    detection = with_current_position(detection)
    powers = _powers(background, _usual_kind(background))
    below, marked = overview(powers, size), overview(detection[["man_made"]], size)
    colours, _ = _stretched(_levels(powers, below.images), None, each="surface" not in background)
    colours[..., :3] = 0.45 * colours[..., :3] + 0.35 * colours[..., :3].mean(axis=-1, keepdims=True)
    ax = ax or canvas.map_axes(powers, below=0.3)
    frames.show(ax, colours, below, powers)
    share = np.nan_to_num(marked.images[0])
    frames.show(
        ax, np.dstack([*(np.full(share.shape, part) for part in _MARK), 0.85 * share]), marked, detection
    )
    canvas.legend_below(ax, [_MARK], ["man-made, at an angle to the flight path"], 1)
    ax.set_title("Man-made targets")
    return ax


def _usual_kind(data: xr.Dataset) -> str:
    if "surface" in data:
        return "powers"
    has_two = (
        "odd_bounce" not in data and KINDS[kind_from_names(data, data.attrs.get("polsar_kind"))].size == 2
    )
    return "channels" if has_two else "pauli"


def _legend(kind: str, powers: xr.Dataset) -> tuple[str, ...]:
    if len(powers) == 3:
        return _KINDS[kind][1]
    first, second = str(stated_mode(powers)).split("_")
    return first, second, f"{first} / {second}"


def _powers(data: xr.Dataset, kind: str) -> xr.Dataset:
    require_choice("composite", kind, _KINDS)
    names = list(_KINDS[kind][0])
    if kind == "powers":
        canvas.require(data, names, "yamaguchi or freeman_durden")
    elif kind == "channels":
        data = covariance(data)
        names = [one for one in names if one in data]
    elif not set(names) <= set(data):
        data = pauli(data)
    return with_current_position(data)[names]


def _levels(powers: xr.Dataset, images: NDArray) -> NDArray:
    """The three powers in dB, along the last axis."""
    linear = np.array([not canvas.says_decibels(one) for one in powers.values()])
    if canvas.is_signed(images[linear]):
        warn("Many of these powers are negative, so they are taken as dB. If they are, set units to 'dB'.")
        linear[:] = False
    levels = np.moveaxis(images, 0, -1)
    # A power of 0 has no value in dB, but its pixel is not missing.
    in_decibels = np.where(np.isnan(levels) & np.isfinite(levels).any(axis=-1, keepdims=True), _BLACK, levels)
    levels = np.where(linear, canvas.decibels(levels), in_decibels)
    return levels if len(powers) == 3 else np.dstack([levels, levels[..., 0] - levels[..., 1]])


def _stretched_ratio(level: NDArray) -> NDArray:
    known = level[np.isfinite(level)]
    low, high = np.percentile(known, (2, 98)) if known.size else (0.0, 1.0)
    return np.nan_to_num(np.clip((level - low) / max(high - low, 6), 0, 1)) ** _GAMMA


def _stretched(
    levels: NDArray, limits: tuple[float, float] | None, each: bool
) -> tuple[NDArray, tuple[Any, Any]]:
    valid = np.isfinite(levels).all(axis=-1)
    levels = np.nan_to_num(levels, nan=_BLACK)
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
