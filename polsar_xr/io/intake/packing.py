"""Fill values, scales and offsets that an array declares but that nobody has applied yet.

xarray and rioxarray move these to `encoding` once they have applied them, so only attributes count.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.errors import InputError
from polsar_xr.io.bands.decoding import decoded

_FILLS = ("_FillValue", "missing_value", "fill_value", "nodata")
# rioxarray lists these where the bands of a file differ.
_BY_BAND = {"nodatavals": "nodata", "scales": "scale_factor", "offsets": "add_offset"}
PACKING_KEYS = (*_FILLS, "scale_factor", "add_offset", *_BY_BAND)


@dataclass(frozen=True)
class Packing:
    """A stored value in `fills` is missing. Any other means stored × `scale` + `offset`."""

    fills: tuple[float, ...] = ()
    scale: float = 1.0
    offset: float = 0.0

    @classmethod
    def of(cls, attrs: Mapping[Any, Any], what: str, band: int | None = None) -> "Packing":
        """What the attributes declare. `band` is the image's number in its file, from 1."""
        stated = dict(attrs)
        for plural, key in _BY_BAND.items():
            values = np.ravel(attrs.get(plural, ())).tolist()
            if len(set(map(str, values))) > 1 and not (band and band <= len(values)):
                raise InputError(
                    f"{what} comes from a file whose bands have different {plural}, and has lost its band's "
                    "number. Select it with .sel(band=n), which keeps that."
                )
            if values:
                stated[key] = values[min(band or 1, len(values)) - 1]
        fills = [fill for key in _FILLS for fill in _numbers(stated, key, what) if fill == fill]
        scale, offset = (_numbers(stated, key, what) for key in ("scale_factor", "add_offset"))
        return cls(tuple(dict.fromkeys(fills)), scale[0] if scale else 1.0, offset[0] if offset else 0.0)

    @property
    def is_scaled(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

    def is_fill(self, stored: NDArray) -> NDArray:
        missing = np.zeros(stored.shape, bool)
        with np.errstate(over="ignore"):  # A fill may lie beyond the type.
            for fill in self.fills:
                missing |= stored == fill
        return missing

    def scene_values(self, stored: NDArray, dtype: str) -> NDArray:
        """The samples of a scene, decoded by the very rules by which its files are read."""
        band: Any = _Samples(stored.reshape(1, -1))
        for fill in self.fills[1:]:
            band = decoded(band, fill)
        band = decoded(band, self.fills[0] if self.fills else None, self.scale, self.offset)
        values = np.empty((1, stored.size), dtype if stored.dtype.kind == "c" else np.float32)
        band.read(Window.covering((1, stored.size)), values)
        return values.reshape(stored.shape).astype(dtype, copy=False)


@dataclass(frozen=True, eq=False)
class _Samples:
    values: NDArray

    def read(self, window: Window, out: NDArray) -> None:
        out[...] = self.values[window.slices]


def _numbers(attrs: Mapping[Any, Any], key: str, what: str) -> list[float]:
    values = [value for value in np.ravel(attrs.get(key, ())).tolist() if value is not None]
    try:
        return [value if isinstance(value, int) else complex(value).real for value in values]
    except (TypeError, ValueError):
        raise InputError(
            f"{what} has the attribute {key} = {attrs[key]!r}, which is no number. Correct or remove it."
        ) from None
