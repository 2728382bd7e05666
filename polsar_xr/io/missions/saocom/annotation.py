"""The XML beside each SAOCOM image."""

import re
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from polsar_xr.errors import InputError
from polsar_xr.io.containers import gdal_rasters
from polsar_xr.io.containers.folders import named_file
from polsar_xr.io.containers.radar_axes import (
    Instant,
    instant_at,
)
from polsar_xr.io.containers.raw import RawBand
from polsar_xr.io.containers.tiff_tags import is_tiff
from polsar_xr.io.containers.xml_files import number_at, read_xml, text_at, whole_number_at
from polsar_xr.io.reader import checked_shape
from polsar_xr.storage.location import Location

_POLARIZATION = re.compile(r"(?:c([lr])|([hv]))/?([hv])")
_BYTE_ORDERS = {"LITTLEENDIAN": "<", "BIGENDIAN": ">"}


class Annotation(NamedTuple):
    path: Location
    channel: Element

    @classmethod
    def read(cls, path: Location) -> "Annotation":
        if not path.is_file():
            raise InputError(f"{path} is missing, which describes a SAOCOM image. Copy the whole product.")
        if (channel := read_xml(path).find("Channel")) is None:
            raise InputError(f"{path} has no <Channel>, as a SAOCOM annotation has. Use the original file.")
        return cls(path, channel)

    def stated(self, place: str) -> str:
        return (self.channel.findtext(place) or "").strip().upper()[:40]

    @property
    def polarization(self) -> str:
        """Sent, then received: H/V is hv, and CL/H is lh."""
        text = text_at(self.channel, "SwathInfo/Polarization", self.path)
        if not (found := _POLARIZATION.fullmatch(text.lower())):
            raise InputError(f"{self.path}: <Polarization> is {text[:20]!r}. Use the original file.")
        return "".join(found.groups(""))

    @property
    def has_bursts(self) -> bool:
        place = "BurstInfo/NumberOfBursts"
        return bool(self.stated(place)) and whole_number_at(self.channel, place, self.path) > 1

    def values(self, place: str) -> NDArray:
        """The numbers of the first such list."""
        parent = self.channel.find(place)
        return np.array([] if parent is None else [number_at(one, ".", self.path) for one in parent])

    def instant(self, place: str) -> Instant:
        return instant_at(self.channel, place, self.path)

    def image(self) -> RawBand:
        """The samples, which lie end to end in their TIFF, if the file is whole."""
        rows, columns, offset, prefix = (
            whole_number_at(self.channel, f"RasterInfo/{name}", self.path)
            for name in ("Lines", "Samples", "HeaderOffsetBytes", "RowPrefixBytes")
        )
        shape = checked_shape(rows, columns, self.path)
        order = _BYTE_ORDERS.get(self.stated("RasterInfo/ByteOrder"))
        if not order or min(offset, prefix) < 0:
            raise InputError(f"{self.path} has an impossible byte order or offset. Use the original file.")
        name = text_at(self.channel, "RasterInfo/FileName", self.path)
        file = named_file(name, (), self.path.parent, self.path)
        lines = RawBand(file, np.dtype(f"{order}c8"), shape, offset, prefix + 8 * columns)
        if not (file.size() > offset + rows * lines.stride and _has_tags_after(lines)):
            lines.checked(f"the SAOCOM annotation {self.path.name}")
        return RawBand(file, lines.dtype, shape, offset + prefix, lines.stride)


def _has_tags_after(lines: RawBand) -> bool:
    """Whether this is a TIFF whose samples lie where they should, so that what follows them is harmless."""
    if not is_tiff(lines.path):
        return False
    with gdal_rasters.opened(lines.path) as raster:
        height = raster.block_shapes[0][0]
        return raster.shape == lines.shape and all(
            raster.get_tag_item(f"BLOCK_OFFSET_0_{strip}", "TIFF", bidx=1)
            == str(lines.offset + strip * height * lines.stride)
            for strip in (0, (raster.height - 1) // height)
        )
