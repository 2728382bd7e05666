"""Correlation coefficients and power ratios between channels."""

from math import sqrt

import numpy as np

from polsar_xr.kernels.elementary import atan2_degrees, clamp, larger
from polsar_xr.kernels.jit import Block, helper, kernel
from polsar_xr.kernels.planes import mark_missing, row_of

# Ratios stop here, so that a channel with no power gives a finite result.
LARGEST_RATIO = 1e12


@helper
def _moments(row: Block, weights: Block, moments: Block) -> None:
    """moments = weights @ row in float64: a weak channel is a difference of large elements."""
    for q in range(weights.shape[0]):
        for i in range(row.shape[1]):
            moments[q, i] = 0.0
        for p in range(weights.shape[1]):
            weight = weights[q, p]
            if weight != 0:
                for i in range(row.shape[1]):
                    moments[q, i] += weight * row[p, i]


@kernel
def correlation(block: Block, out: Block, pairs: Block, ratios: Block) -> None:
    """Magnitude and phase for each of `pairs`, then each of `ratios`.

    A pair holds the weights of <|p|²>, Re <p q*>, Im <p q*> and <|q|²>; a ratio those of its two powers.
    """
    columns = block.shape[2]
    marks, moments = np.empty(columns, np.float32), np.empty((4, columns))
    for r in range(block.shape[0]):
        row = block[r]
        mark_missing(row, marks)
        for k in range(len(pairs)):
            _moments(row, pairs[k], moments)
            magnitudes, phases = row_of(out[r], 2 * k), row_of(out[r], 2 * k + 1)
            for i in range(columns):
                power = larger(moments[0, i], 0.0) * larger(moments[3, i], 0.0)
                scale = 1 / sqrt(power) if power > 0 else 0.0
                real, imaginary = np.float32(moments[1, i] * scale), np.float32(moments[2, i] * scale)
                magnitude = clamp(sqrt(real * real + imaginary * imaginary), np.float32(0), np.float32(1))
                magnitudes[i] = magnitude + marks[i]
                phases[i] = atan2_degrees(imaginary, real) + marks[i]
        for k in range(len(ratios)):
            _moments(row, ratios[k], moments)
            plane = 2 * len(pairs) + k
            for i in range(columns):
                ratio = clamp(moments[0, i] / larger(moments[1, i], 0.0), 0.0, LARGEST_RATIO)
                out[r, plane, i] = np.float32(ratio) + marks[i]


@kernel
def man_made(block: Block, out: Block, least_magnitude: float, largest_phase: float) -> None:
    """1 where a correlation coefficient, given as magnitude and phase, is strong and far from 180°."""
    for r in range(block.shape[0]):
        for i in range(block.shape[2]):
            magnitude, phase = block[r, 0, i], abs(block[r, 1, i])
            # A value on a limit is marked, whichever way it was rounded.
            marked = (magnitude >= least_magnitude - 1e-6) & (phase <= largest_phase + 1e-4)
            out[r, 0, i] = (np.float32(1) if marked else np.float32(0)) + np.float32(0) * magnitude
