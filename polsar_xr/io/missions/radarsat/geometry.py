"""Where the pixels of a RADARSAT-2 or RCM product lie."""

from functools import partial
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from polsar_xr.errors import InputError, warn
from polsar_xr.geometry import ControlPoint, Coords, radar_grid
from polsar_xr.io.containers.radar_axes import (
    Instant,
    row_times,
    slant_range,
    start_time,
)
from polsar_xr.io.containers.state_vectors import (
    StateVectors,
    orbit_for,
    parsed_vectors,
    texts_in,
)
from polsar_xr.io.containers.tie_points import thinned
from polsar_xr.io.containers.xml_files import number_at, numbers_at
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location
from polsar_xr.theory.radar_equation import LIGHT_SPEED

_TIE_POINT = (
    "imageCoordinate/line",
    "imageCoordinate/pixel",
    "geodeticCoordinate/longitude",
    "geodeticCoordinate/latitude",
    "geodeticCoordinate/height",
)
_VECTOR = ("timeStamp", *(axis + part for part in ("Position", "Velocity") for axis in "xyz"))
_UNITS = {"km": 1e3, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
# Metres. The orbit's height moves the edges a little along a scene; a wrong polynomial, by kilometres.
_EDGE_TOLERANCE = 300.0


def product_type(product: Element) -> str:
    """Such as SLC, GRC or GRD; "" if it is not stated."""
    return (product.findtext(".//generalProcessingInformation/productType") or "").strip().upper()[:20]


def is_in_ground_range(product: Element, shape: Pair, header: Location) -> bool:
    """An MLC is in slant range if its columns, so spaced, reach from its near edge to its far one."""
    if product_type(product) != "MLC":
        return product_type(product) == "GRC"
    near, far, spacing = (
        _positive(product, header, name)
        for name in ("slantRangeNearEdge", "slantRangeFarEdge", "sampledPixelSpacing")
    )
    return not (near and far and spacing and abs(near + spacing * (shape[1] - 1) - far) < _EDGE_TOLERANCE)


def geometry(
    product: Element, reference: Element, shape: Pair, corner: Pair, header: Location
) -> tuple[Coords, dict[str, Any]]:
    """The coordinates, and the attributes that go with them. The image is left as stored, flipped or not.

    `corner` is the row and column at which the image starts on the grid of the tie points.
    """
    positive = partial(_positive, product, header)
    ordering = (reference.findtext("rasterAttributes/pixelTimeOrdering") or "").strip().lower()
    if ordering not in ("increasing", "decreasing"):
        raise InputError(f"{header}: <pixelTimeOrdering> must be Increasing or Decreasing. Correct the file.")
    from_near = np.arange(shape[1])[:: 1 if ordering == "increasing" else -1]
    near = positive("incidenceAngleNearRange", "incAngNearRng")
    far = positive("incidenceAngleFarRange", "incAngFarRng")

    points = []
    for tie in reference.findall("geographicInformation/geolocationGrid/imageTiePoint"):
        row, column, longitude, latitude, height = (number_at(tie, place, header) for place in _TIE_POINT)
        if abs(latitude) > 90 or abs(longitude) > 360:
            raise InputError(f"{header} has a tie point at {latitude}° N, {longitude}° E. Correct the file.")
        row, column, incidence = row - corner[0], column - corner[1], None
        if near and far:  # A straight line serves for the narrow quad-pol swaths.
            edges = (near, far) if ordering == "increasing" else (far, near)
            incidence = float(np.interp(column, (0, shape[1] - 1), edges))
        # Tie points count from the centre of the first pixel.
        points.append(ControlPoint(row + 0.5, column + 0.5, longitude, latitude, height, incidence))

    # The first and last line are those as stored, so the times may fall.
    first, last = (
        Instant.parse(product.findtext(f".//zeroDopplerTime{n}Line", "")) for n in ("First", "Last")
    )
    coords = radar_grid(shape, thinned(points))
    if first and last and not corner[0]:
        step = round(last.since(first), 6) / max(shape[0] - 1, 1)
        coords |= row_times(first.from_whole_second(), step, shape[0])
    spacing, frequency = positive("sampledPixelSpacing"), positive("radarCenterFrequency")
    nearest, farthest, ranges = positive("slantRangeNearEdge"), positive("slantRangeFarEdge"), None
    if spacing and is_in_ground_range(product, shape, header):
        ranges = _slant_ranges(product, spacing * from_near, (nearest, farthest), header)
    elif spacing and nearest:
        ranges = nearest + spacing * from_near
    if ranges is not None:
        coords |= slant_range(ranges)
        if not is_in_ground_range(product, shape, header):
            coords |= orbit_for(coords, header, lambda: _state_vectors(product))
    lengths = {
        "wavelength": frequency and LIGHT_SPEED / frequency,
        "range_spacing": spacing,
        "azimuth_spacing": positive("sampledLineSpacing"),
    }
    return coords, {key: value for key, value in lengths.items() if value} | start_time(first, last)


def _positive(product: Element, header: Location, *names: str) -> float | None:
    for name in names:  # The two missions keep these in different blocks.
        if (element := product.find(f".//{name}")) is not None:
            value = number_at(product, f".//{name}", header) * _UNITS.get(element.get("units", ""), 1)
            return value if 1e-9 < value < 1e15 else None
    return None


def _state_vectors(product: Element) -> StateVectors | None:
    listed = texts_in(product.iterfind(".//orbitInformation/stateVector"), _VECTOR)
    return parsed_vectors(listed, product.findtext(".//antennaPointing", ""))


def _slant_ranges(
    product: Element, ground: NDArray, edges: tuple[float | None, float | None], header: Location
) -> NDArray | None:
    """The slant ranges at these distances on the ground from the near edge.

    There is a polynomial for each of several times. The one nearest to the stated edges serves all rows.
    """
    best, least_error = None, _EDGE_TOLERANCE
    for entry in product.iterfind(".//slantRangeToGroundRange"):
        origin = number_at(entry, "groundRangeOrigin", header)
        coefficients = numbers_at(entry, "groundToSlantRangeCoefficients", header)
        with np.errstate(over="ignore", invalid="ignore"):  # Such a polynomial does not fit.
            ranges = np.polynomial.polynomial.polyval(ground - origin, coefficients)
        ends = zip(ranges[[ground.argmin(), ground.argmax()]], edges, strict=True)
        error = max((abs(found - stated) for found, stated in ends if stated), default=0.0)
        if np.isfinite(ranges).all() and error < least_error:
            best, least_error = ranges, error
    if best is None:
        warn(
            f"{header} is in ground range, and has no polynomial that fits its near and far slant "
            "ranges, so the scene has no slant_range."
        )
    return best
