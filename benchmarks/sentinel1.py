"""A Sentinel-1 IW product to C2 with 1 × 4 looks, H/alpha and DpRVI, against reading and writing its bytes.

It takes ESA's annotation from POLSAR_TEST_DATA and simulates the pixels. All nine bursts need 17 GB of disk.
With --mapped it goes to terrain-flattened C2 at 30 m instead, over synthetic hills and on two workers.
"""

import argparse
import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from xml.etree import ElementTree

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
from hills import write_tiles
from measure import POLSAR, cost_of, interleaved

import polsar_xr as px
from polsar_xr.geometry import radar_grid_of
from tests.support.sentinel1_files import add_measurement, unpacked

RECIPE = "looks: 1x4\nproducts: {covariance: , h_a_alpha: , indices: {names: [dprvi]}}\n"
MAPPED = "looks: 1x4\nwindow: 1\nspacing: 30\nflatten: true\ngeoid: ellipsoid\nproducts: {covariance: }\n"


def keep_bursts(annotation: Path, count: int) -> None:
    tree = ElementTree.parse(annotation)
    (bursts,), (grid,) = tree.iter("burstList"), tree.iter("geolocationGridPointList")
    del bursts[count:]
    lines = len(bursts) * int(tree.findtext("swathTiming/linesPerBurst", ""))
    next(tree.iter("numberOfLines")).text = str(lines)
    grid[:] = [point for point in grid if int(point.findtext("line", "")) < lines]
    tree.write(annotation)


def write_product(data: Path, folder: Path, bursts: int) -> Path:
    root, rng = unpacked(data, "7768", folder), np.random.default_rng(0)
    for annotation in sorted(root.glob("annotation/*.xml")):
        keep_bursts(annotation, bursts)
        image = add_measurement(annotation)
        speckle = rng.normal(0, 70 if "-vv-" in annotation.name else 35, (128, *image.shape[1:])).astype(
            "<i2"
        )
        # Through a map, the pixels would count as this process's memory, and as that of its children.
        with Path(image.filename).open("r+b") as file:
            file.seek(image.offset)
            for top in range(0, len(image), len(speckle)):
                file.write(speckle[: len(image) - top])
    return root


def measure_mapped(root: Path, run: list[object], out: Path, repeats: int) -> None:
    scene, dem = px.open_scene(root), root.with_name("dem")
    rows, columns = scene.vv.shape
    x, y = radar_grid_of(scene).place_of(*np.meshgrid([0, rows], [0, columns]), 1500)
    with ProcessPoolExecutor(1) as apart:  # Our own peak of memory would count as that of later children.
        apart.submit(write_tiles, dem, x.min() - 0.1, y.min() - 0.1, x.max() + 0.1, y.max() + 0.1).result()
    run = [*run, "--dem", dem]
    cost_of([*run, "--subset", "500:756,2000:3024"])  # It compiles the kernels.
    os.sync()
    cost = interleaved({"mapped": [*run, "--workers", 2]}, out, repeats)["mapped"]
    print(f"{rows} × {columns} to flattened C2 at 30 m, with {len(list(dem.iterdir()))} tiles of the DEM")
    print(f"two workers: {cost.seconds:.1f} s, largest process {cost.peak_mb:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bursts", type=int, default=9, choices=range(1, 10), help="in each swath")
    parser.add_argument("--chunks", help="the tile size, if not the default")
    parser.add_argument("--remove-noise", action="store_true")
    parser.add_argument("--mapped", action="store_true", help="flatten and geocode")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--folder", default=tempfile.gettempdir())
    given = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=given.folder) as place:
        root = write_product(Path(os.environ["POLSAR_TEST_DATA"]), Path(place), given.bursts)
        recipe, out, links = (Path(place) / name for name in ("recipe.yaml", "out.zarr", "links"))
        recipe.write_text((MAPPED if given.mapped else RECIPE) + "remove_noise: true\n" * given.remove_noise)
        links.mkdir()
        for image in root.glob("measurement/*"):
            (links / f"{image.stem}.bin").symlink_to(image)
        run = [
            *POLSAR,
            "run",
            root,
            out,
            "--pipeline",
            recipe,
            *["--chunks", given.chunks] * bool(given.chunks),
        ]
        if given.mapped:
            measure_mapped(root, run, out, given.repeats)
            return
        cost_of(run)  # It compiles the kernels, and shows how much there is to write.
        read, written = (sum(f.stat().st_size for f in one.rglob("*") if f.is_file()) for one in (links, out))
        os.sync()
        commands = {
            "floor": [sys.executable, Path(__file__).with_name("floor.py"), links, out, written, 1],
            "threads": run,
            "two workers": [*run, "--workers", 2],
        }
        rows, columns = px.open_scene(root).vv.shape
        print(f"{rows} × {columns}: {read / 1e9:.1f} GB read, {written / 1e9:.1f} GB written", flush=True)
        costs = interleaved(commands, out, given.repeats)
    for name, cost in costs.items():
        ratio = cost.seconds / costs["floor"].seconds
        print(
            f"{name}: {cost.seconds:.1f} s, {ratio:.2f} of the floor, largest process {cost.peak_mb:.0f} MB"
        )


if __name__ == "__main__":
    main()
