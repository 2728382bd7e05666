"""The H/alpha plane."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm
from numpy.typing import NDArray

from polsar_xr.engine.dask_arrays import to_node
from polsar_xr.engine.scheduling import value_of
from polsar_xr.errors import InputError, require_number
from polsar_xr.model.classes import ALPHA_LIMITS, ENTROPY_LIMITS
from polsar_xr.model.modes import stated_mode
from polsar_xr.plot import canvas
from polsar_xr.plot.overviews import summed
from polsar_xr.stages.classification.zones import MOST_LEVELS
from polsar_xr.stages.matrices.quantiles import power_quantiles

_BINS = 180


@canvas.picture
def h_alpha_plane(
    result: xr.Dataset,
    *,
    entropy_limits: Sequence[float] = ENTROPY_LIMITS,
    alpha_limits: Sequence[Sequence[float]] = ALPHA_LIMITS,
    ax: Any = None,
) -> Any:
    """The density of all pixels in the plane of entropy and alpha.

    It shows which mechanisms a scene holds, with the nine zones of `classify` and the boundary of what a
    matrix can reach. The colours count pixels on a logarithmic scale.

    Parameters
    ----------
    result : xarray.Dataset
        The result of `h_a_alpha`. The dates of a stack are pooled.
    entropy_limits : (float, float), default (0.5, 0.9)
        The borders between low, medium and high entropy.
    alpha_limits : three (float, float), default ((42.5, 47.5), (40, 50), (40, 55))
        The two borders of alpha in degrees, for low, medium and high entropy.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the result lacks `entropy` or `alpha`.

    References
    ----------
    Cloude and Pottier 1997, An entropy based classification scheme for land applications of polarimetric SAR.
    IEEE TGRS 35.
    """
    canvas.require(result, ["entropy", "alpha"], "h_a_alpha")
    (counts,) = summed(result[["entropy", "alpha"]], partial(_histogram, np.empty(0)))
    ax = ax or canvas.new_axes(6.4, 5.2)
    drawn = _draw(ax, counts, counts.max(), entropy_limits, alpha_limits, stated_mode(result))
    ax.figure.colorbar(drawn, ax=ax, label="pixels")
    ax.set(title="H/alpha plane", xlabel="entropy", ylabel="alpha (°)")
    return ax


@canvas.picture
def h_alpha_tp(result: xr.Dataset, levels: int = 6, *, axes: Any = None) -> Any:
    """One plane of entropy and alpha for each level of total power.

    Targets that overlap in `h_alpha_plane` often part by their brightness. These are the classes of the
    scheme "h_alpha_tp" in `classify`.

    Parameters
    ----------
    result : xarray.Dataset
        The result of `h_a_alpha`, with its span in linear power.
    levels : int, default 6
        The number of levels, from 1 to 28. They are cut at the quantiles of the span, so each has about as
        many pixels.
    axes : array of matplotlib.axes.Axes, optional
        At least `levels` axes to draw on, of which any spare ones are hidden. By default a new figure is
        made.

    Returns
    -------
    numpy.ndarray
        The axes, from the darkest level to the brightest.

    Raises
    ------
    InputError
        If the result lacks `entropy`, `alpha` or `span`, or the span is in dB.

    References
    ----------
    Yamaguchi 2005, research report on polarimetric radar imaging, Niigata University (the 2005 report).
    """
    canvas.require(result, ["entropy", "alpha", "span"], "h_a_alpha")
    require_number("levels", levels, 1, MOST_LEVELS, whole=True)
    splits = np.array(
        value_of(power_quantiles(to_node({"span": result["span"].variable}, {"span": "float32"}), levels))
    )
    counts = summed(result[["entropy", "alpha", "span"]], partial(_histogram, splits))
    if canvas.says_decibels(result["span"]) or (counts.any() and (splits < np.finfo("f4").tiny).any()):
        raise InputError(
            "span is in dB or not positive, but its levels need linear power, as h_a_alpha gives."
        )
    columns = min(levels, 2 if levels <= 6 else 4)
    rows = -(-levels // columns)
    if axes is None:
        axes = canvas.new_axes(
            2.8 * columns + 0.8, 2.2 * rows + 0.5, rows, columns, sharex=True, sharey=True, squeeze=False
        )
    edges = [f"{level:.1f} dB" for level in canvas.decibels(splits)]
    for n, ax in enumerate(np.ravel(axes)):
        if n >= levels:
            ax.set_visible(False)
            continue
        drawn = _draw(ax, counts[n], counts.max(), ENTROPY_LIMITS, ALPHA_LIMITS, stated_mode(result))
        bounds = [*(["over", edges[n - 1]] if n else []), *(["up to", edges[n]] if n < levels - 1 else [])]
        ax.set_title(f"power {n + 1}: {' '.join(bounds) or 'all'}", fontsize=9)
        ax.set(
            xlabel="entropy" if n >= levels - columns else None, ylabel=None if n % columns else "alpha (°)"
        )
    ax.figure.colorbar(drawn, ax=np.ravel(axes).tolist(), label="pixels", aspect=40)
    return axes


def feasible_boundary() -> tuple[NDArray, NDArray]:
    """Entropy and alpha of diag(1, m, m), and of diag(0, 1, m) then diag(m, 1, 1)."""
    m, one = np.linspace(1e-9, 1, 200), np.ones(200)
    p = np.concatenate(
        [[one, m, m], np.array([m, one, one])[:, ::-1], np.array([one * 1e-12, one, m])[:, ::-1]], axis=1
    )
    p /= p.sum(axis=0)
    return -(p * np.log(p)).sum(axis=0) / np.log(3), 90 * (1 - p[0])


def two_channel_boundary() -> tuple[NDArray, NDArray]:
    """Entropy and alpha of diag(p, 1 − p)."""
    p = np.linspace(1e-9, 1 - 1e-9, 400)
    return -(p * np.log2(p) + (1 - p) * np.log2(1 - p)), 90 * (1 - p)


def _histogram(splits: NDArray, images: Mapping[str, NDArray]) -> NDArray:
    valid = np.isfinite(images["entropy"] + images["alpha"])
    row, column = (
        (images[name][valid] * (_BINS / top)).astype(np.int32).clip(0, _BINS - 1)
        for name, top in (("alpha", 90), ("entropy", 1))
    )
    level = np.searchsorted(splits, images["span"][valid]) if len(splits) else 0
    counts = np.bincount((level * _BINS + row) * _BINS + column, minlength=(len(splits) + 1) * _BINS**2)
    return counts.reshape(-1, _BINS, _BINS)


def _draw(
    ax: Any,
    counts: NDArray,
    most: int,
    entropy: Sequence[float],
    alpha: Sequence[Sequence[float]],
    mode: str | None,
) -> Any:
    density = np.ma.masked_equal(counts, 0)
    drawn = ax.imshow(
        density, "viridis", LogNorm(1, max(most, 2)), origin="lower", extent=(0, 1, 0, 90), aspect="auto"
    )
    ax.plot(*(two_channel_boundary() if mode else feasible_boundary()), color="black", linewidth=1)
    edges, line = [0, *entropy, 1], {"color": "0.3", "linewidth": 0.7, "linestyle": "--"}
    ax.vlines(entropy, 0, 90, **line)
    backing = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "boxstyle": "round,pad=0.12"}
    for n, (lower, upper) in enumerate(alpha):
        ax.hlines([lower, upper], edges[n], edges[n + 1], **line)
        for k, height in enumerate((lower - 5, (lower + upper) / 2, upper + 5)):
            ax.text(edges[n] + 0.015, height, str(9 - 3 * n - k), va="center", fontsize=8, bbox=backing)
    ax.set(xlim=(0, 1), ylim=(0, 90), yticks=range(0, 91, 15))
    return drawn
