"""When a scene was taken."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np
import xarray as xr

from polsar_xr.errors import InputError
from polsar_xr.storage.location import Location

_IN_A_NAME = re.compile(
    r"(?<![0-9])((?:19[7-9]|20[0-9])[0-9])([-_.]?)([01][0-9])\2([0-3][0-9])"
    r"(?:[Tt_]?([0-2][0-9])([0-5][0-9])([0-5][0-9]))?(?![0-9])"
)


def time_of(scene: xr.Dataset, path: Location | None, name: str) -> np.datetime64:
    """In UTC: from `start_time`, a scalar `time`, `azimuth_time`, or else the name of `path`."""
    if stated := scene.attrs.get("start_time"):
        return as_time(stated, f"{name}: its start_time")
    if (time := scene.variables.get("time")) is not None and not time.ndim and time.dtype.kind in "MUO":
        return as_time(time.values[()], f"{name}: its time")
    if (rows := scene.variables.get("azimuth_time")) is not None and "epoch" in rows.attrs:
        epoch = as_time(rows.attrs["epoch"], f"{name}: the epoch of its azimuth_time")
        return epoch + np.timedelta64(int(np.nanmin(rows.values)), "s")
    # A folder such as C2 is named by the one above it.
    for text in (path.name, path.parent.name) if path else ():
        if times := _times_in(text):
            # A name may give the start and the end of the pass.
            if max(times) - min(times) > timedelta(hours=1) and len({one.date() for one in times}) > 1:
                raise InputError(f"{name} states no date, and {text} holds several. {_REMEDY}")
            return as_time(min(times), name)
    raise InputError(f"{name} states no date, and has none such as 20240131 in its name. {_REMEDY}")


_REMEDY = "Give the date of each with times= (in a command, --times)."


def as_time(value: object, what: str) -> np.datetime64:
    """ISO 8601 text or any date, in UTC unless it has a zone."""
    time: Any = value
    if isinstance(time, str):
        with suppress(ValueError):
            time = datetime.fromisoformat(time.strip())
    if isinstance(time, datetime) and time.tzinfo:
        time = time.astimezone(UTC).replace(tzinfo=None)
    is_time = isinstance(time, date | np.datetime64) and time == time  # NaT is not equal to itself.
    if is_time and np.datetime64("1700") < (found := np.datetime64(time, "us")) < np.datetime64("2200"):
        return found.astype("datetime64[ns]")
    raise InputError(f"{what} is {value!r}, which is no date. Write it as 2024-01-31 or 2024-01-31T13:51:17.")


def _times_in(text: str) -> list[datetime]:
    times = []
    for year, _, *rest in _IN_A_NAME.findall(text):
        with suppress(ValueError):  # Some other number of eight digits.
            month, day, hour, minute, second = (int(part or 0) for part in rest)
            times.append(datetime(int(year), month, day, hour, minute, second))
    return times
