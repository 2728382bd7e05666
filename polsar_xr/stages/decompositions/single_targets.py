"""Decompositions that take a pixel for one target, and so need no averaging."""

from __future__ import annotations

from collections.abc import Sequence

import xarray as xr

from polsar_xr.errors import InputError
from polsar_xr.kernels import powers
from polsar_xr.kernels import single_targets as kernels
from polsar_xr.model.classes import class_map
from polsar_xr.model.quantities import Quantity
from polsar_xr.stages.decompositions.model_based import ORIENTATION
from polsar_xr.stages.image_plan import requested_extras
from polsar_xr.stages.matrices.conversion import converted, quad_pol
from polsar_xr.stages.products import product

AMPLITUDES = tuple(
    Quantity(name, f"{name} amplitude", scale="amplitude") for name in ("sphere", "diplane", "helix")
)
_TARGETS = (
    *("trihedral", "dihedral", "dipole", "cylinder", "narrow_dihedral", "quarter_wave"),
    *("left_helix", "right_helix", "asymmetric", "non_reciprocal"),
)
LABEL = class_map("label", "Cameron class", dict(enumerate(_TARGETS, start=1)))


@product(takes="T3", outputs=(*AMPLITUDES, ORIENTATION), every_output={"extras": "all"})
def krogager(scene: xr.Dataset, *, extras: str | Sequence[str] = ()) -> xr.Dataset:
    """Sphere, diplane and helix amplitudes, which do not change under rotation.

    Use it for man-made targets at full resolution: a dihedral stays a diplane at any angle, and no averaging
    is needed.

    Parameters
    ----------
    scene : xarray.Dataset
        A quad-pol scene of any kind (S2, T3, C3 or C4). No window is applied here.
    extras : str or list of str, optional
        "all" or "orientation_angle" adds that variable.

    Returns
    -------
    xarray.Dataset
        Lazy `sphere`, `diplane` and `helix`. They are linear amplitudes, never negative, and 2 sphere² +
        diplane² + (diplane + helix)² is the span. The extra `orientation_angle` is that of the diplane, from
        −45 to 45 degrees.

    Raises
    ------
    InputError
        If the scene is not quad-pol, or an extra is unknown.

    References
    ----------
    Krogager 1990, Electronics Letters 26.

    Examples
    --------
    >>> wall = px.from_matrix(px.theory.target("dihedral", tilt=30), "S2")
    >>> found = px.krogager(wall, extras="all")
    >>> print(f"{found.sphere.values:.2f} {found.diplane.values:.2f} {found.orientation_angle.values:.0f}°")
    0.00 1.00 30°
    """
    t = converted(quad_pol(scene, "krogager"), "T3")
    names = [*(one.name for one in AMPLITUDES), *requested_extras(extras, [ORIENTATION])]
    angle = t.apply_kernel(powers.orientation_angle, [ORIENTATION], False)
    return t.apply_kernel(kernels.krogager, AMPLITUDES).select_outputs(names, angle).to_dataset()


@product(takes="S2", outputs=[LABEL])
def cameron(scene: xr.Dataset) -> xr.Dataset:
    """The elementary target that each scattering matrix is most like.

    It suits bright single targets such as ships and reflectors. In speckle the classes are noisy.

    Parameters
    ----------
    scene : xarray.Dataset
        The four channels (S2), calibrated and not averaged.

    Returns
    -------
    xarray.Dataset
        The lazy class map `label`: 1 trihedral, 2 dihedral, 3 dipole, 4 cylinder, 5 narrow dihedral, 6
        quarter wave, 7 left helix, 8 right helix, 9 asymmetric, 10 non-reciprocal, and 0 for a missing pixel.

    Raises
    ------
    InputError
        If the scene holds matrices in place of channels, or is not quad-pol.

    Notes
    -----
    The limits of classes 7 to 10 have not been checked against the paper.

    References
    ----------
    Cameron, Youssef and Leung 1996, IEEE TGRS 34.

    Examples
    --------
    >>> scene = px.simulate(128)
    >>> row, column, _ = scene.attrs["reflectors"][0]
    >>> int(px.cameron(scene).label[row, column])  # a trihedral
    1
    """
    plan = quad_pol(scene, "cameron")
    if plan.form.is_matrix:
        raise InputError(
            f"cameron needs single-look channels (S2), and this scene is {plan.kind}. Give it the scene "
            "before averaging, or use touzi or krogager, which take matrices."
        )
    return converted(plan, "S2").apply_kernel(kernels.cameron, [LABEL]).to_dataset()
