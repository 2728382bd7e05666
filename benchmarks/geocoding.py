"""Geocoding and flattening beside isce3, by CPU time for each million pixels of the map.

The job is a C2 with 1 × 4 looks on a Sentinel-1 IW grid, whose orbit is in POLSAR_TEST_DATA, to UTM at 30 m.
Each program has one thread and a warm-up, and is timed from reading the scene and the DEM to the written map.
isce3 gets the matrix as four real bands of one call, and interpolates the DEM bilinearly, as we do.
"""

import argparse
import os
import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import dask
import numpy as np
import xarray as xr
from hills import write_hills
from measure import cost_of
from numpy.typing import NDArray
from pyproj import CRS

import polsar_xr as px
from polsar_xr.geometry import position_of, radar_grid_of
from tests.support.terrain import radar_coords, reference

# isce3's modes. Area projection keeps the looks, as we do. Interpolation takes one sample for each pixel.
MODES = {"AREA_PROJECTION": "area projection", "INTERP": "interpolation"}
# Of the median difference, as a share of the power. A shift of one radar pixel gives 0.06.
TOLERANCE = 0.02


def planes_of(c: xr.Dataset) -> NDArray:
    return np.array([c["c11"], c["c12"].real, c["c12"].imag, c["c22"]], np.float32)


def write_job(data: Path, folder: Path, size: int) -> None:
    """The scene for each program, the DEM, and the radar and map grids."""
    job = reference(data, "hills")
    for name in ("azimuth_time", "slant_range"):
        job[name] = job[name].mean() + np.diff(job[name]).mean() * (np.arange(size) - size / 2)
    # Without speckle, so that the two maps can be compared. Neither program's time depends on the values.
    wave = np.sin(np.arange(size, dtype=np.float32) / 4)
    power = 0.1 * np.exp(0.35 * (wave[:, None] + wave))
    scene = px.from_arrays(c11=power, c12=0.2 * power * np.exp(1j * wave), c22=0.25 * power.T, mode="vv_vh")
    scene = scene.assign_coords(radar_coords(job)).assign_attrs(polsar_radiometry="beta0")
    px.save(scene, folder / "c2.zarr")
    planes_of(scene).tofile(folder / "c2.bin")
    header = f"samples = {size}\nlines = {size}\nbands = 4\ndata type = 4\ninterleave = bsq\nbyte order = 0\n"
    (folder / "c2.hdr").write_text(f"ENVI\n{header}")
    x, y = radar_grid_of(scene).place_of(*np.meshgrid([0, size], [0, size]), 1500)
    write_hills(folder / "dem.tif", x.min() - 0.2, y.min() - 0.2, x.max() + 0.2, y.max() + 0.2)
    mapped = ours(folder, False)
    grid, shape = position_of(mapped), mapped["c11"].shape
    on_map = {"transform": grid.transform, "shape": shape, "epsg": CRS(grid.wkt).to_epsg()}
    np.savez(folder / "job.npz", **job | on_map)


def ours(folder: Path, flatten: bool, subset: slice = slice(None)) -> xr.Dataset:
    scene, dem = px.open_scene(folder / "c2.zarr").isel(y=subset, x=subset), folder / "dem.tif"
    scene = px.flatten(scene, dem, geoid="ellipsoid") if flatten else scene
    return px.geocode(scene, dem, geoid="ellipsoid", spacing=30)


def our_seconds(folder: Path, flatten: bool) -> float:
    with dask.config.set(scheduler="synchronous"):
        px.save(ours(folder, flatten, slice(64)), folder / "warm.zarr", overwrite=True)
        shutil.rmtree(folder / "ours.zarr", ignore_errors=True)
        start = time.process_time()
        px.save(ours(folder, flatten), folder / "ours.zarr")
        return time.process_time() - start


def their_seconds(python: str, folder: Path, mode: str, flatten: bool) -> float:
    share = Path(python).parents[1] / "share"
    environment = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PROJ_DATA": str(share / "proj")}
    cost_of([python, Path(__file__).with_name("geocoding_isce3.py"), folder, mode, flatten], environment)
    return float((folder / "isce3.txt").read_text())


def difference(folder: Path) -> float:
    """The largest of the four planes' median differences. It ends the run if the maps do not agree."""
    found = planes_of(px.open_scene(folder / "ours.zarr"))
    other = np.fromfile(folder / "isce3.bin", np.float32).reshape(found.shape)
    valid = np.isfinite([found[0], other[0]])
    both, power = valid.all(axis=0), found[0] * np.array([1, 0.2, 0.2, 0.25])[:, None, None]
    shared, worst = both.sum() / valid.any(axis=0).sum(), np.median((abs(found - other) / power)[:, both], 1)
    if not (shared > 0.95 and worst.max() < TOLERANCE):
        raise SystemExit(
            f"The maps disagree: they share {shared:.1%} of their pixels, and differ by {worst}."
        )
    return float(worst.max())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--isce3", required=True, metavar="PYTHON", help="of an environment with isce3")
    parser.add_argument("--size", type=int, default=3200, help="the side of the radar image")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--folder", default=tempfile.gettempdir())
    given = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=given.folder) as place:
        write_job(Path(os.environ["POLSAR_TEST_DATA"]), folder := Path(place), given.size)
        rows, columns = np.load(folder / "job.npz")["shape"]
        print(f"{given.size} × {given.size} to a map of {rows} × {columns}; CPU seconds per million pixels")
        for flatten in (False, True):
            runs, differences = {name: [] for name in ("ours", *MODES)}, {}
            for _ in range(given.repeats):
                runs["ours"].append(our_seconds(folder, flatten))
                for mode in MODES:
                    runs[mode].append(their_seconds(given.isce3, folder, mode, flatten))
                    differences[mode] = difference(folder)
            cost = {name: statistics.median(one) * 1e6 / (rows * columns) for name, one in runs.items()}
            print(f"{'with flattening' if flatten else 'geocoding alone'}: ours {cost['ours']:.2f}")
            for mode, name in MODES.items():
                print(
                    f"  isce3 by {name}: {cost[mode]:.2f}, {cost[mode] / cost['ours']:.1f} times ours; "
                    f"the maps differ by {differences[mode]:.2%} (median)",
                    flush=True,
                )


if __name__ == "__main__":
    main()
