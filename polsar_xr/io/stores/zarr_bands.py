"""Images in Zarr arrays."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import zarr
from numpy.typing import NDArray

from polsar_xr.engine.grid import Grid, Window
from polsar_xr.engine.shards import ShardLayout, shard_key
from polsar_xr.errors import InputError
from polsar_xr.model import Pair
from polsar_xr.storage.location import Location


@contextmanager
def quiet_zarr() -> Iterator[None]:
    """Without zarr's notices that consolidated metadata and text arrays are extensions of version 3."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="(?s).*(Zarr format 3|Zarr V3) specification")
        warnings.filterwarnings("ignore", message=r"Object at \.polsar is not recognized")
        yield


@dataclass(frozen=True)
class ZarrBand:
    """Any two-dimensional array, through the library."""

    array: Location

    def read(self, window: Window, out: NDArray) -> None:
        try:
            out[...] = zarr.open_array(self.array.url, mode="r", **self.array.zarr_options)[window.slices]
        except (ValueError, RuntimeError, FileNotFoundError) as error:
            raise InputError(f"{self.array} is damaged or gone ({error}). Copy the store again.") from None


@dataclass(frozen=True)
class ShardBand:
    """An array of uncompressed shards, as we write them."""

    array: Location
    shape: Pair
    layout: ShardLayout
    fill: Any

    def read(self, window: Window, out: NDArray) -> None:
        shards = Grid.regular(self.shape, self.layout.shard)
        for index in shards.touching(window):
            whole = shards.window(index)
            wanted = whole.clipped(window)
            path = self.array.parent / shard_key(self.array.name, index)
            self.layout.read(path, wanted.within(whole), out[wanted.within(window).slices], self.fill)
