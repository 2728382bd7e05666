"""The platform position record of a CEOS leader."""

from datetime import datetime

import numpy as np

from polsar_xr.io.containers.state_vectors import StateVectors, parsed_numbers
from polsar_xr.io.missions.alos.ceos_records import PLATFORM, SUMMARY, leader_records, text_field
from polsar_xr.storage.location import Location

# The number of vectors; the year, month, day and second of the first; and their interval.
_HEAD = ((140, 4), (144, 4), (148, 4), (152, 4), (160, 22), (182, 22))
_FIRST_NUMBER, _NUMBER_BYTES = 386, 22
_CLOCK_ANGLE = (476, 8)


def state_vectors(leader: Location) -> StateVectors | None:
    records = leader_records(leader)
    if not text_field(record := records.get(PLATFORM, b""), *_HEAD[0]).strip("0"):
        return None
    count, *date, first, interval = parsed_numbers(text_field(record, *place) for place in _HEAD)
    if not 0 < count <= (len(record) - _FIRST_NUMBER) // (6 * _NUMBER_BYTES):
        raise ValueError(f"number {count:g}, which their record cannot hold")
    starts = (_FIRST_NUMBER + _NUMBER_BYTES * n for n in range(6 * int(count)))
    states = np.array(parsed_numbers(text_field(record, at, _NUMBER_BYTES) for at in starts)).reshape(-1, 6)
    try:
        year, month, day = map(int, date)
        midnight = datetime(year, month, day)
    except (ValueError, OverflowError):
        raise ValueError("have an impossible date") from None
    angle = text_field(records[SUMMARY], *_CLOCK_ANGLE)
    side = {90.0: "right", -90.0: "left"}.get(parsed_numbers([angle])[0], angle) if angle else ""
    times = first + interval * np.arange(len(states))
    return StateVectors(midnight, times, states[:, :3], states[:, 3:], side)
