"""Images in HDF5 files."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError
from polsar_xr.io.bands.decoding import convert
from polsar_xr.io.containers.chunk_tables import ChunkTable, DamagedChunk, described
from polsar_xr.io.containers.hdf5_chunks import filters_of, table_of
from polsar_xr.io.containers.raw import RawBand
from polsar_xr.storage.bucket import BucketError
from polsar_xr.storage.location import Location
from polsar_xr.storage.ranges import range_file

MAX_TABLE_VALUES = 1 << 25

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


@contextmanager
def opened(path: Location, sparingly: bool = False) -> Iterator[Any]:
    """`sparingly` fetches little beyond what is asked for, at the price of more requests."""
    import h5py

    try:
        with ExitStack() as stack:
            place = path.on_disk()
            source: Any = place[0] if place and place[1] == 0 else None
            if source is None:
                source = stack.enter_context(range_file(path.size(), path.span) if sparingly else path.open())
            yield stack.enter_context(h5py.File(source, "r"))
    except BucketError:
        raise
    except OSError as error:
        raise InputError(_failure(error, path)) from None


def starts_as_hdf5(path: Location) -> bool:
    try:
        return path.read(len(_SIGNATURE)) == _SIGNATURE
    except OSError:
        return False


def _failure(error: OSError, path: Location) -> str:
    """The library raises OSError for everything, and gives a number only where the system failed."""
    if isinstance(error, FileNotFoundError):
        return f"{path} does not exist, or has gone since the scene was opened. Check the path."
    if isinstance(error, PermissionError):
        return f"Cannot read {path}: permission is denied. Check your access."
    if "unable to lock file" in str(error).lower():
        return (
            f"Cannot lock {path}. Close the program that is writing it; on a disk without locks, set "
            "HDF5_USE_FILE_LOCKING=FALSE."
        )
    if error.errno or isinstance(error, ConnectionError | TimeoutError):
        return f"Cannot read {path}: {error}. Check the {'disk' if path.is_local else 'connection'}."
    if "signature not found" in str(error):
        return f"{path} is not an HDF5 file. If it was downloaded, it may be a login page; fetch it again."
    return f"Cannot read {path} as HDF5: {error}. It is damaged or cut short; copy it again."


def text(value: Any) -> str:
    """An attribute or a scalar dataset's value, which may be bytes or text."""
    item = next(iter(np.ravel(value)), "")
    return (item.decode(errors="replace") if isinstance(item, bytes) else str(item)).strip()


def text_in(group: Any, name: str) -> str:
    """The text of a dataset with one value, or "" if there is none."""
    dataset = group.get(name)
    return text(dataset[()]) if getattr(dataset, "size", 0) == 1 else ""


def numbers_in(group: Any, name: str, path: Location) -> NDArray | None:
    """A whole table of real numbers as float64 with NaN for its fill, or None if there is none."""
    if (dataset := group.get(name)) is None:
        return None
    if not (0 < (getattr(dataset, "size", 0) or 0) <= MAX_TABLE_VALUES and dataset.dtype.kind in "iuf"):
        raise InputError(
            f"{path}: {dataset.name} is not a table of 1 to {MAX_TABLE_VALUES} numbers. "
            "Use the original file."
        )
    values = np.asarray(dataset[()], float)
    fill = fill_value(dataset) if dataset.dtype.kind == "f" else None
    return np.where(values == fill, np.nan, values) if fill else values


def fill_value(dataset: Any) -> float | None:
    """The number that the dataset declares to mean no data."""
    fill = np.ravel(dataset.attrs.get("_FillValue", []))
    return float(fill[0].real) if fill.size == 1 and fill.dtype.kind in "iufc" else None


def band(path: Location, dataset: Any) -> Band:
    """A band for a two-dimensional dataset of the open file."""
    import h5py

    for code in filters_of(dataset):
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{path}: {dataset.name} is compressed with filter {code}, which this HDF5 library lacks. "
                "Rewrite the file with h5repack -f GZIP=1."
            )
    offset = dataset.id.get_offset()
    if offset is not None and dataset.id.get_type().get_size() == dataset.dtype.itemsize:
        return RawBand(path, dataset.dtype, dataset.shape, offset)  # The library reads one thread at a time.
    return Hdf5Band(path, dataset.name)


@dataclass(frozen=True)
class Hdf5Band:
    """The library serves one thread at a time, so it is asked only where plain or gzip chunks lie."""

    path: Location
    name: str

    def read(self, window: Window, out: NDArray) -> None:
        if (table := self._table()) and table.holds(window):
            with suppress(DamagedChunk):  # A file may leave the chunks at its edges unfiltered.
                return table.read(0, window, out)
        with opened(self.path) as file:
            convert(file[self.name][window.slices], out)  # HDF5 converts many times slower than NumPy.

    def least_columns(self) -> int:
        return table.block[1] if (table := self._table()) else 1

    def _table(self) -> ChunkTable | None:
        try:
            return described(_table, self.path, self.name)
        except (FileNotFoundError, NotADirectoryError, PermissionError):  # `opened` says which.
            return None


def _table(path: Location, name: str) -> ChunkTable | None:
    with opened(path, sparingly=True) as file:
        return table_of(path, file[name])
