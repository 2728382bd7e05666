"""The radar grid and the orbit that SNAP's Abstracted_Metadata describe."""

import math
from collections.abc import Mapping

import numpy as np
import xarray as xr

from polsar_xr.errors import warn
from polsar_xr.geometry import Coords, radar_grid_of
from polsar_xr.io.containers.placement import Placement
from polsar_xr.io.containers.radar_axes import row_times, slant_range
from polsar_xr.io.containers.state_vectors import orbit_for, parsed_vectors
from polsar_xr.io.toolboxes.snap.metadata import NO_METADATA, Metadata
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location

_VECTOR = ("time", "x_pos", "y_pos", "z_pos", "x_vel", "y_vel", "z_vel")
# Multilook leaves last_line_time as it was. Subsampling leaves line_time_interval, and so is far off.
_MOST_ROWS_OFF, _MOST_SHARE_OFF = 3, 0.01


def radar_coords(metadata: Metadata, placement: Placement, shape: Pair, path: Location) -> Coords:
    """`azimuth_time`; with an orbit also `slant_range`, for which the tie-point grid is too coarse."""
    stated, first = metadata.abstracted, metadata.instant("first_line_time")
    if not first or placement.transform or stated.get("is_terrain_corrected") == "1":
        return {}
    times = row_times(first.from_whole_second(), _number(stated, "line_time_interval"), shape[0])
    # The first ALOS is not at zero Doppler.
    is_other_geometry = stated.get("srgr_flag") == "1" or stated.get("MISSION", "").upper() == "ALOS"
    if is_other_geometry or metadata.may_have_bursts or min(shape) < 2:
        return times
    near, spacing = (_number(stated, key) for key in ("slant_range_to_first_pixel", "range_spacing"))
    ranges = near + spacing * np.arange(shape[1])
    listed = [[vector.get(key, "") for key in _VECTOR] for vector in metadata.state_vectors]
    axes = times | slant_range(ranges)
    if not (
        orbit := orbit_for(axes, path, lambda: parsed_vectors(listed, stated.get("antenna_pointing", "")))
    ):
        return times
    if not (near > 0 and spacing > 1e-3):
        fault = "states no slant_range_to_first_pixel or range_spacing"
    elif not _times_fit(metadata, shape[0]):
        fault = "has times that do not fit its rows, as after subsampling. Use Multilook in SNAP instead"
    elif not (direction := _range_direction(axes | orbit, placement)):
        fault = "has no tie points within sight of its orbit, to tell on which side near range lies"
    elif direction < 0 and ("Subset" in metadata.operators or _number(stated, "subset_offset_x") > 0):
        fault = (
            "is a subset with near range on the right, for which SNAP states a wrong range. Export the whole "
            "width, and open it with subset="
        )
    else:
        return times | slant_range(ranges[::direction]) | orbit
    warn(f"{path} {fault}. The scene has no orbit, so it cannot be corrected for terrain.")
    return times


def _number(stated: Mapping[str, str], key: str) -> float:
    """NaN for anything else, and for SNAP's placeholder."""
    try:
        value = float(stated.get(key, ""))
    except ValueError:
        return math.nan
    return value if abs(value) < 1e9 and value != NO_METADATA else math.nan


def _times_fit(metadata: Metadata, rows: int) -> bool:
    first, last = (metadata.instant(f"{end}_line_time") for end in ("first", "last"))
    if not (first and last):
        return True
    intervals = last.since(first) / _number(metadata.abstracted, "line_time_interval")
    return abs(intervals - (rows - 1)) <= max(_MOST_ROWS_OFF, _MOST_SHARE_OFF * rows)


def _range_direction(coords: Coords, placement: Placement) -> int:
    """1 for near range on the left, −1 on the right, 0 if unknown. A GeoTIFF has no incidence to tell."""
    times = coords["azimuth_time"].values
    is_even = np.spacing(abs(times).max()) < 1e-3 * abs(times[1] - times[0])
    if not (placement.points and is_even and (grid := radar_grid_of(xr.Dataset(coords=coords)))):
        return 0
    _, stated, longitude, latitude = np.transpose([point[:4] for point in placement.points])
    found = grid.pixel_at(longitude, latitude, 0.0)[1]
    if not (seen := np.isfinite(found)).any():
        return 0
    return int(np.sign((stated[seen] - stated[seen].mean()) @ (found[seen] - found[seen].mean())))
