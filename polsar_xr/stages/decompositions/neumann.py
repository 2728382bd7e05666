"""Neumann's decomposition."""

import xarray as xr

from polsar_xr.kernels import neumann as kernels
from polsar_xr.kernels import powers
from polsar_xr.model.quantities import FRACTION, FULL_TURN, Quantity
from polsar_xr.stages.matrices.conversion import as_coherency
from polsar_xr.stages.products import product

OUTPUTS = (
    Quantity("particle_anisotropy", "particle anisotropy; 0 for spheres, 1 for wires"),
    Quantity("particle_phase", "phase of the particle anisotropy", "degree", scale="cyclic", range=FULL_TURN),
    Quantity("orientation_randomness", "orientation randomness of the particles", range=FRACTION),
)


@product(takes="T3", outputs=OUTPUTS, needs_averaging=True)
def neumann(scene: xr.Dataset) -> xr.Dataset:
    """The shape of the particles in a canopy, and how randomly they are oriented.

    Parameters
    ----------
    scene : xarray.Dataset
        Averaged quad-pol matrices.

    Returns
    -------
    xarray.Dataset
        `particle_anisotropy` |δ| is 0 for spheres, 1 for wires, and at most 1000 for dihedrals.
        `particle_phase` is arg δ in degrees: near 0 for horizontal particles and ±180 for vertical ones.
        `orientation_randomness` τ runs from 0 for aligned particles to 1.

    Raises
    ------
    InputError
        If the scene holds single-look channels, or only two.

    References
    ----------
    Neumann, Ferro-Famil and Reigber 2010.
    """
    turned = as_coherency(scene, "neumann").apply_kernel(powers.deoriented, "T3", False)
    return turned.apply_kernel(kernels.neumann, OUTPUTS).to_dataset()
