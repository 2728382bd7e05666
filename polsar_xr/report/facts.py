"""What there is to say about a scene without reading it."""

import math

import xarray as xr
from dask.utils import format_bytes

from polsar_xr.errors import InputError
from polsar_xr.geometry import ControlPoints, MapGrid, Unplaceable, crs_name, has_orbit, position_of
from polsar_xr.geometry.orbits import orbit_of

_SHOWN = {
    "polsar_format": "format",
    "polsar_kind": "kind",
    "polsar_mode": "mode",
    "start_time": "start, UTC",
    "polsar_radiometry": "radiometry",
    "polsar_applied": "applied",
    "polsar_looks": "looks",
    "wavelength": "wavelength, m",
    "range_spacing": "range spacing, m",
    "azimuth_spacing": "azimuth spacing, m",
}


def facts_of(dataset: xr.Dataset) -> dict[str, str]:
    first = str(dataset.attrs.get("history", "")).partition("\n")[0].partition(": ")[2]
    given = {"origin": first, **{label: dataset.attrs.get(key) for key, label in _SHOWN.items()}}
    facts = {
        label: f"{value:.6g}" if isinstance(value, float) else str(value)
        for label, value in given.items()
        if value
    }
    sizes = " × ".join(f"{size} ({dim})" for dim, size in dataset.sizes.items())
    facts["size"], facts["bytes"] = sizes, format_bytes(dataset.nbytes)
    if {"y", "x"} <= set(dataset.dims):
        facts["grid"] = _grid(dataset)
    return facts


def _grid(dataset: xr.Dataset) -> str:
    position = position_of(dataset)
    if isinstance(position, Unplaceable):
        return f"none. {position.problem}"
    if not isinstance(position, MapGrid):
        count = len(position.points) if isinstance(position, ControlPoints) else "no"
        return f"radar, {count} ground control points{_orbit(dataset)}"
    left, width, row_skew, top, column_skew, height = position.transform
    turn = ""
    if position.is_rotated:
        turn = f", rotated by {math.degrees(math.atan2(column_skew, width)):.4g}°"
        width, height = math.hypot(width, column_skew), math.hypot(row_skew, height)
    name = crs_name(position.wkt) or "no CRS"
    return f"{name}, corner ({left:.10g}, {top:.10g}), pixels {width:g} × {height:g}{turn}"


def _orbit(dataset: xr.Dataset) -> str:
    try:
        return f", orbit, {orbit_of(dataset).side}-looking" if has_orbit(dataset) else ""
    except InputError as error:
        return f", no usable orbit. {error}"
