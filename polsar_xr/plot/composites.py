"""Colour composites of three powers."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


def to_rgba(powers: Sequence[NDArray]) -> NDArray:
    """Red, green and blue from linear powers, on one dB scale so that colours compare the powers."""
    stacked = np.stack(powers, axis=-1)
    valid = np.isfinite(stacked).all(axis=-1)
    decibels = 10 * np.log10(np.maximum(np.nan_to_num(stacked), 1e-38))
    low, high = np.percentile(decibels.max(axis=-1)[valid], (1, 99)) if valid.any() else (0, 1)
    colour = np.clip((decibels - low + 4) / (high - low + 4), 0, 1)
    return np.dstack([colour, valid])
