"""Lists of corner reflectors in CSV files."""

import csv
import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from polsar_xr.errors import InputError
from polsar_xr.io.containers.text import read_text
from polsar_xr.storage.location import Location, PathLike

_HEADINGS = {
    "name": r"(corner )?(reflector |cr )?(id|name)|(corner )?reflector",
    "row": r"row|line|azimuth (line|pixel|index)",
    "column": r"col|column|sample|range (sample|pixel|index)",
    "latitude": r"lat|latitude",
    "longitude": r"lon|long|longitude",
    "height": r"height( above ellipsoid)?|ellipsoid(al)? height",
    "side": r"side( length)?",
    "faces": r"faces|shape",
    "validity": r"validity",
    "date": r"survey date",
}
_METRES = {"": 1.0, "m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 0.01, "mm": 0.001}
_DEGREES = dict.fromkeys(("", "deg", "degree", "degrees", "°"), 1.0)
_UNITS = {"height": _METRES, "side": _METRES, "latitude": _DEGREES, "longitude": _DEGREES}
_LIMITS = {"latitude": (-90, 90), "longitude": (-180, 360), "height": (-500, 9000), "side": (0.01, 100)}


@dataclass(frozen=True)
class Reflector:
    """A trihedral at a pixel (row, column) or a place (longitude, latitude, height). Lengths in metres."""

    name: str
    pixel: tuple[float, float] | None = None
    place: tuple[float, float, float] | None = None
    side: float | None = None
    faces: str = "triangular"


def read_reflectors(path: PathLike) -> list[Reflector]:
    """Each reflector once: its latest survey, unless that marks it out of service."""
    location = Location.of(path)
    latest: dict[str, tuple[str, Reflector | None]] = {}
    for number, cells in _records(location):
        where = f"{location}, line {number}"
        name, date = cells.get("name", ("", ""))[0] or f"on line {number}", cells.get("date", ("", ""))[0]
        if name in latest and not all(re.match(r"\d{4}-\d\d-\d\d", one) for one in (date, latest[name][0])):
            raise InputError(
                f"{where}: {name!r} is listed twice. Keep one, or date each survey as 2024-12-31."
            )
        if name not in latest or date >= latest[name][0]:
            latest[name] = date, _reflector(name, cells, where)
    reflectors = [reflector for _, reflector in latest.values() if reflector]
    if not reflectors:
        raise InputError(f"{location} lists no reflector that is in service. Add one below the headings.")
    return reflectors


def _records(location: Location) -> Iterator[tuple[int, dict[str, tuple[str, str]]]]:
    """Each line below the headings: its number, and for each known column the text and the unit."""
    text = read_text(location)
    for delimiter in ",;\t|":
        try:
            reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
            rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error as error:
            raise InputError(f"{location} is not a CSV file: {error}.") from None
        for n, (_, headings) in enumerate(rows):
            columns = _columns(headings, location)
            if {"row", "column"} <= set(columns) or {"latitude", "longitude"} <= set(columns):
                for number, row in rows[n + 1 :]:
                    if not any(row) or row[0].startswith("#") or row == headings:
                        continue
                    if any(row[len(headings) :]) or any("\n" in cell and delimiter in cell for cell in row):
                        raise InputError(
                            f"{location}, line {number} does not match the headings. Check its quotes; with "
                            "decimal commas, separate the columns by semicolons."
                        )
                    row += [""] * (len(headings) - len(row))
                    yield number, {key: (row[index], unit) for key, (index, unit) in columns.items()}
                return
    raise InputError(
        f"{location} has no headings that say where the reflectors are. "
        "Start it with 'row,column' or 'latitude,longitude,height', and optionally 'name' and 'side'."
    )


def _columns(headings: list[str], location: Location) -> dict[str, tuple[int, str]]:
    columns: dict[str, tuple[int, str]] = {}
    for index, heading in enumerate(headings):
        words, *units = re.split(
            r"[(\[]", " ".join(heading[:100].lower().lstrip("#").replace("_", " ").split())
        )
        for key, pattern in _HEADINGS.items():
            if found := re.fullmatch(f"(?:{pattern})(?: (?P<unit>m|cm|mm|deg))?", words.strip()):
                if key in columns and key != "name":
                    raise InputError(f"{location} has two columns for the {key}. Keep one.")
                columns.setdefault(key, (index, units[0].strip(")] ") if units else found["unit"] or ""))
    return columns


def _reflector(name: str, cells: dict[str, tuple[str, str]], where: str) -> Reflector | None:
    def number(key: str) -> float:
        return _number(key, *cells[key], where)

    def has(key: str) -> bool:
        return key in cells and bool(cells[key][0])

    if name.lower().rstrip(":s") in ("total", "sum", "mean", "average"):
        raise InputError(f"{where} is a row of totals, not a reflector. Remove it.")
    if has("validity") and number("validity") == 0:
        return None
    side = number("side") if has("side") else None
    faces = cells["faces"][0].lower() if has("faces") else "triangular"
    if faces not in ("triangular", "square"):
        raise InputError(f"{where}: the shape is {faces[:40]!r}, but must be triangular or square.")
    if {"row", "column"} <= set(cells) and (has("row") or not {"latitude", "longitude"} <= set(cells)):
        return Reflector(name, pixel=(number("row"), number("column")), side=side, faces=faces)
    if "height" not in cells:
        raise InputError(f"{where}: a place needs a 'height' column, in metres above the ellipsoid. Add it.")
    return Reflector(
        name, place=(number("longitude"), number("latitude"), number("height")), side=side, faces=faces
    )


def _number(key: str, text: str, unit: str, where: str) -> float:
    plain = text.replace("−", "-").replace(",", ".")
    if not re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", plain):
        raise InputError(f"{where}: the {key} is {text[:40]!r}. Write it as a plain number, such as 12.5.")
    could_be_thousands = re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", plain)
    if could_be_thousands and (
        key in ("row", "column") or (key == "height" and "," in text and len(text) == 5)
    ):
        raise InputError(
            f"{where}: the {key} {text} may have a thousands separator. Remove it, or add a decimal."
        )
    if key in _UNITS and unit not in _UNITS[key]:
        raise InputError(
            f"{where}: the {key} is in {unit!r}. Give it in {', '.join(filter(None, _UNITS[key]))}."
        )
    value = float(plain) * (_UNITS[key][unit] if key in _UNITS else 1)
    low, high = _LIMITS.get(key, (-1e9, 1e9))
    if not (math.isfinite(value) and low <= value <= high):
        raise InputError(
            f"{where}: the {key} is {text[:40]}, outside {low} to {high}. Check the columns and units."
        )
    return value
