"""Running graphs on whichever dask scheduler is active."""

import sys
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import Any
from uuid import uuid4

import dask
import dask.array as da
from dask.base import get_scheduler
from dask.callbacks import Callback
from dask.highlevelgraph import HighLevelGraph
from dask.system import CPU_COUNT
from dask.task_spec import DataNode, Task

from polsar_xr.engine.deferred import Deferred
from polsar_xr.engine.grid import TileIndex
from polsar_xr.engine.progress import report, showing_progress
from polsar_xr.engine.tasks import TileJob, tile_graph

# The scheduler never holds more than one and a half of these, however large the scene.
BATCH = 4096


def active_client() -> Any:
    """The `distributed` client in use, or None."""
    return getattr(_active_get(), "__self__", None)


def run_tiles(job: TileJob, tiles: Iterable[TileIndex], finished: Callable[[TileIndex], None]) -> None:
    """Run the job on `tiles`, and call `finished` here as each is done."""
    remaining = iter(tiles)

    def batches() -> Iterator[tuple[Any, list[Any]]]:
        while batch := list(islice(remaining, BATCH)):
            keys: list[Any] = [(job.name, *index) for index in batch]
            yield tile_graph(job, batch).cull(set(keys)), keys

    if client := active_client():
        _on_cluster(client, batches(), lambda key: finished(key[1:]))
        return
    for graph, keys in batches():
        _here(graph, keys, keys, lambda key: finished(key[1:]))


def results_of(job: TileJob, tiles: Sequence[TileIndex]) -> list[Any]:
    keys: list[Any] = [(job.name, *index) for index in tiles]
    return list(_active_get()(tile_graph(job, tiles).cull(set(keys)), keys))


def computed(values: Sequence[Deferred | da.Array]) -> list[Any]:
    """Small values, from one run of their common graph."""
    if not values:
        return []
    arrays = [value.array if isinstance(value, Deferred) else value.rechunk(-1) for value in values]
    keys: list[Any] = [(array.name, *(0,) * array.ndim) for array in arrays]
    graph = HighLevelGraph.merge(*(array.dask for array in arrays)).cull(set(keys))
    tiles = [key for key in graph if isinstance(key, tuple) and str(key[0]).startswith("tile-reduce-")]
    return _watched(graph, keys, tiles, "Reading")


def mapped(function: Callable[[Any], Any], items: Sequence[Any], activity: str) -> list[Any]:
    """`function` on each item, as tasks."""
    name = f"{activity.lower()}-{uuid4().hex}"
    graph = {(name, n): Task((name, n), function, DataNode(None, item)) for n, item in enumerate(items)}
    return _watched(graph, list(graph), list(graph), activity) if graph else []


@showing_progress()
def _watched(graph: Any, keys: list[Any], tiles: list[Any], activity: str) -> list[Any]:
    """The values of `keys`. Progress is counted in `tiles`."""
    done = 0

    def finished(_: Any) -> None:
        nonlocal done
        done += 1
        report(activity, done, len(tiles))

    if not (client := active_client()):
        return list(_here(graph, keys, tiles, finished))
    from distributed import as_completed

    wanted = list(dict.fromkeys(keys + tiles))
    futures = dict(zip(wanted, client.get(graph, wanted, sync=False), strict=True))
    try:
        watched = as_completed([futures[key] for key in tiles], loop=client.loop)
        _drain(watched, 0, finished, keep=set(keys))
        return list(client.gather([futures[key] for key in keys]))
    finally:
        _release(futures.values())


def value_of(deferred: Deferred) -> Any:
    return computed([deferred])[0]


def _here(graph: Any, keys: list[Any], watched: Iterable[Any], finished: Callable[[Any], None]) -> Any:
    get, watched = _active_get(), set(watched)
    with Callback(posttask=lambda key, *_: finished(key) if key in watched else None):
        if get is not dask.threaded.get or dask.config.get("pool", None):
            return get(graph, keys)
        # With a pool of our own, no task is still writing after a failure, and the scratch memory is freed.
        with ThreadPoolExecutor(thread_count()) as pool:
            return get(graph, keys, pool=pool)


def thread_count() -> int:
    return int(dask.config.get("num_workers", None) or CPU_COUNT)


def _on_cluster(
    client: Any, batches: Iterator[tuple[Any, list[Any]]], finished: Callable[[Any], None]
) -> None:
    from distributed import as_completed

    running = as_completed(loop=client.loop)
    try:
        for graph, keys in batches:
            running.update(client.get(graph, keys, sync=False))
            _drain(running, BATCH // 2, finished)
        _drain(running, 0, finished)
    finally:
        _release(list(running.futures))


def _release(futures: Iterable[Any]) -> None:
    """Tasks that nobody wants are dropped. Cancelling one that was released would break the connection."""
    for future in futures:
        future.release()


def _drain(running: Any, leave: int, finished: Callable[[Any], None], keep: Container[Any] = ()) -> None:
    while running.count() > leave:
        future = next(running)
        if future.status not in ("finished", "lost"):
            future.result()
        finished(future.key)
        if future.key not in keep:
            future.release()  # or it would be computed again if its worker died


def _active_get() -> Any:
    # Asking dask imports `distributed`, which is slow. Unless it is imported, there can be no client.
    if "distributed" in sys.modules or dask.config.get("scheduler", None):
        return get_scheduler() or dask.threaded.get
    return dask.threaded.get
