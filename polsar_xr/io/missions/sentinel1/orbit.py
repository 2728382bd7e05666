"""The orbit in Sentinel-1's annotation, and the range to which the times of its lines refer."""

from collections.abc import Iterator, Sequence

import numpy as np

from polsar_xr.io.containers.radar_axes import Instant
from polsar_xr.io.containers.state_vectors import StateVectors, parsed_vectors
from polsar_xr.io.missions.sentinel1.annotation import Annotation
from polsar_xr.theory.radar_equation import LIGHT_SPEED

# Metres. Every mode's swaths lie well within these.
_NEAREST, _FARTHEST = 5e5, 1.5e6


def state_vectors(swaths: Sequence[Annotation]) -> StateVectors | None:
    """Each swath's list spans the whole product, so the first serves."""
    if not (vectors := parsed_vectors(swaths[0].state_vectors, "right")):
        return None
    # The median, since whole rows of some of ESA's grids are wrong.
    ranges = [one for swath in swaths for one in _reference_ranges(swath)]
    if not (ranges and _NEAREST < (reference := float(np.median(ranges))) < _FARTHEST):
        raise ValueError("come with a geolocation grid whose times do not fit its lines")
    return vectors._replace(reference_range=reference)


def _reference_ranges(swath: Annotation) -> Iterator[float]:
    """A grid point's time is later than its line's by (range − reference) / c."""
    for point, text in zip(swath.points, swath.point_times, strict=True):
        if time := Instant.parse(text):
            burst, line = swath.in_burst(point.row)
            start = Instant(swath.bursts[burst].start.replace(tzinfo=None), line * swath.line_interval)
            delay = swath.range_time + point.column / swath.sampling_rate
            yield LIGHT_SPEED * (delay / 2 - time.since(start))
