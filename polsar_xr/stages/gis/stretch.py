"""From three powers to colours, for pictures and for files alike. Colours lie along the first axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polsar_xr.errors import InputError

_GAMMA = 1.5  # A plain dB scale leaves land pale.
_BLACK = -380  # dB, the least that float32 holds
_STEPS_PER_DB = 100
_STEPS = 2 * -_BLACK * _STEPS_PER_DB + 1


def levels_of(powers: NDArray, in_decibels: Sequence[bool]) -> NDArray:
    """Three levels in dB, NaN where missing. For two powers, the third is the first over the second."""
    levels = np.where(np.isfinite(powers), powers.astype(np.float64), np.nan)
    is_present = np.isfinite(levels).any(axis=0)
    for level, is_given in zip(levels, in_decibels, strict=True):
        if is_given:  # A power of 0 has no value in dB, but its pixel is not missing.
            level[np.isnan(level) & is_present] = _BLACK
        else:
            level[...] = 10 * np.log10(np.maximum(level, 10 ** (_BLACK / 10)))
    return levels if len(levels) == 3 else np.stack([*levels, levels[0] - levels[1]])


def histogram(levels: NDArray, one_scale: bool) -> NDArray:
    """Counts of the valid pixels. They add up exactly, so limits do not depend on tiles."""
    is_valid = np.isfinite(levels).all(axis=0)
    # The strongest colour sets a shared range, since a decomposition's weaker powers are often exactly 0.
    counted = [levels.max(axis=0)] if one_scale else levels
    steps = (np.rint((one[is_valid].clip(_BLACK, -_BLACK) - _BLACK) * _STEPS_PER_DB) for one in counted)
    return np.stack([np.bincount(one.astype(np.intp), minlength=_STEPS) for one in steps])


def fitted_limits(counts: NDArray, has_ratio: bool, given: NDArray | None = None) -> NDArray:
    """Black and full colour in dB, as (3, 2). Those that are `given`, and not NaN, stay."""
    low, high, top = (_percentile(counts, percent) for percent in (2, 98, 99))
    if not counts.any():
        limits = np.tile([0.0, 1.0], (3, 1))
    elif len(counts) == 1:
        limits = np.tile([np.clip(low - 6, high - 35, high - 10)[0], high[0]], (3, 1))
    else:
        limits = np.column_stack([np.clip(low, top - 30, top - 3), top])
        limits[2, 0] -= 4  # Blue looks darkest, and is all that calm water has.
        if has_ratio:  # A ratio needs no help to look bright.
            limits[2] = low[2], max(high[2], low[2] + 6)
    return limits.round(2) if given is None else np.where(np.isnan(given), limits.round(2), given)


def stated_limits(limits: Any, has_ratio: bool) -> NDArray:
    """A user's limits as (3, 2), with NaN for those still to be found. Limits of power suit no ratio."""
    if limits is None:
        return np.full((3, 2), np.nan)
    try:
        pairs = np.array(limits, np.float64)
    except (TypeError, ValueError):
        pairs = np.empty(0)
    is_shaped = pairs.shape in ((2,), (6,), (3, 2)) and np.isfinite(pairs).all()
    if not (is_shaped and (np.diff(pairs.reshape(-1, 2)) > 0).all()):
        raise InputError(
            f"limits must be (low, high) in dB, or such a pair each for red, green and blue, not {limits!r}."
        )
    if pairs.size == 2:
        return np.array([pairs, pairs, (np.nan, np.nan) if has_ratio else pairs])
    return pairs.reshape(3, 2)


def colours_of(levels: NDArray, limits: NDArray) -> NDArray:
    """Red, green, blue and alpha from 0 to 1. All four are 0 where a pixel is missing."""
    is_valid, (low, high) = np.isfinite(levels).all(axis=0), limits.T[..., None, None]
    shares = np.where(is_valid, np.clip((levels - low) / (high - low), 0, 1), 0)
    return np.concatenate([shares**_GAMMA, is_valid[None]])


def _percentile(counts: NDArray, percent: int) -> NDArray:
    running = 100 * np.cumsum(counts, axis=1)
    steps = [np.searchsorted(one, one[-1] // 100 * percent) for one in running]
    return np.array(steps) / _STEPS_PER_DB + _BLACK
