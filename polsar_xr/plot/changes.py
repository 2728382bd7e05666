"""Pictures of what `detect_change` found."""

from __future__ import annotations

from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib import dates as date_axes
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from polsar_xr.engine.dask_arrays import to_node
from polsar_xr.engine.reduction import added, reduce_tiles
from polsar_xr.engine.scheduling import value_of
from polsar_xr.engine.stacks import side_by_side
from polsar_xr.engine.tile import Tile
from polsar_xr.errors import InputError, require_choice
from polsar_xr.geometry import with_current_position
from polsar_xr.io.exports.geotiff_stacks import layer_labels
from polsar_xr.model.classes import class_names
from polsar_xr.model.colours import class_colours
from polsar_xr.model.sizes import IMAGE_DIMS
from polsar_xr.plot import canvas, frames
from polsar_xr.plot.overviews import overview
from polsar_xr.stages.change.detecting import CHANGE, COUNT, DIRECTIONS, FIRST, LAST
from polsar_xr.stages.change.matrices import TIME

_MOST_TICKS = 6
_UNCHANGED = "0.88"
_CODES = 1 + max(DIRECTIONS)


@canvas.picture
def change_map(result: xr.Dataset, name: str = "first_change", *, size: int = 1024, ax: Any = None) -> Any:
    """A map of when or how often each pixel changed.

    Unchanged ground is grey. A reduced picture samples the pixels, so it can miss small changes.

    Parameters
    ----------
    result : xarray.Dataset
        The result of `detect_change`, with all its intervals.
    name : {"first_change", "last_change", "change_count"}, default "first_change"
        The variable to draw. The first two are labelled with the first date after the change.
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
        If the result is not that of `detect_change`, or lacks some of its intervals.
    """
    require_choice("variable", name, (FIRST.name, LAST.name, COUNT.name))
    canvas.require(result, [name, CHANGE.name], "detect_change")
    image = with_current_position(result)[name]
    small = overview(image.to_dataset(name=name), size, averaged=False)
    most = int(np.nanmax(small.images, initial=1))
    labels = [str(n + 1) for n in range(most)] if name == COUNT.name else interval_labels(result)
    if most > len(labels):
        raise InputError(f"{name} counts more intervals than the result has. Select no dates from it.")
    shades = matplotlib.colormaps["turbo"]
    colours = matplotlib.colors.ListedColormap(shades(np.linspace(0.08, 0.92, len(labels))))
    ax = ax or canvas.map_axes(image)
    look = {"cmap": colours.with_extremes(under=_UNCHANGED), "vmin": 0.5, "vmax": len(labels) + 0.5}
    drawn = frames.show(ax, small.images[0], small, image, interpolation="nearest", **look)
    bar = ax.figure.colorbar(drawn, ax=ax, location="bottom", shrink=0.9, aspect=35, pad=0.02)
    every = -(-len(labels) // _MOST_TICKS)
    bar.set_ticks(np.arange(1, len(labels) + 1, every), labels=labels[::every], fontsize=8)
    bar.set_label(COUNT.long_name if name == COUNT.name else "first date after the change")
    ax.set_title(name)
    return ax


def change_series(result: xr.Dataset, *, ax: Any = None) -> Any:
    """The share of the valid pixels that changed in each interval, against time.

    Increases, decreases and mixed changes each have a line. Unchanged ground adds its false alarms.

    Parameters
    ----------
    result : xarray.Dataset
        The result of `detect_change`, or a part of its image.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the result has no `change` over (time, y, x).
    """
    return draw_shares(changed_shares(result), ax)


def interval_labels(result: xr.Dataset | xr.DataArray) -> list[str]:
    return layer_labels(xr.Dataset(coords={TIME: result[TIME].values}), TIME)


def changed_shares(result: xr.Dataset) -> xr.DataArray:
    """Over time and direction, from one pass."""
    canvas.require(result, [CHANGE.name], "detect_change")
    marks = result[CHANGE.name]
    if marks.dims != (TIME, *IMAGE_DIMS):
        raise InputError(f"A time series needs {CHANGE.name} over (time, y, x), not {marks.dims}.")
    node = side_by_side(to_node({CHANGE.name: marks.variable}, {CHANGE.name: marks.dtype}), [CHANGE.name])
    counts = value_of(reduce_tiles([node], _count_codes, added))
    shares = counts[:, list(DIRECTIONS)] / np.maximum(counts[:, 1:].sum(axis=1, keepdims=True), 1)
    return xr.DataArray(shares, {TIME: marks[TIME].values, "direction": list(DIRECTIONS.values())})


@canvas.picture
def draw_shares(shares: xr.DataArray, ax: Any = None) -> Any:
    ax, times = ax or canvas.new_axes(6.4, 4.2), shares[TIME].values
    colours = class_colours(class_names(CHANGE.attrs))
    for code, direction in DIRECTIONS.items():
        colour = np.divide(colours[code], 255)
        ax.plot(times, shares.sel(direction=direction), "o-", color=colour, markersize=4, label=direction)
    if times.dtype.kind == "M" and len(times) <= _MOST_TICKS:
        ax.set_xticks(times, interval_labels(shares), fontsize=8)
    elif times.dtype.kind == "M":
        ax.xaxis.set_major_formatter(date_axes.ConciseDateFormatter(ax.xaxis.get_major_locator()))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(title="Change since the date before", ylabel="share of the valid pixels", ylim=(0, None))
    ax.grid(color="0.9")
    ax.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=3)
    return ax


def _count_codes(tile: Tile) -> NDArray:
    layers = tile.images(np.empty)[0].values()
    return np.array([[np.count_nonzero(layer == code) for code in range(_CODES)] for layer in layers])
