"""Estimating the calibration parameters of a scene."""

from __future__ import annotations

import os
from collections.abc import Sequence
from operator import itemgetter
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.deferred import Deferred, defer
from polsar_xr.engine.reduction import read_window
from polsar_xr.errors import InputError, require_choice, require_number
from polsar_xr.geometry import transform_of
from polsar_xr.model.format_versions import CALIBRATION
from polsar_xr.model.history import recorded
from polsar_xr.model.kinds import names_of
from polsar_xr.model.sizes import MAX_SIDE, Box, cut
from polsar_xr.stages.calibration import bins, clutter, parameters
from polsar_xr.stages.calibration.reflectors import Site, sites_of
from polsar_xr.stages.calibration.solution import Problem, solution
from polsar_xr.stages.image_plan import ImagePlan
from polsar_xr.stages.layers import Layer, as_mask, for_each, layer_node
from polsar_xr.stages.matrices.conversion import converted
from polsar_xr.stages.matrices.means import mean_matrix

_LOOKS_PER_BIN = 250_000
_BLANK_RADIUS = 10


def estimate_calibration(
    scene: xr.Dataset,
    method: Literal["quegan", "quegan_refined", "van_zyl"] = "quegan_refined",
    *,
    reflectors: Sequence[Sequence[float]] | str | os.PathLike[str] | None = None,
    bin_width: int | None = None,
    smooth: int = 1,
    mask: Layer = None,
    exclude: bool = True,
    faraday: bool | float = False,
    phase_patch: Box | None = None,
    patch_phase: float = 0.0,
    search: int = 8,
    min_contrast: float = 20.0,
    max_cross_talk: float = -10.0,
    wavelength: float | None = None,
    pixel_area: float | None = None,
) -> xr.Dataset:
    """The radar's cross-talk, channel imbalance and gain, for each range bin of a scene.

    Clutter gives the cross-talk and `alpha`, on the assumption that it is reciprocal and reflection
    symmetric. Trihedrals give `k` and the `gain`. `calibrate` states the model, and removes what is found.
    The result is lazy and costs a pass over the scene, so call `compute` on it before you use it twice.

    Parameters
    ----------
    scene : xarray.Dataset
        S2 or C4 in the H/V basis, with hv and vh still apart. Each date of a stack gets its own parameters.
    method : {"quegan_refined", "quegan", "van_zyl"}, default "quegan_refined"
        How the clutter's equations are solved. The default is exact, but needs many looks on forest. "quegan"
        is of first order: biased where cross-pol is strong, but usually steadier. "van_zyl" is only for a
        radar with the same cross-talk both ways.
    reflectors : list of tuples, str or path, optional
        Trihedrals as (row, column) or (row, column, side in metres), or a CSV file of their pixels or places.
        Sides give the gain. Without reflectors, `k` and `gain` are 1.
    bin_width : int, optional
        The columns in a range bin. By default they are enough for 250,000 pixels, and a map grid has one bin.
    smooth : int, default 1
        A line is fitted through this odd number of bins. 1 leaves each bin by itself.
    mask : array, str or path, optional
        Only pixels where it is true count as clutter. It is an array, the name of a variable of the scene, or
        the path of a raster or of polygons. By default all count.
    exclude : bool, default True
        Also leave out bright and asymmetric areas, such as towns.
    faraday : bool or float, default False
        The one-way Faraday rotation in degrees, or True to estimate it. By default it counts as cross-talk,
        which will do below about 10° if the parameters serve this scene alone.
    phase_patch : (int, int, int, int), optional
        Without reflectors, the phase of `k` can come from these pixels (top, bottom, left, right), such as
        calm water.
    patch_phase : float, default 0
        The true hh-vv phase of that patch, in degrees.
    search : int, default 8
        How many pixels from its given place a reflector's peak may lie.
    min_contrast : float, default 20
        How many dB a reflector's peak must stand above its clutter.
    max_cross_talk : float, default -10
        A bin whose cross-talk comes out above this many dB is flagged.
    wavelength, pixel_area : float, optional
        In metres and square metres, for the gain. By default they are the scene's.

    Returns
    -------
    xarray.Dataset
        These variables over `range`, the x coordinate of each bin's centre. Cross-talk and its errors are
        linear amplitudes, so 0.01 is −40 dB.

        - `u`, `v`, `w`, `z`, `alpha` and `k`, which are complex, `gain`, and `faraday` in degrees.
        - `cross_pol_power` and `noise`: linear powers of the clutter and of each channel's noise.
        - `looks` and `excluded`: the pixels that were used and left out.
        - `flag`: 0 good, 1 no signal, 2 singular, 3 not converged, 4 cross-talk too large. Flagged bins are
          filled from their neighbours.
        - `speckle_error` and `split_error`: the error of the worst cross-talk term, as the looks predict it
          and as two halves of the clutter show it.
        - `residual_cross_talk` and `residual_alpha`: what is left in clutter that the fit did not see.
          `residual_floor` is the cross-talk that speckle alone would leave there.

        Reflectors add these over `reflector`: the peak's `reflector_row` and `reflector_column`;
        `reflector_contrast` and `reflector_ceiling`, the isolation that the clutter allows, in dB; and the
        peak's complex channels, `reflector_before` and `reflector_after` calibration.

    Raises
    ------
    InputError
        If the scene has merged hv and vh, or a setting cannot be used. When computed, if no bin is usable or
        a reflector is not found.

    Warns
    -----
    PolsarWarning
        If the gain is left at 1 for want of `wavelength` or `pixel_area`. When computed, if a bin is flagged
        or has too few looks, two halves of the clutter disagree, or a reflector gets worse or differs from
        the others.

    References
    ----------
    - Quegan 1994, A unified algorithm for phase and cross-talk calibration of polarimetric data. IEEE TGRS
      32.
    - van Zyl 1990, Calibration of polarimetric radar images using only image parameters and trihedral corner
      reflector responses. IEEE TGRS 28.

    Examples
    --------
    >>> scene = px.simulate(256, distortion={"u": 0.05, "k": 1.2, "gain": 0.8})
    >>> found = px.estimate_calibration(scene, reflectors=scene.attrs["reflectors"]).compute()
    >>> [round(abs(found[name].item()), 2) for name in ("u", "k", "gain")]
    [0.05, 1.2, 0.8]
    >>> calibrated = px.calibrate(scene, found)
    """
    settings = {name: value for name, value in locals().items() if name != "scene"}
    plan = parameters.with_measured_cross_pol(scene, "estimate_calibration")
    if len(plan.dims) > 2:
        return for_each(plan.dims[0], estimate_calibration, scene, **settings)
    _check(settings)
    edges = _bin_edges(scene, bin_width)
    sites = [] if reflectors is None else sites_of(reflectors, scene, search, wavelength, pixel_area)
    patch = None
    if phase_patch is not None:
        if sites:
            raise InputError("Reflectors give the phase already. Give either reflectors or phase_patch.")
        patch = mean_matrix(
            converted(ImagePlan.from_scene(cut(scene, phase_patch, "phase_patch")), "C4").node
        )
    problem = Problem(
        method=method,
        centres=(edges[:-1] + edges[1:] - 1) / 2,
        looks_per_pixel=1 if plan.kind == "S2" else scene.attrs.get("polsar_looks", np.inf),
        exclude=exclude,
        smooth=smooth,
        largest_cross_talk=10 ** (max_cross_talk / 20),
        faraday=faraday,
        sites=tuple(sites),
        least_contrast=min_contrast,
        patch_column=(phase_patch[2] + phase_patch[3] - 1) / 2 if phase_patch is not None else 0.0,
        patch_phase=patch_phase,
    )
    masked = None if mask is None else layer_node(as_mask(mask, scene, "mask"))
    cells = clutter.sort_cells(plan.node, masked, edges, [site.around(_BLANK_RADIUS) for site in sites])
    solved = defer(solution, problem, cells, patch, *(read_window(plan.node, site.chip) for site in sites))
    attrs = {
        **CALIBRATION.mark,
        "polsar_product": "estimate_calibration",
        "method": method,
        "k_source": "reflectors" if sites else "phase patch (|k| = 1)" if patch else "none (k = 1)",
        "gain_source": "reflectors" if any(site.energy for site in sites) else "none (gain = 1)",
        "history": scene.attrs.get("history", ""),
    }
    shown = settings | {"mask": mask if mask is None or isinstance(mask, str) else "given"}
    return _labelled(solved, scene, problem.centres, sites).assign_attrs(
        recorded(attrs, "estimate_calibration", **shown)
    )


