"""Faraday rotation, and making hv and vh equal."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.deferred import defer
from polsar_xr.errors import InputError, require_choice, require_number
from polsar_xr.kernels import calibration as kernels
from polsar_xr.kernels import matrices
from polsar_xr.model.quantities import Quantity
from polsar_xr.model.sizes import IMAGE_DIMS, Size
from polsar_xr.stages.calibration.applying import as_table, with_distortion
from polsar_xr.stages.calibration.parameters import with_four_channels, with_measured_cross_pol
from polsar_xr.stages.layers import as_layer, for_each, layer_node
from polsar_xr.stages.matrices.averaging import averaged
from polsar_xr.stages.matrices.conversion import converted, transformed
from polsar_xr.stages.matrices.means import mean_matrix
from polsar_xr.stages.products import product
from polsar_xr.theory.distortion import Distortion, cross_pol_imbalance, faraday_angle
from polsar_xr.theory.hermitian import congruence_weights, vector_weights

FARADAY = Quantity("faraday", "one-way Faraday rotation", "degree")

_SUM_AND_DIFFERENCE = np.array([[1, 0, 0, 1], [0, -1, 1, 0]])
_MEAN_CROSS_POL = np.array([[1, 0, 0, 0], [0, 0.5, 0.5, 0], [0, 0.5, 0.5, 0], [0, 0, 0, 1]])


def estimate_faraday(scene: xr.Dataset) -> xr.DataArray:
    """The one-way Faraday rotation of a whole scene.

    The ionosphere turns the plane of polarization at L-band and below, which makes hv and vh differ. With
    p = hh + vv and q = vh − hv, the angle is `¼ atan2(2 Re ⟨q p*⟩, ⟨|p|²⟩ − ⟨|q|²⟩)`. Remove the channel
    imbalance first, with `calibrate`.

    Parameters
    ----------
    scene : xarray.Dataset
        S2 or C4 in the H/V basis, with hv and vh as they were measured.

    Returns
    -------
    xarray.DataArray
        The lazy angle in degrees, from −45 to 45, or one for each date of a stack. Angles that differ by 90°
        cannot be told apart. Computing it is one pass over the scene.

    Raises
    ------
    InputError
        If the scene has merged hv and vh, or is in another basis.

    Examples
    --------
    >>> print(f"{px.estimate_faraday(px.simulate(128, faraday=12)).values:.1f}°")
    12.0°
    """
    plan = with_measured_cross_pol(scene, "estimate_faraday")
    if len(plan.dims) > 2:
        return for_each(plan.dims[0], estimate_faraday, scene)
    angle = mean_matrix(converted(plan, "C4").node).as_array(faraday_angle, (), float)
    return xr.DataArray(angle, name=FARADAY.name, attrs=FARADAY.attrs)


@product(outputs=[FARADAY])
def faraday_map(scene: xr.Dataset, window: Size = 31, *, looks: Size = 1) -> xr.Dataset:
    """The Faraday rotation around each pixel.

    It is the estimate of `estimate_faraday` in a sliding window, for an ionosphere that varies across the
    scene. Remove the channel imbalance first, with `calibrate`.

    Parameters
    ----------
    scene : xarray.Dataset
        S2 or C4 in the H/V basis, with hv and vh as they were measured.
    window : int or (int, int), default 31
        The odd size of the window, or (rows, columns), in pixels after the looks.
    looks : int or (int, int), default 1
        The block of pixels that is first averaged into one.

    Returns
    -------
    xarray.Dataset
        The lazy `faraday`, the one-way rotation in degrees from −45 to 45. `remove_faraday` takes it as its
        angle.

    Raises
    ------
    InputError
        If the scene has merged hv and vh or is in another basis, or the window is even.

    Examples
    --------
    >>> angles = px.faraday_map(px.simulate(128, faraday=12), window=15)
    >>> print(f"{angles.faraday.mean().values:.1f}°")
    12.0°
    """
    plan = averaged(with_measured_cross_pol(scene, "faraday_map"), "C4", window, looks)
    parts = [Quantity(name, name) for name in ("pp", "pq_real", "pq_imaginary", "qq")]
    plan = plan.apply_kernel(
        matrices.linear_map, parts, congruence_weights(_SUM_AND_DIFFERENCE).astype(np.float32)
    )
    return plan.apply_kernel(kernels.faraday_angle, [FARADAY]).to_dataset()


def remove_faraday(scene: xr.Dataset, angle: float | xr.DataArray | xr.Dataset | None = None) -> xr.Dataset:
    """A scene with its Faraday rotation undone.

    The ionosphere turns the wave by the same angle on the way down and up, which leaks odd bounce into hv and
    vh with opposite signs. Remove the channel imbalance first, with `calibrate`.

    Parameters
    ----------
    scene : xarray.Dataset
        S2 or C4 in the H/V basis, with hv and vh still apart.
    angle : float, xarray.DataArray or xarray.Dataset, optional
        The one-way rotation in degrees: a number within ±180, one for each date, or a map such as that of
        `faraday_map`. By default it is that of `estimate_faraday`, which costs a pass over the scene.

    Returns
    -------
    xarray.Dataset
        A lazy scene of the same kind.

    Raises
    ------
    InputError
        If the scene has merged hv and vh or is in another basis, or the angle cannot be used.

    Examples
    --------
    >>> restored = px.remove_faraday(px.simulate(128, faraday=12))
    >>> np.allclose(restored.hv, px.simulate(128).hv, atol=1e-3)
    True
    """
    plan = with_four_channels(scene, "remove_faraday")
    angles: Any = estimate_faraday(scene) if angle is None else angle
    if np.isscalar(angles):
        require_number("angle", angles, -180, 180)
    elif not isinstance(angles, xr.DataArray) or set(IMAGE_DIMS) & set(angles.dims):
        layer = layer_node(as_layer(angles, scene, "angle"), plan.dims, scene.sizes)
        turned = plan.apply_kernel(kernels.turn_back, str(plan.kind), _harmonics(plan.kind), beside=[layer])
        return turned.to_dataset("remove_faraday", angle="map")
    elif angles.dims:
        return for_each(angles.dims[0], remove_faraday, scene, angle=angles)
    turned = with_distortion(plan, as_table(None, {"faraday": angles}), inverse=True)
    return turned.to_dataset("remove_faraday", angle=angle if np.isscalar(angle) else "estimated")


def symmetrise(scene: xr.Dataset, alpha: complex | Literal["estimate"] = 1) -> xr.Dataset:
    """A scene whose hv and vh are both replaced by their mean.

    A monostatic radar's two cross-pol channels differ only by its errors, its noise and Faraday rotation. T3
    and C3 merge them by themselves, so this is for a scene that stays S2 or C4, or whose imbalance is
    unknown. No calibration can follow it.

    Parameters
    ----------
    scene : xarray.Dataset
        S2 or C4 in the H/V basis, with hv and vh still apart.
    alpha : complex or "estimate", default 1
        The linear imbalance hv/vh, by which hh and hv are divided first. The default suits calibrated data.
        "estimate" takes it from a pass over the scene, so that the two channels do not cancel.

    Returns
    -------
    xarray.Dataset
        A lazy scene of the same kind, with the attribute `polsar_symmetrised`.

    Raises
    ------
    InputError
        If the scene has merged hv and vh already, or is in another basis. When computed, if the two share no
        signal from which to estimate `alpha`.

    Examples
    --------
    >>> merged = px.symmetrise(px.simulate(128, distortion={"alpha": 0.8j}), "estimate")
    >>> np.allclose(merged.hv, px.simulate(128).hv, atol=1e-4)
    True
    """
    plan = with_four_channels(scene, "symmetrise")
    imbalance: Any = alpha
    if isinstance(alpha, str):
        require_choice("alpha", alpha, ["estimate"])
        if len(plan.dims) > 2:
            return for_each(plan.dims[0], symmetrise, scene, alpha=alpha)
        found = defer(_imbalance, mean_matrix(converted(plan, "C4").node))
        imbalance = xr.DataArray(found.as_array(complex, (), complex))
    if alpha != 1:
        plan = with_distortion(plan, as_table(None, {"alpha": imbalance}), inverse=True)
    merged = transformed(plan, str(plan.kind), _MEAN_CROSS_POL).with_attrs(polsar_symmetrised=1)
    return merged.to_dataset("symmetrise", alpha=alpha)


def _imbalance(covariance: NDArray) -> complex:
    if not covariance[1, 2]:
        raise InputError("hv and vh share no signal, so alpha cannot be estimated. Give it as a number.")
    return complex(cross_pol_imbalance(covariance))


def _harmonics(kind: str | None) -> NDArray:
    """The weights that undo a rotation Ω, as a series in 1, cos 2Ω, sin 2Ω, cos 4Ω and sin 4Ω."""
    angles = np.arange(5) * np.pi / 5
    to_weights = vector_weights if kind == "S2" else congruence_weights
    samples = np.array([to_weights(Distortion(faraday=np.degrees(a)).matrix(inverse=True)) for a in angles])
    waves = np.array([np.ones(5), *(f(n * angles) for n in (2, 4) for f in (np.cos, np.sin))])
    return np.tensordot(np.linalg.inv(waves.T), samples, 1).round(12).astype(np.float32)
