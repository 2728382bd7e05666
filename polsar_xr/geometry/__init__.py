"""Where pixels lie. The rest of the package imports from here."""

from polsar_xr.geometry.coordinates import (
    ControlPoint,
    Coords,
    control_points,
    map_grid,
    pixel_axes,
    radar_grid,
    refreshed,
    transform_of,
    wkt_of,
)
from polsar_xr.geometry.locating import pixel_of

__all__ = [
    "ControlPoint",
    "Coords",
    "control_points",
    "map_grid",
    "pixel_axes",
    "pixel_of",
    "radar_grid",
    "refreshed",
    "transform_of",
    "wkt_of",
]
