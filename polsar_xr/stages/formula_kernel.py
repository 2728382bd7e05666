"""Running a user's formula on a block: whole matrices in, checked images out."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from polsar_xr.engine.user_code import UserFunction
from polsar_xr.errors import InputError
from polsar_xr.kernels.matrices import hermitian_matrices
from polsar_xr.kernels.planes import NOTHING
from polsar_xr.model.kinds import KINDS
from polsar_xr.model.quantities import Quantity
from polsar_xr.model.sizes import Pair
from polsar_xr.stages.matrices.arrays import places_of, side_of


@dataclass(frozen=True)
class FormulaCall:
    function: UserFunction
    kind: str
    outputs: Sequence[Quantity]
    halo: Pair

    def __dask_tokenize__(self) -> Any:
        return self.function.digest, self.kind, repr(self.outputs), self.halo


def run_formula(block: NDArray, out: NDArray, call: FormulaCall) -> None:
    """Fill `out` with the formula's outputs.

    NaN stops NumPy's linear algebra and spreads along SciPy's filters, so a valid matrix stands in for the
    missing ones. Only the pixels whose halo holds a missing one take their values from a call with NaN.
    """
    with np.errstate(all="ignore"):
        magnitudes = abs(block).sum(axis=1)
        missing = ~(np.isfinite(magnitudes) & (magnitudes > NOTHING))
        absent, images = _inner(missing, call.halo), None
        if not absent.all():
            images = _evaluated(call, _matrices(block, call.kind, missing, stand_in=True))
            if (near := _near(missing, call.halo) & ~absent).any():
                wary = _with_nan(call, _matrices(block, call.kind, missing, stand_in=False))
                images = [np.where(near, *pair) for pair in zip(wary, images, strict=True)]
        planes = iter(out.swapaxes(0, 1))
        for n, quantity in enumerate(call.outputs):
            image = images[n] if images else np.zeros(absent.shape)
            for part in (image.real, image.imag) if quantity.dtype == "complex64" else (image,):
                if "flag_values" in quantity.extra:
                    next(planes)[...] = _codes(np.where(absent, 0, part), quantity, call)
                else:
                    next(planes)[...] = np.where(absent, np.nan, part)


def _matrices(block: NDArray, kind: str, missing: NDArray, stand_in: bool) -> NDArray:
    """In float64, whose rounding hides that NumPy's loops differ at the ends of an array."""
    matrices = np.empty((*missing.shape, side_of(kind), side_of(kind)), complex)
    if KINDS[kind].is_matrix:
        hermitian_matrices(block, matrices)
    else:
        for n, (i, j) in enumerate(places_of(kind)):
            matrices[..., i, j] = block[:, 2 * n] + 1j * block[:, 2 * n + 1]
    if missing.any():
        first_valid = np.unravel_index(missing.argmin(), missing.shape)
        matrices[missing] = matrices[first_valid] if stand_in else complex(np.nan, np.nan)
    return matrices


def _with_nan(call: FormulaCall, matrices: NDArray) -> Sequence[Any]:
    with suppress(InputError):  # It has just worked without NaN, so it cannot take them.
        return _evaluated(call, matrices)
    return [np.nan] * len(call.outputs)


def _evaluated(call: FormulaCall, matrices: NDArray) -> list[NDArray]:
    title, names = call.function.title, [quantity.name for quantity in call.outputs]
    whole, inner = matrices.shape[:2], _inner(matrices, call.halo).shape[:2]
    returned = call.function(matrices)
    if len(names) == 1 and isinstance(returned, np.ndarray):
        returned = {names[0]: returned}
    if not (isinstance(returned, Mapping) and set(returned) == set(names)):
        seen = list(returned) if isinstance(returned, Mapping) else type(returned).__name__
        raise InputError(f"{title} must return a dict of its outputs {names}, but returned {seen}.")
    images = []
    for quantity in call.outputs:
        image, what = returned[quantity.name], f"{title} returned {quantity.name}"
        image = (
            np.ma.filled(image.astype(np.result_type(image, float)), np.nan)
            if np.ma.isMaskedArray(image)
            else np.asarray(image)
        )
        if image.shape not in (whole, inner):
            raise InputError(
                f"{what} with the shape {image.shape}, for matrices of shape {matrices.shape}. "
                f"Return one value for each pixel: {whole}."
            )
        if image.dtype.kind not in ("biufc" if quantity.dtype == "complex64" else "biuf"):
            raise InputError(
                f"{what} as {image.dtype}. Take .real or abs(), or declare its dtype as complex64."
            )
        images.append(image if image.shape == inner else _inner(image, call.halo))
    return images


def _codes(image: NDArray, quantity: Quantity, call: FormulaCall) -> NDArray:
    codes = np.nan_to_num(image)
    if (strays := codes[~np.isin(codes, [0, *quantity.extra["flag_values"]])]).size:
        raise InputError(
            f"{call.function.title} returned {strays[0]:g} in {quantity.name}, which is none of its classes."
        )
    return codes


def _inner(image: NDArray, halo: Pair) -> NDArray:
    return image[halo[0] : image.shape[0] - halo[0], halo[1] : image.shape[1] - halo[1]]


def _near(missing: NDArray, halo: Pair) -> NDArray:
    """For each inner pixel, whether its halo holds a missing one."""
    if not missing.any():
        return _inner(missing, halo)
    for axis, reach in enumerate(halo):
        missing = np.asarray(sliding_window_view(missing, 2 * reach + 1, axis).any(axis=-1))
    return missing
