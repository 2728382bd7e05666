"""One variable as a map."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.errors import InputError, require_choice
from polsar_xr.geometry import with_current_position
from polsar_xr.model.classes import class_names, class_title
from polsar_xr.model.colours import class_colours
from polsar_xr.model.quantities import FRACTION, Range, appearance_of
from polsar_xr.plot import canvas, frames
from polsar_xr.plot.overviews import Overview, overview


@canvas.picture
def image(
    result: xr.Dataset | xr.DataArray,
    name: str | None = None,
    *,
    limits: tuple[float, float] | None = None,
    size: int = 1024,
    ax: Any = None,
) -> Any:
    """One variable as a map with its colour bar, or a class map with its legend.

    North is up on a map grid. Powers are shown in dB, unless their `units` are dB already or over 1% of them
    are negative. Then they are drawn as they are. A reduced picture averages the pixels, but samples classes
    and cyclic angles, which have no mean.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray
        An image over `y` and `x`, or a Dataset that holds it.
    name : str, optional
        The variable to draw. It is needed only if there are several.
    limits : (float, float), optional
        The values at the ends of the colour bar, in its units, which are dB for a power. By default they are
        the variable's own range, or else its 1st and 99th percentiles.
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
        If the variable is unknown or not named, or is not one image.
    """
    if isinstance(result, xr.Dataset):
        names = [str(key) for key, one in result.items() if {"y", "x"} <= set(one.dims)]
        if name is None and len(names) != 1:
            raise InputError(f"Name the variable to draw: one of {', '.join(names)}.")
        require_choice("variable", name or names[0], names)
        result = with_current_position(result)[name or names[0]]
    name, classes = str(result.name or "image"), class_names(result.attrs)
    scale, usual = appearance_of(name, result.attrs)
    if is_complex := result.dtype.kind == "c":
        result = (abs(result) ** (2 if scale == "amplitude" else 1)).assign_attrs(result.attrs)
    small = overview(result.to_dataset(name=name), size, averaged=not (classes or scale == "cyclic"))
    if classes:
        return _class_map(result, small, classes, ax)

    values, units, colours = small.images[0], None, "viridis"
    if usual and not _lie_within(values, usual):  # Arithmetic keeps attributes.
        usual = None
    if scale == "cyclic":
        colours = "twilight_shifted"
    elif canvas.says_decibels(result):
        colours, units, usual = "gray", "dB", None
    elif scale in ("power", "ratio") and canvas.is_signed(values):
        colours, units = "gray", "as given"
    elif is_complex or scale in ("power", "ratio"):
        values, units, usual = canvas.decibels(values), "dB", None
        colours = "viridis" if scale == "ratio" else "gray"
    elif usual and result.attrs.get("units", "degree") == "degree" and usual != FRACTION:
        colours = "turbo"
    known = values[values > -370] if units == "dB" else values[np.isfinite(values)]
    low, high = limits or usual or (np.percentile(known, (1, 99)) if known.size else (0, 1))
    if low < 0 < high and not (units or usual or limits):
        colours, low, high = "RdBu_r", -max(-low, high), max(-low, high)
    ax = ax or canvas.map_axes(result)
    sharp = {"interpolation": "nearest"} if scale == "cyclic" else {}
    drawn = frames.show(ax, values, small, result, cmap=colours, vmin=low, vmax=high, **sharp)
    bar = ax.figure.colorbar(drawn, ax=ax, location="bottom", shrink=0.8, aspect=35, pad=0.02)
    bar.set_label(canvas.labelled(result, units))
    if usual and usual[1] > 1:
        bar.set_ticks(np.linspace(low, high, 7))
    ax.set_title(name)
    return ax


def _lie_within(values: NDArray, ends: Range) -> bool:
    slack = 1e-3 * (ends[1] - ends[0])
    return not ((values < ends[0] - slack) | (values > ends[1] + slack)).any()


def _class_map(result: xr.DataArray, small: Overview, classes: dict[int, str], ax: Any) -> Any:
    labels, colours = small.images[0], class_colours(classes)
    pixels, present = np.zeros((*labels.shape, 4), np.uint8), []
    for value, colour in colours.items():
        if (here := labels == value).any():
            pixels[here] = (*colour, 255)
            present.append(value)
    texts = [class_title(value, _short(classes[value])) for value in present]
    columns = 3 if len(present) > 18 else 2
    ax = ax or canvas.map_axes(
        result, below=0.2 + (0.15 if len(present) > 19 else 0.2) * -(-len(present) // columns)
    )
    frames.show(ax, pixels, small, result, interpolation="nearest")
    canvas.legend_below(ax, [np.divide(colours[value], 255) for value in present], texts, columns)
    ax.set_title(canvas.labelled(result))
    return ax


def _short(meaning: str) -> str:
    return (
        meaning.replace("_entropy_", " H, ")
        .replace("_anisotropy", " A")
        .replace("_power_", ", power ")
        .replace("_", " ")
    )
