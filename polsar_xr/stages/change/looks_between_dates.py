"""The looks of a stack, from how each pixel differs from itself on the next date.

Texture is the same on both dates and drops out. Correlation between neighbours plays no part. Change widens
the gap between the dates, so the gap is averaged in cells, and the cells that changed are left out.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.deferred import Deferred, defer
from polsar_xr.engine.plan import Node
from polsar_xr.engine.reduction import added, reduce_tiles
from polsar_xr.engine.tile import Tile
from polsar_xr.errors import InputError, warn
from polsar_xr.kernels import change as kernels
from polsar_xr.model.sizes import Pair
from polsar_xr.stages.change.histograms import GAPS, counted, peak_of
from polsar_xr.stages.change.matrices import Matrices
from polsar_xr.theory.wishart import EqualityTest, Form, looks_from_gap

_CELL = 32
# A cell has changed if the gap between its two means is more than this share of its pixels' mean gap.
_STEADY = 0.25
# With fewer steady cells than this share, those that only grew brighter or darker are used too.
_ENOUGH_STEADY = 0.05
# Pairs of dates whose looks differ by more than this factor, on enough cells to tell, earn a warning.
_ALIKE, _ENOUGH_CELLS = 1.3, 12
# Correlated speckle is not quite Wishart: for the same mean, its gaps have a lighter tail. That tells with
# few dates, so there the looks are moved, by a tenth at most, to fit the gap beyond which this share lies.
_FEW_DATES, _TAIL, _MOVES = 4, 0.02, np.linspace(0.9, 1.1, 41)
# The pixels' gaps are counted apart for each so many bins of their cell's gap.
_COARSE = 20


class _Counts(NamedTuple):
    """Histograms of gaps. `cells` is by pair of dates, and by whether a gain had to be taken out."""

    cells: NDArray
    pixels: NDArray


def looks_between_dates(matrices: Matrices, dates: Node) -> Deferred:
    """One number for all dates."""
    cell = min(_CELL, dates.grid.shape[0]), min(_CELL, dates.grid.shape[1])
    of_tile = partial(_gaps_of_tile, matrices.form, matrices.channels, cell)
    return defer(_looks, reduce_tiles([dates], of_tile, _added, cell), matrices.form)


def _gaps_of_tile(form: Form, channels: NDArray, cell: Pair, tile: Tile) -> _Counts:
    (dates,), planes, edges = tile.targets, len(channels), GAPS.edges
    found: list[tuple[list[float], list[float]]] = [([], []) for _ in range(dates.planes // planes - 1)]
    tails = np.zeros((GAPS.size // _COARSE * (len(found) < _FEW_DATES), GAPS.size), np.int64)
    ones, gaps, means = np.ones(planes), np.empty(cell), np.empty((2 * planes, 1))
    for patch in tile.patches(cell):
        block = tile.block(dates, patch)
        for window in (one.within(patch) for one in patch.split(cell) if one.shape == cell):
            pixels = np.ascontiguousarray(block[window.slices[0], :, window.slices[1]])
            for date, (steady, levelled) in enumerate(found):
                gap, of_means = kernels.gap_between_dates(pixels, date, ones, form.size, gaps, means)
                if of_means <= _STEADY * gap:
                    steady.append(gap)
                    if len(tails) and edges[0] < gap <= edges[-1]:
                        tails[(edges.searchsorted(gap) - 1) // _COARSE] += counted(gaps.clip(edges[1]), edges)
                elif np.isfinite(gap):
                    gains = np.sqrt((means[channels, 0] / means[planes + channels, 0]).prod(axis=1))
                    gap, of_means = kernels.gap_between_dates(pixels, date, gains, form.size, gaps, means)
                    levelled += [gap] * (of_means <= _STEADY * gap)
    return _Counts(np.array([[counted(np.array(one), edges) for one in pair] for pair in found]), tails)


def _added(parts: Sequence[_Counts]) -> _Counts:
    return _Counts(*map(added, zip(*parts, strict=True)))


def _looks(counts: _Counts, form: Form) -> float:
    is_enough = counts.cells[:, 0].sum() >= _ENOUGH_STEADY * counts.cells.sum()
    by_pair = counts.cells[:, 0] if is_enough else counts.cells.sum(axis=1)
    if not by_pair.any():
        raise InputError(
            "The looks cannot be measured, since no part of the stack differs from date to date by speckle "
            "alone. The dates may be copies, missing, changed everywhere, or single looks. Average them with "
            "a window, or give the looks."
        )
    each = [looks_from_gap(form, _usual_gap(pair)[0], 2) for pair in by_pair if pair.sum() >= _ENOUGH_CELLS]
    if each and max(each) > _ALIKE * min(each):
        warn(
            f"The looks run from {min(each):.3g} to {max(each):.3g} among the dates, and one number is "
            "used for all. If the dates were averaged differently, give the looks of each."
        )
    gap, spread = _usual_gap(by_pair.sum(axis=0))
    looks = looks_from_gap(form, gap, 2)
    if not (is_enough and len(counts.pixels) and looks > form.size):
        return looks
    usual = abs(GAPS.logs[_COARSE // 2 :: _COARSE] - np.log(gap)) <= 3 * spread + 0.1
    return looks * float(
        _move_for_tail(counts.pixels[usual].sum(axis=0), looks, form) ** len(by_pair) ** -1.5
    )


def _usual_gap(counts: NDArray) -> tuple[float, float]:
    """The mean of the cells around the peak, and the spread of their logarithm.

    Change only widens a gap, so the spread is taken from the lower side.
    """
    logs = GAPS.logs
    centre = logs[peak_of(counts)]
    for _ in range(8):
        lower = counts * (logs <= centre + 0.01) * (logs > centre - 1)
        spread = np.sqrt((lower * (logs - centre) ** 2).sum() / max(lower.sum(), 1))
        if not (near := counts * (abs(logs - centre) <= 2.5 * spread + 0.03)).any():
            break
        centre = np.log(np.average(np.exp(logs), weights=near))
    return float(np.exp(centre)), float(spread)


def _move_for_tail(counts: NDArray, looks: float, form: Form) -> float:
    """The factor on the looks with which a test of two dates would find the share `_TAIL` of these gaps."""
    gap = np.interp((1 - _TAIL) * counts.sum(), counts.cumsum(), GAPS.edges[1:])
    tried = looks * _MOVES
    chances = EqualityTest.of(form, [tried, tried]).p_value(2 * tried * gap)
    return float(np.interp(-_TAIL, -chances, _MOVES))
