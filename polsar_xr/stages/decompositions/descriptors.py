"""Other descriptions of the same matrix: Pauli, Huynen, Kennaugh, Mueller, symmetry."""

from __future__ import annotations

import numpy as np
import xarray as xr

from polsar_xr import theory
from polsar_xr.kernels import descriptors as kernels
from polsar_xr.model.quantities import FRACTION, Quantity
from polsar_xr.stages.matrices.conversion import as_coherency, converted, fullest, linear, quad_pol
from polsar_xr.stages.products import Limit, product

PAULI = (
    Quantity("odd_bounce", "Pauli power |hh + vv|^2 / 2", scale="power"),
    Quantity("even_bounce", "Pauli power |hh - vv|^2 / 2", scale="power"),
    Quantity("cross_pol", "Pauli power |hv + vh|^2 / 2", scale="power"),
)
HUYNEN = tuple(Quantity(name, f"Huynen parameter {name.upper()}") for name in theory.huynen(np.eye(3)))
KENNAUGH = tuple(
    Quantity(f"k{i}{j}", f"Kennaugh matrix element {i}{j}", scale="linear" if j else "power")
    for i, j in zip(*np.triu_indices(4), strict=True)
)
MUELLER = tuple(
    Quantity(f"m{i}{j}", f"Mueller matrix element {i}{j}", scale="linear" if i or j else "power")
    for i, j in np.ndindex(4, 4)
)
ASYMMETRY = tuple(
    Quantity(f"{name}_asymmetry", f"relative distance from {name} symmetry", range=FRACTION)
    for name in ("reflection", "rotation", "azimuthal")
)

NO_POWER = Limit(["*"], np.less_equal, 0, "a power is 0 or was negative")


@product(takes="T3", outputs=PAULI, pictures=("pauli",), limit=NO_POWER)
def pauli(scene: xr.Dataset) -> xr.Dataset:
    """The three Pauli powers of a scene of any kind.

    They are the diagonal of the coherency matrix, and the quickest look at how the ground scatters. They
    assume no model, but a dihedral at an angle to the flight path shows as cross-pol.

    Parameters
    ----------
    scene : xarray.Dataset
        A quad-pol scene of any kind (S2, T3, C3 or C4). No window is applied here.

    Returns
    -------
    xarray.Dataset
        Lazy linear powers, never negative, which add up to the span.

        - `odd_bounce`: T11, half the power of hh + vv, as from surfaces and trihedrals.
        - `even_bounce`: T22, half the power of hh − vv, as from walls and trunks.
        - `cross_pol`: T33, half the power of hv + vh, as from canopies.

    Raises
    ------
    InputError
        If the scene is not quad-pol.

    Examples
    --------
    >>> scene = px.simulate(128)
    >>> sea = px.pauli(scene).where(scene.true_label == 1).mean()
    >>> print(sea.to_dataarray().idxmax("variable").values)
    odd_bounce
    """
    powers = linear(converted(quad_pol(scene, "pauli"), "T3"), PAULI, lambda t: np.diagonal(t, 0, 1, 2).real)
    return powers.apply_kernel(kernels.not_negative, PAULI).to_dataset()


@product(takes="T3", outputs=HUYNEN)
def huynen(scene: xr.Dataset) -> xr.Dataset:
    """The nine Huynen parameters of a scene of any kind.

    They are the real numbers that make up the coherency matrix, each tied to a property of the target. They
    are given in the antennas' frame: to take out the target's tilt, call `deorient` first.

    Parameters
    ----------
    scene : xarray.Dataset
        A quad-pol scene of any kind (S2, T3, C3 or C4). No window is applied here.

    Returns
    -------
    xarray.Dataset
        Lazy variables in linear power. All but the first two can be negative.

        - `a0` = T11/2, the regular part, and `b0` = (T22 + T33)/2, the irregular part.
        - `b` = (T22 − T33)/2.
        - `c` = Re T12 and `d` = −Im T12.
        - `e` = Re T23 and `f` = Im T23, which is positive for a right-handed helix.
        - `g` = Im T13 and `h` = Re T13.

    Raises
    ------
    InputError
        If the scene is not quad-pol.

    References
    ----------
    Yamaguchi 2005, research report on polarimetric radar imaging, Niigata University (the 2005 report).

    Examples
    --------
    >>> t = px.coherency(px.simulate(128), window=5)
    >>> found = px.huynen(t)
    >>> np.allclose(2 * (found.a0 + found.b0), t.t11 + t.t22 + t.t33)
    True
    """
    t = converted(quad_pol(scene, "huynen"), "T3")
    return linear(t, HUYNEN, lambda t: np.stack(list(theory.huynen(t).values()), -1)).to_dataset()


