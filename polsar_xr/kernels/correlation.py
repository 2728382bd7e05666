"""Correlation coefficients and power ratios between channels."""

from math import sqrt

import numpy as np

from polsar_xr.kernels.elementary import atan2_degrees, clamp, larger
from polsar_xr.kernels.jit import Block, helper, kernel, wide_vectors
from polsar_xr.kernels.planes import ONE, ZERO, mark_missing, row_of

# Ratios stop here, so that a channel with no power gives a finite result.
LARGEST_RATIO = np.float32(1e12)


@helper
def _moment(row: Block, planes: Block, weights: Block, out: Block) -> None:
    """A weighted sum of planes, in float64 since a weak channel is a difference of large elements."""
    wide_vectors()
    if not weights[3]:
        a, b, c, x, y, z = row[planes[0]], row[planes[1]], row[planes[2]], weights[0], weights[1], weights[2]
        for i in range(len(out)):
            out[i] = x * a[i] + y * b[i] + z * c[i]
        return
    for i in range(len(out)):
        total = 0.0
        for k in range(len(weights)):
            total += weights[k] * row[planes[k], i]
        out[i] = total


@helper
def _correlate(
    block: Block, out: Block, planes: Block, weights: Block, pairs: Block, ratios: Block, moments: Block
) -> None:
    wide_vectors()
    marks = moments[len(weights)]
    for r in range(block.shape[0]):
        mark_missing(block[r], marks)
        for k in range(len(weights)):
            _moment(block[r], planes[k], weights[k], moments[k])
        for k in range(len(pairs)):
            p, x, y, q = (
                moments[pairs[k, 0]],
                moments[pairs[k, 1]],
                moments[pairs[k, 2]],
                moments[pairs[k, 3]],
            )
            magnitudes, phases = row_of(out[r], 2 * k), row_of(out[r], 2 * k + 1)
            for i in range(len(marks)):
                size = sqrt(larger(p[i], ZERO)) * sqrt(larger(q[i], ZERO))
                scale = ONE / size if size > np.float32(1e-37) else ZERO
                real, imaginary = x[i] * scale, y[i] * scale
                magnitudes[i] = clamp(sqrt(real * real + imaginary * imaginary), ZERO, ONE) + marks[i]
                phases[i] = atan2_degrees(imaginary, real) + marks[i]
        for k in range(len(ratios)):
            p, q, quotients = moments[ratios[k, 0]], moments[ratios[k, 1]], out[r, 2 * len(pairs) + k]
            for i in range(len(marks)):
                quotients[i] = clamp(p[i] / larger(q[i], ZERO), ZERO, LARGEST_RATIO) + marks[i]


@kernel
def correlation(block: Block, out: Block, planes: Block, weights: Block, pairs: Block, ratios: Block) -> None:
    """Magnitude and phase for each of `pairs`, then each of `ratios`.

    A moment is a row of `weights` on a row of `planes`, those that are not 0 first. A pair lists the moments
    <|p|²>, Re <p q*>, Im <p q*> and <|q|²>; a ratio lists its two powers.
    """
    _correlate(
        block, out, planes, weights, pairs, ratios, np.empty((len(weights) + 1, block.shape[2]), np.float32)
    )


@kernel
def man_made(
    block: Block, out: Block, least_magnitude: float, largest_phase: float, least_share: float
) -> None:
    """1 where a correlation coefficient is strong, far from 180°, and of channels with enough power.

    `block` is its magnitude, its phase, and the channels' share of the span.
    """
    for r in range(block.shape[0]):
        for i in range(block.shape[2]):
            magnitude, phase = block[r, 0, i], abs(block[r, 1, i])
            # A value on a limit is marked, whichever way it was rounded.
            marked = (magnitude >= least_magnitude - 1e-6) & (phase <= largest_phase + 1e-4)
            marked &= block[r, 2, i] >= least_share - 1e-6
            out[r, 0, i] = (np.float32(1) if marked else np.float32(0)) + np.float32(0) * magnitude
