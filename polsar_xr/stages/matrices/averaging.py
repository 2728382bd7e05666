"""Covariance and coherency matrices, averaged over looks and windows."""

from math import prod
from typing import Any, Literal, cast, get_args

import numpy as np
import xarray as xr

from polsar_xr.errors import InputError, require_choice, require_number
from polsar_xr.kernels import averaging, pair_looks
from polsar_xr.model.sizes import MAX_WINDOW, Size, as_pair, as_window
from polsar_xr.stages.image_plan import ImagePlan
from polsar_xr.stages.layers import for_each
from polsar_xr.stages.matrices.conversion import Basis, converted, quad_pol, ratio_of
from polsar_xr.stages.matrices.filters import SCENE_WIDE, Filter, filtered
from polsar_xr.stages.matrices.noise_averaging import with_noise_of
from polsar_xr.stages.products import Limit, product

_NEGATIVE_POWER = Limit(("?11", "?22", "?33", "?44"), np.less, 0, "a diagonal term is negative")


@product(pictures=("pauli", "channels"), limit=_NEGATIVE_POWER)
def coherency(
    scene: xr.Dataset,
    window: Size = 1,
    *,
    looks: Size = 1,
    filter: Filter = "boxcar",
    input_looks: float | None = None,
    basis: Basis = "linear",
) -> xr.Dataset:
    """The coherency matrix T3 of a quad-pol scene of any kind.

    Parameters
    ----------
    scene
        Channels or matrices.
    window, looks
        `looks` averages blocks of pixels into one, and `window` then slides over those. Each is a number or
        (rows, columns).
    filter
        "boxcar" is the plain mean. "refined_lee" and "lee_sigma" keep edges and bright points, and suit a
        window of 7. "non_local" smooths most, and suits 15. "lee_sigma" reads the scene twice.
    input_looks
        The scene's equivalent number of looks, which all filters but the boxcar need. By default it is the
        number on record, or else 1.
    basis
        A name, or the polarization ratio of the basis's first state.

    Returns
    -------
    xarray.Dataset
        The upper triangle `t11` to `t33` in linear power, and NaN where the scene is missing.
    """
    plan = quad_pol(scene, "coherency")
    if _goes_by_date(plan, filter):
        settings = {"window": window, "looks": looks, "filter": filter, "input_looks": input_looks}
        return for_each(plan.dims[0], coherency, scene, **settings, basis=basis)
    return averaged(plan, "T3", window, looks, filter, input_looks, ratio_of(basis)).to_dataset()


@product(pictures=("pauli", "channels"), limit=_NEGATIVE_POWER)
def covariance(
    scene: xr.Dataset,
    window: Size = 1,
    *,
    looks: Size = 1,
    filter: Filter = "boxcar",
    input_looks: float | None = None,
    basis: Basis = "linear",
    kind: Literal["C2", "C3", "C4"] | None = None,
) -> xr.Dataset:
    """The covariance matrix of a scene of any kind.

    It is C2 for two channels, and else C3, or with `kind` C4, which keeps hv and vh apart. The other settings
    are those of `coherency`.
    """
    plan = ImagePlan.from_scene(scene)
    kind = kind or ("C2" if plan.mode else "C3")
    require_choice("kind", kind, ("C2", "C3", "C4"))
    settings = {"window": window, "looks": looks, "filter": filter, "input_looks": input_looks}
    if _goes_by_date(plan, filter):
        return for_each(plan.dims[0], covariance, scene, **settings, basis=basis, kind=kind)
    plan = averaged(plan, kind, window, looks, filter, input_looks, ratio_of(basis))
    result = plan.to_dataset("covariance", **settings, basis=basis, kind=kind)
    return with_noise_of(scene, result, as_pair(looks, "looks", MAX_WINDOW), as_window(window))


def as_kind(scene: xr.Dataset, kind: str, **averaging: Any) -> xr.Dataset:
    """`coherency` or `covariance`, whichever gives this kind of matrix."""
    return (
        coherency(scene, **averaging)
        if kind == "T3"
        else covariance(scene, kind=cast(Any, kind), **averaging)
    )


def averaged(
    scene: ImagePlan,
    kind: str,
    window: Size,
    looks: Size,
    filter: str = "boxcar",
    input_looks: float | None = None,
    basis: complex = 0j,
) -> ImagePlan:
    require_choice("filter", filter, get_args(Filter))
    window, looks, shape = as_window(window), as_pair(looks, "looks", MAX_WINDOW), scene.node.grid.shape
    if (window, looks) != ((1, 1), (1, 1)):
        scene.require_image("Averaging")
    if looks[0] > shape[0] or looks[1] > shape[1]:
        raise InputError(f"looks {looks} exceed the scene's {shape} pixels. Use fewer.")
    before = scene.frame.attrs.get("polsar_looks") if scene.form.is_matrix else 1
    direct = (scene.kind, kind, scene.basis, basis, looks, filter) == ("S2", "T3", 0, 0, (1, 1), "boxcar")
    result = scene if direct else converted(scene, kind, basis)  # The boxcar can start from channels.
    if looks != (1, 1) and scene.mode and not scene.form.is_matrix:  # So can the looks of a pair.
        result = scene.apply_kernel(pair_looks.multilook_pair, kind, looks=looks)
    elif looks != (1, 1):
        result = result.apply_kernel(averaging.multilook, kind, looks=looks)
    if filter != "boxcar":
        own = (before or 1) if input_looks is None else input_looks
        require_number("input_looks", own, 0.1, 1e6)
        result = filtered(result, filter, window, float(own * prod(looks)))
        window = window[0], window[1] // 2 + 1  # Each averages about half of its window.
    elif window != (1, 1) or result.node is scene.node:  # Even a window of 1 marks the missing pixels.
        result = result.apply_kernel(averaging.boxcar, kind, halo=(window[0] // 2, window[1] // 2))
    return result.with_attrs(polsar_looks=before * prod(looks) * prod(window)) if before else result


def _goes_by_date(scene: ImagePlan, filter: str) -> bool:
    """Each scene of a stack has statistics of its own, so that it is filtered as it would be alone."""
    return filter in SCENE_WIDE and len(scene.dims) > 2 and scene.sample_dims is None
