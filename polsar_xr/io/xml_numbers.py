"""Single numbers in XML metadata."""

from xml.etree.ElementTree import Element

from polsar_xr.engine.location import Location
from polsar_xr.errors import InputError
from polsar_xr.io.xml_files import numbers_at


def number_at(parent: Element, place: str, path: Location) -> float:
    first, *others = numbers_at(parent, place, path)
    if others:
        raise InputError(
            f"{path}: <{place}> holds {len(others) + 1} numbers, not one. Use the original file."
        )
    return first
