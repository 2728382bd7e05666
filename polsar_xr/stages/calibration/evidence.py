"""How good the estimate is: the error that speckle gives it, and a trial on pixels that it did not see."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from polsar_xr.stages.calibration import bins
from polsar_xr.stages.calibration.clutter import Clutter
from polsar_xr.stages.calibration.parameters import Flag
from polsar_xr.theory import cross_talk
from polsar_xr.theory.cross_talk import Estimate
from polsar_xr.theory.distortion import Distortion

# What is left after a fit is measured by the one method that has no bias of its own.
_EXACT = "quegan_refined"


@dataclass(frozen=True)
class Fitting:
    """How clutter is fitted, all of it or a half. `turn` is the Faraday rotation that is removed first."""

    method: str
    turn: Distortion
    looks_per_pixel: float
    smooth: int

    def looks(self, clutter: Clutter) -> NDArray:
        return np.maximum(clutter.pixels, 1) * self.looks_per_pixel

    def solve(self, clutter: Clutter, method: str, largest: float = np.inf) -> tuple[Estimate, NDArray]:
        return bins.solve(self.turn.removed_from(clutter.covariance), method, self.looks(clutter), largest)

    def speckle_error(self, clutter: Clutter, method: str, found: Distortion, where: NDArray) -> NDArray:
        """Each bin's error before smoothing, or NaN outside `where`."""
        errors = np.full(len(where), np.nan)
        if where.any():
            covariance = self.turn.removed_from(clutter.covariance[where])
            own = Distortion(*(one[where] for one in found[:5]))
            errors[where] = cross_talk.speckle_error(bins.METHODS[method], covariance, own)
        return errors / np.sqrt(self.looks(clutter))


def assessed(
    fitting: Fitting, whole: Clutter, halves: Sequence[Clutter], found: Distortion, flags: NDArray, k: complex
) -> dict[str, NDArray]:
    """The variables that say how far `found`, the bins' own estimates from `whole`, can be trusted.

    Each half is fitted as the whole was, and the fit is removed from the other half. Bins where that cannot
    be done, or where the clutter hides part of the cross-talk, get NaN.
    """
    good = flags == Flag.GOOD
    own_error = fitting.speckle_error(whole, fitting.method, found, good)
    error = bins.smoothed_error(own_error, good, whole.pixels, fitting.smooth)
    fits, fitted = zip(*(_fit(fitting, half, good) for half in halves), strict=True)
    fitted_twice = fitted[0] & fitted[1]

    exact, exact_flags = fitting.solve(whole, _EXACT)
    left = [
        _left_in(other, fit._replace(k=k), fitting.turn)
        for fit, other in zip(fits, halves[::-1], strict=True)
    ]
    measured = fitted_twice & (exact_flags == Flag.GOOD) & left[0].converged & left[1].converged
    residual = np.hypot(*(one.distortion.cross_talk for one in left)) / np.sqrt(2)

    # A half has fewer looks than the whole, and both the fit and the measurement suffer from that.
    shares = [np.maximum(half.pixels, 1) / np.maximum(whole.pixels, 1) for half in halves]
    measuring_error = fitting.speckle_error(whole, _EXACT, exact.distortion, measured)
    floor = np.hypot(error, measuring_error) / np.sqrt(2 * shares[0] * shares[1])
    difference = Distortion(*np.subtract(fits[0][:4], fits[1][:4])).cross_talk
    return {
        "speckle_error": np.where(error > 0, error, np.nan),  # It is 0 if the looks are unknown.
        "split_error": np.where(fitted_twice, difference * np.sqrt(shares[0] * shares[1]), np.nan),
        "residual_cross_talk": np.where(measured, residual, np.nan),
        "residual_alpha": np.where(measured, left[0].distortion.alpha, np.nan),
        "residual_floor": np.where(floor > 0, floor, np.nan),
    }


def _fit(fitting: Fitting, half: Clutter, good: NDArray) -> tuple[Distortion, NDArray]:
    """The half's distortion in every bin, and the bins that had one of their own."""
    estimate, flags = fitting.solve(half, fitting.method)
    usable = good & np.isin(flags, (Flag.GOOD, Flag.SINGULAR))
    if not usable.any():
        return _undistorted(len(good)), usable
    return bins.filled(estimate.distortion, usable, half.pixels, fitting.smooth), usable


def _left_in(half: Clutter, fit: Distortion, turn: Distortion) -> Estimate:
    with np.errstate(all="ignore"):
        corrected = fit.removed_from(turn.removed_from(cross_talk.without_noise(half.covariance)))
        # From any other start, the search can end at a far solution that swaps the channels.
        return cross_talk.quegan_refined(corrected, start=_undistorted(len(corrected)))


def _undistorted(count: int) -> Distortion:
    return Distortion(*(np.full(count, value) for value in Distortion()))
