"""Images in HDF5 files."""

import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError
from polsar_xr.io.bands.decoding import convert
from polsar_xr.io.containers.raw import RawBand
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.bucket import BucketError
from polsar_xr.storage.location import Location

MAX_TABLE_VALUES = 1 << 25

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_DEFLATE, _SHUFFLE = 1, 2


@contextmanager
def opened(path: Location) -> Iterator[Any]:
    import h5py

    try:
        with ExitStack() as stack:
            place = path.on_disk()
            source = place[0] if place and place[1] == 0 else stack.enter_context(path.open())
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

    for code in _pipeline(dataset):
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{path}: {dataset.name} is compressed with filter {code}, which this HDF5 library lacks. "
                "Rewrite the file with h5repack -f GZIP=1."
            )
    offset = dataset.id.get_offset()
    if (
        offset is not None
        and path.outermost.is_local
        and dataset.id.get_type().get_size() == dataset.dtype.itemsize
    ):
        return RawBand(path, dataset.dtype, dataset.shape, offset)  # The library reads one thread at a time.
    return Hdf5Band(path, dataset.name)


@dataclass(frozen=True)
class Hdf5Band:
    """The library serves one thread at a time, so it only fetches gzip chunks. They are decoded here."""

    path: Location
    name: str

    def read(self, window: Window, out: NDArray) -> None:
        with opened(self.path) as file:
            dataset = file[self.name]
            dtype, size, filters = dataset.dtype, dataset.chunks, _filters(dataset)
            if filters not in ([_DEFLATE], [_SHUFFLE, _DEFLATE]):
                # Converting inside HDF5 is many times slower than in NumPy.
                convert(dataset[window.slices], out)
                return
            for chunk in _chunks_under(window, size):
                part = chunk.clipped(window)
                content = _inflated(dataset, chunk, prod(size) * dtype.itemsize)
                if content is None:
                    stored = dataset[part.slices]
                elif _SHUFFLE in filters:
                    stored = _unshuffled(content, dtype, size, part.within(chunk))
                else:
                    stored = np.ndarray(size, dtype, content)[part.within(chunk).slices]
                convert(stored, out[part.within(window).slices])


def _filters(dataset: Any) -> list[int]:
    """The filters in the order of writing; none if the stored type is not laid out as NumPy's."""
    import h5py

    if not dataset.id.get_type().equal(h5py.h5t.py_create(dataset.dtype)):
        return []
    return _pipeline(dataset)


def _pipeline(dataset: Any) -> list[int]:
    settings = dataset.id.get_create_plist()
    return [settings.get_filter(n)[0] for n in range(settings.get_nfilters())]


def _chunks_under(window: Window, size: Pair) -> Iterator[Window]:
    for top in range(window.top - window.top % size[0], window.bottom, size[0]):
        for left in range(window.left - window.left % size[1], window.right, size[1]):
            yield Window(top, top + size[0], left, left + size[1])


def _inflated(dataset: Any, chunk: Window, length: int) -> bytes | None:
    """None for a chunk that is absent, skipped a filter or is damaged: the library knows what to do."""
    stream = zlib.decompressobj()
    try:
        skipped, packed = dataset.id.read_direct_chunk((chunk.top, chunk.left))
        content = b"" if skipped else stream.decompress(packed, length + 1)
    except (OSError, RuntimeError, ValueError, MemoryError, zlib.error):
        return None
    return content if stream.eof and len(content) == length else None


def _unshuffled(content: bytes, dtype: np.dtype, size: Pair, part: Window) -> NDArray:
    """A shuffled chunk holds the first byte of every sample, then the second, and so on."""
    samples = np.empty((*part.shape, dtype.itemsize), np.uint8)
    for place, plane in enumerate(np.ndarray((dtype.itemsize, *size), np.uint8, content)):
        samples[..., place] = plane[part.slices]
    return samples.view(dtype)[..., 0]
