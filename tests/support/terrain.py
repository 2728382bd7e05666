"""Scenes on the radar grids that isce3 solved."""

import numpy as np
import xarray as xr

import polsar_xr as px
from polsar_xr.geometry import orbit_coordinate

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
