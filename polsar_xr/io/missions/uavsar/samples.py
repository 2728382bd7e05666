"""What a UAVSAR annotation says about the samples: how they are stored, and what they mean."""

import re
from math import prod
from typing import Any

from polsar_xr.errors import InputError, warn
from polsar_xr.io.containers.radar_axes import (
    start_time,
)
from polsar_xr.io.missions.uavsar.annotation import Annotation, layer_keys

# The steps that make the powers sigma0.
_RADIOMETRIC_STEPS = (
    "Antenna Pattern Radiometric Correction Applied",
    "Range Dependent Radiometric Correction Applied",
    "Area Correction Factor in Slant Plane Applied",
)


def sample_layout(annotation: Annotation, product: str) -> tuple[str, int]:
    """The byte order and the offset of the rasters, if they hold plain linear values."""

    def keys(name: str) -> list[str]:
        """A value for the product's own layers comes before the one for all layers."""
        return [key for key in layer_keys(product, name) if annotation.has(key)] or [name]

    offset = annotation.whole(*keys("set_hddr"), default="0")
    factor = annotation.number(*keys("val_mult"), default="1")
    shift = annotation.number(*keys("val_addr"), default="0")
    units = annotation.text(f"{product} Data Units", default="linear")
    if offset < 0 or (factor, shift) != (1, 0) or not units.lower().startswith("linear"):
        raise InputError(
            f"{annotation.path} does not describe plain linear values (set_hddr {offset}, val_mult "
            f"{factor:g}, val_addr {shift:g}, units {units[:40]!r}). Use the product as JPL delivers it."
        )
    text = annotation.text(*keys("val_endi"), default="LITTLE ENDIAN")
    if not (found := re.fullmatch(r"(little|big)[\s_-]*endian", text.lower())):
        raise InputError(f"{annotation.path}: val_endi is {text[:40]!r}. Write LITTLE ENDIAN or BIG ENDIAN.")
    return "<" if found[1] == "little" else ">", offset


def scene_attrs(annotation: Annotation, product: str) -> dict[str, Any]:
    applied = "as stored" if product == "slc" else "HVHV times 2, HHHV and HVVV times sqrt(2)"
    if _says_no(annotation, "Cross Talk Removed"):
        applied += "; JPL has not removed cross-talk"
    if skipped := [step for step in _RADIOMETRIC_STEPS if _says_no(annotation, step)]:
        warn(
            f"{annotation.path} says No to {' and '.join(map(repr, skipped))}, so the powers are not sigma0."
        )
    attrs: dict[str, Any] = {
        "polsar_radiometry": "uncalibrated" if skipped else "sigma0",
        "polsar_applied": f"{product.upper()}: {applied}.",
    }
    attrs |= start_time(annotation.start)
    if annotation.has("Center Wavelength"):
        attrs["wavelength"] = annotation.positive("Center Wavelength") / 100
    if product != "grd":
        attrs["azimuth_spacing"] = annotation.positive(*layer_keys(product, "row_mult"))
        attrs["range_spacing"] = annotation.positive(*layer_keys(product, "col_mult"))
    looks = [f"Number of {axis} Looks in {product.upper()}" for axis in ("Range", "Azimuth")]
    if product == "slc":
        attrs["polsar_looks"] = 1
    elif annotation.has(*looks):
        attrs["polsar_looks"] = max(1, round(prod(annotation.positive(key) for key in looks)))
    return attrs


def _says_no(annotation: Annotation, key: str) -> bool:
    return annotation.text(key, default="").lower() in ("n", "no")
