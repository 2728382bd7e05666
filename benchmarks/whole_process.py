"""Whole processes side by side on a simulated scene: this package, the floor, xarray and polsartools."""

import argparse
import compileall
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measure import POLSAR, Cost, cost_of, interleaved

HERE = Path(__file__).parent
PROGRAM = [sys.executable, HERE / "programs.py"]

FLOOR, FLOOR_OF_ALL = "floor", "floor: two reads, 16 outputs"
YAMAGUCHI, WIDE, EIGEN = "Yamaguchi", "Yamaguchi, tiles of 256 × 4096", "H/A/alpha"


def rows_of(scene: Path, stored: Path, out: Path, side: int) -> dict[str, tuple[list[object], str]]:
    """Each command, and the row that it is compared with."""
    floor, run = [sys.executable, HERE / "floor.py", scene, out], [*POLSAR, "run", scene, out]
    return {
        FLOOR: ([*floor, 16 * side**2, 1], ""),
        YAMAGUCHI: ([*run, "--products", "yamaguchi"], FLOOR),
        WIDE: ([*run, "--products", "yamaguchi", "--chunks", "256x4096"], FLOOR),
        EIGEN: ([*run, "--products", "h_a_alpha"], FLOOR),
        FLOOR_OF_ALL: ([*floor, 64 * side**2, 2], ""),
        "calibration, Yamaguchi, H/A/alpha, correlation": ([*run, "--pipeline", "calibrated"], FLOOR_OF_ALL),
        "Yamaguchi from our Zarr store": (
            [*POLSAR, "run", stored, out, "--products", "yamaguchi"],
            YAMAGUCHI,
        ),
        "Yamaguchi to GeoTIFF": (
            [*POLSAR, "run", scene, out / "powers.tif", "--products", "yamaguchi"],
            YAMAGUCHI,
        ),
        "Yamaguchi, 15 × 15": ([*run, "--products", "yamaguchi", "--window", 15], YAMAGUCHI),
        "Yamaguchi, chained Python calls": ([*PROGRAM, "chained", scene, out], YAMAGUCHI),
        "Yamaguchi of an edited Dataset": ([*PROGRAM, "edited", scene, out], YAMAGUCHI),
    }


def peers_of(scene: Path, out: Path, python: str | None) -> dict[str, tuple[list[object], str]]:
    peers = {"Yamaguchi, plain xarray and NumPy": ([*PROGRAM, "plain_xarray", scene, out], YAMAGUCHI)}
    for name, function in ((YAMAGUCHI, "yamaguchi_4c"), (EIGEN, "h_a_alpha_fp")) if python else ():
        peers[f"{name}, polsartools"] = [python, PROGRAM[1], "polsartools", scene, out, function], name
    return peers


def speed_up(scene: Path, out: Path) -> float:
    seconds: dict[int, list[float]] = {1: [], 2: []}
    for count in (1, 2) * 5:
        seconds[count].append(
            float(subprocess.check_output([*PROGRAM, "on_workers", scene, out, str(count)]))
        )
        shutil.rmtree(out)
    return statistics.median(seconds[1]) / statistics.median(seconds[2])


def first_run(folder: Path, command: list[object]) -> None:
    empty = {"NUMBA_CACHE_DIR": str(folder / "for-run")}
    print(f"\nFirst Yamaguchi run, with no kernel compiled: {cost_of(command, empty).seconds:.1f} s")


def first_demo(folder: Path) -> None:
    empty, demo = {"NUMBA_CACHE_DIR": str(folder / "for-demo")}, [*POLSAR, "demo"]
    first = cost_of([*demo, folder / "first"], empty).seconds
    start = time.time()
    later = cost_of([*demo, folder / "later"], empty).seconds
    working = min(path.stat().st_mtime for path in (folder / "later/scene.zarr/hh/c").rglob("*")) - start
    print(f"Demo: {first:.1f} s at first, so {first - later:.1f} s of compiling; then {later:.1f} s")
    print(f"A later demo has written its first tile after {working:.1f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=6144)
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--peer-repeats", type=int, default=1, help="for the programs that take minutes")
    parser.add_argument("--polsartools", metavar="PYTHON", help="the Python of an environment that has it")
    parser.add_argument("--quick", action="store_true", help="only Yamaguchi, its floor and its first run")
    options = parser.parse_args()
    compileall.compile_dir(HERE.parent / "polsar_xr", quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        scene, stored, out = (Path(folder) / name for name in ("S2", "S2.zarr", "out"))
        cost_of([*PROGRAM, "make", options.side, scene])
        rows, peers = rows_of(scene, stored, out, options.side), peers_of(scene, out, options.polsartools)
        if options.quick:
            rows, peers = {name: rows[name] for name in (FLOOR, YAMAGUCHI, WIDE)}, {}
        else:
            cost_of([*POLSAR, "convert", scene, stored])
        costs: dict[str, Cost] = {}
        for some, repeats in ((rows, 1), (rows, options.repeats), (peers, options.peer_repeats)):
            costs |= (
                interleaved({name: command for name, (command, _) in some.items()}, out, repeats)
                if repeats
                else {}
            )
        print("| run | seconds | ratio | to | peak MB |\n|---|---|---|---|---|")
        for name, cost in costs.items():
            base = (rows | peers)[name][1]
            ratio = f"{cost.seconds / costs[base].seconds:.2f}" if base else ""
            print(f"| {name} | {cost.seconds:.2f} | {ratio} | {base} | {cost.peak_mb:.0f} |", flush=True)
        first_run(Path(folder), rows[YAMAGUCHI][0])
        if not options.quick:
            shutil.rmtree(out)
            first_demo(Path(folder))
            print(f"Two workers against one, start-up aside: {speed_up(scene, out):.2f} times as fast")


if __name__ == "__main__":
    main()
