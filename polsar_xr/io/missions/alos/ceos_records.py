"""The records of PALSAR CEOS files: the leader, an image's descriptor and the prefix of its lines."""

import re
import struct
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.errors import InputError
from polsar_xr.io.containers.radar_axes import Instant
from polsar_xr.io.containers.raw import RawBand
from polsar_xr.io.containers.text import whole_number
from polsar_xr.io.reader import checked_shape
from polsar_xr.model.kinds import NEEDS_PHASE
from polsar_xr.storage.location import Location

_DESCRIPTOR_BYTES = 720
_DESCRIPTOR, SUMMARY, PLATFORM, _RADIOMETRIC = 192, 10, 30, 50
_PLATFORM_BYTES = 4680
# The bytes before each line. Other processors lay them out differently, and scale differently.
PALSAR, PALSAR_2, PALSAR_3 = 412, 544, 800
# Among the four-byte words of a prefix: the counts of left fill, pixels and right fill, and a flag.
_FILL, _INVALID = slice(5, 8), 24
_MOST_RECORDS = 64
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?")


@dataclass(frozen=True)
class Leader:
    """Lengths are in metres, the calibration factor in dB and the sampling rate in MHz. Blank is None.

    `incidence` is that of the scene's centre, in degrees.
    """

    level: str
    calibration_factor: float
    incidence: float | None
    wavelength: float | None
    sampling_rate: float | None
    line_spacing: float | None = None
    pixel_spacing: float | None = None


class Line(NamedTuple):
    """`latitudes` and `longitudes` are those of the first, the middle and the last pixel."""

    polarization: str
    time: Instant | None
    near_range: float
    latitudes: tuple[float, ...]
    longitudes: tuple[float, ...]


