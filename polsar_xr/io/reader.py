"""What a format's module provides, and what it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError
from polsar_xr.geometry import Coords
from polsar_xr.model.sizes import MAX_SIDE, Pair
from polsar_xr.storage.location import Location


@dataclass(frozen=True)
class Product:
    """A product that has been checked but not read. `bands` has the variables of `kind`, in our conventions.

    `root` is the product's folder or single file, `files` all that it depends on. `attrs` may hold
    `wavelength`, `range_spacing` and `azimuth_spacing` in metres, `polsar_radiometry` (what a power means),
    `polsar_applied` (what the reader did to the stored values) and `polsar_looks`. `start_time`, in ISO 8601
    and UTC, is that of the earliest row unless it is given.

    The kind of a pair of channels is its mode, such as "vv_vh". A C2 has its mode in `polsar_mode`, if the
    product states it. `read` is given the user's `mode` only if it has that parameter.
    """

    kind: str
    shape: Pair
    bands: Mapping[str, Band]
    root: Location
    files: Sequence[Location]
    coords: Coords = field(default_factory=dict)
    attrs: Mapping[str, Any] = field(default_factory=dict)


class Reader(Protocol):
    """A module in `missions` or `toolboxes`."""

    NAME: str

    def recognises(self, path: Location) -> bool:
        """Whether this folder or file belongs to such a product, even a broken or dual-pol one. Cheap."""

    def read(self, path: Location, **options: Any) -> Product:
        """Check the product and describe it. The options are the function's keyword-only parameters."""


def checked_shape(rows: int, columns: int, where: Location) -> Pair:
    if not (1 <= rows <= MAX_SIDE and 1 <= columns <= MAX_SIDE):
        raise InputError(
            f"{where} gives an image of {rows} × {columns} pixels, but each side must lie between 1 and "
            f"{MAX_SIDE}. Correct the file."
        )
    return int(rows), int(columns)