@product(takes="T3", outputs=KENNAUGH)
def kennaugh(scene: xr.Dataset) -> xr.Dataset:
    """The upper triangle of the Kennaugh matrix.

    This real 4 × 4 matrix K gives the power between any two antennas, as rᵀ K t/2 for their Stokes vectors r
    and t. It is symmetric, since hv and vh are merged.

    Parameters
    ----------
    scene : xarray.Dataset
        A quad-pol scene of any kind (S2, T3, C3 or C4). No window is applied here.

    Returns
    -------
    xarray.Dataset
        Lazy `k00`, `k01`, `k02`, `k03`, `k11`, `k12`, `k13`, `k22`, `k23` and `k33`, in linear power. `k00`
        is half the span, and the others can be negative. In terms of `huynen`, K = [[a0 + b0, c, h, f], [c,
        a0 + b, e, g], [h, e, a0 − b, d], [f, g, d, b0 − a0]].

    Raises
    ------
    InputError
        If the scene is not quad-pol.

    References
    ----------
    Yamaguchi 2005, research report on polarimetric radar imaging, Niigata University (the 2005 report).

    Examples
    --------
    >>> k = px.kennaugh(px.coherency(px.simulate(128), window=5))
    >>> np.allclose(k.k00, k.k11 + k.k22 + k.k33)
    True
    """
    t = converted(quad_pol(scene, "kennaugh"), "T3")
    return linear(t, KENNAUGH, lambda t: theory.kennaugh(t)[:, *np.triu_indices(4)]).to_dataset()


@product(takes=("C4", "T3"), outputs=MUELLER)
def mueller(scene: xr.Dataset) -> xr.Dataset:
    """The Mueller matrix, which takes the Stokes vector sent to the one scattered.

    From S2 or C4 it keeps the difference between hv and vh. Where they are equal, it is the Kennaugh matrix
    with its last row negated.

    Parameters
    ----------
    scene : xarray.Dataset
        A quad-pol scene of any kind (S2, T3, C3 or C4). No window is applied here.

    Returns
    -------
    xarray.Dataset
        Sixteen lazy, real elements in linear power, named by row and column: `m00`, `m01`, `m02`, `m03`,
        `m10`, `m11`, `m12`, `m13`, `m20`, `m21`, `m22`, `m23`, `m30`, `m31`, `m32` and `m33`. `m00` is half
        the span, and the others can be negative.

    Raises
    ------
    InputError
        If the scene is not quad-pol.

    References
    ----------
    Yamaguchi 2005, research report on polarimetric radar imaging, Niigata University (the 2005 report).

    Examples
    --------
    >>> t = px.coherency(px.simulate(128), window=5)
    >>> np.allclose(px.mueller(t).m33, -px.kennaugh(t).k33)
    True
    """
    return linear(
        fullest(scene, "mueller"), MUELLER, lambda m: theory.mueller(m).reshape(-1, 16)
    ).to_dataset()


@product(takes="T3", outputs=ASYMMETRY, needs_averaging=True)
def symmetry(scene: xr.Dataset) -> xr.Dataset:
    """How far an averaged scene is from reflection, rotation and azimuthal symmetry, from 0 to 1.

    Level natural ground is reflection symmetric, which calibration and the three-component decompositions
    assume. Slopes and buildings at an angle to the flight path are not. Speckle raises all three distances,
    so use a wide window.

    Parameters
    ----------
    scene : xarray.Dataset
        Averaged quad-pol matrices (T3, C3 or C4), as from `coherency`. No window is applied here.

    Returns
    -------
    xarray.Dataset
        Lazy distances ‖T − P‖/‖T‖, where P is the nearest matrix with the symmetry. 0 means symmetric.

        - `reflection_asymmetry`: P has T13 = T23 = 0.
        - `rotation_asymmetry`: P has T12 = T13 = Re T23 = 0 and T22 = T33.
        - `azimuthal_asymmetry`: P has both symmetries.

    Raises
    ------
    InputError
        If the scene holds single-look channels, or is not quad-pol.

    Examples
    --------
    >>> means = px.region_means(px.simulate(128), "true_label").swap_dims(region="name")
    >>> distance = px.symmetry(means).reflection_asymmetry
    >>> distance.sel(name=["forest", "angled_city"]).values.astype(float).round(1).tolist()
    [0.0, 0.6]
    """
    return as_coherency(scene, "symmetry").apply_kernel(kernels.asymmetry, ASYMMETRY).to_dataset()
