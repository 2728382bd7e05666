"""Runs of tiles. On a large cluster one task does several, or workers would wait for the scheduler."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

from polsar_xr.engine.grid import TileIndex
from polsar_xr.engine.tasks import TileJob

Run = tuple[TileIndex, ...]

# A run has one tile for this many threads, so about as many tasks end in the time that one tile takes.
THREADS_PER_TILE = 10
LONGEST = 64
# A task begins no tile after this time. That bounds the work that is lost with it, however slow tiles are.
SECONDS = 10.0


def longest_run(job: TileJob, threads: int) -> int:
    """A tile that takes dask's blocks stays alone, so that they are freed as soon as it is done."""
    return 1 if job.inputs.layers else min(-(-threads // THREADS_PER_TILE), LONGEST)


def cut_runs(waiting: deque[TileIndex], threads: int, longest: int) -> Iterator[Run]:
    """Takes tiles from `waiting`, in rounds of one run for each thread.

    A round takes at most two thirds of them, so runs shorten to single tiles and all threads end together.
    """
    while waiting:
        length = max(min(2 * len(waiting) // (3 * threads), longest), 1)
        for _ in range(min(threads, len(waiting))):
            yield tuple(waiting.popleft() for _ in range(length))


def do_run(job: TileJob, work: tuple[Run, float], tokens: Sequence[str], *values: Any) -> int:
    """Returns how many of the tiles were done in the seconds allowed: at least one."""
    run, seconds = work
    deadline, done = time.monotonic() + seconds, 0
    for index in run:
        job(index, tokens, *values)
        done += 1
        if done == len(run) or time.monotonic() >= deadline or _is_cancelled():
            break
    return done


def _is_cancelled() -> bool:
    """dask cannot stop a thread, and after an interrupt or a failure a run must not go on writing."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    return task is None or task.state == "cancelled"
