"""Cross-talk and α for each range bin, with its quality; and filling the bins that have none."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from polsar_xr.errors import InputError, warn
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
    counts = Counter(Flag(flag).name.lower().replace("_", " ") for flag in flags if flag)
    causes = ", ".join(f"{count} {cause}" for cause, count in counts.items())
    if (flags == Flag.GOOD).any():
        if counts:
            warn(f"Of {len(flags)} range bins, some were filled from their neighbours: {causes}.")
        return flags == Flag.GOOD
    if (flags == Flag.SINGULAR).any():
        warn(
            f"No range bin could be solved exactly ({causes}): the clutter looks the same when rotated. "
            "Quegan's first-order values were kept. Surfaces or crops give better ones."
        )
        return flags == Flag.SINGULAR
    raise InputError(
        f"No range bin is usable for calibration ({causes}). "
        "It needs natural clutter with cross-pol above the "
        "noise: check the mask, use wider bins, or set faraday=True if the ionosphere rotates the signal."
    )


def filled(distortion: Distortion, usable: NDArray, pixels: NDArray, smooth: int) -> Distortion:
    """Cross-talk and α in every bin. `smooth` fits a line to that many bins around each."""
    bins, kept = np.arange(len(usable)), np.flatnonzero(usable)
    values = np.array(distortion[:5]).T[kept]
    if smooth > 1:
        lines = values.copy()
        for n, centre in enumerate(kept):
            near = abs(kept - centre) <= smooth // 2
            degree = int(near.sum() > 1)
            lines[n] = np.polyfit(kept[near] - centre, values[near], degree, w=np.sqrt(pixels[kept[near]]))[
                -1
            ]
        values = lines
    return Distortion(*(np.interp(bins, kept, one) for one in values.T))


def _either(condition: NDArray, a: Estimate, b: Estimate) -> Estimate:
    distortion = Distortion(
        *(np.where(condition, x, y) for x, y in zip(a.distortion, b.distortion, strict=True))
    )
    return Estimate(distortion, *(np.where(condition, x, y) for x, y in zip(a[1:], b[1:], strict=True)))
