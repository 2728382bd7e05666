"""Label maps, masks and polygons as other programs write them."""

import json
import warnings

import numpy as np
import rasterio
from rasterio.transform import Affine

UTM = {"crs": "EPSG:32610", "transform": Affine(10, 0, 500_000, 0, -10, 4_200_000)}


def write_layer(path, image, scale=1, driver="GTiff", **profile):
    bands = image.reshape(-1, *image.shape[-2:])
    count, rows, columns = bands.shape
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(path, "w", driver, columns, rows, count, dtype=bands.dtype, **profile) as raster:
            raster.write(bands)
            if scale != 1:
                raster.scales = np.broadcast_to(scale, count).tolist()
    return path


def write_geojson(path, features, crs=None):
    """`features` are pairs of a polygon's rings and its properties."""
    listed = [
        {"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": rings}}
        for rings, properties in features
    ]
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    path.write_text(json.dumps({"type": "FeatureCollection", **named, "features": listed}))
    return path
