"""Yamaguchi from compressed files against its floor, and from a server with a delay against a disk.

The floor is the run from raw files, plus the time in which all cores decode each chunk once.
"""

import argparse
import compileall
import os
import re
import shutil
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

from measure import POLSAR, cost_of, interleaved

HERE = Path(__file__).parent
RAW = "raw files"
INPUTS = {
    RAW: "S2",
    "HDF5, gzip and shuffle, chunks of 512": "gslc.h5",
    "TIFF, deflate, tiles of 512": "tiles.tif",
    "TIFF, deflate, strips": "strips.tif",
    "TIFF, deflate and predictor 3, tiles of 512": "predictor.tif",
    "Zarr, zstd, chunks of 1024": "zstd.zarr",
}
# A web server has no folders, so the raw files are in a plain tar.
SERVED = {name: file.replace("S2", "S2.tar") for name, file in list(INPUTS.items())[:3]}
CHANNELS = {"HH": "s11", "HV": "s21", "VH": "s12", "VV": "s22"}
LAYERS = "science/LSAR/GSLC/grids/frequencyA"


def compress(folder: Path, side: int) -> None:
    """The scene in S2, as each of the other inputs."""
    import deflate
    import h5py
    import numpy as np
    import rasterio
    import xarray as xr

    images = {
        n: np.memmap(folder / f"S2/{s}.bin", "<c8", "r", shape=(side, side)) for n, s in CHANNELS.items()
    }
    shutil.make_archive(str(folder / "S2"), "tar", folder, "S2")
    corners = [(top, left) for top in range(0, side, 512) for left in range(0, side, 512)]

    def packed(image: np.ndarray, corner: tuple[int, int]) -> bytes:
        chunk = np.array(image[corner[0] :, corner[1] :][:512, :512])
        return bytes(deflate.zlib_compress(chunk.view("u1").reshape(-1, 8).T.tobytes(), 1))

    with h5py.File(folder / "gslc.h5", "w") as file, ThreadPoolExecutor() as pool:
        group = file.create_group(LAYERS)
        group["xCoordinates"], group["yCoordinates"] = (
            5e5 + 10.0 * np.arange(side),
            4e6 - 5.0 * np.arange(side),
        )
        group["projection"], group["centerFrequency"] = np.uint32(32611), 1.25e9
        for name, image in images.items():
            layer = group.create_dataset(
                name, image.shape, "c8", chunks=(512, 512), compression=1, shuffle=True
            )
            for corner, content in zip(corners, pool.map(partial(packed, image), corners), strict=True):
                layer.id.write_direct_chunk(corner, content)
    parts = {f"{p}_{n}": v for n, one in images.items() for p, v in (("i", one.real), ("q", one.imag))}
    tiles = {"tiled": True, "blockxsize": 512, "blockysize": 512}
    common = {
        "compress": "deflate",
        "zlevel": 1,
        "num_threads": "all_cpus",
        "interleave": "band",
        "bigtiff": "yes",
    }
    for name, bands, layout in (
        ("tiles", images, tiles | {"dtype": "complex64"}),
        ("strips", images, {"dtype": "complex64"}),
        ("predictor", parts, tiles | {"dtype": "float32", "predictor": 3}),
    ):
        with rasterio.open(
            folder / f"{name}.tif", "w", "GTiff", side, side, len(bands), **common, **layout
        ) as tiff:
            tiff.descriptions = list(bands)
            for index, band in enumerate(bands.values(), 1):
                tiff.write(band, index)
    scene = xr.Dataset({name.lower(): (("y", "x"), image) for name, image in images.items()})
    scene.to_zarr(
        folder / "zstd.zarr", encoding={n: {"chunks": (1024, 1024)} for n in scene}, consolidated=False
    )


def decodings(path: Path) -> list[Callable[[], object]]:
    """A call for each chunk, which has its bytes in memory and uses the package's own decoder."""
    import h5py
    import numcodecs

    from polsar_xr.io.containers import hdf5_chunks, tiff_chunks
    from polsar_xr.storage.location import Location

    if path.suffix == ".zarr":
        return [partial(numcodecs.Zstd().decode, one.read_bytes()) for one in path.glob("*/c/*/*")]
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            tables = [hdf5_chunks.table_of(Location.of(path), file[LAYERS][name]) for name in CHANNELS]
    else:
        tables = [tiff_chunks.table_of(Location.of(path))]
    content = memoryview(path.read_bytes())
    return [
        partial(table.decode, [content[start : start + length]], 1)
        for table in tables
        for start, length in zip(table.offsets.flat, table.lengths.flat, strict=True)
    ]


