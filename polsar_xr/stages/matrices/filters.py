"""The speckle filters that adapt to the scene. One weight serves all elements, so matrices stay positive."""

from math import isqrt
from typing import Any, Literal

from polsar_xr.errors import InputError
from polsar_xr.kernels import lee_sigma, non_local, speckle_filter
from polsar_xr.model.sizes import Pair
from polsar_xr.stages.image_plan import ImagePlan
from polsar_xr.stages.matrices.quantiles import diagonal_percentiles, diagonal_planes
from polsar_xr.theory.speckle import sigma_range

Filter = Literal["boxcar", "refined_lee", "refined_lee_polsarpro", "lee_sigma", "non_local"]

# The filters that read the whole scene before they start.
SCENE_WIDE = ("lee_sigma",)

_USUAL_WINDOWS = {"lee_sigma": 7, "non_local": 15}
_LARGEST_WINDOW = 31
_SIGMA_SHARE, _BRIGHT_PERCENTILE = 0.9, 98
_GUIDE_PIXELS, _WEIGHT_WIDTH = 9, 0.3


def usual_window(filter: object, looks: Pair | str) -> int:
    """The window of a recipe that gives none."""
    return _USUAL_WINDOWS.get(str(filter), 5 if looks == (1, 1) else 1)


def filtered(scene: ImagePlan, filter: str, window: Pair, looks: float) -> ImagePlan:
    """Matrices of any size and of this many looks, after any filter but the boxcar."""
    if window[0] != window[1] or not 3 <= window[0] <= _LARGEST_WINDOW:
        raise InputError(
            f"The filter {filter} needs a square window from 3 to {_LARGEST_WINDOW}, "
            f"such as {_USUAL_WINDOWS.get(filter, 7)}."
        )
    side, planes = window[0], scene.node.planes
    kernel: Any
    arguments: tuple[Any, ...]
    if filter == "lee_sigma":
        bright = diagonal_percentiles(scene.node, _BRIGHT_PERCENTILE)
        kernel, halo = lee_sigma.lee_sigma, max(side // 2, 2)
        arguments = side, looks, tuple(sigma_range(looks, _SIGMA_SHARE)), bright
    elif filter == "non_local":
        kernel, halo = non_local.non_local, side // 2 + non_local.MARGIN
        arguments = looks, _dissimilarity_of_speckle(looks, isqrt(planes)), _WEIGHT_WIDTH
    else:
        step = (side + 1) // 4 if side < 13 else (side - 1) // 3
        kernel, halo = speckle_filter.refined_lee, side // 2
        arguments = side - 2 * step, step, looks, filter == "refined_lee_polsarpro"
    return scene.apply_kernel(kernel, str(scene.kind), diagonal_planes(planes), *arguments, halo=(halo, halo))


def _dissimilarity_of_speckle(looks: float, size: int) -> float:
    """What two guides of the same ground differ by, on average."""
    if looks < 0.5:  # A guide would have fewer looks than its matrix has rows.
        raise InputError(f"The filter non_local needs half a look or more, not {looks:g}. Raise input_looks.")
    from polsar_xr.theory.wishart import Form, expected_gap  # SciPy would slow the start of every run.

    return 2 * float(expected_gap(Form(size), _GUIDE_PIXELS * looks, 2))
