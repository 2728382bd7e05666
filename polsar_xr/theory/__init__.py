"""Polarimetry on small NumPy arrays. Arguments broadcast, and matrices are the last two axes.

The names in `__all__` are supported; the modules behind them are not.
"""

from polsar_xr.theory.bases import (
    coherency_matrix,
    covariance_matrix,
    in_basis,
    rotated,
    to_coherency,
    to_covariance,
)
from polsar_xr.theory.cross_sections import (
    cylinder_rcs,
    dihedral_rcs,
    disc_rcs,
    mie_rcs,
    plate_rcs,
    sphere_rcs,
    trihedral_rcs,
)
from polsar_xr.theory.models import bragg, dielectric_dihedral, fresnel
from polsar_xr.theory.radar_equation import echo_power, friis, maximum_range, range_resolution, sigma0
from polsar_xr.theory.states import (
    axial_ratio,
    degree_of_polarization,
    jones,
    orthogonal,
    polarization_ratio,
    spinor,
    state_of_ratio,
    state_of_spinor,
    state_of_stokes,
    stokes,
)
from polsar_xr.theory.synthesis import huynen, kennaugh, mueller, received_power, signature
from polsar_xr.theory.targets import orientation_average, target

__all__ = [
    "axial_ratio",
    "bragg",
    "coherency_matrix",
    "covariance_matrix",
    "cylinder_rcs",
    "degree_of_polarization",
    "dielectric_dihedral",
    "dihedral_rcs",
    "disc_rcs",
    "echo_power",
    "fresnel",
    "friis",
    "huynen",
    "in_basis",
    "jones",
    "kennaugh",
    "maximum_range",
    "mie_rcs",
    "mueller",
    "orientation_average",
    "orthogonal",
    "plate_rcs",
    "polarization_ratio",
    "range_resolution",
    "received_power",
    "rotated",
    "sigma0",
    "signature",
    "sphere_rcs",
    "spinor",
    "state_of_ratio",
    "state_of_spinor",
    "state_of_stokes",
    "stokes",
    "target",
    "to_coherency",
    "to_covariance",
    "trihedral_rcs",
]
