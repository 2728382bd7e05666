"""Reading XML metadata safely."""

import io
import math
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from polsar_xr.errors import InputError
from polsar_xr.io.containers.text import read_bounded, whole_number
from polsar_xr.storage.location import Location

MAX_XML_BYTES = 64 << 20
MAX_XML_DEPTH = 64
MAX_XML_ELEMENTS = 1_000_000


def read_xml(path: Location) -> Element:
    """The root element, with namespaces dropped from all tags."""
    return parse_xml(read_bounded(path, MAX_XML_BYTES), path)


def parse_xml(content: bytes, path: Location) -> Element:
    """As `read_xml`, for a document that lies inside the file `path`."""
    depth = count = 0
    try:
        for event, element in iterparse(io.BytesIO(content), ("start", "end")):
            depth, count = (depth + 1, count + 1) if event == "start" else (depth - 1, count)
            if depth > MAX_XML_DEPTH or count > MAX_XML_ELEMENTS:
                raise InputError(
                    f"{path} is over the limit of {MAX_XML_DEPTH} levels or {MAX_XML_ELEMENTS} elements. "
                    "Is it the right file?"
                )
            element.tag = element.tag.rpartition("}")[2]
    except InputError:
        raise
    except DefusedXmlException:
        raise InputError(
            f"{path} declares XML entities, which no product does. Use the original file."
        ) from None
    except (ParseError, ValueError, LookupError) as error:
        raise InputError(f"{path} is not well-formed XML ({error}). Copy it again.") from None
    return element


def text_at(parent: Element, place: str, path: Location) -> str:
    if not (text := (parent.findtext(place) or "").strip()):
        raise InputError(f"{path} has no value for <{place}> in <{parent.tag}>. Use the original file.")
    return text


def whole_number_at(parent: Element, place: str, path: Location) -> int:
    return whole_number(text_at(parent, place, path), f"<{place}>", path)


def numbers_at(parent: Element, place: str, path: Location) -> list[float]:
    """One or more finite numbers, separated by spaces."""
    text = text_at(parent, place, path)
    try:
        numbers = [float(word) for word in text.split()]
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise InputError(f"{path}: <{place}> holds {text[:40]!r}, not plain numbers. Use the original file.")
    return numbers


def number_at(parent: Element, place: str, path: Location) -> float:
    first, *others = numbers_at(parent, place, path)
    if others:
        raise InputError(
            f"{path}: <{place}> holds {len(others) + 1} numbers, not one. Use the original file."
        )
    return first


def positive_at(parent: Element, place: str, path: Location) -> float | None:
    """A length, a time or a frequency; None if it is absent, or a placeholder such as 0."""
    if not (parent.findtext(place) or "").strip():
        return None
    value = number_at(parent, place, path)
    return value if 1e-15 < value < 1e15 else None
