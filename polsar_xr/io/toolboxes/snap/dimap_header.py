"""What SNAP's DIMAP document says, in a .dim file or inside a GeoTIFF."""

import math
from collections.abc import Iterable
from xml.etree.ElementTree import Element

from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError
from polsar_xr.io.bands.decoding import decoded
from polsar_xr.io.containers.placement import Placement
from polsar_xr.io.containers.xml_files import numbers_at, text_at, whole_number_at
from polsar_xr.io.toolboxes.snap import geometry, metadata
from polsar_xr.storage.location import Location

_BURST_COUNTS = ".//MDElem[@name='swathTiming']/MDElem[@name='burstList']/MDATTR[@name='count']"


def band_infos(root: Element, path: Location) -> dict[str, Element]:
    """Each band's description by its name, in the product's order."""
    infos = root.iterfind("Image_Interpretation/Spectral_Band_Info")
    return {text_at(info, "BAND_NAME", path): info for info in infos}


def is_virtual(info: Element, path: Location) -> bool:
    """Whether SNAP computes the band when it is shown, and stores no pixels."""
    return _flag(info, "VIRTUAL_BAND", path) or info.find("Filter_Band_Info") is not None


def require_stored(info: Element, path: Location) -> None:
    if is_virtual(info, path):
        raise InputError(
            f"{path}: {text_at(info, 'BAND_NAME', path)} is a virtual band, with no pixels. Use Convert Band "
            "in SNAP, and save."
        )


def decoded_band(raw: Band, info: Element, path: Location) -> Band:
    metadata.require_linear(text_at(info, "BAND_NAME", path), info.findtext("PHYSICAL_UNIT") or "", path)
    factor, offset = (
        default if info.find(tag) is None else numbers_at(info, tag, path)[0]
        for tag, default in (("SCALING_FACTOR", 1.0), ("SCALING_OFFSET", 0.0))
    )
    no_data = math.nan
    if _flag(info, "NO_DATA_VALUE_USED", path):
        no_data = metadata.number(text_at(info, "NO_DATA_VALUE", path), "<NO_DATA_VALUE>", path)
    return decoded(raw, no_data, factor, offset, _flag(info, "LOG10_SCALED", path))


def map_placement(root: Element, info: Element, path: Location) -> Placement:
    """Bands of different sizes each have their own <Geoposition>, after their coordinate system."""
    wkt, index = root.findtext("Coordinate_Reference_System/WKT"), whole_number_at(info, "BAND_INDEX", path)
    for element in root:
        if element.tag == "Coordinate_Reference_System":
            wkt = element.findtext("WKT")
        elif element.tag == "Geoposition" and (transform := element.findtext("IMAGE_TO_MODEL_TRANSFORM")):
            for_all = element.find("BAND_INDEX") is None
            if for_all or whole_number_at(element, "BAND_INDEX", path) == index:
                return geometry.map_placement(transform, wkt, path)
    transform = info.findtext("IMAGE_TO_MODEL_TRANSFORM")
    return geometry.map_placement(transform, wkt, path) if transform and wkt else Placement()


def metadata_of(root: Element, infos: Iterable[Element]) -> metadata.Metadata:
    """That of the product, and of the bands that are read."""
    abstracted = root.find(".//MDElem[@name='Abstracted_Metadata']")
    abstracted = Element("MDElem") if abstracted is None else abstracted
    operators = root.iterfind(".//MDElem[@name='Processing_Graph']/MDElem/MDATTR[@name='operator']")
    return metadata.Metadata(
        _attributes(abstracted),
        [(operator.text or "").strip() for operator in operators],
        [(info.findtext("VALID_MASK_TERM") or "").strip() for info in infos],
        [(count.text or "").strip() for count in root.iterfind(_BURST_COUNTS)],
        [_attributes(one) for one in abstracted.iterfind("MDElem[@name='Orbit_State_Vectors']/MDElem")],
    )


def _attributes(element: Element) -> dict[str, str]:
    return {item.get("name", ""): (item.text or "").strip() for item in element.iterfind("MDATTR")}


def _flag(info: Element, tag: str, path: Location) -> bool:
    if (text := (info.findtext(tag) or "false").strip().lower()) not in ("true", "false"):
        raise InputError(f"{path}: <{tag}> holds {text[:40]!r}, not true or false. Write the product again.")
    return text == "true"
