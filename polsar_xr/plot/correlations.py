"""Correlation coefficients in the complex plane, and profiles."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from polsar_xr.errors import InputError, require_choice
from polsar_xr.model.modes import stated_mode
from polsar_xr.model.sizes import Box, Pair, cut
from polsar_xr.plot import canvas
from polsar_xr.plot.overviews import overview
from polsar_xr.stages import transects

_POINTS_PER_SIDE = 48


@canvas.picture
def correlation_plane(
    result: xr.Dataset, regions: Mapping[str, Box] | None = None, pair: str | None = None, *, ax: Any = None
) -> Any:
    """Correlation coefficients as points in the complex plane, with a colour for each region.

    Each region shows a sample of at most 48 × 48 pixels, and their mean. For rr-ll, a dashed line shows the
    default border of `detect_man_made`.

    Parameters
    ----------
    result : xarray.Dataset
        The result of `correlation`.
    regions : dict, optional
        For each name, a box of pixels (top, bottom, left, right). By default the whole scene is one region.
    pair : str, optional
        The channels, such as "hh_vv". By default they are "rr_ll", or the two channels of the scene.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the result lacks the pair, or a box lies outside it.
    """
    pair = pair or (isinstance(result, xr.Dataset) and stated_mode(result)) or "rr_ll"
    names = [f"{pair}_magnitude", f"{pair}_phase"]
    canvas.require(result, names, f"correlation with the pair {pair}")
    boxes = regions or {"whole scene": (0, result.sizes["y"], 0, result.sizes["x"])}
    samples = [
        overview(cut(result[names], box, name), _POINTS_PER_SIDE, averaged=False)
        for name, box in boxes.items()
    ]
    ax, handles = ax or canvas.new_axes(6.0, 6.2), []
    for n, (magnitude, phase) in enumerate(small.images for small in samples):
        gamma = (magnitude * np.exp(1j * np.radians(phase)))[np.isfinite(magnitude)]
        ax.scatter(gamma.real, gamma.imag, s=4, color=f"C{n}", alpha=0.45, linewidths=0)
        mean = gamma.mean() if gamma.size else np.nan
        handles += ax.plot(
            np.real(mean), np.imag(mean), "o", color=f"C{n}", markeredgecolor="black", zorder=3
        )
    circle, guide = np.exp(1j * np.linspace(0, 2 * np.pi, 200)), {"color": "0.5", "linewidth": 0.7}
    ax.plot(circle.real, circle.imag, **guide)
    ax.plot([-1, 1, np.nan, 0, 0], [0, 0, np.nan, -1, 1], **guide)
    if pair == "rr_ll":
        arc = 0.3 * np.exp(1j * np.radians(np.linspace(135, -135, 100)))
        border = np.concatenate([arc[:1] / 0.3, arc, arc[-1:] / 0.3])
        handles += ax.plot(border.real, border.imag, "--", color="black", linewidth=0.9)
    labels = [*map(str, boxes), "man-made to the right"][: len(handles)]
    ax.legend(
        handles, labels, loc="upper center", bbox_to_anchor=(0.5, -0.11), ncols=3, frameon=False, fontsize=9
    )
    ax.set(
        aspect="equal",
        xlabel="real part",
        ylabel="imaginary part",
        title=f"{pair.replace('_', '-')} correlation",
    )
    return ax


@canvas.picture
def transect(
    result: xr.Dataset, start: Pair, end: Pair, names: Sequence[str] | None = None, *, ax: Any = None
) -> Any:
    """Variables along a straight line, against the distance in pixels.

    Parameters
    ----------
    result : xarray.Dataset
        A result over `y` and `x`. Its values are drawn in their own units, so put powers through
        `to_decibels` first.
    start, end : (int, int)
        The first and the last pixel as (row, column), counted from 0.
    names : str or list of str, optional
        The variables to draw. By default they are the rr-ll magnitude and the sine of its phase, if the
        result has them, and else all that are real.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If a point lies outside the image, or a name is not that of a real variable.
    """
    profile = transects.transect(result, start, end)
    known = [
        str(name) for name, one in profile.items() if one.dims == ("distance",) and one.dtype.kind != "c"
    ]
    usual = ["rr_ll_magnitude", "rr_ll_sin_phase"] if "rr_ll_phase" in known else known
    chosen = [names] if isinstance(names, str) else list(names or usual)
    for name in chosen:
        require_choice("variable", name, known)
    if not chosen:
        raise InputError("There is nothing real to draw. Give a result, such as that of correlation.")
    profile, ax = profile[chosen].compute(), ax or canvas.new_axes(7.5, 3.6)
    lines = [ax.plot(profile["distance"], profile[name], linewidth=1)[0] for name in chosen]
    ax.legend(
        lines,
        [canvas.labelled(profile[name]) for name in chosen],
        loc="upper center",
        bbox_to_anchor=(0.5, -0.18),
        frameon=False,
        fontsize=9,
    )
    ax.set(
        xlabel="distance (pixels)",
        title=f"From row {start[0]}, column {start[1]} to row {end[0]}, column {end[1]}",
    )
    ax.margins(x=0)
    ax.grid(alpha=0.3)
    return ax
