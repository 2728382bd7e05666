import sys
from struct import pack

import numpy as np
import pyogrio.raw
import pytest
from matplotlib.path import Path
from pyproj import Transformer

import polsar_xr as px
from polsar_xr.engine.dask_arrays import band_of
from polsar_xr.engine.grid import Window
from polsar_xr.model.classes import class_names
from polsar_xr.stages.layers import as_labels, as_mask
from tests.stages.test_layers import CHANGES, SCENES, SHAPE, WKT, in_radar_geometry, placed
from tests.support.layer_files import UTM, write_geojson

# In columns and rows. The triangle reaches far beyond the scene.
FIELD = [(2.2, 3.1), (20.7, 1.4), (22.3, 19.2), (4.1, 17.8), (2.2, 3.1)]
POND = [(8.3, 8.2), (8.4, 12.1), (13.2, 12.3), (8.3, 8.2)]
TRIANGLE = [(25.3, 22.4), (300.2, -90.3), (200.6, 400.1), (25.3, 22.4)]


def inside(ring):
    row, column = np.indices(SHAPE) + 0.5
    return Path(ring).contains_points(np.column_stack([column.ravel(), row.ravel()])).reshape(SHAPE)


def burnt(field, triangle):
    return field * (inside(FIELD) & ~inside(POND)) + triangle * inside(TRIANGLE)


def in_utm(column, row):
    return UTM["transform"] * (column, row)


def in_degrees(column, row):
    return Transformer.from_crs(WKT, 4326, always_xy=True).transform(*in_utm(column, row))


def fields(first, second, place=in_degrees):
    shapes = [
        [[place(*corner) for corner in ring] for ring in rings] for rings in ([FIELD, POND], [TRIANGLE])
    ]
    return list(zip(shapes, (first, second), strict=True))


@pytest.mark.parametrize("change", ["none", "flip", "uneven", "corner"])
@pytest.mark.parametrize(("place", "crs"), [(in_degrees, None), (in_utm, "urn:ogc:def:crs:EPSG::32610")])
def test_polygons_on_a_map(tmp_path, change, place, crs):
    features = fields({"id": 1, "class": 4000}, {"id": 2, "class": -3}, place)
    function, index = CHANGES[change]
    found = placed(write_geojson(tmp_path / "a.geojson", features, crs), function(SCENES["map"]))
    assert np.array_equal(found, burnt(4000, -3)[index])


def test_polygons_on_control_points(tmp_path):
    path = write_geojson(tmp_path / "a.geojson", fields({}, {}, lambda c, r: in_radar_geometry(r, c)))
    assert (placed(path, SCENES["radar"]) != burnt(1, 2)).sum() <= 1
    assert np.array_equal(as_mask(path, SCENES["radar"], "mask"), placed(path, SCENES["radar"]) > 0)


def test_any_tiling_gives_the_same_pixels(tmp_path):
    band = band_of(as_labels(write_geojson(tmp_path / "a.json", fields({}, {})), SCENES["map"], "").variable)
    for window in Window.covering(SHAPE).split((13, 11)):
        band.read(window, found := np.empty(window.shape, int))
        assert np.array_equal(found, burnt(1, 2)[window.slices])


@pytest.mark.parametrize(
    ("first", "second", "part", "names"),
    [
        ({"crop": "winter wheat"}, {"crop": "barley"}, "", {2: "winter_wheat", 1: "barley"}),
        ({"Code": "12", "name": "rye"}, {"Code": 7.0, "name": "oats"}, "", {12: "rye", 7: "oats"}),
        ({"id": 1, "use": "b"}, {"id": 2, "use": "a"}, "#use", {2: "b", 1: "a"}),
    ],
)
def test_codes_and_names_come_from_properties(tmp_path, first, second, part, names):
    path = write_geojson(tmp_path / "a.geojson", fields(first, second))
    labels = as_labels(f"{path}{part}", SCENES["map"], "labels")
    assert class_names(labels.attrs) == names
    assert np.array_equal(labels, burnt(*names))


def test_named_classes_are_assessed_by_name(tmp_path):
    features = fields({"class": "wheat"}, {"class": "barley"})
    result = px.classify(px.coherency(SCENES["map"], 3), labels=write_geojson(tmp_path / "a.json", features))
    found = px.assess(result, write_geojson(tmp_path / "wheat.json", features[:1]))
    assert found.accuracy == pytest.approx((result.label.values[burnt(1, 0) > 0] == 2).mean())
    assert class_names(found.truth.attrs) == {2: "wheat"}


def write_with_gdal(path, layer=None):
    def wkb(rings):
        parts = (pack("<I", len(ring)) + np.array(ring, "<f8").tobytes() for ring in rings)
        return pack("<BII", 1, 3, len(rings)) + b"".join(parts)

    shapes = np.array([wkb(rings) for rings, _ in fields({}, {}, in_utm)], object)
    columns = [np.array([70_000, 5]), np.array(["forêt", "lac"], object)]
    pyogrio.raw.write(
        str(path), shapes, columns, ["code", "name"], layer=layer, geometry_type="Polygon", crs=WKT
    )
    return path


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp"])
def test_geopackage_and_shapefile(tmp_path, monkeypatch, name):
    path = write_with_gdal(tmp_path / name)
    labels = as_labels(path, SCENES["map"], "labels")
    assert np.array_equal(labels, burnt(70_000, 5))
    assert class_names(labels.attrs) == {70_000: "forêt", 5: "lac"}
    path.write_bytes(path.read_bytes()[:120])
    with pytest.raises(px.InputError, match=name):
        placed(path, SCENES["map"])
    monkeypatch.setitem(sys.modules, "pyogrio.raw", None)
    with pytest.raises(px.InputError, match=r"extra \[vector\]"):
        placed(path, SCENES["map"])


def test_a_layer_of_a_geopackage_is_named(tmp_path):
    for layer in ("train", "test"):
        path = write_with_gdal(tmp_path / "a.gpkg", layer)
    assert np.array_equal(placed(f"{path}#test.name", SCENES["map"]), burnt(1, 2))
    with pytest.raises(px.InputError, match=r"Name one, as in a\.gpkg#train"):
        placed(path, SCENES["map"])


@pytest.mark.parametrize(
    ("features", "scene", "message"),
    [
        (fields({}, {}), "radar", "does not overlap"),
        (fields({}, {}, lambda c, r: in_degrees(c, r)[::-1]), "map", "does not overlap"),
        (fields({}, {}), "bare", "no georeferencing"),
        (fields({"id": 1, "use": "a"}, {}), "map", r"as in a\.geojson#use"),
        (fields({"class": 1.5}, {}), "map", "no whole number or name"),
        ([([[[1, "x"]]], {})], "map", "is not GeoJSON"),
        ([], "map", "holds no polygons"),
    ],
)
def test_refusals(tmp_path, features, scene, message):
    with pytest.raises(px.InputError, match=message):
        placed(write_geojson(tmp_path / "a.geojson", features), SCENES[scene])
