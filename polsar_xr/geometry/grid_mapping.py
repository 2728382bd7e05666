"""The CF grid mapping variable, under any name, with the attributes that GDAL and rioxarray add to it."""

import json
import re
import zlib
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from polsar_xr.geometry.positions import ControlPoint, ControlPoints, MapGrid

DEFAULT_NAME = "spatial_ref"
# All the attributes as JSON: in the attributes while other programs would misread them, and in the encoding
# because xarray.where empties the attributes of coordinates.
SPARE = "polsar_position"
_USUAL_NAMES = (DEFAULT_NAME, "crs", "projection")
_WKT_KEYS = ("crs_wkt", "spatial_ref")
_OTHER_CRS_KEYS = ("wkt", "esri_pe_string", "epsg_code", "proj4")
_MAPPING_KEYS = {*_WKT_KEYS, "grid_mapping_name", "GeoTransform", "gcps", SPARE}


def named_mappings(dataset: xr.Dataset) -> list[str]:
    """The grid mappings that variables refer to, whether or not they exist."""
    names = []
    for one in dataset.variables.values():
        text = one.encoding.get("grid_mapping", one.attrs.get("grid_mapping"))
        if isinstance(text, str) and text.strip():
            # CF's long form lists several, as in "utm: x y wgs84: lat lon".
            listed = re.findall(r"([^\s:]+):((?:\s+[^\s:]+(?!\S))*)", text)
            names += [name for name, axes in listed if "x" in axes.split()] or [text.split(":")[0].strip()]
    return list(dict.fromkeys(names))


def mapping_names(dataset: xr.Dataset) -> list[str]:
    """The Dataset's grid mappings. Many operations lose the reference to one, but keep the variable."""
    if named := [name for name in named_mappings(dataset) if name in dataset.variables]:
        return named
    found = [
        str(name)
        for name, one in dataset.variables.items()
        if not {"y", "x"} & set(one.dims) and (_MAPPING_KEYS & set(one.attrs) or SPARE in one.encoding)
    ]
    if DEFAULT_NAME in found:
        return [DEFAULT_NAME]
    emptied = [
        name for name in _USUAL_NAMES if name in dataset.variables and not dataset.variables[name].attrs
    ]
    return found or [name for name in emptied if dataset.variables[name].ndim == 0][:1]


def mapping_name(dataset: xr.Dataset) -> str | None:
    """The name of the variable that holds the Dataset's CRS, and its transform or control points."""
    return next(iter(mapping_names(dataset)), None)


def attrs_of(mapping: xr.Variable) -> dict[str, Any]:
    spare = mapping.attrs.get(SPARE) if mapping.attrs else mapping.encoding.get(SPARE)
    attrs = (json.loads(spare) if spare else {}) | mapping.attrs
    return {
        key: value.decode() if isinstance(value, bytes) else value
        for key, value in attrs.items()
        if key != SPARE
    }


def as_json(attrs: Mapping[str, Any]) -> str:
    return json.dumps(attrs, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value))


def wkt_in(attrs: Mapping[str, Any]) -> str | None:
    """Raises ValueError if the attributes describe a CRS that PROJ does not understand."""
    for key in _WKT_KEYS:
        if isinstance(text := attrs.get(key), str) and text:
            return text if "[" in text else wkt_from_text(text)
    for key in _OTHER_CRS_KEYS:
        if text := attrs.get(key):
            return wkt_from_text(str(text))
    if "grid_mapping_name" in attrs:
        return wkt_from_text(as_json(attrs), is_cf=True)
    return None


@lru_cache(maxsize=32)
def wkt_from_text(text: str, is_cf: bool = False) -> str:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        return (CRS.from_cf(json.loads(text)) if is_cf else CRS.from_user_input(text)).to_wkt()
    except KeyError as error:
        raise ValueError(f"it lacks {error}") from None
    except CRSError as error:
        raise ValueError(str(error)) from None


def crs_name(wkt: str | None) -> str:
    return (wkt or "").partition('"')[2].partition('"')[0]


def stated_in(attrs: Mapping[str, Any], wkt: str | None) -> MapGrid | ControlPoints | None:
    """The control points or the transform as they stand, which may count pixels that have since been cut."""
    gcps = attrs.get("gcps") or {"features": []}
    if features := (json.loads(gcps) if isinstance(gcps, str) else gcps)["features"]:
        names = tuple(
            (one["properties"].get("id", ""), one["properties"].get("info", "")) for one in features
        )
        return ControlPoints(tuple(map(_point_of, features)), wkt, names)
    numbers = attrs.get("GeoTransform", "")
    if isinstance(numbers, str):  # The first release could write "np.float64(10.0)".
        numbers = re.sub(r"np\.float64|[(),]", " ", numbers).split()
    if not (transform := tuple(map(float, numbers))):
        return None
    _, xx, xy, _, yx, yy = transform
    if not np.isfinite(transform).all() or xx * yy == xy * yx:
        raise ValueError(f"the transform {transform} is impossible")
    # GDAL gives the identity for an image that has no transform.
    return MapGrid(transform, wkt) if wkt or transform != (0, 1, 0, 0, 0, 1) else None


def attrs_for(position: MapGrid | ControlPoints) -> dict[str, Any]:
    crs = dict.fromkeys(_WKT_KEYS, position.wkt) if position.wkt else {}
    if isinstance(position, MapGrid):
        return crs | {"GeoTransform": " ".join(repr(float(value)) for value in position.transform)}
    names = position.names or [(str(n + 1), "") for n in range(len(position.points))]
    features = [_feature_of(point, *name) for point, name in zip(position.points, names, strict=True)]
    return crs | {"gcps": json.dumps({"type": "FeatureCollection", "features": features})}


def checksum(position: MapGrid | ControlPoints) -> str:
    """It tells whether another program has replaced the transform or the points since we counted them."""
    numbers = position.transform if isinstance(position, MapGrid) else [one[:4] for one in position.points]
    return f"crc32:{zlib.crc32((np.array(numbers, '<f8') + 0.0).tobytes()):08x}"  # + 0.0 turns -0 into 0


def _point_of(feature: Mapping[str, Any]) -> ControlPoint:
    at, (longitude, latitude, *height) = feature["properties"], feature["geometry"]["coordinates"]
    return ControlPoint(
        at["row"], at["col"], longitude, latitude, (*height, 0)[0] or 0.0, at.get("incidence")
    )


def _feature_of(point: ControlPoint, name: str, remark: str) -> dict[str, Any]:
    properties = {"id": name, "info": remark, "row": float(point.row), "col": float(point.column)}
    if point.incidence is not None:
        properties["incidence"] = float(point.incidence)
    place = {"type": "Point", "coordinates": [float(value) for value in point[2:5]]}
    return {"type": "Feature", "properties": properties, "geometry": place}
