"""Where pixels lie. The rest of the package imports from here, except for the arithmetic of the terrain."""

from wrapt import register_post_import_hook

from polsar_xr.geometry.axes import Coords, even_axis, pixel_axes
from polsar_xr.geometry.boxes import box_of
from polsar_xr.geometry.conversions import is_geographic, is_same_crs, reprojected, whole_turns
from polsar_xr.geometry.grid_mapping import crs_name, mapping_name, named_mappings
from polsar_xr.geometry.locating import (
    ByControlPoints,
    Locator,
    OnMap,
    ground_spacing,
    in_degrees,
    locate,
    locator_of,
    points_by_orbit,
)
from polsar_xr.geometry.orbits import ORBIT, has_orbit, orbit_coordinate
from polsar_xr.geometry.positions import (
    DEGREES,
    TOLERANCE,
    ControlPoint,
    ControlPoints,
    MapGrid,
    Nowhere,
    Position,
    Unplaceable,
)
from polsar_xr.geometry.radar import RadarGrid, radar_grid_of
from polsar_xr.geometry.reading import control_points, position_of, transform_of, unnamed_grid, wkt_of
from polsar_xr.geometry.recording import (
    map_grid,
    radar_grid,
    with_current_position,
    with_exact_axes,
    with_stored_position,
)
from polsar_xr.geometry.reprojecting import wrap_reproject
from polsar_xr.geometry.splines import Spline

__all__ = [
    "DEGREES",
    "ORBIT",
    "TOLERANCE",
    "ByControlPoints",
    "ControlPoint",
    "ControlPoints",
    "Coords",
    "Locator",
    "MapGrid",
    "Nowhere",
    "OnMap",
    "Position",
    "RadarGrid",
    "Spline",
    "Unplaceable",
    "box_of",
    "control_points",
    "crs_name",
    "even_axis",
    "ground_spacing",
    "has_orbit",
    "in_degrees",
    "is_geographic",
    "is_same_crs",
    "locate",
    "locator_of",
    "map_grid",
    "mapping_name",
    "named_mappings",
    "orbit_coordinate",
    "pixel_axes",
    "points_by_orbit",
    "position_of",
    "radar_grid",
    "radar_grid_of",
    "reprojected",
    "transform_of",
    "unnamed_grid",
    "whole_turns",
    "with_current_position",
    "with_exact_axes",
    "with_stored_position",
    "wkt_of",
]

register_post_import_hook(wrap_reproject, "rioxarray")
