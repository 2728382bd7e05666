"""Gaofen-3 level 1A: channel rasters that each have their own gain."""

import re
from collections.abc import Collection, Mapping
from typing import Any
from xml.etree.ElementTree import Element

from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError, warn
from polsar_xr.io.bands.channels import in_capitals, kind_of_channels, mode_of
from polsar_xr.io.bands.decoding import ComplexBand
from polsar_xr.io.bands.scaling import ScaledBand
from polsar_xr.io.containers.folders import listing
from polsar_xr.io.containers.images import Image
from polsar_xr.io.containers.radar_axes import (
    Instant,
    start_time,
)
from polsar_xr.io.containers.xml_files import numbers_at, read_xml, whole_number_at
from polsar_xr.model.kinds import NEEDS_PHASE, names_of
from polsar_xr.storage.location import Location

_PRODUCT = re.compile(r"gf-?3[a-z]?_", re.IGNORECASE)
# The metadata is named by the mode (AHV, HHHV, DH), and an image by its channel.
_POLARIZATION = re.compile(r"_(ahv|d[hv]|(?:[hv]{2}){1,2})(?=[_.])")
_FULL_SCALE = 32767
_CORRECTIONS = ("DoFPInnerImbalanceComp", "DoFPCalibration")


def is_metadata(path: Location) -> bool:
    return bool(_PRODUCT.match(path.name)) and path.name.lower().endswith((".meta.xml", ".incidence.xml"))


def metadata_for(image: Location) -> Location | None:
    """The metadata file, if this is a Gaofen-3 image, even a renamed one."""
    beside = [file for file in listing(image.parent) if file.name.lower().endswith(".meta.xml")]
    own = [file for file in beside if _product(file) == _product(image)]
    if not _PRODUCT.match(image.name):
        own = [file for file in beside if b"QualifyValue" in file.read(1 << 20)]
        if not own:
            return None
    if len(own) != 1:
        raise InputError(
            f"{image} is a Gaofen-3 image, whose channels each have a gain in the product's .meta.xml, but "
            f"{'several such files lie' if own else 'no such file of its name lies'} beside it. Keep the "
            "whole product in a folder of its own. If the images are already scaled, rename them."
        )
    return own[0]


def require_polarimetric(metadata: Location) -> Element:
    """The metadata's root, if it describes complex images of two channels or more."""
    root, faults = read_xml(metadata), []
    level = _stated(root, "productinfo/productLevel")
    if level.startswith("2") or level == "1B":
        faults.append(f"is level {level[:8]} (detected, without phase)")
    if len(listed := _listed_channels(root)) == 1:
        faults.append(f"has only {in_capitals(listed)} (single-pol)")
    if faults:
        raise InputError(
            f"The Gaofen-3 product of {metadata} {' and '.join(faults)}. {NEEDS_PHASE} "
            "Give a dual- or quad-pol product of level 1A."
        )
    return root


def kind_of_images(channels: Collection[str], metadata: Location, chosen: bool) -> str:
    """A mode, or "S2". Unless the user has `chosen` a pair, the images are all that the metadata lists."""
    listed = _listed_channels(require_polarimetric(metadata))
    if (lost := [name for name in listed if name not in channels]) and not (chosen and mode_of(channels)):
        raise InputError(f"The image {lost[0].upper()} of {metadata} is missing. Copy the whole product.")
    return kind_of_channels(channels, f"The product of {metadata}")


def _listed_channels(root: Element) -> list[str]:
    is_quad = _stated(root, "productinfo/productPolar") == "AHV"
    return [
        name for name in names_of("S2") if is_quad or _stated(root, f"imageinfo/QualifyValue/{name.upper()}")
    ]


def calibrated(images: Mapping[str, Image], metadata: Location) -> tuple[dict[str, Band], dict[str, Any]]:
    """The channels as sigma0 amplitudes, and the scene's attributes."""
    root, bands = require_polarimetric(metadata), {}
    shape = tuple(whole_number_at(root, f"imageinfo/{side}", metadata) for side in ("height", "width"))
    for channel, image in images.items():
        if image.is_complex or len(image.bands) != 2 or not channel:
            raise InputError(
                f"{image.path} lies beside Gaofen-3 metadata, but is not a level 1A image of two bands, I "
                "and Q. A detected image has no phase. If it is complex and already scaled, move it away."
            )
        if image.shape != shape:
            raise InputError(
                f"Sizes disagree: {image.path} has {image.shape} pixels, but {metadata.name} says {shape}. "
                "Use the original files."
            )
        gain = _gain(root, channel.upper(), metadata)
        bands[channel] = ScaledBand(ComplexBand(*image.bands), gain)
    applied = "Each channel times its Gaofen-3 QualifyValue / 32767 and calibration constant."
    attrs: dict[str, Any] = {"polsar_radiometry": "sigma0", "polsar_applied": applied}
    attrs |= start_time(Instant.parse(_stated(root, "imageinfo/imagingTime/start")))
    if _stated(root, place := "sensor/RadarCenterFrequency"):
        gigahertz = numbers_at(root, place, metadata)[0]
        attrs |= {"wavelength": 0.299792458 / gigahertz} if 1 < gigahertz < 20 else {}
    for name, side in (("range_spacing", "width"), ("azimuth_spacing", "height")):
        if _stated(root, place := f"imageinfo/{side}space"):
            metres = numbers_at(root, place, metadata)[0]
            attrs |= {name: metres} if metres > 0 else {}
    skipped = [flag for flag in _CORRECTIONS if _stated(root, f"processinfo/{flag}") == "0"]
    if skipped and len(_listed_channels(root)) == 4:  # These steps need all four channels.
        warn(
            f"{metadata} says that the processor skipped polarimetric calibration ({', '.join(skipped)} 0). "
            "Calibrate the scene first."
        )
    return dict(bands), attrs


def _stated(root: Element, place: str) -> str:
    """The text in upper case, or "" where it is absent or NULL."""
    text = (root.findtext(place) or "").strip().upper()
    return "" if text == "NULL" else text


def _product(file: Location) -> str:
    return _POLARIZATION.sub("", file.name.lower()).removesuffix(file.suffix).removesuffix(".meta")


def _gain(root: Element, channel: str, path: Location) -> float:
    largest = numbers_at(root, f"imageinfo/QualifyValue/{channel}", path)[0]
    decibels = numbers_at(root, f"processinfo/CalibrationConst/{channel}", path)[0]
    if not (0 < largest < 1e15 and abs(decibels) < 200):
        raise InputError(
            f"{path}: QualifyValue {largest:g} and CalibrationConst {decibels:g} dB of {channel} are "
            "impossible. Use the original file."
        )
    return largest / _FULL_SCALE * 10 ** (-decibels / 20)
