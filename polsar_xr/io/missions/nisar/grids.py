"""The radar grid or map grid of a NISAR product."""

from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polsar_xr.errors import InputError
from polsar_xr.geometry import Coords, map_grid, radar_grid
from polsar_xr.io.containers import hdf5
from polsar_xr.io.containers.radar_axes import (
    azimuth_time,
    slant_range,
)
from polsar_xr.io.containers.state_vectors import (
    StateVectors,
    orbit_for,
)
from polsar_xr.io.missions.nisar.geolocation import control_points
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location


def grid_of(group: Any, shape: Pair, path: Location) -> Coords:
    return (_radar_grid if group.parent.name.endswith("swaths") else _map_grid)(group, shape, path)


def seconds_after(epoch: str, times: Any, path: Location) -> float:
    """What to add to the dataset `times` so that it counts from `epoch`."""
    if not (own := _epoch(times)) or not epoch or own == epoch:
        return 0.0
    try:
        start, end = (datetime.fromisoformat(text).replace(tzinfo=UTC) for text in (epoch, own))
    except ValueError:
        raise InputError(
            f"{path}: cannot compare times since {epoch!r} with times since {own!r}. Use the original file."
        ) from None
    return (end - start).total_seconds()


def _epoch(times: Any) -> str:
    units = hdf5.text(times.attrs.get("units", ""))
    return units.removeprefix("seconds since ") if units.startswith("seconds since ") else ""


def _is_even(axis: NDArray | None, size: int) -> bool:
    if axis is None or axis.shape != (size,) or not np.isfinite(axis).all():
        return False
    steps = np.diff(axis)
    return size == 1 or bool(steps[0] and np.allclose(steps, steps[0], rtol=1e-3, atol=0))


def _radar_grid(group: Any, shape: Pair, path: Location) -> Coords:
    swaths = group.parent
    ranges = hdf5.numbers_in(group, "slantRange", path)
    times = hdf5.numbers_in(swaths, "zeroDopplerTime", path)
    coords: Coords = {}
    if ranges is not None and _is_even(ranges, shape[1]):
        coords |= slant_range(ranges)
    if times is not None and _is_even(times, shape[0]):
        coords |= azimuth_time(times, _epoch(swaths["zeroDopplerTime"]))
    grid, points = swaths.parent.get("metadata/geolocationGrid"), []
    if hasattr(grid, "keys") and "zeroDopplerTime" in grid and len(coords) == 2:
        shift = seconds_after(coords["azimuth_time"].attrs["epoch"], grid["zeroDopplerTime"], path)
        points = control_points(
            grid, coords["azimuth_time"].values - shift, coords["slant_range"].values, path
        )
    return radar_grid(shape, points) | coords | orbit_for(coords, path, lambda: _state_vectors(swaths, path))


def _state_vectors(swaths: Any, path: Location) -> StateVectors | None:
    if not hasattr(orbit := swaths.parent.get("metadata/orbit"), "keys"):
        return None
    times, positions, velocities = (hdf5.numbers_in(orbit, n, path) for n in ("time", "position", "velocity"))
    if times is None or positions is None or velocities is None:
        raise ValueError("lack their time, position or velocity")
    epoch = _epoch(orbit["time"]) or _epoch(swaths["zeroDopplerTime"])
    side = hdf5.text_in(swaths.parent.parent, "identification/lookDirection")
    return StateVectors(epoch, times, positions, velocities, side)


def _map_grid(group: Any, shape: Pair, path: Location) -> Coords:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    (top, height), (left, width) = (_edge(group, dim, n, path) for dim, n in zip("yx", shape, strict=True))
    code = hdf5.numbers_in(group, "projection", path)
    epsg = None if code is None else f"{code.flat[0]:.0f}"
    if epsg == "0":  # Some writers leave the value empty, and fill in only the attribute.
        epsg = hdf5.text(group["projection"].attrs.get("epsg_code", 0))
    try:
        wkt = CRS.from_user_input(f"EPSG:{epsg}").to_wkt("WKT1_GDAL")
    except CRSError:
        raise InputError(
            f"{path}: {group.name}/projection is {epsg}, not a known EPSG code. Use the original file."
        ) from None
    return map_grid(shape, (left, width, 0, top, 0, height), wkt)


def _edge(group: Any, dim: str, size: int, path: Location) -> tuple[float, float]:
    """The outer edge and the step of an axis. The file gives the pixel centres."""
    centres = hdf5.numbers_in(group, f"{dim}Coordinates", path)
    steps = hdf5.numbers_in(group, f"{dim}CoordinateSpacing", path)
    if centres is None or not _is_even(centres, size) or (size == 1 and steps is None):
        raise InputError(
            f"{path}: {group.name}/{dim}Coordinates does not hold {size} evenly spaced values, one for each "
            "pixel. If the product was cropped, crop its coordinates too."
        )
    step = steps.flat[0] if size == 1 and steps is not None else (centres[-1] - centres[0]) / (size - 1)
    return float(centres[0] - step / 2), float(step)
