"""Covariance and coherency matrices, averaged over looks and windows."""

from __future__ import annotations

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

    This is the step that reduces speckle, and most analyses start from its result. T3 = ⟨k k†⟩ with the Pauli
    vector k = [hh + vv, hh − vv, hv + vh]/√2. The means run over the valid pixels inside the image, so edges
    and holes do not darken their neighbours.

    Parameters
    ----------
    scene : xarray.Dataset
        Channels (S2) or matrices (T3, C3 or C4).
    window : int or (int, int), default 1
        The size of a sliding window in pixels after the looks, or (rows, columns). It is odd and at most 255,
        and keeps the size of the image. 5 or 7 suits single-look data. The default averages nothing.
    looks : int or (int, int), default 1
        The block of pixels that is first averaged into one, or (rows, columns). The image shrinks by as much,
        and any remainder is dropped.
    filter : str, default "boxcar"
        How the window is averaged. All but the boxcar need a square window from 3 to 31.

        - "boxcar" is the plain mean.
        - "refined_lee" averages along edges, and suits a window of 7.
        - "refined_lee_polsarpro" takes the darker side of each edge, as PolSARpro does.
        - "lee_sigma" keeps edges and bright points, and suits 7. It reads the scene twice.
        - "non_local", a simplification of NL-SAR, smooths most, and suits 15.
    input_looks : float, optional
        The scene's equivalent number of looks before `looks`, which all filters but the boxcar need. By
        default it is the number on record, or else 1.
    basis : {"linear", "circular", "diagonal"} or complex, default "linear"
        The polarization basis of the result, as for `change_basis`.

    Returns
    -------
    xarray.Dataset
        A lazy T3 scene in linear power: the real `t11`, `t22` and `t33`, whose sum is the span, and the
        complex `t12`, `t13` and `t23`. It is NaN where the scene is missing. The attribute `polsar_looks`
        counts the looks in each mean, if the scene's own are known. It takes all pixels as independent, and
        an adaptive filter as using half of its window.

    Raises
    ------
    InputError
        If the scene is not quad-pol, the window is even or does not suit the filter, or the looks exceed the
        scene.

    References
    ----------
    - Lee, Grunes and de Grandi 1999, Polarimetric SAR speckle filtering and its implication for
      classification. IEEE TGRS 37.
    - Lee et al. 2009, Improved sigma filter for speckle filtering of SAR imagery. IEEE TGRS 47.
    - Lee et al. 2015, Polarimetric SAR speckle filtering and the extended sigma filter. IEEE TGRS 53.
    - Deledalle et al. 2015, NL-SAR: a unified nonlocal framework for resolution-preserving (Pol)(In)SAR
      denoising. IEEE TGRS 53.

    Examples
    --------
    >>> t = px.coherency(px.simulate(128), window=5, looks=(2, 1))
    >>> list(t)
    ['t11', 't12', 't13', 't22', 't23', 't33']
    >>> dict(t.sizes), t.attrs["polsar_looks"]
    ({'y': 64, 'x': 128}, 50)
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

    It is the averaging step for two channels. For quad-pol it holds the same information as `coherency`, with
    the channels' own powers on its diagonal. The means run over the valid pixels inside the image.

    Parameters
    ----------
    scene : xarray.Dataset
        Channels or matrices, quad-pol or of two channels.
    window : int or (int, int), default 1
        The size of a sliding window in pixels after the looks, or (rows, columns). It is odd and at most 255,
        and keeps the size of the image. The default averages nothing.
    looks : int or (int, int), default 1
        The block of pixels that is first averaged into one, or (rows, columns). The image shrinks by as much,
        and any remainder is dropped.
    filter : str, default "boxcar"
        "boxcar", "refined_lee", "refined_lee_polsarpro", "lee_sigma" or "non_local". `coherency` describes
        them, and gives their literature.
    input_looks : float, optional
        The scene's equivalent number of looks before `looks`, which all filters but the boxcar need. By
        default it is the number on record, or else 1.
    basis : {"linear", "circular", "diagonal"} or complex, default "linear"
        The polarization basis of a quad-pol result, as for `change_basis`.
    kind : {"C2", "C3", "C4"}, optional
        The matrix ⟨k k†⟩ to make. By default it is C2 for two channels, and else C3.

        - C2 has the two channels as k, in the order of the mode's name.
        - C3 has k = [hh, (hv + vh)/√2, vv].
        - C4 has k = [hh, hv, vh, vv]. It needs S2 or C4, and can still be calibrated.

    Returns
    -------
    xarray.Dataset
        A lazy scene of the upper triangle in linear power, from `c11` to `c22`, `c33` or `c44`. The diagonal
        is real, and the rest is complex. It is NaN where the scene is missing.

    Raises
    ------
    InputError
        If the scene cannot give this kind, the window is even or does not suit the filter, or the looks
        exceed the scene.

    Examples
    --------
    >>> c = px.covariance(px.simulate(128, mode="vv_vh"), looks=(1, 4))
    >>> list(c), dict(c.sizes)
    (['c11', 'c12', 'c22'], {'y': 128, 'x': 32})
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
