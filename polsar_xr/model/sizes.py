"""Sizes of images, tiles, windows and boxes, and their limits."""

from collections.abc import Mapping, Sized
from numbers import Integral
from typing import TYPE_CHECKING, Any

from polsar_xr.errors import InputError, require_choice

if TYPE_CHECKING:
    import xarray as xr

IMAGE_DIMS = ("y", "x")
DEFAULT_TILE = 1024
# As many pixels, for files that give only long rows.
WIDE_TILE = (DEFAULT_TILE // 4, DEFAULT_TILE * 4)
MAX_SIDE = 10_000_000
MAX_WINDOW = 255

Pair = tuple[int, int]
Size = int | Pair
# Rows top:bottom and columns left:right.
Box = tuple[int, int, int, int]
Chunks = Size | Mapping[str, int] | None


def as_pair(value: object, what: str, most: int) -> Pair:
    """A size given as one whole number or as (rows, columns)."""
    sizes: Any = tuple(value) if isinstance(value, tuple | list) else (value, value)
    if len(sizes) != 2 or not all(isinstance(n, Integral) and not isinstance(n, bool) for n in sizes):
        raise InputError(f"{what} must be a whole number or (rows, columns), not {value!r}.")
    if not all(1 <= n <= most for n in sizes):
        raise InputError(f"{what} must lie between 1 and {most}, not {value!r}.")
    return int(sizes[0]), int(sizes[1])


def as_window(value: object) -> Pair:
    window = as_pair(value, "window", MAX_WINDOW)
    if any(n % 2 == 0 for n in window):
        raise InputError(
            f"window {value!r} is even, so it has no centre pixel. "
            f"Use an odd size such as {window[0] | 1}x{window[1] | 1}, or looks to average whole blocks."
        )
    return window


def as_tile(chunks: Chunks) -> Pair | None:
    """The tile size that `chunks` asks for. As in xarray, -1 is the whole axis."""
    if chunks is None or chunks == "auto" or chunks == {}:
        return None
    sizes: Any = chunks
    if isinstance(chunks, Mapping):
        for dim in chunks:
            require_choice("dimension in chunks", dim, IMAGE_DIMS)
        sizes = [chunks.get(dim, DEFAULT_TILE) for dim in IMAGE_DIMS]
    sizes = sizes if isinstance(sizes, tuple | list) else (sizes, sizes)
    return as_pair([MAX_SIDE if size == -1 else size for size in sizes], "chunks", MAX_SIDE)


def cut(scene: "xr.Dataset", box: Box, what: str) -> "xr.Dataset":
    rows, columns = scene.sizes["y"], scene.sizes["x"]
    whole = isinstance(box, Sized) and len(box) == 4 and all(isinstance(n, Integral) for n in box)
    if not (whole and 0 <= box[0] < box[1] <= rows and 0 <= box[2] < box[3] <= columns):
        raise InputError(
            f"{what} {box!r} must be (top, bottom, left, right), "
            f"inside the scene's {rows} × {columns} pixels."
        )
    return scene.isel(y=slice(box[0], box[1]), x=slice(box[2], box[3]))
