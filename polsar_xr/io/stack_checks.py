"""Whether two dates can be compared pixel by pixel."""

import numpy as np
import xarray as xr

from polsar_xr.errors import InputError
from polsar_xr.geometry import ORBIT, TOLERANCE, ControlPoints, MapGrid, is_same_crs, position_of
from polsar_xr.geometry.radar import RADAR_AXES
from polsar_xr.model.kinds import kind_of
from polsar_xr.model.modes import stated_mode
from polsar_xr.model.sizes import IMAGE_DIMS

# Sensors of one band, such as Sentinel-1 and RADARSAT-2, differ by less.
_SAME_BAND = 0.15


def require_same_measurement(first: xr.Dataset, other: xr.Dataset, names: str) -> None:
    """`names` says which two these are."""
    both = first, other
    modes = [stated_mode(one) or "quad-pol" for one in both]
    if modes[0] != modes[1]:
        remedy = "Use dates of one mode" + ", or reduce the quad-pol ones with to_mode" * (
            "quad-pol" in modes
        )
        raise InputError(f"{names} have different modes, {' and '.join(modes)}. {remedy}.")
    radiometries = [str(one.attrs.get("polsar_radiometry", "unknown")) for one in both]
    if radiometries[0] != radiometries[1]:
        raise InputError(
            f"{names} have different radiometry, {' and '.join(radiometries)}, which would look like change. "
            "Open and correct all dates alike. If they are alike, set the attribute polsar_radiometry."
        )
    lengths = [float(one.attrs.get("wavelength", np.nan)) for one in both]
    if abs(lengths[0] - lengths[1]) > _SAME_BAND * lengths[0]:
        raise InputError(
            f"{names} have different wavelengths, {lengths[0]:.3g} and {lengths[1]:.3g} m. Use one band."
        )
    kinds = [kind_of(one) for one in both]
    bases = [complex(one.coords.get("basis_ratio", 0)) for one in both]
    if kinds[0] != kinds[1] or bases[0] != bases[1]:
        differ = f"are {' and '.join(kinds)}" if kinds[0] != kinds[1] else "are in different bases"
        raise InputError(f"{names} {differ}. Give open_stack the covariance of each.")


def grid_difference(first: xr.Dataset, other: xr.Dataset) -> str | None:
    """Why two scenes' pixels are not the same ground, or None if nothing says so."""
    shapes = [(one.sizes["y"], one.sizes["x"]) for one in (first, other)]
    here, there = position_of(first), position_of(other)
    if shapes[0] != shapes[1]:
        return " and ".join(f"{rows} × {columns}" for rows, columns in shapes) + " pixels"
    if type(here) is not type(there):
        return "they are not georeferenced in the same way"
    if bool(here.wkt) != bool(there.wkt) or not is_same_crs(here.wkt, there.wkt):
        return "their coordinate systems differ"
    if isinstance(here, MapGrid) and isinstance(there, MapGrid):
        corners = np.array([[0, 0, 1, 1], [0, 1, 0, 1]]) * np.reshape(shapes[0], (2, 1))
        shift = np.abs(here.pixel_at(*there.place_of(*corners)) - corners).max()
        return f"they lie up to {shift:.3g} pixels apart" if shift > TOLERANCE else None
    if isinstance(here, ControlPoints) and isinstance(there, ControlPoints):
        ours, theirs = (np.array([point[:4] for point in one.points]) for one in (here, there))
        if ours.shape != theirs.shape or (abs(ours - theirs) > [TOLERANCE, TOLERANCE, 1e-6, 1e-6]).any():
            return "their ground control points differ"
    # Coregistered dates have the same control points, and may each keep their own times.
    passes = [ORBIT] if isinstance(here, ControlPoints) else [ORBIT, *RADAR_AXES.values()]
    if any(_differs(first, other, name) for name in passes):
        return "they are different passes in radar geometry"
    if any(_differs(first, other, dim) for dim in IMAGE_DIMS) and not isinstance(here, ControlPoints):
        return "their y and x differ"
    return None


def _differs(first: xr.Dataset, other: xr.Dataset, name: str) -> bool:
    ours, theirs = first.variables.get(name), other.variables.get(name)
    if ours is None or theirs is None:
        return False
    return not ours.equals(theirs) or ours.attrs.get("epoch") != theirs.attrs.get("epoch")
