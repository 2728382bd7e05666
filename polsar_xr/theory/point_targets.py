"""Measuring a point target in a small image."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

CHIP_RADIUS = 16
_OVERSAMPLING = 16


class PointTarget(NamedTuple):
    """`response` is [hh, hv, vh, vv] at the peak; `energy` the target's summed C4, less the clutter."""

    row: float
    column: float
    response: NDArray
    energy: NDArray
    peak_to_clutter: float


def measure(chip: NDArray, near: tuple[int, int], search: int) -> PointTarget:
    """The brightest co-pol pixel within `search` of `near`. `chip` holds channels (…, 4) or C4 (…, 4, 4)."""
    matrices = chip[..., :, None] * chip[..., None, :].conj() if chip.ndim == 3 else chip
    power = (matrices[..., 0, 0] + matrices[..., 3, 3]).real
    valid = np.isfinite(matrices).all(axis=(2, 3)) & (power > 0)
    matrices, power = np.where(valid[..., None, None], matrices, 0), np.where(valid, power, 0)
    rows, columns = np.indices(power.shape)
    searched = np.maximum(abs(rows - near[0]), abs(columns - near[1])) <= search
    row, column = map(int, np.unravel_index(np.argmax(power * searched), power.shape))

    down, across = abs(rows - row), abs(columns - column)
    inside = valid & (np.maximum(down, across) <= CHIP_RADIUS)
    # Side lobes run along the two axes, so the clutter is taken from the corners between them.
    target = inside & ((np.minimum(down, across) <= 1) | (np.maximum(down, across) <= 4))
    corners = inside & ~target
    if corners.sum() < 16 or power[target].max() > power[row, column]:  # no room, or only a side lobe
        return PointTarget(row, column, np.full(4, np.nan), np.full((4, 4), np.nan), 0.0)
    clutter = matrices[corners].mean(axis=0)
    energy = matrices[target].sum(axis=0) - target.sum() * clutter
    contrast = float(power[row, column] / power[corners].mean())
    if chip.ndim == 4:  # The phase between pixels is gone, so nothing can be interpolated.
        values, vectors = np.linalg.eigh(matrices[row, column] - clutter)
        return PointTarget(row, column, vectors[:, -1] * np.sqrt(values[-1]), energy, contrast)
    top, left = max(row - CHIP_RADIUS, 0), max(column - CHIP_RADIUS, 0)
    around = np.where(valid[..., None], chip, 0)[top : row + CHIP_RADIUS + 1, left : column + CHIP_RADIUS + 1]
    fine_row, fine_column, response = _oversampled_peak(around, row - top, column - left)
    return PointTarget(top + fine_row, left + fine_column, response, energy, contrast)


def _oversampled_peak(chip: NDArray, row: int, column: int) -> tuple[float, float, NDArray]:
    offsets = np.arange(-_OVERSAMPLING, _OVERSAMPLING + 1) / _OVERSAMPLING
    for axis, centre in enumerate((row, column)):
        samples = np.moveaxis(chip, axis, 0)
        # The spectrum need not be centred (Doppler), and interpolating across its gap would split the peak.
        carrier = np.angle(np.vdot(samples[:-1], samples[1:]))
        distance = (centre + offsets)[:, None] - np.arange(len(samples))
        chip = np.moveaxis(
            np.tensordot(np.sinc(distance) * np.exp(1j * carrier * distance), samples, 1), 0, axis
        )
    i, j = np.unravel_index(np.argmax(abs(chip[..., 0]) ** 2 + abs(chip[..., 3]) ** 2), chip.shape[:2])
    return row + offsets[i], column + offsets[j], chip[i, j]
