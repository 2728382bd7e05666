"""The times of a radar image's rows."""

from datetime import datetime

import numpy as np
import xarray as xr

from polsar_xr.geometry import Coords

# Seconds. Anything slower is a placeholder.
_LONGEST_STEP = 10


def row_times(first: datetime, step: float, rows: int) -> Coords:
    """The coordinate `azimuth_time`, or nothing if the step is impossible. `first` is in UTC."""
    if not 0 < abs(step) < _LONGEST_STEP:
        return {}
    epoch = first.replace(microsecond=0, tzinfo=None).isoformat()
    attrs = {"long_name": "zero-Doppler time", "units": "s", "epoch": epoch}
    return {"azimuth_time": xr.Variable("y", first.microsecond / 1e6 + step * np.arange(rows), attrs)}
