"""Exports onto disks that run out of room. It runs as a program, so that crashes and stray output show.

Arguments: a folder, the number of trials, and the ways in which the disk fails (lasting, lifted or full).
"""

import errno
import json
import resource
import shutil
import signal
import sys
from collections import Counter
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

import numpy as np
import xarray as xr

from polsar_xr.geometry import ControlPoint, radar_grid

NAMES = {"geotiff": "out", "netcdf": "out.nc", "polsarpro": "out"}


def sample_groups():
    """One image with an overview, and one so small that its headers and the manifest are the larger files."""
    rng = np.random.default_rng(0)
    points = [ControlPoint(n % 3, n // 20, *rng.uniform(10, 11, 2)) for n in range(100)]
    wide = xr.Dataset({"power": (("y", "x"), rng.normal(size=(40, 1100)).astype("f4"))})
    small = xr.Dataset({"label": (("y", "x"), np.ones((3, 5), "u1"))}, radar_grid((3, 5), points))
    return {"small": small, "wide": wide.chunk(x=512).assign_attrs(note="long " * 4000)}


@contextmanager
def size_limit(size, lifted):
    """If `lifted`, room comes back after the first failed write."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)

    def lift(*_):
        resource.setrlimit(resource.RLIMIT_FSIZE, before)

    signal.signal(signal.SIGXFSZ, lift if lifted else signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        lift()


@contextmanager
def room_left(size, disk):
    (disk / "ballast").write_bytes(bytes(max(0, shutil.disk_usage(disk).free - size)))
    try:
        yield
    finally:
        (disk / "ballast").unlink()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def sweep(disk, failure, format, trials):
    export, groups, folder = import_module(f"polsar_xr.io.exports.{format}"), sample_groups(), disk / "draft"
    folder.mkdir()
    export.write(groups, folder / NAMES[format])
    whole, room, rng = contents(folder), export.room_needed(groups), np.random.default_rng(1)
    sizes = [0, room, *np.geomspace(100, room, trials // 2), *rng.uniform(0, room, trials // 2)]
    sizes += [len(content) - 1 for content in whole.values() if len(content) > 1000]
    outcomes = Counter()
    for size in map(int, sizes):
        shutil.rmtree(folder)
        folder.mkdir()
        try:
            with room_left(size, disk) if failure == "full" else size_limit(size, failure == "lifted"):
                export.write(groups, folder / NAMES[format])
        except OSError as error:
            outcomes[errno.errorcode[error.errno] if size < room - 1 else "refused with room"] += 1
        else:
            outcomes["whole" if contents(folder) == whole else f"broken at {size}"] += 1
    shutil.rmtree(folder)
    return outcomes


if __name__ == "__main__":
    _, disk, trials, *failures = sys.argv
    sweeps = {
        f"{format} {how}": sweep(Path(disk), how, format, int(trials)) for format in NAMES for how in failures
    }
    print(json.dumps(sweeps))
