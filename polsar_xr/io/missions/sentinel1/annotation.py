"""The annotation of one swath in one channel: its size, its timing and its valid samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from polsar_xr.errors import InputError
from polsar_xr.geometry import ControlPoint
from polsar_xr.io.containers.state_vectors import (
    ListedVector,
    texts_in,
)
from polsar_xr.io.containers.xml_files import number_at, numbers_at, read_xml, text_at, whole_number_at
from polsar_xr.io.reader import checked_shape
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location

_IMAGE = "imageAnnotation/imageInformation"
_PRODUCT = "generalAnnotation/productInformation"
_GRID_POINT = ("line", "pixel", "longitude", "latitude", "height", "incidenceAngle")
_VECTOR = ("time", *(f"{part}/{axis}" for part in ("position", "velocity") for axis in "xyz"))


class Burst(NamedTuple):
    """`valid` has a row for each run of alike lines: top, bottom, left and right, counted in the burst."""

    start: datetime
    valid: NDArray


@dataclass(frozen=True)
class Annotation:
    """A stripmap image is one burst. Times are in seconds, and `points` count stored lines and samples.

    Only the orbit needs `state_vectors` and the `point_times`, so they are kept as text.
    """

    path: Location
    shape: Pair
    has_bursts: bool
    bursts: Sequence[Burst]
    line_interval: float
    range_time: float
    sampling_rate: float
    frequency: float
    line_spacing: float
    is_denoised: bool
    points: Sequence[ControlPoint]
    point_times: Sequence[str]
    state_vectors: Sequence[ListedVector]

    @property
    def burst_lines(self) -> int:
        return self.shape[0] // len(self.bursts)

    def in_burst(self, line: float) -> tuple[int, float]:
        """The burst of a stored line, and its line there."""
        burst = min(int(line) // self.burst_lines, len(self.bursts) - 1)
        return burst, line - burst * self.burst_lines

    @property
    def timing(self) -> tuple[object, ...]:
        """What the two channels of a swath must share."""
        starts = [burst.start for burst in self.bursts]
        return self.shape, starts, self.line_interval, self.range_time, self.sampling_rate


def read_own_xml(path: Location, swath: str, channel: str) -> Element:
    """Any of the annotation files, if it is of this swath and channel."""
    content = read_xml(path)
    stated = [text_at(content, f"adsHeader/{place}", path).lower() for place in ("swath", "polarisation")]
    if stated != [swath, channel]:
        raise InputError(
            f"{path} is of {' '.join(stated).upper()[:40]}, not {swath.upper()} {channel.upper()}. "
            "Use the original files, under their own names."
        )
    return content


def time_at(parent: Element, place: str, path: Location) -> datetime:
    text = text_at(parent, place, path)
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"{path}: <{place}> holds {text[:40]!r}, not a time. Use the original file."
        ) from None
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def read_annotation(path: Location, swath: str, channel: str) -> Annotation:
    content = read_own_xml(path, swath, channel)

    def within(place: str, low: float, high: float) -> float:
        if not low < (value := number_at(content, place, path)) < high:
            raise InputError(f"{path}: <{place}> is {value:g}, which no product has. Use the original file.")
        return value

    lines, samples = (whole_number_at(content, f"{_IMAGE}/numberOf{n}", path) for n in ("Lines", "Samples"))
    shape, has_bursts = checked_shape(lines, samples, path), not swath.startswith("s")
    if has_bursts:
        bursts = _bursts(content, shape, path)
    else:
        start = time_at(content, f"{_IMAGE}/productFirstLineUtcTime", path)
        bursts = [Burst(start, np.array([[0, lines, 0, samples]]))]
    grid = content.findall("geolocationGrid/*/geolocationGridPoint")
    return Annotation(
        path,
        shape,
        has_bursts,
        bursts,
        line_interval=within(f"{_IMAGE}/azimuthTimeInterval", 1e-5, 1),
        range_time=within(f"{_IMAGE}/slantRangeTime", 1e-3, 0.1),
        sampling_rate=within(f"{_PRODUCT}/rangeSamplingRate", 1e6, 1e9),
        frequency=within(f"{_PRODUCT}/radarFrequency", 1e9, 1e10),
        line_spacing=within(f"{_IMAGE}/azimuthPixelSpacing", 0.1, 1e3),
        is_denoised=(content.findtext(".//thermalNoiseCorrectionPerformed") or "").strip() == "true",
        points=[_point(one, shape, path) for one in grid],
        point_times=[one.findtext("azimuthTime", "") for one in grid],
        state_vectors=texts_in(content.iterfind("generalAnnotation/orbitList/orbit"), _VECTOR),
    )


def _bursts(content: Element, shape: Pair, path: Location) -> list[Burst]:
    listed = content.findall("swathTiming/burstList/burst")
    lines = whole_number_at(content, "swathTiming/linesPerBurst", path)
    if len(listed) * lines != shape[0]:
        raise InputError(
            f"Sizes disagree: {path} has {len(listed)} bursts of {lines} lines, but an image of {shape[0]}. "
            "Use the original file."
        )
    bursts = [Burst(time_at(one, "azimuthTime", path), _valid(one, lines, shape[1], path)) for one in listed]
    if not any(len(burst.valid) for burst in bursts):
        raise InputError(f"{path} marks no sample as valid. Leave its swath out with swaths=.")
    return bursts


def _valid(burst: Element, lines: int, samples: int, path: Location) -> NDArray:
    first, last = (np.array(numbers_at(burst, f"{end}ValidSample", path)) for end in ("first", "last"))
    if not len(first) == len(last) == lines or any(
        ((ends < -1) | (ends > samples) | (ends % 1 != 0)).any() for ends in (first, last)
    ):
        raise InputError(
            f"{path} has a burst whose valid samples do not fit its {lines} lines of {samples}. "
            "Use the original file."
        )
    tops = np.flatnonzero(np.r_[True, (np.diff(first) != 0) | (np.diff(last) != 0)])
    runs = np.c_[tops, np.r_[tops[1:], lines], first[tops], np.minimum(last[tops] + 1, samples)].astype(int)
    return np.asarray(runs[(runs[:, 2] >= 0) & (runs[:, 2] < runs[:, 3])])


def _point(element: Element, shape: Pair, path: Location) -> ControlPoint:
    point = ControlPoint(*(number_at(element, place, path) for place in _GRID_POINT))
    is_inside = 0 <= point.row <= shape[0] and 0 <= point.column <= shape[1]
    if abs(point.latitude) > 90 or abs(point.longitude) > 360 or not is_inside:
        raise InputError(f"{path} has a grid point outside the image or the globe. Use the original file.")
    return point
