"""Scenes on the radar grids that isce3 solved, and on straight passes that need no solver."""

import numpy as np
import pyproj
import rasterio
import xarray as xr

import polsar_xr as px
from polsar_xr.geometry import map_grid, orbit_coordinate

EPOCH = "2020-05-11T00:00:00"


def reference(data, name):
    return dict(np.load(data / "geometry" / name / "isce3.npz"))


def radar_coords(given):
    times = xr.Variable("y", given["azimuth_time"], {"epoch": EPOCH})
    vectors = (given[f"orbit_{key}"] for key in ("times", "positions", "velocities"))
    orbit = orbit_coordinate(times, EPOCH, *vectors, "right" if given["side"] > 0 else "left")
    return {"azimuth_time": times, "slant_range": ("x", given["slant_range"]), "orbit": orbit}


def ramps(given, chunks=None):
    """A C2 of beta0 whose c11 is 1, and whose c12 is each pixel's row + j column."""
    row, column = np.indices((len(given["azimuth_time"]), len(given["slant_range"])), np.float32)
    ones = np.ones_like(row)
    scene = px.from_arrays(c11=ones, c12=row + 1j * column, c22=1e7 * ones, mode="vv_vh", chunks=chunks)
    return scene.assign_coords(radar_coords(given)).assign_attrs(polsar_radiometry="beta0")


def map_centres(given):
    """The x and y of the reference's map pixels."""
    left, width, _, top, _, height = given["transform"]
    row, column = np.indices(given["row"].shape) + 0.5
    return left + width * column, top + height * row


def grid_of(given):
    wkt = pyproj.CRS(int(given["epsg"])).to_wkt()
    return xr.Dataset(coords=map_grid(given["row"].shape, given["transform"], wkt))


def flight(longitude, latitude, heading=-12, side="right", shape=(160, 200), altitude=7e5, spacing=(14, 9)):
    """A straight pass that sees this place, at height 0, in the middle of its image at about 38°."""
    centre = earth_fixed(longitude, latitude, 0)
    up = (earth_fixed(longitude, latitude, 1000) - centre) / 1000
    east = np.array([-np.sin(np.radians(longitude)), np.cos(np.radians(longitude)), 0])
    forward = np.cos(np.radians(heading)) * np.cross(up, east) + np.sin(np.radians(heading)) * east
    right, speed = np.cross(forward, up), 7000 if altitude > 1e5 else 200
    offset = altitude * (up - np.tan(np.radians(38)) * right * (1 if side == "right" else -1))
    times = np.arange(-8, 9) * (5.0 if altitude > 1e5 else 10.0)
    return {
        "orbit_times": times + 1000,
        "orbit_positions": centre + offset + speed * times[:, None] * forward,
        "orbit_velocities": np.tile(speed * forward, (len(times), 1)),
        "side": 1 if side == "right" else -1,
        "azimuth_time": 1000 + (np.arange(shape[0]) - shape[0] / 2) * spacing[0] / speed,
        "slant_range": np.linalg.norm(offset) + (np.arange(shape[1]) - shape[1] / 2) * spacing[1],
    }


def earth_fixed(longitude, latitude, height):
    to_metres = pyproj.Transformer.from_crs(4979, 4978, always_xy=True)
    return np.stack(to_metres.transform(*np.broadcast_arrays(longitude, latitude, height)), axis=-1)


def pixels_on_flight(given, longitude, latitude, height):
    """In closed form, since the pass is straight."""
    start, velocity = given["orbit_positions"][0], given["orbit_velocities"][0]
    away = earth_fixed(longitude, latitude, height) - start
    seconds = away @ velocity / (velocity @ velocity)
    slant_range = np.linalg.norm(away - seconds[..., None] * velocity, axis=-1)
    found = (seconds + given["orbit_times"][0], given["azimuth_time"]), (slant_range, given["slant_range"])
    return [(value - axis[0]) / (axis[1] - axis[0]) for value, axis in found]


def degrees_of(mapped):
    to_degrees = pyproj.Transformer.from_crs(mapped.spatial_ref.crs_wkt, 4326, always_xy=True)
    return to_degrees.transform(*np.meshgrid(mapped.x, mapped.y))


def write_heights(path, height_at, west, north, shape, step=(1 / 3600, 1 / 3600), crs="EPSG:4326", **profile):
    """A GeoTIFF whose first pixel is centred on (west, north)."""
    longitude, latitude = np.meshgrid(
        west + step[1] * np.arange(shape[1]), north - step[0] * np.arange(shape[0])
    )
    transform = rasterio.Affine(step[1], 0, west - step[1] / 2, 0, -step[0], north + step[0] / 2)
    profile = {"dtype": "float32", "crs": crs, "transform": transform} | profile
    path.parent.mkdir(parents=True, exist_ok=True)
    with rasterio.open(path, "w", "GTiff", shape[1], shape[0], 1, **profile) as raster:
        raster.write(np.broadcast_to(height_at(longitude, latitude), shape).astype(profile["dtype"]), 1)
    return path


def assert_lands_right(mapped, given, height_at, limit=0.01):
    """The geocoded `ramps` of a `flight` hold, at each place, the pixel that saw it."""
    place = degrees_of(mapped)
    row, column = pixels_on_flight(given, *place, height_at(*place))
    rows, columns = len(given["azimuth_time"]), len(given["slant_range"])
    inside = (row > 1) & (row < rows - 2) & (column > 1) & (column < columns - 2)
    outside = (row < -0.6) | (row > rows - 0.4) | (column < -0.6) | (column > columns - 0.4)
    found = mapped.c12.values
    assert inside.mean() > 0.2
    assert np.abs(found - (row + 1j * column))[inside].max() < limit
    assert np.isnan(found[outside]).all()
    edges = np.concatenate([inside[0], inside[-1], inside[:, 0], inside[:, -1]])
    assert not edges.any()
