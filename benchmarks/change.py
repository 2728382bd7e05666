"""Time and peak memory of `polsar change` on one thread, for a growing number of dates of C2.

The ground does not change. Usage: change.py [SIDE [DATES ...]], by default 4096 and 2, 10 and 30 dates.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import POLSAR, cost_of

_MAKE = """
import sys, dask.array as da, numpy as np, polsar_xr as px
path, side, seed = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
noise = da.random.default_rng(seed).standard_normal((4, side, side), chunks=(1, 1024, 1024), dtype="f4")
vv, vh = ((noise[n] + 1j * noise[n + 1]).astype(np.complex64) for n in (0, 2))
px.save(px.covariance(px.from_arrays(vv=vv, vh=vh), 3), path)
"""


def main(side: int = 4096, *counts: int) -> None:
    counts = counts or (2, 10, 30)
    with tempfile.TemporaryDirectory() as folder:
        dates = [Path(folder) / f"{np.datetime64('2024-01-01') + 12 * n}.zarr" for n in range(max(counts))]
        for seed, path in enumerate(dates):  # In other processes, since a child starts with our memory.
            cost_of([sys.executable, "-c", _MAKE, path, side, seed])
        options = Path(folder) / "out.zarr", "--window", 1, "--no-report", "--overwrite"
        for number, count in enumerate((2, *counts)):  # The first run may have to compile.
            cost = cost_of([*POLSAR, "change", *dates[:count], *options], {"DASK_NUM_WORKERS": "1"})
            if number:
                each = cost.seconds / count
                print(f"{count:3} dates {cost.seconds:7.1f} s {each:6.2f} s a date {cost.peak_mb:5.0f} MB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
