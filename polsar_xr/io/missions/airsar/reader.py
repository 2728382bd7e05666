"""JPL's compressed Stokes matrix (.dat), from AIRSAR and UAVSAR."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from polsar_xr.errors import InputError, require_number, warn
from polsar_xr.geometry import Coords
from polsar_xr.io.containers.folders import listing
from polsar_xr.io.containers.radar_axes import (
    slant_range,
)
from polsar_xr.io.containers.raw import RawBand
from polsar_xr.io.containers.text import whole_number
from polsar_xr.io.missions.airsar.stokes import PIXEL, StokesBand
from polsar_xr.io.reader import Product, checked_shape
from polsar_xr.model.kinds import names_of
from polsar_xr.storage.location import Location

NAME = "AIRSAR"

_START = b"RECORD LENGTH IN BYTES"
_SUFFIXES = (".dat", ".datgr", ".stk")
_COMPANIONS = (".gif", ".jpg", ".kml", ".log", ".meta", ".txt")
_FIELD_BYTES = 50
_OLD_SCALE_FIELD = 132
_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:E[+-]?[0-9]{1,2})?"
_SCALE_LIMITS = (1e-20, 1e20)

Fields = Mapping[str, str]


def recognises(path: Location) -> bool:
    # A product's own file is known without a look at any folder, which a bucket may forbid.
    return _starts_as_ours(path) or bool(_files_at(path))


def read(path: Location, *, scale_factor: float | None = None) -> Product:
    if scale_factor is not None:
        require_number("scale_factor", scale_factor, *_SCALE_LIMITS)
    if not _starts_as_ours(path) and (files := _files_at(path)):
        if len(files) > 1:
            names = ", ".join(file.name for file in files[:6])
            raise InputError(
                f"{files[0].parent} holds {len(files)} AIRSAR files ({names}). Give the one to open."
            )
        path = files[0]
    main = _fields(path, 0, 20)
    pixels = _pixels(path, main)
    parameters = _header(path, main, "PARAMETER", 100)
    scale = _scale(path, main) if scale_factor is None else float(scale_factor)
    if scale is None:
        warn(
            f"{path} has no general scale factor in a calibration header or an old header, so its powers are "
            "uncalibrated. If you know the factor, give it as scale_factor."
        )
    scaling = "no general scale factor" if scale is None else f"general scale factor {scale:.6g}"
    attrs = {
        "polsar_radiometry": "uncalibrated" if scale is None else "sigma0",
        "polsar_applied": f"Stokes matrix decoded to C3, with {scaling}.",
    }
    bands = {name: StokesBand(pixels, name, scale or 1.0) for name in names_of("C3")}
    coords = _coords(main, parameters, pixels.shape[1])
    return Product("C3", pixels.shape, bands, path, [path], coords, attrs | _attrs(main, parameters))


def _starts_as_ours(file: Location) -> bool:
    try:
        return file.is_file() and file.read(len(_START)).upper() == _START
    except OSError:
        return False


def _files_at(path: Location) -> list[Location]:
    """The products in a folder, or those that a picture or a note is named after."""
    if not path.is_file():
        files = listing(path)
    elif path.suffix in _COMPANIONS:
        stem = path.name.partition(".")[0].lower()
        files = [
            file for file in listing(path.parent) if file.name.lower().startswith((f"{stem}.", f"{stem}_"))
        ]
    else:
        return []
    return [file for file in files if file.suffix in _SUFFIXES and _starts_as_ours(file)]


def _text(path: Location, start: int, count: int) -> str:
    """Up to `count` fields, in upper case."""
    stop = min(start + count * _FIELD_BYTES, path.size())
    content = bytes(path.span(start, stop)) if 0 <= start < stop else b""
    return content.upper().replace(b"\0", b" ").decode("latin-1")


def _fields(path: Location, start: int, count: int) -> Fields:
    text, fields = _text(path, start, count), {}
    for at in range(0, len(text), _FIELD_BYTES):
        if not (field := text[at : at + _FIELD_BYTES].strip()):
            break
        key, _, value = field.partition("=") if "=" in field else field.rpartition(" ")
        fields[" ".join(key.split()).replace("METRES", "METERS")] = value.strip()
    return fields


def _whole(path: Location, fields: Fields, key: str, default: int | None = None) -> int:
    if fields.get(key):
        return whole_number(fields[key], key, path)
    if default is None:
        raise InputError(f"The header of {path} has no {key}. Copy the file again, in binary mode.")
    return default


def _offset(path: Location, main: Fields, name: str) -> int:
    """Where another header starts, or 0 if there is none."""
    offset = _whole(path, main, f"BYTE OFFSET OF {name} HEADER", 0)
    if not 0 <= offset < path.size():
        raise InputError(f"{path} puts its {name.lower()} header outside the file. Copy the file again.")
    return offset


def _header(path: Location, main: Fields, name: str, count: int) -> Fields:
    return _fields(path, offset, count) if (offset := _offset(path, main, name)) else {}


def _pixels(path: Location, main: Fields) -> RawBand:
    record = _whole(path, main, _START.decode())
    rows, columns = (
        _whole(path, main, f"NUMBER OF {key}") for key in ("LINES IN IMAGE", "SAMPLES PER RECORD")
    )
    shape, data_type = checked_shape(rows, columns, path), main.get("DATA TYPE", "")
    if "SCATTERING" in data_type:
        raise InputError(
            f"{path} holds a compressed scattering matrix, which is not supported. Use the Stokes product."
        )
    if "COMPRESSED" not in data_type or _whole(path, main, "NUMBER OF BYTES PER SAMPLE", 10) != 10:
        raise InputError(
            f"{path} is not a compressed Stokes matrix of ten bytes a pixel (its type is {data_type!r}). "
            "It may be a TOPSAR height or amplitude layer. Use the Stokes product."
        )
    start = _whole(path, main, "BYTE OFFSET OF FIRST DATA RECORD", 0)
    start = start or record * _whole(path, main, "NUMBER OF HEADER RECORDS")
    if record < columns * PIXEL.itemsize or start < len(main) * _FIELD_BYTES:
        raise InputError(
            f"The header of {path} cannot be right: it gives records of {record} bytes for {columns} pixels, "
            f"starting at byte {start}. Copy the file again."
        )
    size, wanted = path.size(), start + rows * record
    # Whole records may follow the image. Anything else means that the header does not describe the file.
    if size < wanted or (size - wanted) % record:
        raise InputError(
            f"{path} is too {'short' if size < wanted else 'long'}: it has {size} bytes, but its header and "
            f"{rows} lines of {record} bytes take {wanted}. Copy the file again, in binary mode."
        )
    if size > wanted:
        warn(f"{path} has {(size - wanted) // record} records after its {rows} lines. They are left out.")
    return RawBand(path, PIXEL, shape, start, record)


def _scale(path: Location, main: Fields) -> float | None:
    """The general scale factor: in dB in the calibration header, or as a ratio in the old header."""
    text = _header(path, main, "CALIBRATION", 20).get("GENERAL SCALE FACTOR (DB)")
    if text:
        scale = 10 ** min(float(text) / 10, 99) if re.fullmatch(_NUMBER, text) else 0.0
    elif offset := _offset(path, main, "OLD"):
        field = _text(path, offset + _OLD_SCALE_FIELD * _FIELD_BYTES, 1)
        if not (found := re.fullmatch(rf"[^0-9]*(?:SCALE|GEN_FAC)[^0-9]*?({_NUMBER})\s*", field)):
            return None
        text, scale = found[1], float(found[1])
    else:
        return None
    if not _SCALE_LIMITS[0] <= scale <= _SCALE_LIMITS[1]:
        raise InputError(
            f"{path} has a general scale factor of {text!r}. Give the right one as scale_factor."
        )
    return scale


def _positive(fields: Fields, key: str) -> float | None:
    """Descriptive fields are often blank or 0."""
    text = fields.get(key, "")
    return float(text) if re.fullmatch(_NUMBER, text) and float(text) > 0 else None


def _attrs(main: Fields, parameters: Fields) -> dict[str, Any]:
    looks = [
        _positive(parameters, f"NUMBER OF LOOKS PROCESSED IN {axis}") or 0 for axis in ("AZIMUTH", "RANGE")
    ]
    attrs = {
        "wavelength": _positive(parameters, "PROCESSOR WAVELENGTH (METERS)"),
        "range_spacing": _positive(main, "RANGE PIXEL SPACING (METERS)"),
        "azimuth_spacing": _positive(main, "AZIMUTH PIXEL SPACING (METERS)"),
        "polsar_looks": round(looks[0] * looks[1]),
    }
    if main.get("LINE FORMAT OF DATA") != "RANGE":  # Multilooking takes x for range when it updates these.
        del attrs["range_spacing"], attrs["azimuth_spacing"]
    return {name: value for name, value in attrs.items() if value}


def _coords(main: Fields, parameters: Fields, columns: int) -> Coords:
    """The slant range, where the header's near and far ranges confirm that it runs along the lines."""
    near, far = (_positive(parameters, f"{end} SLANT RANGE (METERS)") for end in ("NEAR", "FAR"))
    step = _positive(main, "RANGE PIXEL SPACING (METERS)")
    along_lines = (main.get("RANGE PROJECTION"), main.get("LINE FORMAT OF DATA")) == ("SLANT", "RANGE")
    if not (along_lines and near and far and step and abs(near + step * (columns - 1) - far) <= 2 * step):
        return {}
    return slant_range(near + step * np.arange(columns))