@dataclass(frozen=True)
class ValidLinesBand:
    """An image with NaN where a line's prefix says that the line is invalid, or that its ends are fill."""

    image: RawBand

    def read(self, window: Window, out: NDArray) -> None:
        stride, first = self.image.stride, self.image.offset - _DESCRIPTOR_BYTES
        prefixes = Window(window.top, window.bottom, 0, _INVALID + 1)
        words = np.empty(prefixes.shape, np.int64)
        # Both are cut from the same records, so that a bucket sends those once.
        records = RawBand(
            self.image.path, np.dtype(">i4"), (window.bottom, stride // 4), _DESCRIPTOR_BYTES, stride
        )
        records.read(prefixes, words)
        samples = Window(
            window.top, window.bottom, first // 4 + 2 * window.left, first // 4 + 2 * window.right
        )
        replace(records, dtype=np.dtype(">f4")).read(samples, out.view(np.float32))
        self._blank(out, words, np.arange(window.left, window.right))

    def _blank(self, lines: NDArray, words: NDArray, columns: NDArray) -> None:
        lines[words[:, _INVALID] == 1] = np.nan
        (left, count, right), width = words[:, _FILL].T, self.image.shape[1]
        # Counts that do not add up to the line were not filled in.
        for row in np.flatnonzero((left + count + right == width) & (count > 0) & (count < width)):
            lines[row, (columns < left[row]) | (columns >= left[row] + count[row])] = np.nan


def read_leader(path: Location, sensor: int = PALSAR_2) -> Leader:
    records = leader_records(path)
    summary = records[SUMMARY]
    factor = _number(path, records[_RADIOMETRIC], 20, 16, "the calibration factor")
    if factor is None or not -150 < factor < 0:
        raise InputError(
            f"{path} has {'no' if factor is None else f'{factor:g} dB as its'} calibration factor, where "
            "about -83 dB is expected. Use the leader file as JAXA delivers it."
        )
    fields = {
        "the incidence angle": (484, 8),
        "the wavelength": (500, 16),
        "the sampling rate": (710, 16),
    }
    if sensor != PALSAR_3:  # Its summary is laid out differently from here on.
        fields |= {"the line spacing": (1686, 16), "the pixel spacing": (1702, 16)}
    numbers = (_number(path, summary, *place, what) for what, place in fields.items())
    known = [number if number and number > 0 else None for number in numbers]
    return Leader(text_field(summary, 1094, 16), factor, *known)


def read_image(path: Location) -> RawBand:
    """The samples of an image file, after checking that its descriptor fits it."""
    head = path.read(_DESCRIPTOR_BYTES) if path.is_file() else b""
    if len(head) < _DESCRIPTOR_BYTES or struct.unpack_from(">IxBxxI", head) != (1, _DESCRIPTOR, len(head)):
        raise InputError(f"{path} does not start with a CEOS image descriptor. Copy the file again.")
    if text_field(head, 428, 4) != "C*8":
        raise InputError(
            f"{path} holds {text_field(head, 400, 28)!r} samples, not the complex floats of level 1.1. "
            f"Order level 1.1. {NEEDS_PHASE}"
        )
    fields = {
        "the record length": (186, 6),
        "the number of lines": (236, 8),
        "the number of pixels": (248, 8),
        "the prefix length": (276, 4),
        "the suffix length": (288, 4),
    }
    record, rows, columns, prefix, suffix = (
        whole_number(text_field(head, *place), what, path) for what, place in fields.items()
    )
    shape = checked_shape(rows, columns, path)
    if prefix not in (PALSAR, PALSAR_2, PALSAR_3):
        raise InputError(
            f"{path} has {prefix} bytes before each line, not 412 (ALOS), 544 (ALOS-2) or 800 (ALOS-4). "
            "Only level 1.1 from JAXA's processor is supported."
        )
    if suffix < 0 or prefix + 8 * columns + suffix != record:
        raise InputError(
            f"The descriptor of {path} cannot be right: {prefix} + 8 × {columns} + {suffix} bytes are not "
            f"its record length of {record}. Copy the file again."
        )
    RawBand(path, np.dtype(">c8"), shape, _DESCRIPTOR_BYTES, record).checked("its descriptor")
    return RawBand(path, np.dtype(">c8"), shape, _DESCRIPTOR_BYTES + prefix, record)


def sensor_of(image: RawBand) -> int:
    return image.offset - _DESCRIPTOR_BYTES


def read_line(image: RawBand, row: int) -> Line:
    start = _DESCRIPTOR_BYTES + row * image.stride
    prefix = bytes(image.path.span(start, start + 216))
    (length,), (near_range,) = struct.unpack_from(">I", prefix, 8), struct.unpack_from(">i", prefix, 116)
    if length != image.stride:
        raise InputError(
            f"{image.path} has no record where line {row + 1} should start. Copy the file again."
        )
    polarization = "".join({0: "h", 1: "v"}.get(code, "?") for code in struct.unpack_from(">2H", prefix, 52))
    degrees = tuple(value / 1e6 for value in struct.unpack_from(">6i", prefix, 192))
    time = _time(prefix, sensor_of(image))
    metres = near_range / 100 if sensor_of(image) == PALSAR_3 else near_range
    return Line(polarization, time, metres, degrees[:3], degrees[3:])


def _time(prefix: bytes, sensor: int) -> Instant | None:
    (year, day), (microseconds,) = struct.unpack_from(">2i", prefix, 36), struct.unpack_from(">Q", prefix, 84)
    if sensor == PALSAR:  # It has only the field of milliseconds.
        microseconds = 1000 * struct.unpack_from(">I", prefix, 44)[0]
    if not (2000 < year < 2200 and 1 <= day <= 366 and 0 < microseconds < 2 * 86_400e6):
        return None
    return Instant(datetime(year, 1, 1) + timedelta(day - 1), microseconds / 1e6)


def leader_records(path: Location) -> dict[int, bytes]:
    """The start of each record up to the radiometric one, by type. Megabytes of others may follow."""
    records: dict[int, bytes] = {}
    start, size = 0, path.size()
    for _ in range(_MOST_RECORDS):
        if start + 12 > size:
            break
        content = bytes(path.span(start, min(start + _PLATFORM_BYTES, size)))
        kind, length = struct.unpack_from(">5xB2xI", content)
        if length < 12 or start + length > size:
            break
        records.setdefault(kind, content[:length])
        if SUMMARY in records and _RADIOMETRIC in records:
            return records
        start += length
    missing = "radiometric record" if SUMMARY in records else "data set summary"
    raise InputError(f"{path} has no {missing}: it is cut short, or is not a CEOS leader. Copy it again.")


def text_field(record: bytes, start: int, length: int) -> str:
    return record[start : start + length].decode("latin-1").strip(" \0")


def _number(path: Location, record: bytes, start: int, length: int, what: str) -> float | None:
    if (text := text_field(record, start, length)) and not _NUMBER.fullmatch(text):
        raise InputError(f"{path}: {what} is {text!r}, which is not a number. Copy the file again.")
    return float(text) if text else None
