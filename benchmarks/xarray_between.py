"""Yamaguchi with window 5 on an S2 store, with ordinary xarray around it, against the untouched chain."""

import argparse
import sys
import tempfile
import warnings
from pathlib import Path

from measure import cost_of, interleaved

# For each row, its title and the most that its time may be, as a ratio to the untouched chain's.
ROWS = {
    "untouched": ("untouched", None),
    "box": ("`isel` of a box, 100 pixels in from each edge", 1.5),
    "masked": ("`where(abs(hh) > 0.1)`", 2),
    "open_zarr": ("`xr.open_zarr`", 2),
    "to_zarr": ("`.to_zarr` on the way out, uncompressed", None),
    "dates": ("`xr.concat` of two dates, each half as wide", None),
    "masked_between": ("`where` between `coherency` and `yamaguchi`", None),
}


def make(folder: Path, rows: int, columns: int) -> None:
    import polsar_xr as px

    for name, width in {"scene": columns, "date0": columns // 2, "date1": columns // 2}.items():
        scene = px.simulate((rows, width), seed=len(list(folder.iterdir())))
        px.save(scene[["hh", "hv", "vh", "vv"]], folder / f"{name}.zarr")


def run(row: str, folder: Path) -> None:
    import xarray as xr

    import polsar_xr as px

    warnings.simplefilter("ignore")
    scene = (xr.open_zarr if row == "open_zarr" else px.open_scene)(folder / "scene.zarr")
    if row == "box":
        scene = scene.isel(y=slice(100, -100), x=slice(100, -100))
    elif row == "masked":
        scene = scene.where(abs(scene.hh) > 0.1)
    elif row == "dates":
        scene = xr.concat([px.open_scene(folder / f"date{n}.zarr") for n in (0, 1)], "time")
    t = px.coherency(scene, 5)
    result = px.yamaguchi(t.where(t.t11 > 0.01) if row == "masked_between" else t)
    if row == "to_zarr":
        result.to_zarr(folder / "out", encoding={name: {"compressors": None} for name in result})
    else:
        px.save(result, folder / "out")


def compare(rows: int, columns: int, repeats: int, chosen: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        program = [sys.executable, __file__, "--folder", folder]
        cost_of([*program, "--run", "make", "--rows", rows, "--columns", columns])
        commands = {row: [*program, "--run", row] for row in dict.fromkeys(["untouched", *chosen])}
        cost_of(commands["untouched"])  # It compiles the kernels.
        costs = interleaved(commands, Path(folder) / "out", repeats)
    print(f"\n| {rows} × {columns} | seconds | ratio | at most | peak MB |\n|---|---|---|---|---|")
    for row, cost in costs.items():
        (title, limit), ratio = ROWS[row], cost.seconds / costs["untouched"].seconds
        print(
            f"| {title} | {cost.seconds:.1f} | {ratio:.2f} | {limit or ''} | {cost.peak_mb:.0f} |", flush=True
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=3072)
    parser.add_argument("--columns", type=int, nargs="+", default=[24576, 6144], help="one table for each")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=list(ROWS), default=list(ROWS))
    parser.add_argument("--run", help=argparse.SUPPRESS)
    parser.add_argument("--folder", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.run == "make":
        make(options.folder, options.rows, options.columns[0])
    elif options.run:
        run(options.run, options.folder)
    else:
        for columns in options.columns:
            compare(options.rows, columns, options.repeats, options.only)


if __name__ == "__main__":
    main()
