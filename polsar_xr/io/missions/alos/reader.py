"""ALOS PALSAR and ALOS-2 PALSAR-2 products in CEOS format, level 1.1."""

import re
from collections.abc import Mapping
from math import cos, hypot, radians

import numpy as np
import xarray as xr

from polsar_xr.errors import InputError, warn
from polsar_xr.geometry import ControlPoint, Coords, radar_grid
from polsar_xr.io.bands.scaling import ScaledBand
from polsar_xr.io.containers.folders import below, listing
from polsar_xr.io.containers.raw import RawBand
from polsar_xr.io.missions.alos.ceos_records import (
    Leader,
    Line,
    ValidLinesBand,
    read_image,
    read_leader,
    read_line,
)
from polsar_xr.io.reader import Product
from polsar_xr.model.kinds import QUAD_POL_ONLY, names_of
from polsar_xr.storage.location import Location

NAME = "ALOS CEOS"

# A product is named by its scene, then its mode, level and options. ScanSAR images add their beam.
_FILE = re.compile(
    r"(?P<role>img-[hv]{2}|led|vol|trl)-(?P<product>(?:alpsr|alos2)[\w-]+?(?P<level>[0-9]\.[0-9])\w{3})"
    r"(?:-[fb][0-9])?"
)
_COMPANION = re.compile(r"summary.*\.txt|workreport|(brs-|al(psr|os[24])).*\.(jpg|png|kml|xml)")
# Products that look like ours, and that must not be taken for plain rasters.
_ALOS_4 = re.compile(r"(img-[hv]{2}|led|vol|trl)-alos4[\w-]+[0-9]\.[0-9][\w-]+")
_GEOTIFF = re.compile(
    r"(img|lut)-(?P<image>[hv]{2}-(?:alpsr|alos[24])[\w-]+?(?P<level>[0-9]\.[0-9])[\w-]{3})\.(tif|txt)"
)
# JAXA's calibration factor is that of level 1.5, whose powers are lower by this many dB.
_LEVEL_OFFSET = 32.0
_SAMPLED_LINES = 21
_HALF_LIGHT_SPEED = 149.896229  # Metres per microsecond.
_METRES_PER_DEGREE = 111_200


def recognises(path: Location) -> bool:
    name = path.name.lower()
    if path.is_dir() or _COMPANION.fullmatch(name):
        folder = path if path.is_dir() else path.parent
        files = listing(folder)
        is_converted = any(file.suffix == ".bin" for file in files)  # Then another reader can open it.
        return bool(_products(folder)) or (not is_converted and any(map(_refusal, files)))
    return bool(_FILE.fullmatch(name) or _refusal(path))


def read(path: Location) -> Product:
    folder = path if path.is_dir() else path.parent
    for file in [path] if _products(folder) else [path, *listing(folder)]:
        if cause := _refusal(file):
            raise InputError(f"{file} {cause}")
    files = _files(path, folder)
    images = {name: read_image(files[f"img-{name}"]) for name in names_of("S2")}
    _check_channels(images)
    leader, hh = read_leader(files["led"]), images["hh"]
    if leader.level[:1].isdigit() and leader.level != "1.1":
        raise InputError(f"{files['led']} describes level {leader.level}. Use the product's own leader file.")
    decibels = leader.calibration_factor - _LEVEL_OFFSET
    attrs = {
        "polsar_radiometry": "sigma0",
        "polsar_applied": f"Powers scaled by {decibels:g} dB: the calibration factor less 32 dB.",
        "polsar_looks": 1,
        "wavelength": leader.wavelength,
        "range_spacing": leader.pixel_spacing,
        "azimuth_spacing": leader.line_spacing,
    }
    return Product(
        "S2",
        hh.shape,
        {name: ScaledBand(ValidLinesBand(image), 10 ** (decibels / 20)) for name, image in images.items()},
        files["led"],
        [files["led"], *(image.path for image in images.values())],
        _coords(hh, leader),
        {name: value for name, value in attrs.items() if value is not None},
    )


def _refusal(file: Location) -> str:
    """Why this file of a related product cannot be read; "" if it is no such file."""
    if _ALOS_4.fullmatch(file.name.lower()):
        return "is of ALOS-4, which is not supported. Convert the product with SNAP."
    found = _GEOTIFF.fullmatch(file.name.lower())
    if not (found and below(file.parent, f"LUT-{found['image'].upper()}.txt").is_file()):
        return ""
    if found["level"] != "1.1":
        return f"is of an ALOS product of level {found['level']} (detected, without phase). Order level 1.1."
    return (
        "is of an ALOS product in GeoTIFF form, whose gains in the LUT files cannot be applied. "
        "Order level 1.1 in CEOS format."
    )


