"""The chunks of an HDF5 image that is plain, shuffled or gzipped. The library reads every other kind."""

from collections.abc import Sequence
from functools import partial
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polsar_xr.io.containers.chunk_tables import (
    LARGEST_CHUNK_BYTES,
    MOST_CHUNKS,
    ChunkTable,
    as_samples,
    unpacked,
)
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location

_DEFLATE, _SHUFFLE = 1, 2


def filters_of(dataset: Any) -> list[int]:
    """In the order of writing."""
    settings = dataset.id.get_create_plist()
    return [settings.get_filter(n)[0] for n in range(settings.get_nfilters())]


def table_of(path: Location, dataset: Any) -> ChunkTable | None:
    """None for a dataset of the open file that is not exactly of a known kind."""
    if not _is_known(dataset):
        return None
    chunk = dataset.chunks
    stored: list[Any] = []
    counts = tuple(-(-n // side) for n, side in zip(dataset.shape, chunk, strict=True))
    size = prod(chunk) * dataset.dtype.itemsize
    if not 0 < prod(counts) <= MOST_CHUNKS or size > LARGEST_CHUNK_BYTES:
        return None
    offsets, lengths = np.zeros((2, 1, *counts), np.int64)
    try:
        dataset.id.chunk_iter(stored.append)
        for one in stored:
            place = 0, one.chunk_offset[0] // chunk[0], one.chunk_offset[1] // chunk[1]
            if one.filter_mask or lengths[place] or not 0 < one.size <= 2 * size + 1024:
                return None
            offsets[place], lengths[place] = one.byte_offset, one.size
        if stored and not _has_true_places(path, dataset, offsets, lengths):
            return None
    except (RuntimeError, ValueError, IndexError, OverflowError, TypeError):  # The index is damaged.
        return None
    absent = np.argwhere(lengths[0] == 0)
    fill = dataset[tuple((absent[0] * chunk).tolist())] if len(absent) else 0
    decode = partial(_decoded, filters_of(dataset), chunk, dataset.dtype)
    return ChunkTable(path, dataset.shape, chunk, 1, dataset.dtype, offsets, lengths, decode, fill)


def _is_known(dataset: Any) -> bool:
    import h5py

    filters = filters_of(dataset)
    if len(dataset.chunks or ()) != 2 or filters not in ([], [_DEFLATE], [_SHUFFLE, _DEFLATE]):
        return False
    if _SHUFFLE in filters and dataset.id.get_create_plist().get_filter(0)[2] != (dataset.dtype.itemsize,):
        return False
    is_as_in_numpy = dataset.id.get_type().equal(h5py.h5t.py_create(dataset.dtype))
    return is_as_in_numpy and not dataset.dtype.hasobject and hasattr(dataset.id, "chunk_iter")


def _has_true_places(path: Location, dataset: Any, offsets: NDArray, lengths: NDArray) -> bool:
    """Some releases of the library leave out a user block, or misplace chunks along an unlimited axis."""
    if int((offsets + lengths).max()) > path.size() or offsets.min() < 0:
        return False
    if not dataset.file.userblock_size and None not in dataset.maxshape:
        return True
    _, row, column = place = tuple(np.argwhere(lengths)[-1].tolist())
    _, content = dataset.id.read_direct_chunk((row * dataset.chunks[0], column * dataset.chunks[1]))
    return bool(content == path.span(int(offsets[place]), int(offsets[place] + lengths[place])))


def _decoded(
    filters: list[int], chunk: Pair, dtype: np.dtype, contents: Sequence[memoryview], rows: int
) -> NDArray:
    count, pixels = len(contents), prod(chunk)
    plain, shape = unpacked(contents, pixels * dtype.itemsize, bool(filters)), (count * chunk[0], chunk[1], 1)
    if _SHUFFLE not in filters:
        return as_samples(plain, shape, dtype)
    # A shuffled chunk holds the first byte of every sample, then the second, and so on.
    planes = as_samples(plain, (count, dtype.itemsize, pixels), np.uint8)
    samples = np.empty((count, pixels, dtype.itemsize), np.uint8)
    for place in range(dtype.itemsize):
        samples[..., place] = planes[:, place]
    return samples.view(dtype).reshape(shape)
