"""Cross-talk and α for each range bin, with its quality; and filling the bins that have none."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from polsar_xr.errors import InputError
from polsar_xr.stages.calibration.parameters import Flag
from polsar_xr.theory import cross_talk
from polsar_xr.theory.cross_talk import Estimate
from polsar_xr.theory.distortion import Distortion

METHODS = {
    "quegan": cross_talk.quegan,
    "quegan_refined": cross_talk.quegan_refined,
    "van_zyl": cross_talk.van_zyl,
}

_LEAST_OBSERVABILITY = 0.01
_LEAST_CROSS_POL_SNR = 0.25


def solve(covariance: NDArray, method: str, looks: NDArray, largest: float) -> tuple[Estimate, NDArray]:
    """Each bin's estimate and flag. Where the system is singular, the estimate is Quegan's."""
    with np.errstate(all="ignore"):
        direct, own = cross_talk.quegan(covariance), METHODS[method](covariance)
        singular = np.zeros(len(covariance), bool)
        if method != "quegan":
            # Speckle alone makes a singular system look this well determined.
            least = _LEAST_OBSERVABILITY + 1 / np.sqrt(looks)
            at = _either(own.converged, own, direct).distortion
            singular = cross_talk.observability(covariance, at) < least
        estimate = _either(singular, direct, own)
        co_pol = np.linalg.eigvalsh(covariance[:, ::3, ::3])
        signal = (co_pol[:, 0] > 1e-6 * co_pol[:, 1]) & (
            direct.cross_pol_power > _LEAST_CROSS_POL_SNR * direct.noise
        )
        signal &= direct.cross_pol_power > 1e-7 * co_pol[:, 1]
        causes = ~signal, ~estimate.converged, ~(estimate.distortion.cross_talk <= largest), singular
    flags = Flag.NO_SIGNAL, Flag.NOT_CONVERGED, Flag.CROSS_TALK_TOO_LARGE, Flag.SINGULAR
    return estimate, np.select(causes, flags, Flag.GOOD)


def usable_bins(flags: NDArray) -> NDArray:
    """The bins that the others are filled from."""
    for flag in (Flag.GOOD, Flag.SINGULAR):
        if (flags == flag).any():
            return flags == flag
    raise InputError(
        f"No range bin is usable for calibration ({flag_counts(flags)}). "
        "It needs natural clutter with cross-pol above the "
        "noise: check the mask, use wider bins, or set faraday=True if the ionosphere rotates the signal."
    )


def flag_counts(flags: NDArray) -> str:
    counts = Counter(Flag(flag).name.lower().replace("_", " ") for flag in flags if flag)
    return ", ".join(f"{count} {cause}" for cause, count in counts.items())


def filled(distortion: Distortion, usable: NDArray, pixels: NDArray, smooth: int) -> Distortion:
    """Cross-talk and α in every bin. `smooth` fits a line to that many bins around each."""
    values = np.array(distortion[:5]).T
    lines = np.array([weights @ values[near] for near, weights in _lines(usable, pixels, smooth)])
    return Distortion(*(np.interp(np.arange(len(usable)), np.flatnonzero(usable), one) for one in lines.T))


def smoothed_error(errors: NDArray, usable: NDArray, pixels: NDArray, smooth: int) -> NDArray:
    """What `filled` leaves of the usable bins' independent errors. It is NaN in the other bins."""
    left = np.full(len(usable), np.nan)
    left[usable] = [
        np.linalg.norm(weights * errors[near]) for near, weights in _lines(usable, pixels, smooth)
    ]
    return left


def _lines(usable: NDArray, pixels: NDArray, smooth: int) -> Iterator[tuple[NDArray, NDArray]]:
    """For each usable bin, the bins around it and their weights in the value there of a line through them."""
    kept = np.flatnonzero(usable)
    for centre in kept:
        near = kept[abs(kept - centre) <= smooth // 2]
        if len(near) == 1:
            yield near, np.ones(1)
        else:
            root = np.sqrt(pixels[near])
            yield near, np.linalg.pinv(np.stack([root, root * (near - centre)], axis=1))[0] * root


def _either(condition: NDArray, a: Estimate, b: Estimate) -> Estimate:
    distortion = Distortion(
        *(np.where(condition, x, y) for x, y in zip(a.distortion, b.distortion, strict=True))
    )
    return Estimate(distortion, *(np.where(condition, x, y) for x, y in zip(a[1:], b[1:], strict=True)))
