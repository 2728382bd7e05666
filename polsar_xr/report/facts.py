"""What there is to say about a scene without reading it."""

import xarray as xr
from dask.utils import format_bytes

from polsar_xr.geometry import control_points, transform_of, wkt_of

_SHOWN = {
    "polsar_format": "format",
    "polsar_kind": "kind",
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
    if transform := transform_of(dataset):
        name = (wkt_of(dataset) or "").partition('"')[2].partition('"')[0] or "no CRS"
        left, width, _, top, _, height = transform
        return f"{name}, corner ({left:.10g}, {top:.10g}), pixels {width:g} × {height:g}"
    return f"radar, {len(control_points(dataset)) or 'no'} ground control points"
