"""Eigenvalue analysis."""

from __future__ import annotations

from collections.abc import Sequence
from typing import get_args

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import ancestry
from polsar_xr.engine.reduction import read_window
from polsar_xr.engine.scheduling import value_of
from polsar_xr.errors import require_choice, warn
from polsar_xr.kernels import eigen, eigenvectors, two_channels
from polsar_xr.model.kinds import KINDS, names_of
from polsar_xr.model.modes import CO_AND_CROSS, HANDS
from polsar_xr.model.quantities import FRACTION, FULL_TURN, QUARTER_TURN, Quantity
from polsar_xr.stages.decompositions.model_based import Convention
from polsar_xr.stages.image_plan import ImagePlan, requested_extras
from polsar_xr.stages.matrices.conversion import as_averaged
from polsar_xr.stages.products import Limit, product

MAIN = (
    Quantity("entropy", "polarimetric entropy", range=FRACTION),
    Quantity("anisotropy", "polarimetric anisotropy", range=FRACTION),
    Quantity("alpha", "mean alpha angle", "degree", range=QUARTER_TURN),
    Quantity("span", "total power", scale="power"),
)
BY_EIGENVALUE = (
    *(Quantity(f"lambda{n}", f"eigenvalue {n}", scale="power") for n in (1, 2, 3)),
    *(
        Quantity(f"alpha{n}", f"alpha angle of eigenvector {n}", "degree", range=QUARTER_TURN)
        for n in (1, 2, 3)
    ),
)
ANGLES = (
    Quantity("beta", "mean beta angle", "degree", range=QUARTER_TURN),
    *(
        Quantity(name, f"mean {name} angle", "degree", scale="cyclic", range=FULL_TURN)
        for name in ("delta", "gamma")
    ),
)
COMBINATIONS = (
    Quantity("low_h_low_a", "(1 - H)(1 - A): one mechanism", range=FRACTION),
    Quantity("high_h_low_a", "H (1 - A): random scattering", range=FRACTION),
    Quantity("high_h_high_a", "H A: two equal mechanisms", range=FRACTION),
    Quantity("low_h_high_a", "(1 - H) A: two mechanisms, one dominant", range=FRACTION),
)

_CHANNELS = {name for kind in KINDS if not KINDS[kind].is_matrix for name in names_of(kind)}
_EXTRAS = (*BY_EIGENVALUE, *ANGLES, *COMBINATIONS)
_SINGLE_LOOK = "These matrices are single-look, so their entropy is 0. Average them, with a window such as 5."
# What rounding leaves of the entropy of one look.
_NO_ENTROPY = 1e-3


@product(
    takes=("T3", "C2"),
    outputs=(*MAIN, *_EXTRAS),
    needs_averaging=True,
    pictures=("map", "h_alpha", "h_alpha_tp"),
    limit=Limit(["anisotropy"], np.greater_equal, 1, "the smallest eigenvalue is 0 or was negative"),
    every_output={"extras": "all"},
)
def h_a_alpha(
    scene: xr.Dataset, *, extras: str | Sequence[str] = (), convention: Convention = "standard"
) -> xr.Dataset:
    """Entropy, anisotropy, mean alpha angle and span of an averaged scene.

    The eigenvectors of the matrix are independent scattering mechanisms, and its eigenvalues are their
    powers. Alpha says which kind of scattering prevails, and entropy how mixed it is. No model is assumed,
    and neither changes with brightness or, for quad-pol, with rotation about the line of sight. Few looks
    bias the entropy low.

    Parameters
    ----------
    scene : xarray.Dataset
        Averaged matrices, quad-pol or C2. No window is applied here.
    extras : str or list of str, optional
        "all", or the names of further variables, which are listed below. By default there are none.
    convention : {"standard", "polsarpro"}, default "standard"
        It matters only for the modes hh_vv, rh_rv and lh_lv. Their standard alpha is 0° for odd and 90° for
        even bounce, as for quad-pol. PolSARpro measures it from the first channel in every mode.

    Returns
    -------
    xarray.Dataset
        These lazy variables:

        - `entropy`: from 0 for one mechanism to 1 for equal eigenvalues.
        - `anisotropy`: (λ2 − λ3)/(λ2 + λ3), from 0 to 1. For C2 it is the degree of polarization.
        - `alpha`: in degrees, from 0 for a surface through 45 for dipoles to 90 for a double bounce. For
          hh_hv and vv_vh it cannot tell surface from double bounce.
        - `span`: the total power, linear.

        These are the extras. C2 has only two eigenvalues and alphas, and lacks the three mean angles.

        - `lambda1`, `lambda2`, `lambda3`: the eigenvalues from the largest down, in linear power.
        - `alpha1`, `alpha2`, `alpha3`: the alpha of each eigenvector, from 0 to 90 degrees.
        - `beta` from 0 to 90 degrees, and the phases `delta` and `gamma` within ±180: the means of the
          eigenvectors' other angles.
        - `low_h_low_a`, `high_h_low_a`, `high_h_high_a`, `low_h_high_a`: the products of H or 1 − H with A or
          1 − A, from 0 to 1.

    Raises
    ------
    InputError
        If the scene holds single-look channels, or a setting is unknown.

    Warns
    -----
    PolsarWarning
        If the matrices are single-look, so that their entropy is 0.

    References
    ----------
    - Cloude and Pottier 1997, An entropy based classification scheme for land applications of polarimetric
      SAR. IEEE TGRS 35.
    - Cloude 2007, POLinSAR, for two channels.

    Examples
    --------
    The sea scatters once, and a forest at random:

    >>> scene = px.simulate(128)
    >>> result = px.h_a_alpha(px.coherency(scene, window=7))
    >>> sea, forest = (result.entropy.where(scene.true_label == code).mean() for code in (1, 3))
    >>> print(f"{sea.values:.1f} {forest.values:.1f}")
    0.1 0.9
    """
    require_choice("convention", convention, get_args(Convention))
    t = as_averaged(scene, ("T3", "C2"), "h_a_alpha")
    two = [quantity for quantity in BY_EIGENVALUE if not quantity.name.endswith("3")]
    wanted = requested_extras(extras, [*two, *COMBINATIONS] if t.mode else _EXTRAS)
    main = analysed(t, convention, wanted)
    optional = [main.apply_kernel(eigen.combinations, COMBINATIONS)]
    if t.mode:
        axis = _surface_axis(t.mode, convention)
        optional.append(t.apply_kernel(two_channels.eigenvalues_and_alphas, two, axis))
    return main.select_outputs([*(one.name for one in MAIN), *wanted], *optional).to_dataset()


