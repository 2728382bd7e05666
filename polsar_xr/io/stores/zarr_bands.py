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
from polsar_xr.io.stores.location_store import LocationStore
from polsar_xr.io.stores.zarr_chunks import DECODING_ERRORS, ZarrChunks
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location


@contextmanager
def quiet_zarr() -> Iterator[None]:
    """Without zarr's notices on extensions of version 3, and on files in a store that are not Zarr's."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="(?s).*(Zarr format 3|Zarr V3) specification")
        warnings.filterwarnings("ignore", message=r"Object at .* is not recognized")
        yield


@dataclass(frozen=True)
class ZarrBand:
    """Any two-dimensional array. The library reads those whose chunks `zarr_chunks` does not know."""

    array: Location

    def read(self, window: Window, out: NDArray) -> None:
        try:
            array = zarr.open_array(LocationStore(self.array), mode="r")
            if chunks := ZarrChunks.of(self.array, array):
                chunks.read(window, out)
            else:
                out[...] = array[window.slices]
        except InputError:
            raise
        except DECODING_ERRORS as error:
            raise InputError(f"{self.array} is damaged or gone ({error}). Copy the store again.") from None


@dataclass(frozen=True)
class ShardBand:
    """One image of an array of uncompressed shards, at `lead` in its leading dimensions.

    Other writers leave out a shard that holds only `fill`; `absent` has those.
    """

    array: Location
    shape: Pair
    layout: ShardLayout
    fill: Any
    lead: tuple[int, ...] = ()
    absent: frozenset[tuple[int, ...]] = frozenset()

    def read(self, window: Window, out: NDArray) -> None:
        shards = Grid.regular(self.shape, self.layout.shard)
        for index in shards.touching(window):
            whole = shards.window(index)
            wanted = whole.clipped(window)
            part = out[wanted.within(window).slices]
            if index in self.absent:
                part[...] = self.fill
            else:
                path = self.array.parent / shard_key(self.array.name, (*self.lead, *index))
                self.layout.read(path, wanted.within(whole), part, self.fill)
