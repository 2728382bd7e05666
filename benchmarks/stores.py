"""The choices behind the store format: writing four speckled powers, and reading them back with a halo."""

import importlib.util
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
import zarr

import polsar_xr as px
from polsar_xr.engine.dask_arrays import band_of
from polsar_xr.engine.grid import Window

SIDE = 4096


def with_zarr(result: xr.Dataset, path: Path, compressors: object) -> None:
    encoding = {"shards": (1024, 1024), "chunks": (256, 256), "compressors": compressors}
    result.chunk(1024).to_zarr(path, encoding=dict.fromkeys(result, encoding), consolidated=False)


def with_halos(read: Callable[[str, Window], object], names: list[str], tile: int) -> None:
    whole = Window.covering((SIDE, SIDE))
    windows = [
        Window(w.top - 2, w.bottom + 2, w.left - 2, w.right + 2).clipped(whole)
        for w in whole.split((tile, tile))
    ]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda window: [read(name, window) for name in names], windows))


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def measure(title: str, result: xr.Dataset, write: Callable[[Path], None], tile: int, ours: bool) -> None:
    times = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "out.zarr"
            writing = seconds(partial(write, path))
            stored = px.open_result(path) if ours else zarr.open_group(path, mode="r")

            def read(name: str, window: Window, stored: object = stored) -> object:
                if ours:
                    return band_of(stored[name].variable).read(window, np.empty(window.shape, "f4"))
                return stored[name][window.slices]

            times.append((writing, seconds(partial(with_halos, read, list(result), tile))))
            size = sum(file.stat().st_size for file in path.rglob("*")) / result.nbytes
    print("| {} | {:.2f} | {:.2f} | {:.2f} |".format(title, *np.median(times, axis=0), size))


def main() -> None:
    warnings.simplefilter("ignore")
    result = px.yamaguchi(px.coherency(px.simulate(SIDE), 5)).compute()
    print("| writer | write, s | read, s | size |\n|---|---|---|---|")
    for tile in (256, 512, 1024, 2048):
        measure(f"ours, shards of {tile}", result, partial(px.save, result.chunk(tile)), tile, ours=True)
    pipelines = {"zarr-python": {}}
    if importlib.util.find_spec("zarrs"):
        pipelines["zarrs"] = {"codec_pipeline.path": "zarrs.ZarrsCodecPipeline"}
    for pipeline, settings in pipelines.items():
        for codec, compressors in (("uncompressed", None), ("zstd 1", [zarr.codecs.ZstdCodec(level=1)])):
            with zarr.config.set(settings):
                measure(
                    f"{pipeline}, {codec}",
                    result,
                    partial(with_zarr, result, compressors=compressors),
                    1024,
                    ours=False,
                )


if __name__ == "__main__":
    main()