def _surface_axis(mode: str, convention: str) -> tuple[float, float, float]:
    """The Stokes vector (g1, g2, g3) at which alpha is 0."""
    if mode in CO_AND_CROSS or convention == "polsarpro":
        return 1.0, 0.0, 0.0
    return (0.0, 0.0, -float(HANDS[mode])) if mode in HANDS else (0.0, 1.0, 0.0)


def _summary(t: ImagePlan, convention: str = "standard", extras: Sequence[str] = ()) -> ImagePlan:
    if t.mode:
        return t.apply_kernel(two_channels.h_a_alpha, MAIN, _surface_axis(t.mode, convention))
    # Extras come from the same kernel as the rest, so that the eigenvalues are found once.
    if any(one.name in extras for one in ANGLES):
        return t.apply_kernel(eigenvectors.h_a_alpha_in_full, (*MAIN, *BY_EIGENVALUE, *ANGLES))
    if any(one.name in extras for one in BY_EIGENVALUE):
        return t.apply_kernel(eigenvectors.h_a_alpha_in_full, (*MAIN, *BY_EIGENVALUE))
    return t.apply_kernel(eigen.h_a_alpha, MAIN)


def analysed(t: ImagePlan, convention: str = "standard", extras: Sequence[str] = ()) -> ImagePlan:
    """`MAIN` of T3 or C2, followed for T3 by what `extras` need. Single looks draw a warning."""
    found = _summary(t, convention, extras)
    if t.frame.attrs.get("polsar_looks") != 1:
        return found
    if _comes_from_channels(t):
        warn(_SINGLE_LOOK)
        return found
    # xarray keeps the attribute when it averages, so only the pixels can tell.
    return found.apply_kernel(_warn_of_no_entropy, found.quantities)


def is_single_look(matrices: xr.Dataset) -> bool:
    """Whether the record says so and nothing speaks against it. Stored matrices have a few pixels read."""
    if matrices.attrs.get("polsar_looks") != 1:
        return False
    t = ImagePlan.from_scene(matrices)
    if _comes_from_channels(t):
        return True
    first = as_averaged(
        matrices.isel(dict.fromkeys((t.sample_dims or t.dims)[:-2], 0)), ("T3", "C2"), "h_a_alpha"
    )
    row, column = (size // 2 for size in t.node.grid.shape)
    window = Window(row, row + 16, column, column + 16).clipped(Window.covering(t.node.grid.shape))
    entropy = value_of(read_window(_summary(first).node, window))[:, 0]
    return not (entropy > _NO_ENTROPY).any()


def _comes_from_channels(t: ImagePlan) -> bool:
    return any(_CHANNELS & set(node.dtypes) for node in ancestry([t.node]))


def _warn_of_no_entropy(block: NDArray, out: NDArray) -> None:
    out[...] = block
    entropy = block[:, 0]
    if np.count_nonzero(np.isfinite(entropy)) >= 16 and not (entropy > _NO_ENTROPY).any():
        warn(_SINGLE_LOOK)
