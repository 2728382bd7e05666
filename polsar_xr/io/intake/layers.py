"""Images that users give beside a scene, brought onto its pixels. Nothing is read before it is needed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import xarray as xr
from dask.tokenize import tokenize
from numpy.typing import NDArray

from polsar_xr.engine.dask_arrays import chunked, origin_of, to_arrays
from polsar_xr.engine.grid import Grid, Window
from polsar_xr.engine.plan import Band, Source
from polsar_xr.engine.pointwise import map_pixels
from polsar_xr.errors import InputError
from polsar_xr.io.intake.alignment import sampling_of
from polsar_xr.io.intake.axes import BAND, with_image_axes
from polsar_xr.io.intake.packing import PACKING_KEYS, Packing
from polsar_xr.io.intake.sampling import SampledBand, Sampling, sampled_array
from polsar_xr.io.intake.scenes import band_number
from polsar_xr.model.sizes import DEFAULT_TILE, IMAGE_DIMS, Pair

# Where a value is missing, labels are 0, a mask is False, and a quantity is NaN.
Meaning = Literal["labels", "mask", "quantity"]

_NAME = "layer"


def lazy_layer(band: Band, shape: Pair, dtype: np.dtype, identity: object) -> xr.Variable:
    """An image that tile tasks read for themselves. `identity` changes whenever its values do."""
    source = Source(tokenize(identity), _tiles(shape), {_NAME: dtype}, {_NAME: band})
    return xr.Variable(IMAGE_DIMS, to_arrays(source)[_NAME])


def on_scene(
    image: xr.DataArray, scene: xr.Dataset, meaning: Meaning, what: str, is_file: bool = False
) -> xr.DataArray:
    """The image on the scene's rows and columns, with its fill value, scale and offset applied.

    Parameters
    ----------
    image
        It may have other axes and another grid than the scene, or only one of y and x.
    scene
        Any Dataset over y and x.
    meaning
        Whole-number "labels", a boolean "mask", or a "quantity" of real numbers.
    what
        What messages call the image.
    is_file
        Whether it stands for a file, whose first row is the product's first even if the scene was flipped.

    Raises
    ------
    InputError
        If it cannot be placed on the scene, or does not overlap it.
    """
    if image.dtype.kind not in "biuf":
        raise InputError(f"{what} is {image.dtype}, but must hold real numbers or booleans.")
    if not image.size:
        raise InputError(f"{what} has no pixels (shape {image.shape}). Check the selection.")
    packing = Packing.of(image.attrs, what, band_number(image))
    image = _over_y_and_x(image, scene, what)
    frame = image.to_dataset(name=_NAME).assign_attrs(image.attrs)
    sampling = sampling_of(frame, scene, what, is_file or "source" in image.encoding)
    variable = _decoded(image.variable, packing, meaning, what)
    if sampling is not None:
        variable = _sampled(variable, sampling, (scene.sizes["y"], scene.sizes["x"]))
    attrs = {key: value for key, value in image.attrs.items() if key not in PACKING_KEYS}
    return xr.DataArray(variable, attrs=attrs)


def mapped(variable: xr.Variable, function: Callable[[NDArray], NDArray], dtype: np.dtype) -> xr.Variable:
    """`function` of each pixel, lazily. An image from a file is still read by the tile tasks themselves."""
    if found := _band_of(variable):
        band = FunctionOfBand(found[0], variable.dtype, function)
        return lazy_layer(band, _shape(variable), dtype, (found[1], function))
    return xr.Variable(variable.dims, map_pixels(function, _lazy(variable).data, dtype=dtype))


def _over_y_and_x(image: xr.DataArray, scene: xr.Dataset, what: str) -> xr.DataArray:
    if image.sizes.get(BAND, 1) > 1 and BAND not in scene.dims:
        raise InputError(f"{what} has {image.sizes[BAND]} bands. Pick one, as in .sel(band=1).")
    if not set(image.dims) <= set(scene.dims):
        image = with_image_axes(image, image.dims, what)
    is_image = set(IMAGE_DIMS) <= set(image.dims)
    for dim, size in image.sizes.items():
        if is_image and dim in IMAGE_DIMS:
            continue
        if scene.sizes.get(dim) != size:
            raise InputError(
                f"{what} has the sizes {dict(image.sizes)}, but the scene {dict(scene.sizes)}. "
                f"Give one with the same {dim}."
            )
        if (
            dim in image.indexes
            and dim in scene.indexes
            and not image.indexes[dim].equals(scene.indexes[dim])
        ):
            raise InputError(f"{what} has other {dim} coordinates than the scene. Select the same of both.")
    if not is_image:  # Such as one value for each column.
        spread = {dim: scene.sizes[dim] for dim in IMAGE_DIMS if dim not in image.dims}
        image = xr.DataArray(image.variable).expand_dims(spread)
    return image.transpose(..., *IMAGE_DIMS) if image.dims[-2:] != IMAGE_DIMS else image


def _decoded(variable: xr.Variable, packing: Packing, meaning: Meaning, what: str) -> xr.Variable:
    is_whole = variable.dtype.kind in "iu" and not packing.is_scaled
    labels = variable.dtype if is_whole else np.uint8 if variable.dtype == bool else np.int64
    dtype = np.dtype({"labels": labels, "mask": bool, "quantity": np.float32}[meaning])
    fills = any(packing.fills) if meaning != "quantity" else packing.fills
    if dtype == variable.dtype and not (fills or packing.is_scaled):
        return variable
    return mapped(variable, partial(_decode, packing, dtype, what), dtype)


def _sampled(variable: xr.Variable, sampling: Sampling, shape: Pair) -> xr.Variable:
    if found := _band_of(variable):
        band, identity = found
        return lazy_layer(SampledBand(band, sampling), shape, variable.dtype, (identity, sampling))
    # Each tile receives all the pixels under it, so the tiles of a finer image are smaller.
    reach = sampling.reach(Window.covering(shape)) or Window.covering(shape)
    ratio = max(1, *(own // wanted for own, wanted in zip(reach.shape, shape, strict=True)))
    grid = _tiles(shape, max(2 * DEFAULT_TILE // (ratio + 1), 16))
    return xr.Variable(variable.dims, sampled_array(_lazy(variable).data, sampling, grid))


def _decode(packing: Packing, dtype: np.dtype, what: str, stored: NDArray) -> NDArray:
    missing = packing.is_fill(stored) | ~np.isfinite(stored)
    values = stored * packing.scale + packing.offset if packing.is_scaled else stored
    if dtype.kind == "f":
        return np.where(missing, np.nan, values).astype(dtype)
    values = np.where(missing, values.dtype.type(0), values)
    if dtype.kind == "i" and values.dtype.kind == "f":
        wrong = values[(values != np.floor(values)) | (abs(values.astype(float)) >= 2.0**63)]
        if wrong.size:
            raise InputError(
                f"{what} holds the value {wrong[0]:g}, which is no code of a class. Use whole numbers, "
                "resample by the nearest pixel, and declare any fill value."
            )
    return values.astype(dtype)


@dataclass(frozen=True)
class FunctionOfBand:
    band: Band
    stored: np.dtype
    function: Callable[[NDArray], NDArray]

    def read(self, window: Window, out: NDArray) -> None:
        values = np.empty(window.shape, self.stored)
        self.band.read(window, values)
        out[...] = self.function(values)


def _band_of(variable: xr.Variable) -> tuple[Band, object] | None:
    """The band and the identity of an image that comes straight from a file."""
    node, name = origin_of(variable) or (None, "")
    return (node.bands[name], (node.identity, name)) if isinstance(node, Source) else None


def _lazy(variable: xr.Variable) -> xr.Variable:
    return variable if variable.chunks else chunked(variable, (DEFAULT_TILE, DEFAULT_TILE))


def _shape(variable: xr.Variable) -> Pair:
    return variable.sizes["y"], variable.sizes["x"]


def _tiles(shape: Pair, side: int = DEFAULT_TILE) -> Grid:
    return Grid.regular(shape, (side, side))
