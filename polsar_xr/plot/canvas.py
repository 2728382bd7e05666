"""What all pictures share."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, TypeVar, cast

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.patches import Patch
from numpy.typing import NDArray

from polsar_xr.errors import InputError
from polsar_xr.model.quantities import is_in_decibels
from polsar_xr.plot.frames import proportions
from polsar_xr.plot.overviews import require_pixels

F = TypeVar("F", bound=Callable[..., Any])


def picture(function: F) -> F:
    """Names from the user's files stay text, even if they hold a $."""

    @wraps(function)
    def draw(*arguments: Any, **options: Any) -> Any:
        with matplotlib.rc_context({"text.parse_math": False}):
            return function(*arguments, **options)

    return cast(F, draw)


def new_axes(width: float, height: float, rows: int = 1, columns: int = 1, **options: Any) -> Any:
    import matplotlib.pyplot as plt

    return plt.subplots(rows, columns, figsize=(width, height), layout="constrained", **options)[1]


def map_axes(data: xr.Dataset | xr.DataArray, below: float = 0.9) -> Any:
    """Axes in the proportions of the image, with room `below` it for a legend or a colour bar."""
    ratio = float(np.clip(proportions(data), 0.3, 1.6))
    return new_axes(6.4, 5.6 * ratio + 0.7 + below)


def legend_below(
    ax: Any, colours: Sequence[Any], labels: Sequence[str], columns: int, title: str | None = None
) -> None:
    from matplotlib.transforms import offset_copy

    ax.legend(
        [Patch(facecolor=colour, edgecolor="0.4", linewidth=0.5) for colour in colours],
        labels,
        title=title,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=offset_copy(ax.transAxes, ax.figure, y=-34, units="points"),
        ncols=columns,
        frameon=False,
        fontsize=9 if len(labels) < 20 else 7,
        title_fontsize=9,
        columnspacing=1.2,
    )


def require(result: Any, names: Sequence[str], maker: str) -> None:
    if not isinstance(result, xr.Dataset) or not set(names) <= set(result.variables):
        raise InputError(f"This picture needs {', '.join(names)}. Give it the result of {maker}.")
    require_pixels(result[list(names)])


def labelled(variable: xr.DataArray, units: str | None = None) -> str:
    units = str(variable.attrs.get("units", "1")) if units is None else units
    name = str(variable.attrs.get("long_name", variable.name or ""))
    return name if units in ("", "1") else f"{name} ({'°' if units == 'degree' else units})"


def decibels(power: NDArray) -> NDArray:
    return 10 * np.log10(np.maximum(power, 1e-38))


def says_decibels(variable: xr.DataArray) -> bool:
    return is_in_decibels(variable.attrs)


def is_signed(values: NDArray) -> bool:
    """Whether too many values are negative for a power. Arithmetic keeps a power's name and its units."""
    known = values[np.isfinite(values)]
    # Rounding leaves a power just below zero here and there.
    return bool(known.size and np.mean(known < -1e-4 * np.abs(known).mean()) > 0.01)