def _check(settings: dict[str, Any]) -> None:
    require_choice("method", settings["method"], bins.METHODS)
    for name, low, high in (("bin_width", 1, MAX_SIDE), ("smooth", 1, MAX_SIDE), ("search", 0, 500)):
        if settings[name] is not None or name != "bin_width":
            require_number(name, settings[name], low, high, whole=True)
    for name in ("wavelength", "pixel_area"):
        if settings[name] is not None:
            require_number(name, settings[name], 1e-6, 1e6)
    require_number("patch_phase", settings["patch_phase"], -360, 360)
    require_number("min_contrast", settings["min_contrast"], 0, 100)
    require_number("max_cross_talk", settings["max_cross_talk"], -100, 0)
    if not isinstance(settings["faraday"], bool):
        require_number("faraday", settings["faraday"], -180, 180)
    if settings["smooth"] % 2 == 0:
        raise InputError(f"smooth is {settings['smooth']}, which has no middle bin. Use an odd number.")


def _bin_edges(scene: xr.Dataset, width: int | None) -> NDArray:
    """A remainder of less than half a bin joins the last one."""
    rows, columns = scene.sizes["y"], scene.sizes["x"]
    if width is None and transform_of(scene):
        width = columns  # On a map grid, columns do not follow range.
    elif width is None:
        width = clutter.CELL_SIDE * -(-_LOOKS_PER_BIN // (rows * clutter.CELL_SIDE))
    return np.append(width * np.arange(max(1, round(columns / width))), columns)


def _labelled(solved: Deferred, scene: xr.Dataset, centres: NDArray, sites: Sequence[Site]) -> xr.Dataset:
    numbers = np.arange(scene.sizes["x"])
    about = {"long_name": "x coordinate of the bin's centre", "units": scene["x"].attrs.get("units", "1")}
    coords: dict[str, Any] = {
        "range": ("range", np.interp(centres, numbers, parameters.columns_of(scene)), about)
    }
    if "slant_range" in scene.coords and scene["slant_range"].dims == ("x",):
        coords["slant_range"] = (
            "range",
            np.interp(centres, numbers, scene["slant_range"]),
            scene["slant_range"].attrs,
        )
    layout: dict[Any, Any] = {("range",): parameters.BY_BIN}
    if sites:
        coords |= {"reflector": [site.name for site in sites], "channel": list(names_of("S2"))}
        layout |= {
            ("reflector",): parameters.BY_REFLECTOR,
            ("reflector", "channel"): parameters.BY_REFLECTOR_AND_CHANNEL,
        }
    result = xr.Dataset(coords=coords)
    for dims, quantities in layout.items():
        shape = tuple(result.sizes[dim] for dim in dims)
        for quantity in quantities:
            result[quantity.name] = (
                dims,
                solved.as_array(itemgetter(quantity.name), shape, quantity.dtype),
                quantity.attrs,
            )
    return result
