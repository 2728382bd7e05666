"""isce3's half of geocoding.py, for the Python of its own environment: FOLDER MODE FLATTEN.

It writes isce3.bin, and its CPU seconds to isce3.txt.
"""

import sys
import time
from pathlib import Path

import isce3
import numpy as np
from osgeo import gdal


def geocode(folder: Path, mode: str, flatten: bool, side: int | None = None) -> None:
    """With a `side`, only a square of that many pixels in the middle of the map."""
    job, epoch = np.load(folder / "job.npz"), isce3.core.DateTime(2020, 5, 11)
    times, ranges = job["azimuth_time"], job["slant_range"]
    look = "right" if job["side"] > 0 else "left"
    steps = [np.ptp(axis) / (len(axis) - 1) for axis in (times, ranges)]
    grid = isce3.product.RadarGridParameters(
        times[0], 0.0555, 1 / steps[0], ranges[0], steps[1], look, len(times), len(ranges), epoch
    )
    states = zip(job["orbit_times"], job["orbit_positions"], job["orbit_velocities"], strict=True)
    vectors = [isce3.core.StateVector(epoch + isce3.core.TimeDelta(t), p, v) for t, p, v in states]
    coder = isce3.geocode.GeocodeFloat32()
    coder.orbit, coder.ellipsoid = isce3.core.Orbit(vectors, epoch), isce3.core.Ellipsoid()
    coder.doppler, coder.data_interpolator = isce3.core.LUT2d(), "bilinear"
    coder.threshold_geo2rdr, coder.numiter_geo2rdr = 1e-7, 25
    (left, width, _, top, _, height), (rows, columns) = job["transform"], job["shape"].tolist()
    if side:
        left, top, rows, columns = left + width * (columns // 2), top + height * (rows // 2), side, side
    coder.geogrid(left, top, width, height, columns, rows, int(job["epsg"]))
    output = isce3.io.Raster(str(folder / "isce3.bin"), columns, rows, 4, gdal.GDT_Float32, "ENVI")
    coder.geocode(
        grid,
        isce3.io.Raster(str(folder / "c2.bin")),
        output,
        isce3.io.Raster(str(folder / "dem.tif")),
        getattr(isce3.geocode.GeocodeOutputMode, mode),
        flag_apply_rtc=flatten,
        dem_interp_method=isce3.core.DataInterpMethod.BILINEAR,
    )
    output.close_dataset()


if __name__ == "__main__":
    arguments = Path(sys.argv[1]), sys.argv[2], sys.argv[3] == "True"
    geocode(*arguments, side=16)
    start = time.process_time()
    geocode(*arguments)
    (arguments[0] / "isce3.txt").write_text(str(time.process_time() - start))
