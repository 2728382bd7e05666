"""Arrays in files that xarray, Zarr or h5py opened, read by the tile tasks that need them."""

import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task
from numpy.typing import NDArray

from polsar_xr.engine import boxes
from polsar_xr.engine.boxes import Box, Chunks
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
_WIDEST_RIM, _RIM_BYTES = 32, 16 << 20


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
        self._name, self._edges, self.decodes_chunks = f"opened-{name}", boxes.edges_of(chunks), True
        key = self._name, 0
        layer: Any = {key: Task(key, _ChunkReader, *(DataNode(None, v) for v in (array, getter, chunks)))}
        graph = HighLevelGraph({self._name: layer}, {self._name: set()})
        self.deferred = {self._name: Deferred(self._name, graph)}

    def evaluate(self, box: Box, values: Sequence[Any], given: Given) -> Any:
        positions, parts = zip(*boxes.split(box, self._edges), strict=True)
        return boxes.assembled(box, parts, list(map(given[self._name].read, positions, parts)))


class _ChunkReader:
    """For one computation it keeps the rims of recent chunks, which eight neighbours would each decode."""

    def __init__(self, array: Any, getter: Getter, chunks: Chunks) -> None:
        self._made_from, self._edges = (array, getter, chunks), boxes.edges_of(chunks)
        self._rims: dict[Box, list[tuple[Box, NDArray]]] = {}
        self._bytes, self._width, self._lock = 0, 0, threading.Lock()

    def __reduce__(self) -> Any:
        return _ChunkReader, self._made_from

    def read(self, position: Sequence[int], part: Box) -> NDArray:
        image = [range(cuts[n], cuts[n + 1]) for cuts, n in zip(self._edges[-2:], position[-2:], strict=True)]
        chunk, inset = (*part[:-2], *image), _inset(part[-2:], image)
        if any(span.step > 1 for span in part) or min(map(len, image)) < 4 * min(inset, _WIDEST_RIM):
            return self._read(part)
        for rim, values in self._rims.get(chunk, ()):
            if all(b[0] in a and b[-1] in a for a, b in zip(rim, part, strict=True)):
                return values[boxes.place_in(rim, part)]
        if inset <= _WIDEST_RIM:
            self._width = max(self._width, inset)
        elif part != chunk:
            return self._read(part)
        values = self._read(chunk)
        if part != chunk or (self._width and chunk not in self._rims):
            self._keep_rims(chunk, values)
        return values if part == chunk else values[boxes.place_in(chunk, part)].copy()

    def _read(self, box: Box) -> NDArray:
        array, getter, _ = self._made_from
        return np.asarray(getter(array, boxes.slices_of(box)))

    def _keep_rims(self, chunk: Box, values: NDArray) -> None:
        (*lead, rows, columns), n = chunk, self._width
        sides = (rows[:n], columns), (rows[-n:], columns), (rows, columns[:n]), (rows, columns[-n:])
        rims = [(rim, values[boxes.place_in(chunk, rim)].copy()) for rim in ((*lead, *one) for one in sides)]
        with self._lock:
            self._forget(chunk)
            self._rims[chunk] = rims
            self._bytes += sum(one.nbytes for _, one in rims)
            while self._bytes > _RIM_BYTES:
                self._forget(next(iter(self._rims)))

    def _forget(self, chunk: Box) -> None:
        self._bytes -= sum(one.nbytes for _, one in self._rims.pop(chunk, ()))


def _inset(part: Sequence[range], chunk: Sequence[range]) -> int:
    """The width of the narrowest rim that holds the part."""
    return min(min(a[-1] + 1 - b[0], b[-1] + 1 - a[0]) for a, b in zip(part, chunk, strict=True))
