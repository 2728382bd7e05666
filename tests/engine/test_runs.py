"""Runs of tiles on a cluster. Its workers are in this process, so that a test can see what each one does."""

import threading
from collections import Counter, deque
from itertools import chain
from uuid import uuid4

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster, get_worker

import polsar_xr as px
from polsar_xr.engine import reduction, runs, scheduling
from polsar_xr.engine.dask_arrays import origin_of
from polsar_xr.engine.tasks import TileJob
from tests.support.processes import wait_until
from tests.support.scenes import assert_same_bits

WORKERS = 4
# The worker, the task and the tile of each call.
CALLS = []
ARRIVALS = []
HOOK = {}


class Noted:
    """Stands for a job's orbits and tables, and counts how often it is unpacked."""

    def __init__(self):
        self.tables = bytes(100_000)

    def __setstate__(self, state):
        ARRIVALS.append(1)
        vars(self).update(state)

    def __call__(self, tile, index=None):
        CALLS.append((get_worker().name, get_worker().get_current_task(), index))
        HOOK.get("call", lambda _: None)(index)
        return np.ones(1)


@pytest.fixture(scope="module")
def cluster():
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=WORKERS, threads_per_worker=1, **options) as started,
        Client(started, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def in_runs(cluster, monkeypatch):
    """Runs of up to 8 tiles, as on 80 threads."""
    monkeypatch.setattr(runs, "longest_run", lambda job, _, usual=runs.longest_run: usual(job, 80))
    for record in (CALLS, ARRIVALS, HOOK):
        record.clear()
    with dask.config.set(scheduler=cluster):
        yield
    wait_until(lambda: not any(worker.state.executing for worker in cluster.cluster.workers.values()))


def node_of(tiles):
    return origin_of(px.simulate((4, 4 * tiles), chunks=4).hh.variable)[0]


def run(tiles, finished=None):
    node, reported = node_of(tiles), []
    job = TileJob(f"test-{uuid4().hex}", [node], node.grid, Noted())
    scheduling.run_tiles(job, job.grid, finished or reported.append)
    return sorted(reported), list(job.grid)


@pytest.mark.parametrize("threads", [1, 7, 500])
@pytest.mark.parametrize("tiles", [1, 499, 800, 10_000, 100_000])
def test_runs_hold_each_tile_once_and_end_together(threads, tiles):
    cut = list(runs.cut_runs(deque(range(tiles)), threads, 50))
    assert list(chain(*cut)) == list(range(tiles))
    assert min(tiles, threads) <= len(cut) <= tiles // 50 + 6 * threads
    ends = np.zeros(threads)
    for one in cut:
        ends[ends.argmin()] += len(one)
    assert ends.max() == -(-tiles // threads)


def test_each_tile_is_done_and_reported_once_and_the_job_is_not_sent_with_each_task(in_runs):
    reported, tiles = run(400)
    assert reported == tiles == sorted(index for *_, index in CALLS)
    lengths = Counter(task for _, task, _ in CALLS)
    assert max(lengths.values()) == 8
    assert len(lengths) < 70
    assert len(ARRIVALS) <= 2 * WORKERS + 4  # At the scheduler, once for each length of run.


def test_a_reduction_does_not_send_its_job_with_each_task(in_runs):
    total = reduction.reduce_tiles([node_of(100)], Noted(), reduction.added)
    ARRIVALS.clear()
    assert scheduling.value_of(total) == 100
    assert len(ARRIVALS) <= 2 * WORKERS


def test_a_small_job_reaches_every_worker_at_once(in_runs, cluster):
    together = threading.Barrier(WORKERS, timeout=20)
    HOOK["call"] = lambda _: together.wait()
    stealing = cluster.cluster.scheduler.extensions["stealing"]
    cluster.sync(stealing.stop)  # It would mend a bad start, but late.
    try:
        run(WORKERS)
    finally:
        cluster.sync(stealing.start)
    assert len({worker for worker, *_ in CALLS}) == WORKERS


def test_a_slow_run_hands_back_its_other_tiles(in_runs, monkeypatch):
    monkeypatch.setattr(runs, "SECONDS", 0)
    reported, tiles = run(100)
    assert reported == tiles == sorted(index for *_, index in CALLS)
    assert len({task for _, task, _ in CALLS}) == 100


def test_an_error_within_a_run_is_raised_and_its_tile_is_not_reported(in_runs):
    def fail(index):
        if index == (0, 43):
            raise px.InputError("torn file")

    HOOK["call"], reported = fail, []
    with pytest.raises(px.InputError, match="torn file"):
        run(200, reported.append)
    assert set(reported) <= {index for *_, index in CALLS} - {(0, 43)}


def test_an_interrupt_stops_a_run_after_its_present_tile(in_runs, cluster):
    states = [worker.state for worker in cluster.cluster.workers.values()]
    begun, go_on = threading.Event(), threading.Event()

    def hold(index):
        if index == (0, 1):
            begun.set()
            go_on.wait(20)

    def interrupt(_):
        if begun.is_set():
            raise KeyboardInterrupt

    HOOK["call"] = lambda index: begun.wait(20) if index[1] == 47 else hold(index)
    with pytest.raises(KeyboardInterrupt):
        run(48, interrupt)
    wait_until(lambda: {task.state for state in states for task in list(state.executing)} == {"cancelled"})
    go_on.set()
    wait_until(lambda: not any(state.executing for state in states))
    assert [index for *_, index in CALLS if index[1] < 8] == [(0, 0), (0, 1)]


@pytest.mark.parametrize("edit", [lambda scene: scene, lambda scene: scene.shift(x=1)])
def test_a_store_has_the_same_bits_in_runs(in_runs, tmp_path, edit):
    scene = edit(px.simulate((120, 100), distortion=True, chunks=(12, 20)))
    result = px.calibrate(scene, px.estimate_calibration(scene, "quegan"))
    px.save(result, tmp_path / "out.zarr")
    with dask.config.set(scheduler="synchronous"):
        assert_same_bits(px.open_scene(tmp_path / "out.zarr"), result)
