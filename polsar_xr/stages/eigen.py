"""Eigenvalue analysis."""

from collections.abc import Sequence

import xarray as xr

from polsar_xr.errors import warn
from polsar_xr.kernels import eigen, eigenvectors
from polsar_xr.model import Quantity
from polsar_xr.stages.matrices import as_coherency
from polsar_xr.stages.planned import Planned, chosen

MAIN = (
    Quantity("entropy", "polarimetric entropy"),
    Quantity("anisotropy", "polarimetric anisotropy"),
    Quantity("alpha", "mean alpha angle", "degree"),
    Quantity("span", "total power"),
)
BY_EIGENVALUE = (
    *(Quantity(f"lambda{n}", f"eigenvalue {n}") for n in (1, 2, 3)),
    *(Quantity(f"alpha{n}", f"alpha angle of eigenvector {n}", "degree") for n in (1, 2, 3)),
)
ANGLES = tuple(Quantity(name, f"mean {name} angle", "degree") for name in ("beta", "delta", "gamma"))
COMBINATIONS = (
    Quantity("low_h_low_a", "(1 - H)(1 - A): one mechanism"),
    Quantity("high_h_low_a", "H (1 - A): random scattering"),
    Quantity("high_h_high_a", "H A: two equal mechanisms"),
    Quantity("low_h_high_a", "(1 - H) A: two mechanisms, one dominant"),
)


def h_a_alpha(scene: xr.Dataset, *, extras: str | Sequence[str] = ()) -> xr.Dataset:
    """Entropy, anisotropy, mean alpha angle and span of an averaged scene.

    `extras` is "all", or any of lambda1 to lambda3, alpha1 to alpha3, beta, delta, gamma, and the products
    low_h_low_a, high_h_low_a, high_h_high_a and low_h_high_a.
    """
    t, wanted = as_coherency(scene, "h_a_alpha"), chosen(extras, [*BY_EIGENVALUE, *ANGLES, *COMBINATIONS])
    main = analysed(t)
    optional = (
        t.then(eigen.eigenvalues_and_alphas, BY_EIGENVALUE),
        t.then(eigenvectors.mean_angles, ANGLES),
        main.then(eigen.combinations, COMBINATIONS),
    )
    return main.keeping([*main.node.dtypes, *wanted], *optional).dataset("h_a_alpha", extras=extras)


def analysed(t: Planned) -> Planned:
    if t.frame.attrs.get("polsar_looks") == 1:
        warn(
            "These matrices are single-look, so their entropy is 0. Average them: coherency(scene, window=5)."
        )
    return t.then(eigen.h_a_alpha, MAIN)
