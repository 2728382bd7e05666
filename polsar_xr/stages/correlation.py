"""Correlation coefficients between polarization channels."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.errors import InputError, require_choice, require_number
from polsar_xr.kernels import correlation as kernels
from polsar_xr.model.quantities import FRACTION, FULL_TURN, Quantity
from polsar_xr.stages.image_plan import ImagePlan
from polsar_xr.stages.matrices.conversion import Basis, as_averaged, as_coherency, ratio_of
from polsar_xr.stages.products import Limit, product
from polsar_xr.theory.bases import NAMED_BASES, channel_transform, vector_from_channels
from polsar_xr.theory.hermitian import adjoint, congruence_weights, to_planes

# The co-pol, cross-pol and second co-pol channel of each basis; p and q are the states of the user's own.
_CHANNELS = {"linear": ("hh", "hv", "vv"), "circular": ("rr", "rl", "ll"), "diagonal": ("xx", "xy", "yy")}
_OWN = ("pp", "pq", "qq")

MAGNITUDE = Quantity("*_magnitude", "magnitude of the * correlation coefficient", range=FRACTION)
PHASE = Quantity(
    "*_phase", "phase of the * correlation coefficient", "degree", scale="cyclic", range=FULL_TURN
)
RATIO = Quantity("*_ratio", "*", scale="ratio")
MAN_MADE = Quantity(
    "man_made", "man-made target", extra={"flag_values": [0, 1], "flag_meanings": "other man_made"}
)


@product(
    takes=("T3", "C2"),
    outputs=(MAGNITUDE, PHASE, RATIO),
    needs_averaging=True,
    limit=Limit([MAGNITUDE.name], np.greater_equal, 1, "a magnitude reached 1"),
    every_output={"pairs": "all"},
)
def correlation(
    scene: xr.Dataset,
    pairs: str | Sequence[str] | None = None,
    *,
    basis: Basis | None = None,
    ratios: bool = True,
) -> xr.Dataset:
    """Magnitude and phase of the correlation coefficient of each pair of channels of an averaged scene.

    For the channels p and q it is `⟨p q*⟩/√(⟨|p|²⟩⟨|q|²⟩)`. The hh-vv phase tells odd bounce, near 0°, from
    even bounce, near ±180°. The rr-ll phase gives away structures at an angle to the flight path. Few looks
    bias the magnitudes high.

    Parameters
    ----------
    scene : xarray.Dataset
        Averaged matrices, quad-pol or C2. No window is applied here.
    pairs : str or list of str, optional
        "all", or any of the pairs below. By default they are "rr_ll" and "hh_vv", or all three of `basis`. A
        C2 has one pair, named as its mode.

        - Linear: "hh_vv", "hh_hv" and "hv_vv".
        - Circular: "rr_ll", "rr_rl" and "rl_ll".
        - Diagonal, with x at +45° and y at −45°: "xx_yy", "xx_xy" and "xy_yy".
    basis : {"linear", "circular", "diagonal"} or complex, optional
        Take the pairs of this basis alone. A number is the polarization ratio E_V/E_H of the first state, and
        its pairs are "pp_qq", "pp_pq" and "pq_qq".
    ratios : bool, default True
        Also give the co-pol and the cross-pol power ratio of each basis that is used.

    Returns
    -------
    xarray.Dataset
        Lazy variables, named after their channels:

        - `hh_vv_magnitude` and the like, from 0 to 1. It is 0 where a channel has no power.
        - `hh_vv_phase` and the like, in degrees within ±180.
        - `vv_hh_ratio`, `hv_hh_ratio` and the like: the first power over the second, linear and at most 1e12.

    Raises
    ------
    InputError
        If the scene holds single-look channels, or a pair or a basis is unknown or does not suit it.

    References
    ----------
    Yamaguchi 2005, research report on polarimetric radar imaging, Niigata University (the 2005 report).

    Examples
    --------
    >>> wires = px.from_matrix(px.theory.orientation_average(px.theory.target("wire")), "T3")
    >>> found = px.correlation(wires, "hh_vv")
    >>> list(found)
    ['hh_vv_magnitude', 'hh_vv_phase', 'vv_hh_ratio', 'hv_hh_ratio']
    >>> print(f"{found.hh_vv_magnitude.values:.3f}")
    0.333
    """
    matrix = as_averaged(scene, ("T3", "C2"), "correlation")
    if matrix.mode:
        return _of_two_channels(matrix, pairs, basis, ratios)
    bases = {names: NAMED_BASES[name] for name, names in _CHANNELS.items()}
    default = ["rr_ll", "hh_vv"]
    if basis is not None:
        ratio = ratio_of(basis)
        bases = {_CHANNELS[basis] if isinstance(basis, str) else _OWN: ratio}
    known = {f"{names[i]}_{names[j]}": (names, i, j) for names in bases for i, j in ((0, 2), (0, 1), (1, 2))}
    wanted = (
        [pairs]
        if isinstance(pairs, str)
        else (default if basis is None else ["all"])
        if pairs is None
        else pairs
    )
    chosen = list(known) if list(wanted) == ["all"] else list(dict.fromkeys(wanted))
    if not chosen:
        raise InputError("pairs is empty. Name at least one, such as 'rr_ll'.")

    outputs, pair_weights, ratio_weights = [], [], []
    for pair in chosen:
        require_choice("pair", pair, known)
        names, i, j = known[pair]
        pair_weights.append(_moments(bases[names], i, j))
        outputs += [part.named(pair, f"{names[i]}-{names[j]}") for part in (MAGNITUDE, PHASE)]
    for names in dict.fromkeys(known[pair][0] for pair in chosen if ratios):
        for k in (2, 1):
            ratio_weights.append(_moments(bases[names], k, 0)[[0, 3]])
            outputs.append(RATIO.named(f"{names[k]}_{names[0]}", f"{names[k]} power over {names[0]} power"))
    plan = matrix.apply_kernel(kernels.correlation, outputs, *_tables(pair_weights, ratio_weights))
    return plan.to_dataset("correlation", pairs=chosen, basis=basis, ratios=ratios)


@product(takes="T3", outputs=[MAN_MADE], needs_averaging=True, pictures=("man_made",))
def detect_man_made(
    scene: xr.Dataset, *, min_magnitude: float = 0.3, max_phase: float = 135.0, min_share: float = 0.0
) -> xr.Dataset:
    """Structures at an angle to the flight path, from the rr-ll correlation.

    Natural ground is reflection symmetric, which usually puts the rr-ll phase near ±180°. A wall turned by θ
    about the line of sight moves it by 4θ. So the default finds walls turned by over 11.25°, and not those
    that are aligned with the flight path.

    Parameters
    ----------
    scene : xarray.Dataset
        Averaged quad-pol matrices. The defaults suit a 9 × 9 window.
    min_magnitude : float, default 0.3
        The least magnitude of the coefficient at a marked pixel, from 0 to 1. With 0 the rule is that of the
        2005 report, which also marks noise in forest.
    max_phase : float, default 135
        A marked pixel's phase lies within ± this many degrees, from 0 to 180.
    min_share : float, default 0
        The least share of the span that rr and ll must hold, (T22 + T33)/span, from 0 to 1. 0.25 leaves out
        water and smooth ground at steep incidence, where the coefficient rests on very little power.

    Returns
    -------
    xarray.Dataset
        The lazy `man_made`, which is 1 or 0, and NaN where the scene is missing.

    Raises
    ------
    InputError
        If the scene holds single-look channels or is not quad-pol, or a threshold is out of range.

    References
    ----------
    Yamaguchi 2005, research report on polarimetric radar imaging, Niigata University (the 2005 report).

    Examples
    --------
    The share that is marked of the forest, and of the angled city:

    >>> scene = px.simulate(128)
    >>> marked = px.detect_man_made(px.coherency(scene, window=9)).man_made
    >>> forest, city = (marked.where(scene.true_label == code).mean() for code in (3, 5))
    >>> print(f"{forest.values:.1f} {city.values:.1f}")
    0.0 1.0
    """
    require_number("min_magnitude", min_magnitude, 0, 1)
    require_number("max_phase", max_phase, 0, 180)
    require_number("min_share", min_share, 0, 1)
    parts = [Quantity(name, "") for name in ("magnitude", "phase", "share")]
    share = np.array([to_planes(np.diag([0.0, 1, 1])), to_planes(np.eye(3))])
    tables = _tables([_moments(NAMED_BASES["circular"], 0, 2)], [share])
    gamma = as_coherency(scene, "detect_man_made").apply_kernel(kernels.correlation, parts, *tables)
    limits = float(min_magnitude), float(max_phase), float(min_share)
    return gamma.apply_kernel(kernels.man_made, [MAN_MADE], *limits).to_dataset()


def _of_two_channels(
    c: ImagePlan, pairs: str | Sequence[str] | None, basis: Basis | None, ratios: bool
) -> xr.Dataset:
    mode = str(c.mode)
    if basis is not None:
        c.require_quad_pol("Another basis")
    for pair in [pairs] if isinstance(pairs, str) else pairs or ():
        require_choice("pair", pair, [mode, "all"])
    (first, second), moments = mode.split("_"), np.eye(4)
    outputs = [part.named(mode, f"{first}-{second}") for part in (MAGNITUDE, PHASE)]
    outputs += [RATIO.named(f"{second}_{first}", f"{second} power over {first} power")] * bool(ratios)
    found = c.apply_kernel(
        kernels.correlation, outputs, *_tables([moments], [moments[[3, 0]]] * bool(ratios))
    )
    return found.to_dataset("correlation", pairs=[mode], basis=basis, ratios=ratios)


def _tables(pairs: Sequence[NDArray], ratios: Sequence[NDArray]) -> tuple[NDArray, ...]:
    """The kernel's arguments, with each moment once."""
    weights, index = np.unique(np.concatenate([*pairs, *ratios]).round(15), axis=0, return_inverse=True)
    planes, index = np.argsort(weights == 0, axis=1, kind="stable"), index.ravel()
    of_pairs, of_ratios = np.split(index, [4 * len(pairs)])
    return planes, np.take_along_axis(weights, planes, 1), of_pairs.reshape(-1, 4), of_ratios.reshape(-1, 2)


def _moments(ratio: complex, i: int, j: int) -> NDArray:
    """The weights on T3's planes of <|p|²>, Re <p q*>, Im <p q*> and <|q|²>, for channels i and j."""
    from_pauli = (channel_transform(ratio) @ adjoint(vector_from_channels("T3")))[[0, 1, 3]]
    return congruence_weights(from_pauli[[i, j]])
