"""A simulation of a large cluster, to find what the scheduler and the client can feed.

The scheduler, the client, the tasks and the connections are real. The workers are dask's own too, but they
share one other process on loopback, and sleep for a tile's time instead of computing it.
"""

import argparse
import asyncio
import logging
import multiprocessing
import resource
import threading
import time
from tempfile import TemporaryDirectory
from unittest.mock import patch

import dask
import psutil
from distributed import Client, LocalCluster, Worker

import polsar_xr as px
from polsar_xr.engine import runs
from polsar_xr.engine.scheduling import run_tiles
from polsar_xr.engine.tasks import TileJob
from polsar_xr.io.stores.zarr_writing import store_writer
from polsar_xr.pipeline.recipes import lazy_products
from polsar_xr.pipeline.recipes.recipe import Recipe, read_recipe
from polsar_xr.storage.location import Location

TILE_SECONDS = 0.165  # One pass over a tile in swath.py.
# Hundreds of workers that watch themselves would fill their one process. Heartbeats stay as they are.
QUIET_WORKERS = {
    "distributed.admin.tick.interval": "1h",
    "distributed.admin.tick.cycle": "1h",
    "distributed.admin.tick.limit": "2h",
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.profile.enabled": False,
}


class IdleJob(TileJob):
    def __call__(self, *_: object) -> None:
        time.sleep(TILE_SECONDS)


def serve(address: str, count: int, folder: str) -> None:
    async def workers() -> None:
        options = {"nthreads": 1, "memory_limit": 0, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        started = [await Worker(address, local_directory=f"{folder}/{n}", **options) for n in range(count)]
        await asyncio.gather(*(worker.finished() for worker in started))

    logging.disable(logging.WARNING)
    with dask.config.set(QUIET_WORKERS):
        asyncio.run(workers())


def idle_job(tiles: int) -> IdleJob:
    """That of the standard recipe on so many tiles of 1024²."""
    recipe = Recipe.from_mapping(read_recipe("standard")[0], "")
    groups = lazy_products.build(recipe, px.simulate((tiles // 100 * 1024, 100 * 1024)))
    (real,) = store_writer(groups, Location("unused")).jobs
    return IdleJob(real.name, real.targets, real.grid, real.action)


def measure(label: str, tiles: int, workers: int) -> None:
    job, this, stop = idle_job(tiles), psutil.Process(), threading.Event()
    peak = [this.memory_info().rss]

    def watch() -> None:
        while not stop.wait(0.2):
            peak.append(this.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    start, clock = time.process_time(), time.perf_counter()
    run_tiles(job, job.grid, lambda _: None)
    cost, seconds = (time.process_time() - start) / len(job.grid), time.perf_counter() - clock
    stop.set()
    busy = len(job.grid) * TILE_SECONDS / seconds
    print(
        f"| {label} | {len(job.grid)} | {seconds:.1f} | {cost * 1e3:.2f} | {busy:.0f} of {workers} | "
        f"{max(peak) / 1e6:.0f} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=500)
    parser.add_argument("--tiles", type=int, nargs="+", default=[10_000, 100_000])
    options = parser.parse_args()
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 65_536), most_files))
    here = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        TemporaryDirectory() as folder,
        LocalCluster(n_workers=0, **here) as cluster,
        Client(cluster) as client,
    ):
        arguments = cluster.scheduler_address, options.workers, folder
        workers = multiprocessing.get_context("spawn").Process(target=serve, args=arguments, daemon=True)
        workers.start()
        try:
            client.wait_for_workers(options.workers, timeout=600)
            client.submit(len, [idle_job(100)]).result()  # The workers' process imports the package.
            print("| tasks | tiles | seconds | CPU ms for each tile | workers busy | peak MB |")
            print("|---|---|---|---|---|---|")
            for tiles in options.tiles:
                measure("runs", tiles, options.workers)
            with patch.object(runs, "LONGEST", 1):
                measure("single tiles", options.tiles[0] // 2, options.workers)
        finally:
            logging.disable()  # The scheduler would mourn each worker.
            workers.kill()
            workers.join()


if __name__ == "__main__":
    main()
