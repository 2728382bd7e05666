"""Terrain flattening: gamma0 by the area that the radar really lights."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from dask.tokenize import tokenize

from polsar_xr.engine.dask_arrays import dims_of, to_arrays
from polsar_xr.engine.grid import Grid
from polsar_xr.engine.plan import Band, Node, Source, Step, parts_of
from polsar_xr.errors import InputError, warn
from polsar_xr.geometry import MapGrid, RadarGrid, has_orbit, mapping_name, position_of, radar_grid_of
from polsar_xr.io.heights.terrain import Heights, Terrain, terrain_under
from polsar_xr.io.intake.packing import PACKING_KEYS
from polsar_xr.kernels import flattening
from polsar_xr.model.history import recorded
from polsar_xr.model.kinds import KINDS, names_of
from polsar_xr.model.noise import NOISE
from polsar_xr.model.quantities import is_in_decibels, stated_scale
from polsar_xr.model.sizes import IMAGE_DIMS
from polsar_xr.stages.gis.powers import node_of
from polsar_xr.stages.image_plan import ImagePlan, requested_extras
from polsar_xr.stages.terrain.images import images_in, scene_or_result
from polsar_xr.stages.terrain.layers import LAYOVER_SHADOW, LIT_AREA
from polsar_xr.stages.terrain.lit_area import IncidenceSine, LitArea

_RADIOMETRY = "polsar_radiometry"


def flatten(
    scene: xr.Dataset,
    dem: Heights,
    *,
    geoid: Heights | None = None,
    fill_height: float | None = None,
    layers: str | Sequence[str] = (),
) -> xr.Dataset:
    """Terrain-flattened gamma0, still on the radar grid, so that slopes do not pass for land cover.

    It gives γ⁰ = β⁰/A, where A is the lit terrain's area across the line of sight for each unit of area in
    the slant plane. Every element of a matrix is divided by the same A, so entropy, alpha and coherences do
    not change. Flatten after averaging and `remove_noise`, and before `geocode`.

    Parameters
    ----------
    scene : xarray.Dataset
        A scene of any kind with an orbit, best opened with `radiometry="beta0"`. Sigma0 is converted by the
        incidence on level ground. Of a result, only the powers change.
    dem : path, xarray.DataArray, float or "copernicus"
        A raster of heights in metres, a folder of them, or one height. "copernicus" downloads GLO-30 and its
        geoid into the cache.
    geoid : path, xarray.DataArray, float, "ellipsoid" or "copernicus", optional
        The height in metres, above the ellipsoid, of what the DEM counts from. It can be left out if the
        DEM's coordinate system says so. One height given as `dem` is ellipsoidal by default.
    fill_height : float, optional
        The height in metres wherever the DEM has none, such as 0 for the sea. Without it those pixels are
        missing.
    layers : str or list of str, optional
        With "lit_area", the result also has that variable.

    Returns
    -------
    xarray.Dataset
        The same variables, lazy and as gamma0. Pixels are missing where A is below 0.05 or the DEM has no
        height. These are added:

        - `layover_shadow`: 0 for neither, 1 in shadow, 2 in layover, 3 in both, and 255 without a height.
          Pixels in layover keep their values.
        - `lit_area`, if asked for: A, without a unit. On level ground it is cot(incidence).

    Raises
    ------
    InputError
        If the scene has no orbit or is gamma0 already, or if the DEM cannot be used.

    Warns
    -----
    PolsarWarning
        If the scene states no radiometry and is taken as beta0, or the DEM covers only part of it or holds
        impossible heights.

    References
    ----------
    Small 2011, Flattening gamma: radiometric terrain correction for SAR imagery. IEEE TGRS 49.

    Examples
    --------
    >>> t = px.coherency(px.simulate(128, hills=True), looks=2)
    >>> flat = px.flatten(t, px.simulate_dem(128))
    >>> t.attrs["polsar_radiometry"], flat.attrs["polsar_radiometry"]
    ('beta0', 'gamma0')
    >>> usable = flat.where(flat.layover_shadow == 0)
    """
    scene, kind = scene_or_result(scene, "flatten")
    extras = requested_extras(layers, [LIT_AREA])
    if obstacle := why_not_flattened(scene):
        raise InputError(obstacle)
    if not (ways := _ways(scene, kind)):
        raise InputError(
            "None of these variables is a power, so flattening would change nothing. Leave it out."
        )
    grid, radiometry = radar_grid_of(scene), scene.attrs.get(_RADIOMETRY)
    assert grid
    terrain = terrain_under(grid, dem, geoid, fill_height)
    if radiometry not in ("beta0", "sigma0"):
        warn(
            "This scene does not say that it is beta0 or sigma0, and is taken as beta0. To say so, set its "
            f"attribute {_RADIOMETRY}."
        )
    nodes = _nodes(scene, kind, ways)
    areas = _areas(grid, terrain, next(iter(nodes.values())).grid, radiometry == "sigma0")
    mapping = {"grid_mapping": name} if (name := mapping_name(scene)) else {}
    variables = {}
    for dims, node in nodes.items():
        planes = np.array([ways[name] for name, dtype in node.dtypes.items() for _ in range(parts_of(dtype))])
        for name, array in to_arrays(
            Step(flattening.divide_by_area, [node, areas], node.dtypes, (planes,))
        ).items():
            attrs = {key: value for key, value in scene[name].attrs.items() if key not in PACKING_KEYS}
            variables[name] = xr.Variable(dims, array, attrs | mapping)
    for plane, layer in ((1, LAYOVER_SHADOW), *[(0, LIT_AREA)] * len(extras)):
        step = Step(flattening.take_plane, [areas], {layer.name: layer.dtype}, (plane,))
        variables[layer.name] = xr.Variable(IMAGE_DIMS, to_arrays(step)[layer.name], layer.attrs | mapping)
    attrs = recorded(scene.attrs, "flatten", **terrain.settings) | {_RADIOMETRY: "gamma0"}
    return scene.drop_vars(NOISE, errors="ignore").assign(variables).assign_attrs(attrs)


def why_not_flattened(scene: xr.Dataset) -> str:
    """Empty if it can be."""
    if LAYOVER_SHADOW.name in scene or ": flatten(" in str(scene.attrs.get("history")):
        return "This scene has been flattened already. Leave this step out."
    if isinstance(position_of(scene), MapGrid):
        return "This scene is on a map, but flatten needs the radar grid. Flatten before geocode."
    if scene.attrs.get(_RADIOMETRY) == "gamma0":
        return 'This scene is gamma0 already. Open it with radiometry="beta0" to flatten it.'
    return (
        ""
        if has_orbit(scene)
        else "This scene has no orbit, which flatten needs. Open the product as delivered."
    )


def _ways(scene: xr.Dataset, kind: str | None) -> dict[Any, int]:
    """What each variable that changes is."""
    if kind:
        return dict.fromkeys(
            names_of(kind), flattening.POWER if KINDS[kind].is_matrix else flattening.AMPLITUDE
        )
    ways = {"power": flattening.POWER, "amplitude": flattening.AMPLITUDE}
    return {
        name: flattening.DECIBELS if is_in_decibels(one.attrs) else ways[stated_scale(one.attrs)]
        for name, one in images_in(scene)
        if stated_scale(one.attrs) in ways
    }


def _nodes(scene: xr.Dataset, kind: str | None, ways: Mapping[Any, int]) -> dict[tuple[Hashable, ...], Node]:
    if kind:
        plan = ImagePlan.from_scene(scene)
        return {plan.dims: plan.node}
    by_dims: dict[tuple[Hashable, ...], list[str]] = {}
    for name in ways:
        by_dims.setdefault(dims_of([scene.variables[name]]), []).append(name)
    return {dims: node_of(scene, names) for dims, names in by_dims.items()}


def _areas(grid: RadarGrid, terrain: Terrain, tiles: Grid, from_sigma0: bool) -> Source:
    bands: dict[str, Band] = {"area": LitArea.of(grid, terrain)}
    dtypes = {"area": "complex64"}
    if from_sigma0:
        bands["sine"], dtypes["sine"] = IncidenceSine(grid), "float32"
    return Source(tokenize("area", grid, terrain), Grid(tiles.chunks), dtypes, bands)
