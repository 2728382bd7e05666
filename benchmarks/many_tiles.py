"""The scheduler's cost per tile, and its memory at 10,000 and 100,000 tiles.

The tasks are those of a real run on a scene of that many 1024² tiles, but return before they read.
"""

import threading
import time

import psutil

import polsar_xr as px
from polsar_xr.engine.scheduling import run_tiles
from polsar_xr.engine.tasks import TileJob
from polsar_xr.io.stores.zarr_writing import store_writer
from polsar_xr.pipeline.clusters.connection import started
from polsar_xr.pipeline.clusters.description import ClusterDescription
from polsar_xr.pipeline.recipes import lazy_products
from polsar_xr.pipeline.recipes.recipe import Recipe, read_recipe
from polsar_xr.storage.location import Location


class EmptyJob(TileJob):
    def __call__(self, *_: object) -> None:
        return None


def measure(rows: int) -> None:
    this, peak, stop = psutil.Process(), [0], threading.Event()

    def watch() -> None:
        while not stop.wait(0.1):
            peak.append(this.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    start = time.process_time()
    groups = lazy_products.build(
        Recipe.from_mapping(read_recipe("standard")[0], ""), px.simulate((rows * 1024, 100 * 1024))
    )
    (real,) = store_writer(groups, Location("unused")).jobs
    run_tiles(EmptyJob(real.name, real.targets, real.grid, real.action), real.grid, lambda _: None)
    stop.set()
    cost = (time.process_time() - start) / len(real.grid)
    print(
        f"{len(real.grid)} tiles: {cost * 1e3:.2f} ms each in the client and scheduler, "
        f"peak {max(peak) / 1e6:.0f} MB",
        flush=True,
    )


if __name__ == "__main__":
    with started(ClusterDescription("local", (1, 1))):
        measure(100)
        measure(1000)
