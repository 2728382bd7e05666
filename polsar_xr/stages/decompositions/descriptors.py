"""Other descriptions of the same matrix: Pauli, Huynen, Kennaugh, Mueller, symmetry."""

from itertools import product

import numpy as np
import xarray as xr

from polsar_xr import theory
from polsar_xr.kernels import descriptors as kernels
from polsar_xr.model.quantities import Quantity
from polsar_xr.stages.image_plan import ImagePlan
from polsar_xr.stages.matrices.conversion import as_coherency, converted, fullest, linear

PAULI = (
    Quantity("odd_bounce", "Pauli power |hh + vv|^2 / 2"),
    Quantity("even_bounce", "Pauli power |hh - vv|^2 / 2"),
    Quantity("cross_pol", "Pauli power |hv + vh|^2 / 2"),
)
ASYMMETRY = tuple(
    Quantity(f"{name}_asymmetry", f"relative distance from {name} symmetry")
    for name in ("reflection", "rotation", "azimuthal")
)


def pauli(scene: xr.Dataset) -> xr.Dataset:
    """The three Pauli powers of a scene of any kind."""
    powers = linear(
        converted(ImagePlan.from_scene(scene), "T3"), PAULI, lambda t: np.diagonal(t, 0, 1, 2).real
    )
    return powers.apply_kernel(kernels.not_negative, PAULI).to_dataset("pauli")


def huynen(scene: xr.Dataset) -> xr.Dataset:
    """The Huynen parameters a0, b0, b, c, d, e, f, g and h of a scene of any kind."""
    outputs = [Quantity(name, f"Huynen parameter {name.upper()}") for name in theory.huynen(np.eye(3))]
    t = converted(ImagePlan.from_scene(scene), "T3")
    return linear(t, outputs, lambda t: np.stack(list(theory.huynen(t).values()), -1)).to_dataset("huynen")


def kennaugh(scene: xr.Dataset) -> xr.Dataset:
    """The upper triangle k00 … k33 of the Kennaugh matrix, which is symmetric as hv and vh are merged."""
    rows, columns = np.triu_indices(4)
    outputs = [
        Quantity(f"k{i}{j}", f"Kennaugh matrix element {i}{j}") for i, j in zip(rows, columns, strict=True)
    ]
    t = converted(ImagePlan.from_scene(scene), "T3")
    return linear(t, outputs, lambda t: theory.kennaugh(t)[:, rows, columns]).to_dataset("kennaugh")


def mueller(scene: xr.Dataset) -> xr.Dataset:
    """The Mueller matrix m00 … m33. From S2 or C4 it keeps the difference between hv and vh."""
    outputs = [Quantity(f"m{i}{j}", f"Mueller matrix element {i}{j}") for i, j in product(range(4), repeat=2)]
    return linear(fullest(scene), outputs, lambda m: theory.mueller(m).reshape(-1, 16)).to_dataset("mueller")


def symmetry(scene: xr.Dataset) -> xr.Dataset:
    """How far an averaged scene is from reflection, rotation and azimuthal symmetry, from 0 to 1."""
    return as_coherency(scene, "symmetry").apply_kernel(kernels.asymmetry, ASYMMETRY).to_dataset("symmetry")
