"""Colour composites of three powers."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.errors import InputError, warn
from polsar_xr.geometry import with_current_position
from polsar_xr.model.quantities import RGBA, is_composite
from polsar_xr.plot import canvas, frames
from polsar_xr.plot.overviews import overview
from polsar_xr.stages.gis import stretch
from polsar_xr.stages.gis.composites import Composite, CompositeKind

_PRIMARIES = ((1, 0, 0), (0, 0.85, 0), (0.1, 0.2, 1))
_MARK = (1.0, 0.85, 0.0)


@canvas.picture
def composite(
    data: xr.Dataset,
    kind: CompositeKind | None = None,
    *,
    limits: Any = None,
    size: int = 1024,
    ax: Any = None,
) -> Any:
    """A scene or a decomposition as a colour picture of three powers in dB.

    Missing pixels are transparent. For a file at full resolution, use `polsar_xr.rgb`.

    Parameters
    ----------
    data : xarray.Dataset
        One image of a scene, of the result of `pauli`, or of a decomposition into scattering powers. The
        result of `rgb` is drawn as it is.
    kind : {"pauli", "channels", "powers"}, optional
        What becomes red, green and blue. By default it is "powers" for a decomposition, "channels" for two
        channels, and else "pauli".

        - "pauli": hh − vv, hv + vh and hh + vv.
        - "channels": hh, hv and vv, or of two channels the first, the second and their ratio.
        - "powers": double bounce, volume and surface.
    limits : (float, float) or three such pairs, optional
        The powers in dB that are black and full colour. By default they come from the picture, for each
        colour apart, except that scattering powers share one scale.
    size : int, default 1024
        The most pixels to draw along a side, up to 8192. A larger image is reduced in flat memory.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If `data` lacks the powers, or is not one image.

    Warns
    -----
    PolsarWarning
        If many powers are negative, so that they are taken as dB.
    """
    if isinstance(data, xr.Dataset) and is_composite(data):
        if kind or limits is not None:
            raise InputError("The result of rgb has its colours already. Give kind and limits to rgb.")
        return _finished(with_current_position(data)[list(RGBA)], size, ax)
    drawn = Composite.of(data, kind)
    given = stretch.stated_limits(limits, drawn.has_ratio)
    small = overview(drawn.powers, size)
    colours, used = _colours(drawn, small.images, given)
    ax = ax or canvas.map_axes(drawn.powers, below=0.5)
    frames.show(ax, colours, small, drawn.powers)
    (low, high), is_shared = used[0], (used[: len(drawn.powers)] == used[0]).all()
    scale = f"{low:.0f} to {high:.0f} dB" if is_shared else "each colour has its own scale"
    canvas.legend_below(ax, _PRIMARIES, drawn.legend, 3, scale)
    titles = {"pauli": "Pauli composite", "channels": "Channel powers", "powers": "Scattering powers"}
    ax.set_title(titles[drawn.kind])
    return ax


@canvas.picture
def man_made(detection: xr.Dataset, background: xr.Dataset, *, size: int = 1024, ax: Any = None) -> Any:
    """The marks of `detect_man_made` in yellow, over a dimmed colour composite.

    Parameters
    ----------
    detection : xarray.Dataset
        The result of `detect_man_made`.
    background : xarray.Dataset
        A scene or a decomposition of the same ground, which is coloured as by `composite`.
    size : int, default 1024
        The most pixels to draw along a side, up to 8192. A larger image is reduced in flat memory.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If `detection` lacks `man_made`, or either is not one image.
    """
    canvas.require(detection, ["man_made"], "detect_man_made")
    detection = with_current_position(detection)
    drawn = Composite.of(background)
    powers = drawn.powers
    below, marked = overview(powers, size), overview(detection[["man_made"]], size)
    colours, _ = _colours(drawn, below.images)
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


def _finished(bands: xr.Dataset, size: int, ax: Any) -> Any:
    small = overview(bands, size)
    *colours, alpha = np.nan_to_num(small.images) / 255
    shown = np.dstack(
        [*(one / np.maximum(alpha, 1e-9) for one in colours), alpha > 0]
    )  # Missing pixels are 0.
    ax = ax or canvas.map_axes(bands, below=0.3)
    frames.show(ax, shown.clip(0, 1), small, bands)
    canvas.legend_below(ax, _PRIMARIES, [canvas.labelled(bands[name]) for name in RGBA[:3]], 3)
    ax.set_title("Colour composite")
    return ax


def _colours(drawn: Composite, images: NDArray, given: NDArray | None = None) -> tuple[NDArray, NDArray]:
    """Red, green, blue and alpha along the last axis, and their limits."""
    in_decibels = np.array(drawn.in_decibels)
    if canvas.is_signed(images[~in_decibels]):
        warn("Many of these powers are negative, so they are taken as dB. If they are, set units to 'dB'.")
        in_decibels[:] = True
    levels = stretch.levels_of(images, list(in_decibels))
    limits = stretch.fitted_limits(stretch.histogram(levels, drawn.has_one_scale), drawn.has_ratio, given)
    return np.moveaxis(stretch.colours_of(levels, limits), 0, -1), limits
