"""Neumann's decomposition."""

from __future__ import annotations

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

    It describes crops and forest as a cloud of like particles. Each pixel is first rotated as by `deorient`.

    Parameters
    ----------
    scene : xarray.Dataset
        Averaged quad-pol matrices (T3, C3 or C4), as from `coherency`. No window is applied here.

    Returns
    -------
    xarray.Dataset
        These lazy variables:

        - `particle_anisotropy`: the magnitude of Neumann's δ. It is 0 for spheres, 1 for wires, and at most
          1000 for dihedrals.
        - `particle_phase`: the phase of δ in degrees, near 0 for horizontal particles and ±180 for vertical
          ones.
        - `orientation_randomness`: Neumann's τ, from 0 for aligned particles to 1.

    Raises
    ------
    InputError
        If the scene holds single-look channels, or is not quad-pol.

    References
    ----------
    Neumann, Ferro-Famil and Reigber 2010, IEEE TGRS 48.

    Examples
    --------
    >>> wires = px.theory.orientation_average(px.theory.target("wire"))
    >>> found = px.neumann(px.from_matrix(wires, "T3"))
    >>> print(f"{found.particle_anisotropy.values:.2f} {found.orientation_randomness.values:.2f}")
    1.00 1.00
    """
    turned = as_coherency(scene, "neumann").apply_kernel(powers.deoriented, "T3", False)
    return turned.apply_kernel(kernels.neumann, OUTPUTS).to_dataset()
