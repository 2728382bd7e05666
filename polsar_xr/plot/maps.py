"""One variable as a map."""

import re
from typing import Any

import numpy as np
import xarray as xr

from polsar_xr.errors import InputError, require_choice
from polsar_xr.geometry import with_current_position
from polsar_xr.model.classes import class_names
from polsar_xr.model.colours import class_colours
from polsar_xr.model.quantities import is_cyclic
from polsar_xr.plot import canvas, frames
from polsar_xr.plot.overviews import Overview, overview

_POWER = re.compile(
    r"surface|double_bounce|volume|helix|span|power|lambda\d|\w+_(bounce|pol|ratio)|[ct](\d)\2|[km]00"
)
_FRACTION = re.compile(r"entropy|anisotropy|degree_of_polarization|\w+_(magnitude|asymmetry)|\w+_h_\w+_a")


@canvas.picture
def image(
    result: xr.Dataset | xr.DataArray,
    name: str | None = None,
    *,
    limits: tuple[float, float] | None = None,
    size: int = 1024,
    ax: Any = None,
) -> Any:
    """One variable with its colour bar, or a class map with its legend.

    Parameters
    ----------
    result
        An image over y and x, or a Dataset that holds it.
    name
        The variable to draw, if there are several.
    limits
        The values at the ends of the colour bar, in its units.
    size
        The most pixels to draw along a side.
    ax
        The matplotlib axes to draw on.

    Returns
    -------
    matplotlib.axes.Axes
        North is up on a map grid. Powers are shown in dB, unless their `units` are dB already or over 1% of
        them are negative. Then they are drawn as they are.
    """
    if isinstance(result, xr.Dataset):
        names = [str(key) for key, one in result.items() if {"y", "x"} <= set(one.dims)]
        if name is None and len(names) != 1:
            raise InputError(f"Name the variable to draw: one of {', '.join(names)}.")
        require_choice("variable", name or names[0], names)
        result = with_current_position(result)[name or names[0]]
    name, classes = str(result.name or "image"), class_names(result.attrs)
    if amplitude := result.dtype.kind == "c":
        result = (abs(result) ** (2 if name in ("hh", "hv", "vh", "vv") else 1)).assign_attrs(result.attrs)
    small = overview(result.to_dataset(name=name), size, averaged=not (classes or is_cyclic(name)))
    if classes:
        return _class_map(result, small, classes, ax)

    values, units, colours, usual = small.images[0], None, "viridis", None
    if is_cyclic(name):
        colours, usual = "twilight_shifted", (-45, 45) if name == "orientation_angle" else (-180, 180)
    elif canvas.says_decibels(result):
        colours, units = "gray", "dB"
    elif _POWER.fullmatch(name) and canvas.is_signed(values):
        colours, units = "gray", "as given"
    elif amplitude or _POWER.fullmatch(name):
        values, units, colours = (
            canvas.decibels(values),
            "dB",
            "viridis" if name.endswith("ratio") else "gray",
        )
    elif _FRACTION.fullmatch(name):
        usual = 0, 1
    elif re.fullmatch(r"alpha\d?|beta", name):
        colours, usual = "turbo", (0, 90)
    known = values[values > -370] if units == "dB" else values[np.isfinite(values)]
    low, high = limits or usual or (np.percentile(known, (1, 99)) if known.size else (0, 1))
    if low < 0 < high and not (units or usual or limits):
        colours, low, high = "RdBu_r", -max(-low, high), max(-low, high)
    ax = ax or canvas.map_axes(result)
    sharp = {"interpolation": "nearest"} if is_cyclic(name) else {}
    drawn = frames.show(ax, values, small, result, cmap=colours, vmin=low, vmax=high, **sharp)
    bar = ax.figure.colorbar(drawn, ax=ax, location="bottom", shrink=0.8, aspect=35, pad=0.02)
    bar.set_label(canvas.labelled(result, units))
    if usual and usual[1] > 1:
        bar.set_ticks(np.linspace(low, high, 7))
    ax.set_title(name)
    return ax


def _class_map(result: xr.DataArray, small: Overview, classes: dict[int, str], ax: Any) -> Any:
    labels, colours = small.images[0], class_colours(classes)
    pixels, present = np.zeros((*labels.shape, 4), np.uint8), []
    for value, colour in colours.items():
        if (here := labels == value).any():
            pixels[here] = (*colour, 255)
            present.append(value)
    texts = [f"{value} {_short(classes[value])}" for value in present]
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
