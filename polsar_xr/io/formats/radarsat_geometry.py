"""Where the pixels of a RADARSAT-2 or RCM product lie."""

from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import xarray as xr

from polsar_xr.errors import InputError
from polsar_xr.geometry import ControlPoint, Coords, radar_grid
from polsar_xr.io.metadata.tie_points import thinned
from polsar_xr.io.metadata.xml_files import number_at
from polsar_xr.model import Pair
from polsar_xr.storage.location import Location
from polsar_xr.theory.radar_equation import LIGHT_SPEED

_TIE_POINT = (
    "imageCoordinate/line",
    "imageCoordinate/pixel",
    "geodeticCoordinate/longitude",
    "geodeticCoordinate/latitude",
    "geodeticCoordinate/height",
)
_UNITS = {"km": 1e3, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}


def geometry(
    product: Element, reference: Element, shape: Pair, header: Location
) -> tuple[Coords, dict[str, Any]]:
    """The coordinates, and the lengths among the attributes. The image is left as stored, flipped or not."""

    def positive(*names: str) -> float | None:
        for name in names:  # The two missions keep these in different blocks.
            if (element := product.find(f".//{name}")) is not None:
                value = number_at(product, f".//{name}", header) * _UNITS.get(element.get("units", ""), 1)
                return value if 1e-9 < value < 1e15 else None
        return None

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
        incidence = None
        if near and far:  # A straight line serves for the narrow quad-pol swaths.
            edges = (near, far) if ordering == "increasing" else (far, near)
            incidence = float(np.interp(column, (0, shape[1] - 1), edges))
        # Tie points count from the centre of the first pixel.
        points.append(ControlPoint(row + 0.5, column + 0.5, longitude, latitude, height, incidence))

    coords = radar_grid(shape, thinned(points))
    spacing, frequency = positive("sampledPixelSpacing"), positive("radarCenterFrequency")
    if spacing and (nearest := positive("slantRangeNearEdge")):
        attrs = {"long_name": "slant range", "units": "m"}
        coords["slant_range"] = xr.Variable("x", nearest + spacing * from_near, attrs)
    lengths = {
        "wavelength": frequency and LIGHT_SPEED / frequency,
        "range_spacing": spacing,
        "azimuth_spacing": positive("sampledLineSpacing"),
    }
    return coords, {key: value for key, value in lengths.items() if value}
