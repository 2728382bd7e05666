"""A GeoTIFF's description, and the seal which says that it still fits.

The description is XMP metadata, which programs do not show among the tags. The seal is a tag with the
checksum of the file's header: its place, its tags and the size of every block. A program that edits the
file, or copies the tags to another, changes the header and not the seal.
"""

import json
import re
from html import escape, unescape
from pathlib import Path
from typing import Any

from crc32c import crc32c

from polsar_xr.io.exports.description import Description
from polsar_xr.io.exports.gdal_errors import NotWholeError
from polsar_xr.io.exports.marks import SEALED, as_json
from polsar_xr.storage.location import Location

_XMP = "xml:XMP"
_PACKET = (
    '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    '<rdf:Description rdf:about="" xmlns:polsar="urn:polsar-xr:"><polsar:dataset>{}</polsar:dataset>'
    "</rdf:Description></rdf:RDF></x:xmpmeta>"
)
_BLANK = "crc32c---------"
_MAX_HEADER_BYTES = 256 << 20


def describe(raster: Any, description: Description) -> None:
    """Give a new raster its description, and room for the seal."""
    # rasterio writes every tag as key=value, so the text is handed over in two parts.
    start, _, rest = _PACKET.format(escape(as_json(description), quote=False)).partition("=")
    raster.update_tags(ns=_XMP, **{start: rest})
    raster.update_tags(**{SEALED: _BLANK})


def seal(path: Path, raster: Any) -> None:
    """Seal the finished file, which is open as `raster`."""
    with path.open("r+b") as file:
        header = file.read(_header_bytes(raster))
        if _field(_BLANK) not in header or b"</x:xmpmeta>" not in header:
            raise NotWholeError("its metadata are missing")
        file.seek(header.index(_field(_BLANK)))
        file.write(_field(_seal_of(header)))


def sealed_description(path: Location, raster: Any) -> Description | None:
    """None unless the file is as this package left it."""
    found = raster.tags().get(SEALED)
    if not found or raster.tags(ns="IMAGE_STRUCTURE").get("LAYOUT") != "COG":
        return None
    header = path.read(_header_bytes(raster)).replace(_field(found), _field(_BLANK), 1)
    text = re.search(rb"<polsar:dataset>([^<]*)</polsar:dataset>", header)
    return dict(json.loads(unescape(text[1].decode()))) if text and found == _seal_of(header) else None


def _header_bytes(raster: Any) -> int:
    """The pixels of a Cloud-Optimized GeoTIFF begin with its smallest overview."""
    smallest = len(raster.overviews(1)) - 1 if raster.overviews(1) else None
    return min(int(raster.get_tag_item("BLOCK_OFFSET_0_0", "TIFF", 1, smallest) or 0), _MAX_HEADER_BYTES)


def _field(value: str) -> bytes:
    return f'"{SEALED}">{value}<'.encode()


def _seal_of(header: bytes) -> str:
    return f"crc32c-{crc32c(header):08x}"
