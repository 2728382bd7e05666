"""Geocoding: a scene or a result on a map grid."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from math import ceil, log2, prod
from typing import Any

import numpy as np
import xarray as xr

from polsar_xr.engine.dask_arrays import to_arrays
from polsar_xr.engine.grid import Grid
from polsar_xr.engine.resampled import resampled
from polsar_xr.errors import InputError, warn
from polsar_xr.geometry import (
    ORBIT,
    ByControlPoints,
    Locator,
    OnMap,
    RadarGrid,
    crs_name,
    ground_spacing,
    has_orbit,
    locator_of,
    mapping_name,
    with_current_position,
)
from polsar_xr.geometry.radar import HIGHEST, LOWEST
from polsar_xr.io.heights.terrain import Heights, Terrain, terrain_under
from polsar_xr.io.intake.packing import PACKING_KEYS
from polsar_xr.model.history import recorded
from polsar_xr.model.kinds import KINDS
from polsar_xr.model.noise import NOISE
from polsar_xr.model.sizes import DEFAULT_TILE, IMAGE_DIMS
from polsar_xr.stages.image_plan import requested_extras
from polsar_xr.stages.terrain.images import images_in, scene_or_result
from polsar_xr.stages.terrain.lattices import MapLattice, node_spacing
from polsar_xr.stages.terrain.layers import LAYERS
from polsar_xr.stages.terrain.map_grids import grid_around, grid_like
from polsar_xr.stages.terrain.resampling import MapResampler
from polsar_xr.stages.terrain.ways import plans_of, with_whole_flags

_FINEST = 1000
_OF_THE_OLD_GRID = ("range_spacing", "azimuth_spacing", "crs", "transform", "res")


def geocode(
    scene: xr.Dataset,
    dem: Heights | None = None,
    *,
    geoid: Heights | None = None,
    spacing: float | None = None,
    crs: Any = None,
    like: Any = None,
    layers: str | Sequence[str] = (),
    fill_height: float | None = None,
) -> xr.Dataset:
    """A matrix scene or a result on a map grid, with the terrain's displacement removed.

    Each map pixel is the mean of bilinear samples over its area, with the same weights for every element, so
    matrices stay positive semi-definite. Classes and cyclic angles take the nearest pixel, and masks the OR.
    Take looks first, since the time grows with the number of radar pixels in a map pixel. The brightness of
    slopes stays unless `flatten` comes before.

    Parameters
    ----------
    scene : xarray.Dataset
        C2, C3, T3, C4 or a result, with an orbit, with control points, or on another map grid.
    dem : path, xarray.DataArray, float or "copernicus", optional
        A raster of heights in metres, a folder of them, or one height. "copernicus" downloads GLO-30 and its
        geoid into the cache. A scene with an orbit needs it, and others ignore it.
    geoid : path, xarray.DataArray, float, "ellipsoid" or "copernicus", optional
        The height in metres, above the ellipsoid, of what the DEM counts from. It can be left out if the
        DEM's coordinate system says so. One height given as `dem` is ellipsoidal by default.
    spacing : float, optional
        The pixel size in the units of `crs`. By default it is a round number near the scene's own. Pixel
        edges lie on its multiples, so that passes line up.
    crs : str, int or pyproj.CRS, optional
        Anything that pyproj takes, such as "EPSG:32633". By default it is the UTM zone of the scene's centre,
        polar stereographic near the poles, or the scene's own if it is on a map.
    like : xarray.Dataset, xarray.DataArray or path, optional
        Something on a map whose very grid to take, in place of `spacing` and `crs`. This is how dates are put
        on one grid.
    layers : str or list of str, optional
        "all", or the names of further variables, which are listed below. They need an orbit.
    fill_height : float, optional
        The height in metres wherever the DEM has none, such as 0 for the sea. Without it those pixels are
        missing.

    Returns
    -------
    xarray.Dataset
        The same variables in the same units, lazy, over the map's `y` and `x`. They are missing outside the
        scene. The orbit and the radar axes are gone. The layers are:

        - `incidence`: the angle in degrees between the line of sight and the ellipsoid's normal.
        - `local_incidence`: the same for the terrain's normal.
        - `terrain_orientation`: the rotation of the polarization by the slope, in degrees within ±90. Its
          sign has not been verified for any sensor.
        - `height`: in metres above the ellipsoid.

    Raises
    ------
    InputError
        If the scene holds channels or has no position, or the DEM or the grid cannot be used.

    Warns
    -----
    PolsarWarning
        If the scene has control points only, so that relief is ignored, or the DEM covers only part of it or
        holds impossible heights.

    References
    ----------
    Lee, Schuler and Ainsworth 2000, for the terrain's orientation angle.

    Examples
    --------
    >>> t = px.coherency(px.simulate(128, hills=True), looks=2)
    >>> mapped = px.geocode(t, px.simulate_dem(128), spacing=5, layers=["local_incidence"])
    >>> float(mapped.x[1] - mapped.x[0])
    5.0
    >>> px.save(px.h_a_alpha(mapped), "h_alpha.tif")
    """
    scene, kind = scene_or_result(scene, "geocode")
    if kind and not KINDS[kind].is_matrix:
        raise InputError(
            "geocode needs matrices, since the phase of a channel cannot be interpolated. Use "
            "geocode(covariance(scene, looks=...), ...)."
        )
    if like is not None and (spacing is not None or crs is not None):
        raise InputError("like gives the whole grid. Leave out spacing and crs.")
    source, extras = locator_of(scene), requested_extras(layers, LAYERS)
    if taken := [name for name in extras if name in scene.variables]:
        raise InputError(f"The scene has a variable {taken[0]} already. Rename it to get that layer.")
    terrain = _terrain(source, dem, geoid, fill_height, extras)
    target, coords = grid_around(source, terrain, crs, spacing) if like is None else grid_like(like)
    resampler = _resampler(source, terrain, target)
    if like is not None and not _overlap(source, target):
        raise InputError("like does not overlap the scene. Check that it is of the same place.")

    scene = with_whole_flags(scene)
    plans = plans_of(scene, kind)
    tiles = [node.grid.tile for nodes, _ in plans.values() for node in nodes]
    side = 1 << int(np.clip(log2(2 * max(map(max, tiles)) / resampler.fineness), 4, log2(DEFAULT_TILE)))
    if extras:
        plans.setdefault(IMAGE_DIMS, ([], []))
    attrs = {layer.name: layer.attrs for layer in LAYERS} | {str(n): one.attrs for n, one in images_in(scene)}
    variables: dict[Hashable, xr.Variable] = {}
    for dims, (nodes, groups) in plans.items():
        own = replace(resampler, groups=tuple(groups), layers=tuple(extras) if dims == IMAGE_DIMS else ())
        dtypes = {name: dtype for group in groups for name, dtype in group.dtypes.items()}
        grid = Grid.regular(target.shape, (side, side), tuple(scene.sizes[dim] for dim in dims[:-2]))
        for name, array in to_arrays(
            resampled(nodes, own, grid, dtypes | dict.fromkeys(own.layers, "f4"))
        ).items():
            dropped = ("grid_mapping", "coordinates", *(PACKING_KEYS if array.dtype.kind in "fc" else ()))
            variables[name] = xr.Variable(
                dims, array, {k: v for k, v in attrs[name].items() if k not in dropped}
            )

    settings = (terrain.settings if terrain else {}) | {"crs": crs_name(target.grid.wkt)}
    settings |= {"spacing": abs(target.grid.transform[1])} | ({"layers": extras} if extras else {})
    result = _without_old_grid(scene).assign_coords(coords).assign(variables)
    result = result[[name for name in (*scene.data_vars, *extras) if name in result.data_vars]]
    result.attrs = recorded(_attrs_on(target, source, scene), "geocode", **settings)
    return with_current_position(result)


def _terrain(
    source: Locator, dem: Any, geoid: Any, fill_height: Any, layers: Sequence[str]
) -> Terrain | None:
    if isinstance(source, RadarGrid):
        if dem is None:
            raise InputError(
                'A scene with an orbit needs a dem (--dem): a raster, "copernicus" to download one, or one '
                "height in metres if the ground is level."
            )
        return terrain_under(source, dem, geoid, fill_height)
    if layers:
        raise InputError("Layers need an orbit, and this scene has none. Leave them out.")
    if isinstance(source, ByControlPoints):
        warn(
            "This scene has no orbit, so it is geocoded from its control points, and relief is ignored. "
            "Ground 100 m above them is misplaced by about 100 to 250 m."
        )
    return None


def _resampler(source: Locator, terrain: Terrain | None, target: OnMap) -> MapResampler:
    """Map pixels are sampled as finely as the scene's are, or looks would be thrown away."""
    pixel = max(ground_spacing(target))
    fineness = max(ceil(pixel / min(ground_spacing(source)) - 0.01), 1) if np.isfinite(pixel) else 1
    if not fineness <= _FINEST or not np.isfinite(pixel):
        raise InputError(
            f"The map's pixels of {pixel:.4g} m are over {_FINEST} times the scene's. Give a smaller "
            "spacing, or take more looks first."
        )
    cost = max(fineness**2, (pixel / terrain.posting) ** 2 / 4 if terrain else 0)
    return MapResampler(source, terrain, MapLattice.over(target, node_spacing(source)), fineness, cost)


