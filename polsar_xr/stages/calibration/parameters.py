"""The Dataset of calibration parameters, which is also what is stored."""

import re
from enum import IntEnum

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.errors import InputError
from polsar_xr.model.classes import class_map
from polsar_xr.model.quantities import Quantity
from polsar_xr.stages.image_plan import ImagePlan
from polsar_xr.theory.distortion import Distortion


class Flag(IntEnum):
    GOOD = 0
    NO_SIGNAL = 1
    SINGULAR = 2
    NOT_CONVERGED = 3
    CROSS_TALK_TOO_LARGE = 4


def _complex(name: str, long_name: str) -> Quantity:
    return Quantity(name, long_name, dtype="complex128")


def _real(name: str, long_name: str, units: str = "1") -> Quantity:
    return Quantity(name, long_name, units, "float64")


DISTORTION = (
    _complex("u", "receive cross-talk from H into V"),
    _complex("v", "transmit cross-talk, V sent with H"),
    _complex("w", "receive cross-talk from V into H"),
    _complex("z", "transmit cross-talk, H sent with V"),
    _complex("alpha", "transmit imbalance over receive imbalance, each H over V"),
    _complex("k", "receive imbalance, H over V"),
    _real("gain", "absolute amplitude gain"),
    _real("faraday", "one-way Faraday rotation", "degree"),
)
BY_BIN = (
    *DISTORTION,
    _real("cross_pol_power", "cross-pol power of the clutter"),
    _real("noise", "noise power per channel"),
    _real("looks", "pixels that the estimate rests on"),
    _real("excluded", "pixels left out as bright or asymmetric"),
    class_map("flag", "quality of the bin's own estimate", {flag.value: flag.name.lower() for flag in Flag}),
    _real("speckle_error", "error of the worst cross-talk term that the number of looks predicts"),
    _real("split_error", "error of the worst cross-talk term, from fits to two halves of the clutter"),
    _real("residual_cross_talk", "largest cross-talk left in clutter that the fit did not see"),
    _complex("residual_alpha", "alpha left in clutter that the fit did not see"),
    _real("residual_floor", "residual cross-talk that speckle alone would give"),
)
BY_REFLECTOR = (
    _real("reflector_row", "row of the reflector's peak"),
    _real("reflector_column", "column of the reflector's peak"),
    _real("reflector_contrast", "peak over clutter", "dB"),
    _real("reflector_ceiling", "cross-pol isolation that the clutter leaves to a perfect reflector", "dB"),
)
BY_REFLECTOR_AND_CHANNEL = (
    _complex("reflector_before", "the reflector's peak as observed"),
    _complex("reflector_after", "the reflector's peak after calibration"),
)


def with_four_channels(scene: xr.Dataset, step: str) -> ImagePlan:
    """The scene, if hv and vh are still what the radar measured."""
    plan = ImagePlan.from_scene(scene)
    plan.require_image(step)
    plan.require_quad_pol(step)
    if not plan.form.keeps_cross_pol_apart or scene.attrs.get("polsar_symmetrised"):
        what = "symmetrised scene" if plan.form.keeps_cross_pol_apart else plan.kind
        raise InputError(
            f"{step} needs hv and vh apart, and this {what} has merged them. "
            "Start from the S2 or C4 product, and build the coherency matrix afterwards."
        )
    if plan.basis:
        raise InputError(f"{step} works in the H/V basis. Run it before changing the basis.")
    return plan


def with_measured_cross_pol(scene: xr.Dataset, step: str) -> ImagePlan:
    """`with_four_channels`, for an estimate that rests on the difference between hv and vh."""
    if copied := re.search(r"(hv|vh) is a copy of (hv|vh)", str(scene.attrs.get("polsar_applied", ""))):
        raise InputError(
            f"{step} needs both cross-pol channels as they were measured, but here {copied[0]}. "
            "Start from the product that has all four."
        )
    return with_four_channels(scene, step)


def columns_of(scene: xr.Dataset) -> NDArray:
    """Each column's x coordinate, which keeps its meaning when the scene is cut or multilooked."""
    numeric = "x" in scene.coords and scene["x"].dtype.kind in "iuf"
    return (scene["x"].values if numeric else np.arange(scene.sizes["x"])).astype(float)


def interpolated(distortion: Distortion, centres: NDArray, at: NDArray) -> Distortion:
    """Linear between the centres of the bins and on to the ends of the outer ones; constant beyond."""
    order = np.argsort(centres)
    knots, values = (
        centres[order],
        np.array([np.broadcast_to(value, centres.shape)[order] for value in distortion]),
    )
    if len(knots) > 1:
        knots, values = (
            np.concatenate(
                [1.5 * a[..., :1] - 0.5 * a[..., 1:2], a, 1.5 * a[..., -1:] - 0.5 * a[..., -2:-1]], -1
            )
            for a in (knots, values)
        )
    u, v, w, z, alpha, k, gain, faraday = (np.interp(at, knots, one) for one in values)
    return Distortion(u, v, w, z, alpha, k, gain.real, faraday.real)
