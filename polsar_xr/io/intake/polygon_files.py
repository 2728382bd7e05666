"""Polygons in GeoJSON, and in the formats that GDAL turns into it."""

import io
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polsar_xr.errors import InputError, unknown
from polsar_xr.io.containers.text import read_text
from polsar_xr.storage.location import Location

_GEOJSON = (".geojson", ".json")
SUFFIXES = (*_GEOJSON, ".gpkg", ".shp")
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_MOST_BYTES = 256 << 20

# The outline and then any holes, each of shape (corners, 2).
Rings = list[NDArray]


@dataclass(frozen=True, eq=False)
class Feature:
    polygons: list[Rings]
    properties: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Polygons:
    """A file's features. `wkt` is None if it names no CRS, and `key` is the property that the user named."""

    path: Location
    features: list[Feature]
    wkt: str | None
    key: str | None


def companions(path: Location) -> list[Location]:
    """The other files of a shapefile."""
    if path.suffix != ".shp":
        return []
    stem = path.url[: -len(path.suffix)]
    names = (stem + ending for part in _SHAPEFILE_PARTS for ending in (part, part.upper()))
    return [file for file in map(Location, names) if file.is_file()]


def read_polygons(path: Location, part: str | None = None) -> Polygons:
    """`part` names a property. In a file of several layers it is `layer` or `layer.property`."""
    if path.suffix in _GEOJSON:
        content, key = _parsed(read_text(path, _MOST_BYTES), path), part
        features = _features(content, path)
        wkt = _crs_of(content, features, path)
    else:
        text, wkt, key = _through_gdal(path, part)
        features = _features(_parsed(text, path), path)
    return Polygons(path, features, wkt, key)


def _parsed(text: str, path: Location) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. Export it again as GeoJSON.") from None


def _features(content: Any, path: Location) -> list[Feature]:
    try:
        listed = content["features"] if content["type"] == "FeatureCollection" else [content]
        features = [
            Feature(list(_polygons(one["geometry"], path)), dict(one.get("properties") or {}))
            if one["type"] == "Feature"
            else Feature(list(_polygons(one, path)), {})
            for one in listed
        ]
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is not GeoJSON ({cause}). Export it again as GeoJSON.") from None
    if not any(feature.polygons for feature in features):
        raise InputError(f"{path} holds no polygons. Check the file.")
    return features


def _polygons(geometry: Any, path: Location) -> Iterator[Rings]:
    if geometry is None:
        return
    if geometry["type"] == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _polygons(member, path)
        return
    if geometry["type"] in ("Point", "MultiPoint", "LineString", "MultiLineString"):
        raise InputError(f"{path} holds a {geometry['type']}, which has no area. Give only polygons.")
    if geometry["type"] not in ("Polygon", "MultiPolygon"):
        raise ValueError(f"it has the unknown type {geometry['type']!r}")
    for polygon in [geometry["coordinates"]] if geometry["type"] == "Polygon" else geometry["coordinates"]:
        rings = [np.array([corner[:2] for corner in ring], float) for ring in polygon if len(ring)]
        if not all(ring.ndim == 2 and ring.shape[1] == 2 and np.isfinite(ring).all() for ring in rings):
            raise ValueError("a corner is not a pair of numbers")
        if rings:
            yield rings


def _crs_of(content: Any, features: list[Feature], path: Location) -> str | None:
    """GeoJSON is in longitude and latitude, but older files may name another system."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    if named := content.get("crs"):
        try:
            about = named["properties"]
            return CRS.from_user_input(about.get("name") or about["code"]).to_wkt()
        except (CRSError, KeyError, TypeError, AttributeError):
            raise InputError(f"{path} has the unknown crs {named!r}. Export it in EPSG:4326.") from None
    outlines = (rings[0] for feature in features for rings in feature.polygons)
    return "EPSG:4326" if all((abs(outline) <= 360).all() for outline in outlines) else None


def _through_gdal(path: Location, part: str | None) -> tuple[str, str | None, str | None]:
    """The layer as GeoJSON in its own coordinates, its CRS, and the property that is meant."""
    try:
        import pyogrio.raw
        from pyogrio.errors import DataLayerError, DataSourceError
    except ImportError:
        raise InputError(
            f"{path} needs pyogrio. Install polsar-xr with its extra [vector], or convert it to GeoJSON."
        ) from None
    if path.suffix == ".shp" and not path.is_local:
        raise InputError(f"{path} is a shapefile, which is read only from a disk. Convert it to GeoPackage.")
    source, text = path.url if path.is_local else path.read(), io.BytesIO()
    try:
        layers = [name for name, geometry in pyogrio.list_layers(source) if geometry]
        layer, key = _layer_and_key(layers, part, path)
        about, _, shapes, columns = pyogrio.raw.read(source, layer, force_2d=True, datetime_as_string=True)
        # With fewer figures, GDAL would round the corners.
        options = {"driver": "GeoJSON", "geometry_type": "Unknown", "SIGNIFICANT_FIGURES": 17}
        pyogrio.raw.write(text, shapes, columns, about["fields"], crs=about["crs"] or "EPSG:4326", **options)
    except (DataSourceError, DataLayerError) as error:
        raise InputError(f"Cannot read {path}: {error}. Copy all its files again.") from None
    return text.getvalue().decode(), about["crs"], key


def _layer_and_key(layers: list[str], part: str | None, path: Location) -> tuple[str, str | None]:
    layer, _, key = (part, "", "") if part in layers else (part or "").partition(".")
    if layer in layers:
        return str(layer), key or None
    if len(layers) == 1:
        return layers[0], part
    if part or not layers:
        raise InputError(f"{path}: {unknown('layer', layer, layers)}")
    raise InputError(f"{path} has the layers {', '.join(layers)}. Name one, as in {path.name}#{layers[0]}.")
