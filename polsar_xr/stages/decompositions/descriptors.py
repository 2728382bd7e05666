"""Other descriptions of the same matrix: Pauli, Huynen, Kennaugh, Mueller, symmetry."""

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
    """The three Pauli powers of a scene of any kind."""
    powers = linear(converted(quad_pol(scene, "pauli"), "T3"), PAULI, lambda t: np.diagonal(t, 0, 1, 2).real)
    return powers.apply_kernel(kernels.not_negative, PAULI).to_dataset()


@product(takes="T3", outputs=HUYNEN)
def huynen(scene: xr.Dataset) -> xr.Dataset:
    """The Huynen parameters a0, b0, b, c, d, e, f, g and h of a scene of any kind."""
    t = converted(quad_pol(scene, "huynen"), "T3")
    return linear(t, HUYNEN, lambda t: np.stack(list(theory.huynen(t).values()), -1)).to_dataset()


@product(takes="T3", outputs=KENNAUGH)
def kennaugh(scene: xr.Dataset) -> xr.Dataset:
    """The upper triangle k00 … k33 of the Kennaugh matrix. It is symmetric, as hv and vh are merged."""
    t = converted(quad_pol(scene, "kennaugh"), "T3")
    return linear(t, KENNAUGH, lambda t: theory.kennaugh(t)[:, *np.triu_indices(4)]).to_dataset()


@product(takes=("C4", "T3"), outputs=MUELLER)
def mueller(scene: xr.Dataset) -> xr.Dataset:
    """The Mueller matrix m00 … m33. From S2 or C4 it keeps the difference between hv and vh."""
    return linear(
        fullest(scene, "mueller"), MUELLER, lambda m: theory.mueller(m).reshape(-1, 16)
    ).to_dataset()


@product(takes="T3", outputs=ASYMMETRY, needs_averaging=True)
def symmetry(scene: xr.Dataset) -> xr.Dataset:
    """How far an averaged scene is from reflection, rotation and azimuthal symmetry, from 0 to 1."""
    return as_coherency(scene, "symmetry").apply_kernel(kernels.asymmetry, ASYMMETRY).to_dataset()
