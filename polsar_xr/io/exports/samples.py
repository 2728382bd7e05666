"""Between an image's values and the samples of a file, whose type and no-data value may differ."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import Band
from polsar_xr.engine.scratch import SCRATCH
from polsar_xr.errors import InputError
from polsar_xr.io.bands.decoding import ComplexBand
from polsar_xr.model.classes import class_names

FILL = "_FillValue"


def part_names(name: object, dtype: np.dtype) -> list[str]:
    return [f"{name}_real", f"{name}_imag"] if dtype.kind == "c" else [str(name)]


def real_parts(name: object, values: Any) -> dict[str, Any]:
    parts = [values.real, values.imag] if values.dtype.kind == "c" else [values]
    return dict(zip(part_names(name, values.dtype), parts, strict=True))


def declared_fill(image: xr.Variable) -> float | None:
    """The number that the attributes or the encoding give for missing pixels, if the image can hold it."""
    fill = image.attrs.get(FILL)
    if fill is None and not _is_packed(image.encoding):  # A packed image's fill is not in its units.
        fill = image.encoding.get(FILL)
    if image.dtype.kind not in "iuf" or np.asarray(fill).ndim or np.asarray(fill).dtype.kind not in "iuf":
        return None
    fill = np.asarray(fill).item()
    if image.dtype.kind == "f":
        return float(image.dtype.type(fill)) if abs(fill) <= float(np.finfo(image.dtype).max) else None
    return int(fill) if holds(image.dtype, fill) else None


def fill_of(image: xr.Variable) -> float | None:
    """The declared fill, or else 0 for a class map that has no class 0."""
    if (fill := declared_fill(image)) is not None:
        return fill
    classes = class_names(image.attrs | {"flag_values": np.ravel(image.attrs.get("flag_values", []))})
    return 0 if image.dtype.kind in "iu" and classes and 0 not in classes else None


def is_masked(image: xr.Variable) -> bool:
    """Whether NaN has taken the place of the fill, which is then only in the encoding."""
    return image.dtype.kind == "f" and FILL not in image.attrs and declared_fill(image) is not None


def holds(dtype: np.dtype, number: float) -> bool:
    if dtype.kind in "iu":
        return np.iinfo(dtype).min <= number <= np.iinfo(dtype).max and number == int(number)
    return abs(number) <= float(np.finfo(dtype).max) and float(np.real(dtype.type(number))) == number


def _is_packed(coding: Mapping[Any, Any]) -> bool:
    return bool(coding.get("scale_factor", 1) != 1 or coding.get("add_offset", 0) != 0)


def pixels_at(values: NDArray, number: float) -> NDArray:
    return np.isnan(values) if math.isnan(number) else values == number


@dataclass(frozen=True)
class Coding:
    """Samples of the type `stored`, with `no_data` wherever the image has `missing`."""

    stored: str
    no_data: float | None = None
    missing: float | None = None

    @classmethod
    def of(cls, image: xr.Variable, stored: np.dtype, no_data: float | None) -> "Coding":
        if (fill := fill_of(image)) is None or no_data is None:
            return cls(stored.name)
        return cls(stored.name, no_data, math.nan if is_masked(image) else fill)

    def encoded(self, name: str, values: NDArray) -> NDArray:
        """The samples. Whole numbers that would be rounded are refused."""
        with np.errstate(over="ignore", invalid="ignore"):
            samples = values.astype(self.stored, order="C", copy=self._swaps)
            missing: Any = np.False_
            if self._swaps:
                samples[missing := pixels_at(values, self.missing)] = self.no_data  # type: ignore[arg-type]
            may_round = values.dtype.kind in "iu" and samples.dtype.kind in "fc" and values.itemsize > 2
            if may_round and (rounded := (samples.real.astype(values.dtype) != values) & ~missing).any():
                raise InputError(
                    f"{name} holds {values[rounded][0]}, which this format's {self.stored} would round. "
                    "Save it as NetCDF or Zarr."
                )
        return samples

    def band(self, samples: Band, dtype: np.dtype) -> Band:
        """The band that gives the image's values, of the type `dtype`, again."""
        return DecodedBand(samples, self) if self._swaps or dtype != self.stored else samples

    @property
    def _swaps(self) -> bool:
        return self.missing is not None and self.no_data != self.missing


@dataclass(frozen=True)
class DecodedBand:
    band: Band
    coding: Coding

    def read(self, window: Window, out: NDArray) -> None:
        with SCRATCH.borrowed(window.shape, np.dtype(self.coding.stored)) as samples:
            self.band.read(window, samples)
            with np.errstate(invalid="ignore"):  # NaN has no whole number; it is replaced next.
                out[...] = samples
            if self.coding.no_data is not None:
                out[pixels_at(samples, self.coding.no_data)] = self.coding.missing


@dataclass(frozen=True)
class DoubleComplexBand:
    """A complex image from two of float64."""

    real: Band
    imaginary: Band

    def read(self, window: Window, out: NDArray) -> None:
        with SCRATCH.borrowed(window.shape, np.dtype(np.float64)) as part:
            for band, target in ((self.real, out.real), (self.imaginary, out.imag)):
                band.read(window, part)
                target[...] = part


def joined(real: Band, imaginary: Band, dtype: np.dtype) -> Band:
    return (ComplexBand if dtype == np.complex64 else DoubleComplexBand)(real, imaginary)


def complex_names(names: list[str]) -> dict[str, list[str]]:
    """Each variable and its parts, for a file that tells complex ones only by NAME_real and NAME_imag."""
    variables = {}
    for name in names:
        stem = name.rpartition("_")[0]
        pair = [f"{stem}_real", f"{stem}_imag"]
        if name in pair and set(pair) <= set(names) and stem not in names:
            variables[stem] = pair
        else:
            variables[name] = [name]
    return variables
