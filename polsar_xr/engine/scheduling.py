"""Running graphs on whichever dask scheduler is active."""

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby, islice
from typing import Any
from uuid import uuid4

import dask
import dask.array as da
from dask.base import get_scheduler
from dask.callbacks import Callback
from dask.highlevelgraph import HighLevelGraph
from dask.system import CPU_COUNT
from dask.task_spec import DataNode, Task

from polsar_xr.engine import runs
from polsar_xr.engine.deferred import Deferred
from polsar_xr.engine.grid import TileIndex
from polsar_xr.engine.progress import report, showing_progress
from polsar_xr.engine.tasks import TileJob, tile_graph, work_graph

# Tiles are submitted in batches, so that the scheduler's memory does not grow with the scene.
BATCH = 4096
# A task whose worker died after it had ended is "lost".
_DONE = ("finished", "lost")


def active_client() -> Any:
    """The `distributed` client in use, or None."""
    return getattr(_active_get(), "__self__", None)


def run_tiles(job: TileJob, tiles: Iterable[TileIndex], finished: Callable[[TileIndex], None]) -> None:
    """Run the job on `tiles`, and call `finished` here as each is done."""
    remaining = iter(tiles)
    if client := active_client():
        _on_cluster(client, job, remaining, finished)
        return
    while batch := list(islice(remaining, BATCH)):
        keys: list[Any] = [(job.name, *index) for index in batch]
        graph = tile_graph(job, batch).cull(set(keys))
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
        kept = set(keys)
        for future in as_completed([futures[key] for key in tiles], loop=client.loop):
            if future.status not in _DONE:
                future.result()
            finished(future.key)
            if future.key not in kept:
                future.release()  # or it would be computed again if its worker died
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
    client: Any, job: TileJob, tiles: Iterator[TileIndex], finished: Callable[[TileIndex], None]
) -> None:
    from distributed import as_completed

    running, waiting = as_completed(loop=client.loop), deque(islice(tiles, 1))
    sent: dict[Any, runs.Run] = {}
    try:
        while waiting:
            threads = max(sum(client.nthreads().values()), 1)  # Workers come and go.
            longest = runs.longest_run(job, threads)
            count = max(BATCH // longest, 2 * threads)
            # With rounds to spare, runs shorten only when the tiles really end.
            waiting.extend(islice(tiles, max((count + 2 * threads) * longest - len(waiting), 0)))
            for _, alike in groupby(islice(runs.cut_runs(waiting, threads, longest), count), len):
                batch = _submitted(client, job, list(alike))
                sent |= batch
                running.update(batch)
            # Tiles that come back undone are gathered, to make runs again.
            backlog = max(count // 2, 2 * threads) if waiting else 2 * threads
            while len(sent) > (backlog if waiting else 0):
                for future, done in _counts(client, running.next_batch(), sent):
                    future.release()  # or it would be computed again if its worker died
                    run = sent.pop(future)
                    waiting.extendleft(reversed(run[done:]))
                    for index in run[:done]:
                        finished(index)
    finally:
        _release(sent)


def _submitted(client: Any, job: TileJob, batch: Sequence[runs.Run]) -> dict[Any, runs.Run]:
    """Each run by its future. Those that were submitted earlier come first."""
    work = {(job.name, *run[0]): (run, runs.SECONDS) for run in batch}
    graph = work_graph(job, runs.do_run, work).cull(set[Any](work))
    return dict(zip(client.get(graph, list(work), sync=False, fifo_timeout=0), batch, strict=True))


def _counts(client: Any, ended: Sequence[Any], sent: Mapping[Any, runs.Run]) -> Iterator[tuple[Any, int]]:
    """How many tiles each task did. Then any failure is raised."""
    sound = [future for future in ended if future.status in _DONE]
    failed, longer = set(ended) - set(sound), [future for future in sound if len(sent[future]) > 1]
    counts = dict(zip(longer, client.gather(longer), strict=True)) if longer else {}
    yield from ((future, counts.get(future, 1)) for future in sound)
    yield from ((future, future.result()) for future in failed)


def _release(futures: Iterable[Any]) -> None:
    """Tasks that nobody wants are dropped. Cancelling one that was released would break the connection."""
    for future in futures:
        future.release()


def _active_get() -> Any:
    # Asking dask imports `distributed`, which is slow. Unless it is imported, there can be no client.
    if "distributed" in sys.modules or dask.config.get("scheduler", None):
        return get_scheduler() or dask.threaded.get
    return dask.threaded.get