def _overlap(source: Locator, target: OnMap) -> bool:
    """Whether the boxes around them meet, on the map's grid."""
    row, column = np.meshgrid(*(np.linspace(0, size, 9) - 0.5 for size in source.shape))
    heights = (LOWEST, HIGHEST) if isinstance(source, RadarGrid) else (0,)
    with np.errstate(invalid="ignore"):
        found = np.hstack(
            [target.pixel_at(*source.place_of(row.ravel(), column.ravel(), h)) for h in heights]
        )
    return bool(((found.max(axis=1) > -0.5) & (found.min(axis=1) < np.subtract(target.shape, 0.5))).all())


def _without_old_grid(scene: xr.Dataset) -> xr.Dataset:
    scalars = [NOISE, mapping_name(scene), *[ORBIT] * has_orbit(scene)]
    return scene.drop_dims(IMAGE_DIMS).drop_vars([name for name in scalars if name], errors="ignore")


def _attrs_on(target: OnMap, source: Locator, scene: xr.Dataset) -> dict[Any, Any]:
    attrs = {key: value for key, value in scene.attrs.items() if key not in _OF_THE_OLD_GRID}
    if "polsar_looks" in attrs:  # Only a guide, since neighbours are now correlated.
        gained = prod(ground_spacing(target)) / prod(ground_spacing(source))
        attrs["polsar_looks"] = max(attrs["polsar_looks"], round(attrs["polsar_looks"] * gained))
    return attrs
