"""Where pixels lie. The rest of the package imports from here."""

from polsar_xr.geometry.axes import Coords, pixel_axes
from polsar_xr.geometry.grid_mapping import mapping_name
from polsar_xr.geometry.locating import pixel_of
from polsar_xr.geometry.positions import (
    TOLERANCE,
    ControlPoint,
    ControlPoints,
    MapGrid,
    Nowhere,
    Position,
    Unplaceable,
)
from polsar_xr.geometry.reading import control_points, position_of, transform_of, wkt_of
from polsar_xr.geometry.recording import map_grid, radar_grid, recounted, refreshed, with_exact_axes

__all__ = [
    "TOLERANCE",
    "ControlPoint",
    "ControlPoints",
    "Coords",
    "MapGrid",
    "Nowhere",
    "Position",
    "Unplaceable",
    "control_points",
    "map_grid",
    "mapping_name",
    "pixel_axes",
    "pixel_of",
    "position_of",
    "radar_grid",
    "recounted",
    "refreshed",
    "transform_of",
    "with_exact_axes",
    "wkt_of",
]
