"""Estimating the calibration parameters of a scene."""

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
    """The distortion of an S2 or C4 scene, for each range bin. Lazy: computing it is one pass.

    Clutter gives the cross-talk `u v w z` and `alpha`, and trihedrals give `k` and the `gain`.

    Parameters
    ----------
    scene
        S2 or C4 in the H/V basis, with hv and vh still apart.
    method
        How the clutter's equations are solved.
    reflectors
        Trihedrals as (row, column), (row, column, side in metres), or a CSV file. Sides give the gain.
    bin_width
        Columns in a range bin, by default enough for 250,000 pixels.
    smooth
        A line is fitted through this odd number of bins.
    mask
        Only pixels where it is true count.
    exclude
        Whether to leave out bright and asymmetric areas too.
    faraday
        The rotation in degrees, or True to estimate it. Otherwise it counts as cross-talk.
    phase_patch, patch_phase
        Without reflectors, the phase of `k` can come from a patch (top, bottom, left, right) whose hh-vv
        phase is `patch_phase` degrees.
    search, min_contrast
        Each reflector must peak within `search` pixels, and `min_contrast` dB above its clutter.
    max_cross_talk
        A bin whose cross-talk comes out above this many dB is flagged.
    wavelength, pixel_area
        In metres and square metres, for the gain. By default they are the scene's.

    Returns
    -------
    xarray.Dataset
        The parameters over `range`, their errors, and what they leave in clutter that the fit did not see.

    Warns
    -----
    PolsarWarning
        When computed, if a bin is flagged or has too few looks, two halves of the clutter disagree, or a
        reflector gets worse or differs from the others.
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