def _products(folder: Location) -> dict[str, dict[str, Location]]:
    """The files of each product in a folder, by their role."""
    products: dict[str, dict[str, Location]] = {}
    for file in listing(folder):
        if found := _FILE.fullmatch(file.name.lower()):
            products.setdefault(found["product"], {})[found["role"]] = file
    return products


def _files(path: Location, folder: Location) -> Mapping[str, Location]:
    products = _products(folder)
    if path != folder and (given := _FILE.fullmatch(path.name.lower())):
        products = {given["product"]: products.get(given["product"], {given["role"]: path})}
    if len(products) != 1:
        names = ", ".join(name.upper() for name in list(products)[:4])
        raise InputError(f"{folder} holds {len(products)} ALOS products ({names}). Give the LED file of one.")
    ((name, files),) = products.items()
    product, level = f"{name.upper()} in {folder}", name[-6:-3]
    present = [channel.upper() for channel in names_of("S2") if f"img-{channel}" in files]
    faults = []
    if level != "1.1":
        meaning = "raw echoes" if level == "1.0" else "detected, without phase"
        faults.append(f"is level {level} ({meaning})")
    if len(present) < 4:
        mode = {1: " (single-pol?)", 2: " (dual-pol?)"}.get(len(present), "")
        faults.append(f"has only {', '.join(present)}{mode}" if present else "has no IMG files")
    if faults:
        raise InputError(
            f"{product} {' and '.join(faults)}. {QUAD_POL_ONLY} Give a level 1.1 product with four IMG files."
        )
    if "led" not in files:
        raise InputError(
            f"{product} lacks its LED file, which holds the calibration. Copy the whole product."
        )
    return files


def _check_channels(images: Mapping[str, RawBand]) -> None:
    first = images["hh"]
    for name, image in images.items():
        if image.shape != first.shape:
            raise InputError(
                f"Sizes disagree: {image.path} has {image.shape} pixels, but {first.path.name} has "
                f"{first.shape}. Use the files of one product."
            )
        # The middle line, since those at the ends may be fill.
        if (stated := read_line(image, image.shape[0] // 2).polarization) != name:
            raise InputError(
                f"{image.path} is named {name.upper()}, but its lines say {stated.upper()} (sent, received). "
                "Give the files their original names."
            )


def _coords(image: RawBand, leader: Leader) -> Coords:
    rows, columns = image.shape
    sampled = np.unique(np.linspace(0, rows - 1, _SAMPLED_LINES).round().astype(int)).tolist()
    lines = {row: read_line(image, row) for row in sampled}
    step = leader.pixel_spacing
    located = {row: line for row, line in lines.items() if any(line.latitudes + line.longitudes)}
    if not all(_spans_swath(line, step and step * (columns - 1)) for line in located.values()):
        warn(f"The positions in {image.path} do not fit its swath, so the scene has no control points.")
        located = {}
    points = [
        ControlPoint(row + 0.5, column, longitude, latitude)
        for row, line in located.items()
        for column, longitude, latitude in zip(
            (0.5, columns / 2, columns - 0.5), line.longitudes, line.latitudes, strict=True
        )
    ]
    coords = radar_grid(image.shape, points)
    near = [line.near_range for line in lines.values() if line.near_range > 0]
    if not (near and step):
        return coords
    sampled_step = _HALF_LIGHT_SPEED / leader.sampling_rate if leader.sampling_rate else step
    if max(near) - min(near) > step or abs(sampled_step / step - 1) > 0.01:
        warn(
            f"The near range of {image.path} changes between lines, or its pixel spacing does not fit the "
            "sampling rate, so the scene has no slant_range."
        )
        return coords
    attrs = {"long_name": "slant range", "units": "m"}
    return coords | {"slant_range": xr.Variable("x", near[0] + step * np.arange(columns), attrs)}


def _spans_swath(line: Line, slant_width: float | None) -> bool:
    """Whether the line's ends are as far apart as an incidence angle from 5° to 90° allows."""
    if max(map(abs, line.latitudes)) > 90 or max(map(abs, line.longitudes)) > 360:
        return False
    east = ((line.longitudes[2] - line.longitudes[0] + 180) % 360 - 180) * cos(radians(line.latitudes[1]))
    width = _METRES_PER_DEGREE * hypot(east, line.latitudes[2] - line.latitudes[0])
    return not slant_width or 0.95 * slant_width <= width <= 12 * slant_width
