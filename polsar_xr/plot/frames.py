"""Drawing an image where it lies: north up on a map, and by row and column in radar geometry."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator, ScalarFormatter
from matplotlib.transforms import Affine2D
from numpy.typing import NDArray

from polsar_xr.geometry import (
    ControlPoints,
    MapGrid,
    Nowhere,
    Position,
    Unplaceable,
    even_axis,
    in_degrees,
    position_of,
    unnamed_grid,
)
from polsar_xr.model.sizes import Pair
from polsar_xr.plot.overviews import Overview

Image = xr.Dataset | xr.DataArray

_ARROW_POINTS = 20


def proportions(data: Image) -> float:
    """The height of the picture over its width."""
    if not isinstance(grid := _position(data), MapGrid):
        return data.sizes["y"] / data.sizes["x"]
    x, y = _corners(grid, data)
    return float(np.ptp(y) / np.ptp(x)) * _aspect(grid, y)


def show(ax: Any, pixels: NDArray, small: Overview, data: Image, **options: Any) -> Any:
    """Draw an overview of `data`, and label the axes with its position."""
    position = _position(data)
    reach = pixels.shape[0] * small.factor, pixels.shape[1] * small.factor  # It may pass the last pixel.
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(ScalarFormatter(useOffset=False))
    ax.ticklabel_format(style="plain")
    ax.locator_params(nbins=4 if isinstance(position, MapGrid) else 6)
    if isinstance(position, MapGrid):
        drawn = _on_map(ax, pixels, reach, data, position, options)
    else:
        on_map = isinstance(position, Unplaceable) and position.in_coordinates
        drawn = _along_axes(ax, pixels, reach, data, on_map, options)
    if isinstance(position, ControlPoints) and position.wkt and len(ax.images) == 1:
        _compass(ax, in_degrees(position), data)
    return drawn


def _position(data: Image) -> Position:
    position = position_of(data)
    return unnamed_grid(xr.Dataset(coords=data.coords)) if isinstance(position, Nowhere) else position


def _on_map(ax: Any, pixels: NDArray, reach: Pair, data: Image, grid: MapGrid, options: Mapping) -> Any:
    left, xx, xy, top, yx, yy = grid.transform
    if grid.is_rotated:
        to_map = Affine2D.from_values(xx, yx, xy, yy, left, top) + ax.transData
        drawn = ax.imshow(pixels, extent=(0, reach[1], reach[0], 0), transform=to_map, **options)
    else:
        right, bottom = grid.place_of(*reach)
        drawn = ax.imshow(pixels, extent=(left, right, bottom, top), **options)
    x, y = _corners(grid, data)
    ax.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), aspect=_aspect(grid, y))
    names = _map_names(grid.wkt) if grid.wkt else ("x", "y")
    if not (grid.wkt or grid.is_rotated):
        names = _axis_name(data["x"]), _axis_name(data["y"])
    ax.set(xlabel=names[0], ylabel=names[1])
    return drawn


def _along_axes(ax: Any, pixels: NDArray, reach: Pair, data: Image, on_map: bool, options: Mapping) -> Any:
    """Unevenly picked pixels are drawn side by side, and the ticks give their own coordinates."""
    extent, limits = {}, {}
    for dim, axis, end in (("y", ax.yaxis, reach[0]), ("x", ax.xaxis, reach[1])):
        coord = data[dim].variable
        if coord.dtype.kind in "iuf" and (even := even_axis(coord)):
            start, step = even.first - even.step / 2, even.step
        else:
            start, step = -0.5, 1.0
            axis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
            axis.set_major_formatter(_values_as_ticks(coord.values))
        extent[dim], limits[dim] = (start, start + step * end), [start, start + step * coord.size]
        falling = on_map and coord.values[0] > coord.values[-1]
        if falling or (dim == "y" and not on_map):
            limits[dim].reverse()
    drawn = ax.imshow(pixels, extent=(*extent["x"], *extent["y"][::-1]), **options)
    ax.set(xlim=limits["x"], ylim=limits["y"], xlabel=_axis_name(data["x"]), ylabel=_axis_name(data["y"]))
    if on_map:  # One axis may now count pixels and the other metres.
        ax.set_aspect(abs(np.diff(extent["x"]) / reach[1] / np.diff(extent["y"]) * reach[0]).item())
    return drawn


def _values_as_ticks(values: NDArray) -> FuncFormatter:
    form = "{:.10g}" if values.dtype.kind in "iuf" else "{}"
    return FuncFormatter(lambda n, _: form.format(values[int(n)]) if 0 <= n < len(values) else "")


def _compass(ax: Any, position: ControlPoints, data: Image) -> None:
    """Both north and east, since a radar image may be mirrored as well as turned."""
    rows, columns, longitudes, latitudes = np.transpose([point[:4] for point in position.points])
    east = ((longitudes - longitudes[0] + 180) % 360 - 180) * np.cos(np.radians(latitudes.mean()))
    ground = np.column_stack([east, latitudes - latitudes[0], np.ones_like(east)])
    if not np.isfinite(ground).all() or np.abs(latitudes).max() > 85 or np.linalg.matrix_rank(ground) < 3:
        return
    # On the page, a pixel is as wide and as high as one step of x and y.
    width = abs(np.diff(ax.get_xlim()).item()) / data.sizes["x"]
    height = abs(np.diff(ax.get_ylim()).item()) / data.sizes["y"]
    directions = np.linalg.lstsq(ground, np.column_stack([width * columns, -height * rows]))[0]
    outline = [withStroke(linewidth=2.5, foreground="black")]
    for name, direction in zip("EN", directions[:2], strict=True):
        ax.annotate(
            name,
            (0.85, 0.85),
            _ARROW_POINTS * direction / (np.hypot(*direction) or 1),
            xycoords="axes fraction",
            textcoords="offset points",
            arrowprops={"arrowstyle": "<-", "color": "white", "shrinkB": 0, "path_effects": outline},
            color="white",
            fontsize=8,
            ha="center",
            va="center",
            path_effects=outline,
        )


def _corners(grid: MapGrid, data: Image) -> tuple[NDArray, NDArray]:
    return grid.place_of(*np.meshgrid([0, data.sizes["y"]], [0, data.sizes["x"]]))


def _aspect(grid: MapGrid, y: NDArray) -> float:
    """A degree of longitude is shorter than one of latitude."""
    from pyproj import CRS

    if not (grid.wkt and CRS(grid.wkt).is_geographic):
        return 1.0
    return 1 / max(float(np.cos(np.radians(y.mean()))), 0.05)


def _map_names(wkt: str) -> tuple[str, str]:
    from pyproj import CRS

    if (crs := CRS(wkt)).is_geographic:
        return "longitude (°)", "latitude (°)"
    unit = crs.axis_info[0].unit_name.replace("metre", "m")
    system = "" if crs.name.lower() in ("unknown", "undefined", "unnamed") else f", {crs.name}"
    return f"easting ({unit}){system}", f"northing ({unit})"


def _axis_name(axis: xr.DataArray) -> str:
    return str(axis.attrs.get("long_name") or axis.attrs.get("standard_name") or axis.name).replace("_", " ")
