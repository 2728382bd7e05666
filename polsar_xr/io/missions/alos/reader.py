"""ALOS, ALOS-2 and ALOS-4 products in CEOS format, level 1.1."""

import re
from collections.abc import Mapping
from typing import Any

from polsar_xr.errors import InputError, require_choice
from polsar_xr.io.bands.channel_sets import kind_of_channels
from polsar_xr.io.bands.gain_tables import RADIOMETRIES
from polsar_xr.io.bands.incidence import amplitude_gains
from polsar_xr.io.bands.scaling import ScaledBand
from polsar_xr.io.containers.folders import below, listing
from polsar_xr.io.containers.raw import RawBand
from polsar_xr.io.containers.state_vectors import (
    orbit_for,
)
from polsar_xr.io.missions.alos.ceos_records import (
    ValidLinesBand,
    read_image,
    read_leader,
    read_line,
    sensor_of,
)
from polsar_xr.io.missions.alos.geometry import geometry, incidence_angles
from polsar_xr.io.missions.alos.orbit import state_vectors
from polsar_xr.io.reader import Product
from polsar_xr.model.kinds import NEEDS_PHASE, names_of
from polsar_xr.storage.location import Location

NAME = "ALOS CEOS"

# A product is named by its scene, then its mode, level and options. ScanSAR images add their beam.
_FILE = re.compile(
    r"(?P<role>img-[hv]{2}|led|vol|trl)-(?P<product>(?:alpsr|alos[24])[\w-]+?[0-9]\.[0-9][\w-]{3})"
    r"(?P<beam>-[fb][0-9]{1,2})?"
)
# The mode in the name of a product, for ALOS, ALOS-2 and ALOS-4.
_QUAD_POL = re.compile(r"alpsr.*-p1\.1.*|alos2.*-..q.1\.1.*|alos4[0-9]{13}..q.*")
_SCANSAR = re.compile(r"alos2.*-[vw]...1\.1.*|alos4[0-9]{13}x.*")
_COMPANION = re.compile(r"summary.*\.txt|workreport|(brs-|al(psr|os[24])).*\.(jpg|png|kml|xml)")
# Products that look like ours, and that must not be taken for plain rasters.
_GEOTIFF = re.compile(
    r"(img|lut)-(?P<image>[hv]{2}-(?:alpsr|alos[24])[\w-]+?(?P<level>[0-9]\.[0-9])[\w-]{3})\.(tif|txt)"
)
# JAXA's calibration factor is that of level 1.5, whose powers are lower by this many dB.
_LEVEL_OFFSET = 32.0
# So far into a compressed image can be seen without unpacking all of it.
_HEAD_BYTES = 2 << 20


def recognises(path: Location) -> bool:
    name = path.name.lower()
    if path.is_dir() or _COMPANION.fullmatch(name):
        folder = path if path.is_dir() else path.parent
        files = listing(folder)
        is_converted = any(file.suffix == ".bin" for file in files)  # Then another reader can open it.
        return bool(_products(folder)) or (not is_converted and any(map(_refusal, files)))
    return bool(_FILE.fullmatch(name) or _refusal(path))


def read(path: Location, *, radiometry: str = "sigma0") -> Product:
    require_choice("radiometry", radiometry, RADIOMETRIES)
    folder = path if path.is_dir() else path.parent
    for file in [path] if _products(folder) else [path, *listing(folder)]:
        if cause := _refusal(file):
            raise InputError(f"{file} {cause}")
    kind, files = _files(path, folder)
    images = {name: read_image(files[f"img-{name}"]) for name in names_of(kind)}
    _check_channels(images)
    first = next(iter(images.values()))
    leader = read_leader(files["led"], sensor_of(first))
    if leader.level[:1].isdigit() and leader.level != "1.1":
        raise InputError(f"{files['led']} describes level {leader.level}. Use the product's own leader file.")
    decibels = leader.calibration_factor - _LEVEL_OFFSET
    applied = f"Powers scaled by {decibels:g} dB: the calibration factor less 32 dB."
    coords, attrs = geometry(first, leader)
    coords |= orbit_for(coords, files["led"], lambda: state_vectors(files["led"]))
    gain: Any = 10 ** (decibels / 20)
    if radiometry != "sigma0":
        if (incidence := incidence_angles(coords, leader)) is None:
            raise InputError(
                f"The product of {files['led']} lacks the incidence angle or the slant ranges that "
                f'{radiometry} needs. Use radiometry="sigma0".'
            )
        gain *= amplitude_gains(incidence, "sigma0", radiometry)
        applied += f" Converted sigma0 to {radiometry} by the incidence angle on a sphere."
    return Product(
        kind,
        first.shape,
        {name: ScaledBand(ValidLinesBand(image), gain) for name, image in images.items()},
        files["led"],
        [files["led"], *(image.path for image in images.values())],
        coords,
        {"polsar_radiometry": radiometry, "polsar_applied": applied, "polsar_looks": 1, **attrs},
    )


def _refusal(file: Location) -> str:
    """Why this file of a related product cannot be read; "" if it is no such file."""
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


def _files(path: Location, folder: Location) -> tuple[str, Mapping[str, Location]]:
    """The kind of the product, and its files."""
    products = _products(folder)
    if path != folder and (given := _FILE.fullmatch(path.name.lower())):
        products = {given["product"]: products.get(given["product"], {given["role"]: path})}
    if len(products) != 1:
        names = ", ".join(name.upper() for name in list(products)[:4])
        raise InputError(f"{folder} holds {len(products)} ALOS products ({names}). Give the LED file of one.")
    ((name, files),) = products.items()
    product, level = f"The ALOS product {name.upper()} in {folder}", name[-6:-3]
    if level != "1.1":
        meaning = "raw echoes" if level == "1.0" else "detected, without phase"
        raise InputError(f"{product} is level {level} ({meaning}). {NEEDS_PHASE} Order level 1.1.")
    if _SCANSAR.fullmatch(name) or any(not file.name.lower().endswith(name) for file in files.values()):
        raise InputError(f"{product} is ScanSAR, whose beams are not joined. Give a stripmap product.")
    channels = [role.removeprefix("img-") for role in files if role.startswith("img-")]
    kind = kind_of_channels(channels, product, is_quad=bool(_QUAD_POL.fullmatch(name)))
    if "led" not in files:
        raise InputError(
            f"{product} lacks its LED file, which holds the calibration. Copy the whole product."
        )
    return kind, files


def _check_channels(images: Mapping[str, RawBand]) -> None:
    first = next(iter(images.values()))
    for name, image in images.items():
        if image.shape != first.shape:
            raise InputError(
                f"Sizes disagree: {image.path} has {image.shape} pixels, but {first.path.name} has "
                f"{first.shape}. Use the files of one product."
            )
        # Lines at the ends may be fill, so the middle one has the last word.
        middle = image.shape[0] // 2
        if (stated := read_line(image, min(middle, _HEAD_BYTES // image.stride)).polarization) != name:
            stated = read_line(image, middle).polarization
        if stated != name:
            raise InputError(
                f"{image.path} is named {name.upper()}, but its lines say {stated.upper()} (sent, received). "
                "Give the files their original names."
            )
