"""An overview's pixels, each from two by two of the level below."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.io.exports.flat import images_in
from polsar_xr.io.exports.geotiff_bands import Bands
from polsar_xr.model.quantities import is_cyclic

Halving = Callable[[Sequence[NDArray]], list[NDArray]]


def halving_for(dataset: xr.Dataset, bands: Bands) -> Halving:
    if bands.is_composite and len(bands.names) == 4:
        return _colour_means
    can_be_averaged = (
        image.dtype.kind == "f" and not is_cyclic(name, image.attrs) and "flag_values" not in image.attrs
        for name, image in images_in(dataset).items()
    )
    return partial(_means, bands.no_data) if all(can_be_averaged) else _sampled


def _sampled(images: Sequence[NDArray]) -> list[NDArray]:
    return [image[::2, ::2] for image in images]


def _means(no_data: float | None, images: Sequence[NDArray]) -> list[NDArray]:
    with np.errstate(all="ignore"):
        return [_mean(_even(image), np.nan if no_data is None else no_data) for image in images]


def _mean(image: NDArray, no_data: float) -> NDArray:
    if np.isnan(no_data) and np.isfinite(sums := _cell_sums(image)).all():
        return sums * 0.25
    valid = ~np.isnan(image) & (image != no_data)
    counts = _cell_sums(valid.view(np.uint8))
    sums = _cell_sums(np.where(valid, image, 0) * 0.25)  # Quarters cannot overflow.
    return np.where(counts, sums / counts * 4, image.dtype.type(no_data))


def _colour_means(images: Sequence[NDArray]) -> list[NDArray]:
    """Transparent pixels are left out, so the edges of a composite do not darken."""
    if len(images) < 4:  # Bands are computed apart if only some of them are stacks.
        return _sampled(images)
    *colours, alpha = (_even(image).astype(np.uint16) for image in images)
    seen = np.minimum(alpha, 1)
    counts = np.maximum(_cell_sums(seen), 1).astype(np.float32)
    means = [_cell_sums(colour * seen) / counts for colour in colours] + [_cell_sums(alpha) / np.float32(4)]
    return [(mean + 0.5).astype(np.uint8) for mean in means]


def _even(image: NDArray) -> NDArray:
    """Repeating an odd last row or column leaves its mean as it is."""
    rows, columns = image.shape
    return np.pad(image, [(0, rows % 2), (0, columns % 2)], "edge") if rows % 2 or columns % 2 else image


def _cell_sums(image: NDArray) -> NDArray:
    pairs = image[::2] + image[1::2]
    return np.asarray(pairs[:, ::2] + pairs[:, 1::2])
