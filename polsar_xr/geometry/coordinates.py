"""Where pixels lie: the coordinates y and x, and the `spatial_ref` coordinate as rioxarray expects it.

A transform and ground control points count in pixels, so slicing or multilooking outdates them.
`spatial_ref` therefore notes the axes that they were counted on, and `refreshed` recounts them.
"""

import json
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from polsar_xr.model import IMAGE_DIMS, Pair

_AXES = "polsar_axes"
_WGS84 = (
    'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],'
    'UNIT["degree",0.0174532925199433],AXIS["Latitude",NORTH],AXIS["Longitude",EAST],AUTHORITY["EPSG","4326"]]'
)

Coords = dict[str, xr.Variable]


class ControlPoint(NamedTuple):
    """`row` and `column` count from the outer corner of the first pixel, whose centre is (0.5, 0.5)."""

    row: float
    column: float
    longitude: float
    latitude: float
    height: float = 0.0
    incidence: float | None = None


def pixel_axes(shape: Pair) -> Coords:
    """Row and column numbers. They survive slicing, so a pixel can always be found in the product."""
    return {
        dim: xr.Variable(dim, np.arange(size), {"long_name": name, "units": "1", "spacing": 1.0})
        for dim, size, name in zip(IMAGE_DIMS, shape, ("row", "column"), strict=True)
    }


def radar_grid(shape: Pair, points: Iterable[ControlPoint], wkt: str = _WGS84) -> Coords:
    """Pixel axes, with ground control points if there are any."""
    features = [
        {
            "type": "Feature",
            "properties": {"id": str(n), "info": "", "row": float(point.row), "col": float(point.column)}
            | ({} if point.incidence is None else {"incidence": float(point.incidence)}),
            "geometry": {"type": "Point", "coordinates": [float(value) for value in point[2:5]]},
        }
        for n, point in enumerate(points, start=1)
    ]
    if not features:
        return pixel_axes(shape)
    gcps = json.dumps({"type": "FeatureCollection", "features": features})
    return _with_reference(pixel_axes(shape), wkt, gcps=gcps)


def map_grid(shape: Pair, transform: Sequence[float], wkt: str | None) -> Coords:
    """Axes at the pixel centres. `transform` is in GDAL's order and refers to the outer corner."""
    left, width, row_skew, top, column_skew, height = map(float, transform)
    axes = pixel_axes(shape)
    if not (row_skew or column_skew):
        degrees = (wkt or "").startswith(("GEOGCS", "GEOGCRS"))
        y = {"standard_name": "latitude", "units": "degrees_north"} if degrees else {}
        x = {"standard_name": "longitude", "units": "degrees_east"} if degrees else {}
        for dim, start, step, attrs in (("y", top, height, y), ("x", left, width, x)):
            named = {"standard_name": f"projection_{dim}_coordinate", "axis": dim.upper(), "spacing": step}
            axes[dim] = xr.Variable(dim, start + step * (axes[dim].values + 0.5), named | attrs)
    return _with_reference(axes, wkt, GeoTransform=" ".join(repr(float(value)) for value in transform))


def control_points(scene: xr.Dataset) -> list[ControlPoint]:
    """The ground control points, counted in the scene's present pixels."""
    points = []
    for feature in _features(_reference(refreshed(scene))):
        at, (longitude, latitude, height) = feature["properties"], feature["geometry"]["coordinates"]
        points.append(
            ControlPoint(at["row"], at["col"], longitude, latitude, height or 0.0, at.get("incidence"))
        )
    return points


def transform_of(scene: xr.Dataset) -> tuple[float, ...] | None:
    """The transform of the scene's present pixels, in GDAL's order."""
    text = _reference(refreshed(scene)).get("GeoTransform")
    if (
        wkt_of(scene)
        and not control_points(scene)
        and _AXES not in _reference(scene)
        and (axes := _axes(scene.coords))
    ):
        top, height, left, width = axes  # A transform from elsewhere may be stale; the coordinates are not.
        if not (text and any(float(word) for word in text.split()[2:5:2])):
            return left - width / 2, width, 0.0, top - height / 2, 0.0, height
    return tuple(map(float, text.split())) if text else None


def wkt_of(scene: xr.Dataset) -> str | None:
    return _reference(scene).get("crs_wkt") or _reference(scene).get("spatial_ref")


def refreshed(scene: xr.Dataset, before: xr.Dataset | None = None) -> xr.Dataset:
    """The scene with its transform and control points counted on its present axes.

    `before` is what it was resampled from, for a `spatial_ref` that was not made here.
    """
    attrs = dict(_reference(scene))
    old, new = attrs.get(_AXES, None if before is None else _axes(before.coords)), _axes(scene.coords)
    if not attrs or old is None or list(old) == new:
        return scene
    if new is None:  # Unevenly picked pixels have no transform.
        attrs = {key: value for key, value in attrs.items() if key not in ("GeoTransform", "gcps", _AXES)}
        return scene.assign_coords(spatial_ref=xr.Variable((), 0, attrs))

    # old pixel = shift + scale × new pixel, both from the outer corner
    rows, columns = (round(new[k + 1] / old[k + 1], 6) for k in (0, 2))
    top, left = (round((new[k] - old[k]) / old[k + 1] + (1 - n) / 2, 4) for k, n in ((0, rows), (2, columns)))
    if "GeoTransform" in attrs:
        x0, xx, xy, y0, yx, yy = map(float, attrs["GeoTransform"].split())
        x0, y0 = x0 + xx * left + xy * top, y0 + yx * left + yy * top
        attrs["GeoTransform"] = " ".join(
            map(repr, (x0, xx * columns, xy * rows, y0, yx * columns, yy * rows))
        )
    if features := _features(attrs):
        for at in (feature["properties"] for feature in features):
            at["row"], at["col"] = (at["row"] - top) / rows, (at["col"] - left) / columns
        attrs["gcps"] = json.dumps({"type": "FeatureCollection", "features": features})
    return scene.assign_coords(spatial_ref=xr.Variable((), 0, attrs | {_AXES: new}))


def _with_reference(axes: Coords, wkt: str | None, **attrs: str) -> Coords:
    crs = {"crs_wkt": wkt, "spatial_ref": wkt} if wkt else {}
    return axes | {"spatial_ref": xr.Variable((), 0, {**crs, **attrs, _AXES: _axes(axes)})}


def _reference(scene: xr.Dataset) -> dict[Any, Any]:
    return scene.variables["spatial_ref"].attrs if "spatial_ref" in scene.variables else {}


def _features(attrs: dict[Any, Any]) -> list[dict[str, Any]]:
    gcps = attrs.get("gcps") or {"features": []}
    return list(json.loads(gcps if isinstance(gcps, str) else json.dumps(gcps))["features"])


def _axes(coords: Any) -> list[float] | None:
    """The first value and the step of y, then of x; None unless both are evenly spaced numbers."""
    found: list[float] = []
    for dim in IMAGE_DIMS:
        if dim not in coords or coords[dim].ndim != 1 or coords[dim].dtype.kind not in "iuf":
            return None
        values = coords[dim].values.astype(float)
        step = (
            (values[-1] - values[0]) / (len(values) - 1)
            if len(values) > 1
            else coords[dim].attrs.get("spacing")
        )
        if not step or not np.allclose(np.diff(values), step, rtol=1e-3, atol=0):
            return None
        found += [float(values[0]), float(step)]
    return found
