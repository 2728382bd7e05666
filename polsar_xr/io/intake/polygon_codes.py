"""The code and the name of each polygon, from its properties."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from polsar_xr.errors import InputError, unknown, warn
from polsar_xr.io.intake.polygon_files import Polygons

# In lower case and without underscores. Most files have an id too, which is no class.
_CODE_KEYS = ("classid", "classcode", "code", "gridcode", "dn", "class", "label", "classname", "value")
_NAME_KEYS = ("classname", "class", "label", "name")


class Coding(NamedTuple):
    """The code of each feature, 0 for none, and the names of codes. `by_name` if the codes were made up."""

    codes: list[int]
    names: dict[int, str]
    by_name: bool = False


def coding_of(polygons: Polygons) -> Coding:
    """Whole numbers are kept. Texts are numbered from 1 in sorted order, and so are bare polygons."""
    columns = _columns(polygons)
    if not columns and polygons.key is None:
        return Coding(list(range(1, len(polygons.features) + 1)), {})
    key = _code_key(columns, polygons)
    values = columns[key]
    numbers = [_whole_number(value) for value in values]
    strays = [value for value, n in zip(values, numbers, strict=True) if value is not None and n is None]
    if not strays:
        if 0 in numbers:
            warn(f"{polygons.path}: polygons whose {key} is 0 count as unlabelled. Give them another code.")
        codes = [n or 0 for n in numbers]
        return Coding(codes, _names_of(codes, columns))
    if wrong := [value for value in strays if not isinstance(value, str)]:
        raise InputError(
            f"{polygons.path}: a polygon's {key} is {wrong[0]!r}, which is no whole number or name. "
            f"Name the property that holds the class, as in {polygons.path.name}#class."
        )
    names = dict(enumerate(sorted({str(value) for value in values if value is not None}), start=1))
    code_of = {name: code for code, name in names.items()}
    return Coding([0 if value is None else code_of[str(value)] for value in values], names, by_name=True)


def _columns(polygons: Polygons) -> dict[str, list[Any]]:
    """Each property that some feature has, with None for the others."""
    keys = dict.fromkeys(key for feature in polygons.features for key in feature.properties)
    columns = {key: [_tidied(one.properties.get(key)) for one in polygons.features] for key in keys}
    return {key: values for key, values in columns.items() if any(value is not None for value in values)}


def _code_key(columns: dict[str, list[Any]], polygons: Polygons) -> str:
    if polygons.key is not None:
        if polygons.key not in columns:
            raise InputError(f"{polygons.path}: {unknown('property', polygons.key, columns)}")
        return polygons.key
    usual = _among(_CODE_KEYS, columns)
    if not usual and {_plain(key) for key in columns} == {"id", "name"}:
        return _among(["name"], columns)[0]
    if not usual and len(columns) > 1:
        raise InputError(
            f"{polygons.path} has the properties {', '.join(columns)}. Name the one that holds the class, "
            f"as in {polygons.path.name}#{list(columns)[-1]}."
        )
    return (usual or list(columns))[0]


def _names_of(codes: Sequence[int], columns: dict[str, list[Any]]) -> dict[int, str]:
    """From a property that gives each code one text."""
    for key in _among(_NAME_KEYS, columns):
        pairs = {(code, str(name)) for code, name in zip(codes, columns[key], strict=True) if code and name}
        if len(dict(pairs)) == len(pairs) and all(_whole_number(name) is None for _, name in pairs):
            return dict(sorted(pairs))
    return {}


def _among(wanted: Sequence[str], columns: dict[str, list[Any]]) -> list[str]:
    return [key for word in wanted for key in columns if _plain(key) == word]


def _plain(key: str) -> str:
    return key.strip().lower().replace("_", "")


def _tidied(value: Any) -> Any:
    return value.strip() or None if isinstance(value, str) else None if value != value else value


def _whole_number(value: Any) -> int | None:
    if isinstance(value, str) and (found := re.fullmatch(r"([+-]?[0-9]{1,18})(\.0)?", value)):
        return int(found[1])
    is_whole = isinstance(value, int) or (isinstance(value, float) and value.is_integer())
    return int(value) if is_whole and abs(value) < 2**63 else None
