"""PolSARpro directories: one raw file per matrix element."""

import re
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from polsar_xr.engine.location import Location
from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError
from polsar_xr.io.bands import ComplexBand, RawBand
from polsar_xr.io.envi import Header
from polsar_xr.io.reader import Product, checked_shape
from polsar_xr.io.text import read_text, whole_number
from polsar_xr.model import KINDS, QUAD_POL_ONLY, Pair

NAME = "PolSARpro"

_ELEMENT = re.compile(r"(s[12]{2}|[ct][1-4]{2}(?:_real|_imag)?)\.bin")
# A matrix has row = receive, so what is sent H and received V is s21.
_CHANNELS = {"hh": "s11", "hv": "s21", "vh": "s12", "vv": "s22"}


def recognises(path: Location) -> bool:
    if path.is_dir():
        return any(_ELEMENT.fullmatch(file.name.lower()) for file in path.children())
    return bool(_ELEMENT.match(path.name.lower())) or path.name.lower() == "config.txt"


def read(path: Location) -> Product:
    folder = path if path.is_dir() else path.parent
    files = {file.name.lower(): file for file in folder.children()}
    present = {found[1] for name in files if (found := _ELEMENT.fullmatch(name))}
    kind = _kind(present, folder)
    config = _config_shape(files["config.txt"]) if "config.txt" in files else None
    raw = {stem: _band(stem, files, config) for stems in _stems(kind).values() for stem in stems}
    first = next(iter(raw.values()))
    for band in raw.values():
        if band.shape != (config or first.shape):
            raise InputError(
                f"Sizes disagree in {folder}: the header of {band.path.name} says {band.shape}, but "
                f"{'config.txt' if config else 'that of ' + first.path.name} says {config or first.shape}. "
                "Correct the one that is wrong."
            )
    bands: dict[str, Band] = {
        name: raw[stems[0]] if len(stems) == 1 else ComplexBand(raw[stems[0]], raw[stems[1]])
        for name, stems in _stems(kind).items()
    }
    return Product(kind, first.shape, bands, folder, [band.path for band in raw.values()])


def _stems(kind: str) -> dict[str, tuple[str, ...]]:
    if kind == "S2":
        return {name: (stem,) for name, stem in _CHANNELS.items()}
    return {
        quantity.name: (quantity.name,) if quantity.dtype == "float32" else
        (f"{quantity.name}_real", f"{quantity.name}_imag")
        for quantity in KINDS[kind]
    }  # fmt: skip


def _kind(present: set[str], folder: Location) -> str:
    letters = {stem[0] for stem in present}
    if len(letters) != 1:
        found = " and ".join(sorted(letters)).upper() + " matrices" if letters else "no matrix"
        raise InputError(f"{folder} holds files of {found}. Give a folder with the files of one matrix.")
    size = max(digit for stem in present for digit in stem[1:3])
    kind = "S2" if letters == {"s"} else letters.pop().upper() + size
    if kind not in KINDS:
        raise InputError(
            f"{folder} holds a {kind} matrix, which is not supported (dual-pol?). {QUAD_POL_ONLY}"
        )
    if missing := [stem for stems in _stems(kind).values() for stem in stems if stem not in present]:
        names = ", ".join((stem if kind == "S2" else stem.capitalize()) + ".bin" for stem in missing)
        cause = "It looks dual-pol." if kind == "S2" and len(missing) == 2 else "Copy the whole folder."
        raise InputError(f"{folder} is an incomplete {kind} matrix: {names} missing. {cause} {QUAD_POL_ONLY}")
    return kind


def _config_shape(path: Location) -> Pair:
    words = read_text(path).lower().replace("=", " ").split()
    values = dict(pairwise(words))
    for key in ("nrow", "ncol"):
        if key not in values:
            raise InputError(
                f"{path} has no {key.capitalize()} followed by its value. Mend or remove the file."
            )
    rows, columns = (whole_number(values[key], key.capitalize(), path) for key in ("nrow", "ncol"))
    return checked_shape(rows, columns, path)


def _band(stem: str, files: Mapping[str, Location], config: Pair | None) -> RawBand:
    image, is_complex = files[f"{stem}.bin"], stem.startswith("s")
    if header := files.get(f"{stem}.bin.hdr") or files.get(f"{stem}.hdr"):
        band = Header.read(header).band(image)
        if (band.dtype.kind == "c") != is_complex:
            wanted = "complex (data type 6)" if is_complex else "real (data type 4)"
            raise InputError(f"{header} says {band.dtype.name}, but {image.name} must be {wanted}.")
        return band
    if config is None:
        raise InputError(
            f"The size of {image} is unknown. Add config.txt, or an ENVI header {image.name}.hdr."
        )
    return RawBand(image, np.dtype("<c8" if is_complex else "<f4"), config).checked("config.txt")
