"""Images in HDF5 files."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.location import Location
from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError
from polsar_xr.io.bands import RawBand, convert


@contextmanager
def opened(path: Location) -> Iterator[Any]:
    import h5py

    try:
        with ExitStack() as stack:
            source = path.url if path.is_local else stack.enter_context(path.open())
            yield stack.enter_context(h5py.File(source, "r"))
    except OSError as error:
        raise InputError(f"Cannot read {path} as HDF5: {error}. If it is damaged, copy it again.") from None


def text(value: Any) -> str:
    """An attribute or a scalar dataset's value, which may be bytes or text."""
    item = np.asarray(value).ravel()[0]
    return (item.decode(errors="replace") if isinstance(item, bytes) else str(item)).strip()


def band(path: Location, dataset: Any) -> Band:
    """A band for a two-dimensional dataset of the open file."""
    offset = dataset.id.get_offset()
    if offset is not None and path.is_local and dataset.id.get_type().get_size() == dataset.dtype.itemsize:
        return RawBand(path, dataset.dtype, dataset.shape, offset)  # The library reads one thread at a time.
    return Hdf5Band(path, dataset.name)


@dataclass(frozen=True)
class Hdf5Band:
    path: Location
    name: str

    def read(self, window: Window, out: NDArray) -> None:
        with opened(self.path) as file:
            # Converting inside HDF5 is many times slower than in NumPy.
            convert(file[self.name][window.slices], out)