def decoding_seconds(path: Path) -> float:
    """Processor time on one thread, shared among the cores."""
    calls, seconds = decodings(path), []
    for _ in range(3):
        start = time.thread_time()
        for call in calls:
            call()
        seconds.append(time.thread_time() - start)
    return statistics.median(seconds) / (os.cpu_count() or 1)


@contextmanager
def server(folder: Path, delay: float) -> Iterator[SimpleNamespace]:
    """On loopback. `sent` has the length of each answer."""
    state = SimpleNamespace(sent=[])

    class Handler(BaseHTTPRequestHandler):
        protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

        def do_GET(self) -> None:
            time.sleep(delay)
            file, (first, last) = folder / self.path[1:], map(int, re.findall(r"\d+", self.headers["Range"]))
            size = file.stat().st_size if file.is_file() else 0
            state.sent.append(length := max(min(last + 1, size) - first, 0))
            self.send_response(206 if length else 404)
            self.send_header("Content-Length", str(length))
            self.send_header("Content-Range", f"bytes {first}-{first + length - 1}/{size}")
            self.send_header("ETag", '"1"')
            self.end_headers()
            if length:
                with file.open("rb") as content:
                    self.connection.sendfile(content, first, length)

        def log_message(self, *_: object) -> None:
            pass

    class Server(ThreadingHTTPServer):
        request_queue_size = 64

    with Server(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, daemon=True).start()
        state.url = f"http://127.0.0.1:{running.server_port}"
        yield state
        running.shutdown()


def yamaguchi(source: object, output: Path) -> list[object]:
    return [*POLSAR, "run", source, output, "--products", "yamaguchi"]


def report(folder: Path, repeats: int, delay: float) -> None:
    out = folder / "out"
    commands = {name: yamaguchi(folder / file, out) for name, file in INPUTS.items()}
    interleaved(
        {name: commands[name] for name in (RAW, list(INPUTS)[4])}, out, 1
    )  # This compiles the kernels.
    costs = interleaved(commands, out, repeats)
    served = {}
    with server(folder, delay) as web:
        for name in SERVED:
            web.sent.clear()
            cost = interleaved({name: yamaguchi(f"{web.url}/{SERVED[name]}", out)}, out, 1)[name]
            served[name] = cost.seconds, len(web.sent), sum(web.sent)
    # Last, since a child's peak memory starts from that of this process.
    print("| input | seconds | floor | ratio | peak MB |\n|---|---|---|---|---|")
    for name, cost in costs.items():
        floor = costs[RAW].seconds + (0 if name == RAW else decoding_seconds(folder / INPUTS[name]))
        print(
            f"| {name} | {cost.seconds:.2f} | {floor:.2f} | {cost.seconds / floor:.2f} | {cost.peak_mb:.0f} |"
        )
    print(f"\n| with {delay * 1e3:.0f} ms a request | seconds | times the disk | requests | bytes ÷ size |")
    print("|---|---|---|---|---|")
    for name, (seconds, requests, sent) in served.items():
        size = (folder / SERVED[name]).stat().st_size
        ratio = seconds / costs[name].seconds
        print(f"| {name} | {seconds:.2f} | {ratio:.2f} | {requests} | {sent / size:.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=4096, help="a multiple of 512")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--delay", type=float, default=0.03, help="seconds before the server answers")
    parser.add_argument("--inputs", type=Path, help="a folder that keeps the inputs for another time")
    options = parser.parse_args()
    compileall.compile_dir(HERE.parent / "polsar_xr", quiet=1)
    with tempfile.TemporaryDirectory() as temporary:
        folder = (options.inputs or Path(temporary)) / str(options.side)
        if not (folder / "zstd.zarr").exists():
            folder.mkdir(parents=True, exist_ok=True)
            cost_of([sys.executable, HERE / "programs.py", "make", options.side, folder / "S2"])
            with ProcessPoolExecutor(1) as elsewhere:
                elsewhere.submit(compress, folder, options.side).result()
        report(folder, options.repeats, options.delay)


if __name__ == "__main__":
    main()
