"""Running a job's tiles on whichever dask scheduler is active."""

import sys
from collections.abc import Callable, Sequence
from typing import Any

import dask
from dask.base import get_scheduler
from dask.callbacks import Callback

from polsar_xr.engine.deferred import Deferred
from polsar_xr.engine.grid import TileIndex
from polsar_xr.engine.tasks import TileJob, tile_graph


def run_tiles(job: TileJob, tiles: Sequence[TileIndex], finished: Callable[[TileIndex], None]) -> None:
    """Run the job on `tiles`, and call `finished` here as each is done."""
    keys: list[Any] = [(job.name, *index) for index in tiles]
    graph = tile_graph(job, tiles).cull(set(keys))
    get = _active_get()
    client = getattr(get, "__self__", None)
    if client is None:

        def after_task(key: Any, *_: Any) -> None:
            if isinstance(key, tuple) and key[0] == job.name:
                finished(key[1:])

        with Callback(posttask=after_task):
            get(graph, keys)
        return

    from distributed import as_completed

    futures = client.get(graph, keys, sync=False)
    try:
        for future in as_completed(futures, loop=client.loop):
            if future.status != "finished":
                future.result()
            finished(future.key[1:])
    finally:
        client.cancel(futures)


def compute(small: Any, progress: Callable[[int, int], None] | None = None) -> Any:
    """A small lazy Dataset or array, computed."""
    return small.compute()


def value_of(deferred: Deferred) -> Any:
    return _active_get()(deferred.array.dask.cull({deferred.key}), deferred.key)


def _active_get() -> Any:
    # Asking dask imports `distributed`, which is slow. Unless it is imported, there can be no client.
    if "distributed" in sys.modules or dask.config.get("scheduler", None):
        return get_scheduler() or dask.threaded.get
    return dask.threaded.get
