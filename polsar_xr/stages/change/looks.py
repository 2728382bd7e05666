"""The equivalent number of looks."""

from __future__ import annotations

from functools import partial
from typing import Literal, get_args

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.plan import Node
from polsar_xr.engine.reduction import added, reduce_tiles
from polsar_xr.engine.scheduling import computed, value_of
from polsar_xr.engine.stacks import each_layer
from polsar_xr.engine.tile import Tile
from polsar_xr.errors import InputError, require_choice, warn
from polsar_xr.model.quantities import Quantity
from polsar_xr.model.sizes import MAX_WINDOW, Pair, Size, as_pair
from polsar_xr.stages.change.histograms import GAPS, LogBins, counted, peak_of
from polsar_xr.stages.change.looks_between_dates import looks_between_dates
from polsar_xr.stages.change.matrices import Matrices, log_determinants
from polsar_xr.stages.change.speckle_size import speckle_size
from polsar_xr.theory.wishart import Form, looks_from_gap

Method = Literal["likelihood", "moment", "dates"]

LOOKS = Quantity("looks", "equivalent number of looks")
_SIDE, _FEW_BLOCKS = 7, 25
_MOMENT_LOOKS = LogBins(-1, 9)


def estimate_looks(
    scene: xr.Dataset, method: Method = "likelihood", *, step: Size | None = None, diagonal: bool = False
) -> xr.DataArray:
    """Measure the equivalent number of looks.

    It is the number of independent samples that would leave as much speckle. Neighbouring pixels are
    correlated in most products, so it is less than the number of pixels that were averaged. `detect_change`
    and the speckle filters need it. This function computes at once, in flat memory.

    Parameters
    ----------
    scene : xarray.Dataset
        Averaged C2, C3 or T3 matrices, or a stack of them.
    method : {"likelihood", "moment", "dates"}, default "likelihood"
        The first two take the commonest estimate among blocks of 7 × 7 samples, so texture lowers them. Only
        "moment" works on singular matrices, such as single looks. "dates" compares each pixel of a stack with
        itself on the next date, as `detect_change` does.
    step : int or (int, int), optional
        How many pixels apart the samples of a block lie. By default it is measured, as the distance at which
        the speckle is no longer correlated. "dates" has no step.
    diagonal : bool, default False
        Use the intensities alone. A Dataset that holds only those, such as `c11` and `c22`, is always
        measured so.

    Returns
    -------
    xarray.DataArray
        The looks of each image, without a unit, and with the attribute `step`. With "dates" it is one number
        for the stack.

    Raises
    ------
    InputError
        If an image has no whole block of valid samples, or "dates" is given no stack.

    Warns
    -----
    PolsarWarning
        If an image has room for fewer than 25 blocks, so that its looks may be far off.

    References
    ----------
    Anfinsen, Doulgeris and Eltoft 2009, IEEE TGRS 47.

    Examples
    --------
    >>> c = px.covariance(px.simulate(256, mode="vv_vh"), looks=2)
    >>> round(float(px.estimate_looks(c)))
    4
    """
    require_choice("method", method, get_args(Method))
    matrices = Matrices.of(scene, diagonal, "estimate_looks")
    plan = matrices.plan
    plan.require_image("estimate_looks")
    if method == "dates":
        if step is not None:
            raise InputError("The method 'dates' compares no neighbours, so it has no step. Leave it out.")
        looks = value_of(looks_between_dates(matrices, matrices.dates("The method 'dates'")))
        return xr.DataArray(looks, name=LOOKS.name, attrs=LOOKS.attrs)
    images = each_layer(plan.node, matrices.names)
    steps = speckle_size(images, matrices) if step is None else as_pair(step, "step", MAX_WINDOW)
    cell = _SIDE * steps[0], _SIDE * steps[1]
    is_on_diagonal = np.equal(*matrices.channels.T)
    of_tile = partial(_histogram, matrices.form, is_on_diagonal, method, steps)
    histograms = computed([reduce_tiles([image], of_tile, added, cell) for image in images])
    if not all(counts.any() for counts in histograms):
        raise InputError(
            f"An image has no block of {cell[0]} × {cell[1]} pixels that is valid and has speckle. Give a "
            "larger area or a smaller step. For single looks, use method='moment'."
        )
    if min(counts.sum() for counts in histograms) < _FEW_BLOCKS * steps[0] * steps[1]:
        warn(
            f"An image has room for fewer than {_FEW_BLOCKS} blocks of {cell[0]} × {cell[1]} valid pixels, "
            "so its looks may be far off. Give a larger area."
        )
    found = np.reshape([_commonest(one, method, matrices.form) for one in histograms], plan.node.grid.lead)
    dims = plan.dims[:-2]
    coords = {dim: plan.frame.variables[dim] for dim in dims if dim in plan.frame.coords}
    return xr.DataArray(found, coords, dims, LOOKS.name, LOOKS.attrs | {"step": list(steps)})


def _commonest(counts: NDArray, method: str, form: Form) -> float:
    if method == "moment":
        return float(np.exp(_MOMENT_LOOKS.logs[peak_of(counts)]))
    # Among the looks themselves, textured blocks crowd just above the least possible, and outvote the rest.
    return looks_from_gap(form, np.exp(GAPS.logs[peak_of(counts)]), _SIDE**2)


def _histogram(form: Form, is_on_diagonal: NDArray, method: str, steps: Pair, tile: Tile) -> NDArray:
    """Of the gaps of the tile's blocks, or of their looks by moments."""
    image: Node = tile.targets[0]
    bins = GAPS if method == "likelihood" else _MOMENT_LOOKS
    counts, edges = np.zeros(bins.size, np.int64), bins.edges
    for patch in tile.patches((_SIDE * steps[0], _SIDE * steps[1])):
        samples = _blocks(tile.block(image, patch), steps)
        with np.errstate(all="ignore"):
            mean = samples.mean(axis=-1)
            if method == "likelihood":
                gaps = log_determinants(mean, form) - log_determinants(samples, form).mean(axis=-1)
                counts += counted(gaps, edges)
            else:
                counts += counted(_by_moments(samples, mean, is_on_diagonal, form), edges)
    return counts


def _blocks(block: NDArray, steps: Pair) -> NDArray:
    """As (planes, blocks, samples). With a step, several blocks interleave, and every pixel is in one."""
    down, across = (n // (_SIDE * step) for n, step in zip(block.shape[::2], steps, strict=True))
    planes, whole = block.shape[1], block[: down * _SIDE * steps[0], :, : across * _SIDE * steps[1]]
    parts = whole.reshape(down, _SIDE, steps[0], planes, across, _SIDE, steps[1])
    return np.ascontiguousarray(parts.transpose(3, 0, 2, 4, 6, 1, 5), float).reshape(planes, -1, _SIDE**2)


def _by_moments(samples: NDArray, mean: NDArray, is_on_diagonal: NDArray, form: Form) -> NDArray:
    powers = mean[is_on_diagonal]
    # The elements off the diagonal bring the products of the powers into the square of the trace.
    expected = (powers**2).sum(axis=0) if form.size == 1 else powers.sum(axis=0) ** 2
    squares = ((samples - mean[..., None]) ** 2).sum(axis=-1) * np.where(is_on_diagonal, 1, 2)[:, None]
    is_whole = (samples[is_on_diagonal].sum(axis=0) > 0).all(axis=-1)
    return np.where(is_whole, expected * (_SIDE**2 - 1) / squares.sum(axis=0), np.nan)
