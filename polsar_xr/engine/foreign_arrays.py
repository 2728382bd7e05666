"""Arrays in files that xarray, Zarr or h5py opened, read by the tile tasks that need them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task
from numpy.typing import NDArray

from polsar_xr.engine import boxes
from polsar_xr.engine.boxes import Box, Chunks
from polsar_xr.engine.chunk_cache import CHUNKS, WIDEST_RIM, inset
from polsar_xr.engine.deferred import Deferred
from polsar_xr.engine.expressions import Expression, Given
from polsar_xr.engine.rearrangements import name_of
from polsar_xr.engine.shards import ShardLayout, shard_key
from polsar_xr.storage.location import Location

Getter = Callable[[Any, tuple[slice, ...]], Any]

_XARRAY = "xarray.core.indexing."
_ZARR = "zarr.core.array.Array"
_IN_FILES = (f"{_XARRAY}ImplicitToExplicitIndexingAdapter", _ZARR, "h5py._hl.dataset.Dataset")
_UNCHANGING = [
    f"{_XARRAY}{name}"
    for name in ("ImplicitToExplicitIndexingAdapter", "CopyOnWriteArray", "MemoryCachedArray")
]


class Uncopied:
    """dask copies a NumPy array that it is given, and would so load a mapped file whole."""

    def __init__(self, variable: xr.Variable) -> None:
        self._variable = variable
        self.shape, self.ndim, self.dtype = variable.shape, variable.ndim, variable.dtype

    def __getitem__(self, key: Any) -> NDArray:
        return self._variable[key].values


def opened(name: str, array: Any, getter: Getter, chunks: Chunks) -> Expression | None:
    """None for an array in memory, which must not go whole to every worker, or of an unknown class."""
    is_lazy = not array._variable._in_memory if type(array) is Uncopied else name_of(type(array)) in _IN_FILES
    inner = _unwrapped(array)
    store = inner.store if name_of(type(inner)) == _ZARR else None
    if not is_lazy or len(chunks) < 2 or isinstance(inner, np.ndarray) or "Memory" in type(store).__name__:
        return None
    is_local = name_of(type(store)) == "zarr.storage._local.LocalStore" and inner.dtype == array.dtype
    if is_local and (layout := ShardLayout.of(inner.metadata.to_dict())) and inner.shape == array.shape:
        return _Shards(name, Location.of(inner.store.root) / inner.path, layout, inner)
    return _ThroughLibrary(name, array, getter, chunks)


def _unwrapped(array: Any) -> Any:
    """What lies under those of xarray's wrappers that neither select nor decode."""
    kind = name_of(type(array))
    is_whole = kind == f"{_XARRAY}LazilyIndexedArray" and array.shape == array.array.shape
    if is_whole and all(type(k) is slice and k.step in (None, 1) for k in array.key.tuple):
        return _unwrapped(array.array)
    if kind in _UNCHANGING or kind == f"{_XARRAY}NumpyIndexingAdapter":
        return _unwrapped(array.array)
    return array.get_array() if kind == "xarray.backends.zarr.ZarrArrayWrapper" else array


class _Shards(Expression):
    """Shards like ours. The library would read a whole one for each strip of a halo."""

    def __init__(self, name: str, folder: Location, layout: ShardLayout, array: Any) -> None:
        super().__init__(name)
        self._folder, self._layout, self._dtype, self._fill = folder, layout, array.dtype, array.fill_value
        sides = (*[1] * (array.ndim - 2), *layout.shard)
        self._edges = [range(0, n + side, side) for n, side in zip(array.shape, sides, strict=True)]

    def evaluate(self, box: Box, values: Sequence[Any], given: Given) -> Any:
        whole = np.empty(boxes.shape_of(box), self._dtype)
        for position, part in boxes.split(box, self._edges):
            path = self._folder.parent / shard_key(self._folder.name, position)
            out = whole[boxes.place_in(box, part)][(0,) * (len(box) - 2)]
            window = boxes.window_around(boxes.in_block(part, self._edges, position))
            if not path.exists():  # To Zarr it holds the fill value.
                out[...] = self._fill
            elif out.shape == window.shape:
                self._layout.read(path, window, out, self._fill)
            else:
                image = np.empty(window.shape, self._dtype)
                self._layout.read(path, window, image, self._fill)
                out[...] = image[:: box[-2].step, :: box[-1].step]
        return whole


class _ThroughLibrary(Expression):
    """The array is a value in the graph, so that a worker receives it once and not with every task."""

    def __init__(self, name: str, array: Any, getter: Getter, chunks: Chunks) -> None:
        super().__init__(name)
        self._name, self.decodes_chunks = f"opened-{name}", True
        key = self._name, 0
        layer: Any = {key: Task(key, _ChunkReader, *(DataNode(None, v) for v in (array, getter, chunks)))}
        graph = HighLevelGraph({self._name: layer}, {self._name: set()})
        self.deferred = {self._name: Deferred(self._name, graph)}

    def evaluate(self, box: Box, values: Sequence[Any], given: Given) -> Any:
        return given[self._name].read(box)


class _ChunkReader:
    """One is made for each computation, whose tiles share the chunks that their halos reach into."""

    def __init__(self, array: Any, getter: Getter, chunks: Chunks) -> None:
        self._made_from, self._edges = (array, getter, chunks), boxes.edges_of(chunks)
        self._computation, self._has_halos = object(), False

    def __reduce__(self) -> Any:
        return _ChunkReader, self._made_from

    def read(self, box: Box) -> NDArray:
        wanted = [(self._chunk_at(position, part), part) for position, part in boxes.split(box, self._edges)]
        self._has_halos |= any(_is_halo(*item) for item in wanted)
        # dask's chunk may be far larger than the file's, so any other part of one is read alone.
        shared = [item for item in wanted if _is_halo(*item) or (self._has_halos and item[0] == item[1])]
        if len(wanted) == 1 and not shared:
            return self._read(box)
        values = {part: self._read(part) for _, part in set(wanted) - set(shared)}
        CHUNKS.read(shared, lambda _: self._computation, self._read, values.__setitem__)
        whole = boxes.assembled(box, list(values), list(values.values()))
        return whole.copy() if len(values) == 1 else whole

    def _chunk_at(self, position: Sequence[int], part: Box) -> Box:
        image = [range(cuts[n], cuts[n + 1]) for cuts, n in zip(self._edges[-2:], position[-2:], strict=True)]
        return *part[:-2], *image

    def _read(self, box: Box) -> NDArray:
        array, getter, _ = self._made_from
        return np.asarray(getter(array, boxes.slices_of(box)))


def _is_halo(chunk: Box, part: Box) -> bool:
    is_dense = all(span.step == 1 for span in part)
    return is_dense and inset(part, chunk) <= min(WIDEST_RIM, len(chunk[-2]) // 4, len(chunk[-1]) // 4)
