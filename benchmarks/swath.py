"""A swath of UAVSAR size on two workers of 1 GB, against a tenth of it. It needs 55 GB of disk."""

import argparse
import shutil
import sys
import tempfile
import threading
import time
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
import psutil
from measure import POLSAR, cost_of

import polsar_xr as px
from polsar_xr.pipeline.clusters.connection import started
from polsar_xr.pipeline.clusters.description import ClusterDescription
from polsar_xr.pipeline.jobs.job import Job
from polsar_xr.pipeline.jobs.outputs import StoreJob
from polsar_xr.pipeline.recipes import lazy_products
from polsar_xr.pipeline.recipes.recipe import Recipe, read_recipe
from polsar_xr.storage.location import Location
from tests.support import clutter, plain

ROWS, COLUMNS = 54145, 9900


def process(scene: Path, out: Path) -> tuple[float, float]:
    """Seconds, start-up aside, and the peak memory of a worker in MB."""
    recipe = Recipe.from_mapping(read_recipe("calibrated")[0], "calibrated")
    job = Job(partial(px.open_scene, scene), partial(lazy_products.build, recipe), recipe.resolved())
    with started(ClusterDescription("local", (2, 2), {"memory_limit": "1GB"})) as client:
        client.run(lambda: __import__("polsar_xr.pipeline.jobs.outputs") and None)
        workers, peak, stop = client.run(lambda: psutil.Process().pid), [0], threading.Event()

        def watch() -> None:
            while not stop.wait(0.1):
                peak.append(max(psutil.Process(pid).memory_info().rss for pid in workers.values()))

        threading.Thread(target=watch, daemon=True).start()
        start = time.perf_counter()
        StoreJob(job, Location.of(out)).run()
        seconds = time.perf_counter() - start
        stop.set()
        spills = client.run(
            lambda dask_worker: sum(
                n for key, n in dask_worker.data.cumulative_metrics.items() if "disk-write" in key
            )
        )
        restarted = client.run(lambda: psutil.Process().pid) != workers
    print(f"spilled: {any(spills.values())}, restarted: {restarted}")
    return seconds, max(peak) / 1e6


def spot_check(scene: Path, out: Path) -> None:
    """The plain float64 version on the corners, across seams of tiles, and at random."""
    source, found = px.open_scene(scene), px.open_result(out, "calibration")
    powers, eigen = px.open_result(out, "yamaguchi"), px.open_result(out, "h_a_alpha")
    rng, rows, errors = np.random.default_rng(0), source.sizes["y"], []
    for top, left in [
        (1010, 2040),
        (rows - 24, 9216),
        *zip(rng.integers(0, rows - 24, 8), rng.integers(50, 9800, 8), strict=True),
    ]:
        box = {"y": slice(top, top + 24), "x": slice(left, left + 24)}
        part = source.isel(box).compute()
        observed = np.stack([part[name].values for name in ("hh", "hv", "vh", "vv")], -1)
        units = np.eye(4).reshape(4, 2, 2).swapaxes(1, 2)
        for n, column in enumerate(part.x.values):
            known = {name: np.interp(column, found.range, found[name]) for name in (*"uvwz", "alpha", "k")}
            observed[:, n] = observed[:, n] @ np.linalg.inv(
                clutter.as_channels(clutter.distorted(units, **known))
            )
        t = plain.boxcar(plain.single_look("T3", *np.moveaxis(observed, -1, 0)), 5)[2:-2, 2:-2]
        expected = plain.powers(t) | plain.h_a_alpha(t)
        ours = {
            name: one.isel(box).values[2:-2, 2:-2]
            for result in (powers, eigen)
            for name, one in result.items()
        }
        power = max((abs(ours[name] - expected[name]) / expected["span"]).max() for name in powers)
        errors.append([power, *(abs(ours[name] - expected[name]).max() for name in ("entropy", "alpha"))])
    print("largest error: power/span {:.1e}, entropy {:.1e}, alpha {:.1e}°".format(*np.max(errors, axis=0)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", default=tempfile.gettempdir())
    folder, costs = parser.parse_args().folder, []
    if shutil.disk_usage(folder).free < 55e9:
        raise SystemExit(f"{folder} has less than 55 GB free.")
    for rows in (ROWS // 10, ROWS):
        with tempfile.TemporaryDirectory(dir=folder) as place:
            scene, out = Path(place) / "scene.zarr", Path(place) / "out.zarr"
            cost_of([*POLSAR, "simulate", scene, "--shape", f"{rows}x{COLUMNS}", "--distorted"])
            seconds, peak = process(scene, out)
            costs.append((seconds / rows / COLUMNS * 1e9, peak))
            print(
                f"{rows} × {COLUMNS}: {seconds:.1f} s, {costs[-1][0]:.0f} ns per pixel, "
                f"{peak:.0f} MB per worker",
                flush=True,
            )
            spot_check(scene, out)
    print("whole over tenth: time per pixel {:.2f}, memory {:.2f}".format(*np.divide(costs[1], costs[0])))


if __name__ == "__main__":
    main()
