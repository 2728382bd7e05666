"""SNAP's GeoTIFF and BigTIFF exports, which name their bands only in a DIMAP document in a private tag."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element

from polsar_xr.errors import InputError
from polsar_xr.io.bands.layer_names import label_of
from polsar_xr.io.containers.gdal_rasters import RasterBand
from polsar_xr.io.containers.images import gdal_image
from polsar_xr.io.containers.tiff_tags import text_tag
from polsar_xr.io.containers.xml_files import MAX_XML_BYTES, parse_xml
from polsar_xr.io.reader import Product
from polsar_xr.io.toolboxes.snap import dimap_header, metadata
from polsar_xr.io.toolboxes.snap.band_sets import chosen_set
from polsar_xr.io.toolboxes.snap.orbit import radar_coords
from polsar_xr.storage.location import Location

NAME = "SNAP GeoTIFF"

_DIMAP_TAG = 65000


def recognises(path: Location) -> bool:
    if b"<Dimap_Document" not in text_tag(path, _DIMAP_TAG, 1024):
        return False
    # Layers that were exported one by one, as T11.tif or i_HH.tif, are read together by their file names.
    return not label_of(path.name) or len(gdal_image(path).bands) > 2


def read(path: Location, *, band_set: str | None = None, stored_as: str | None = None) -> Product:
    image, root = gdal_image(path), parse_xml(text_tag(path, _DIMAP_TAG, MAX_XML_BYTES), path)
    infos = dimap_header.band_infos(root, path)
    chosen = chosen_set(list(infos), band_set, path)
    written, bands = _written(infos, len(image.bands), path), {}
    for stem, name in chosen.names.items():
        if name not in written:
            dimap_header.require_stored(infos[name], path)
        bands[stem] = dimap_header.decoded_band(RasterBand(path, written.index(name) + 1), infos[name], path)
    used = [infos[name] for name in chosen.names.values()]
    # GeoTIFF's own keys cannot express every system that SNAP offers.
    stated = dimap_header.map_placement(root, used[0], path)
    placement = stated if stated.transform else image.placement
    kind, matrix = chosen.assembled(bands)
    about = dimap_header.metadata_of(root, used)
    attrs = metadata.attrs_of(about, chosen, placement, stored_as, path)
    coords = placement.coords(image.shape) | radar_coords(about, placement, image.shape, path)
    return Product(kind, image.shape, matrix, path, image.files, coords, attrs)


def mode_of_layer(path: Location, kind: str) -> str | None:
    """What SNAP says of a scene of two channels whose layers it exported one by one, if it did."""
    if b"<Dimap_Document" not in text_tag(path, _DIMAP_TAG, 1024):
        return None
    root = parse_xml(text_tag(path, _DIMAP_TAG, MAX_XML_BYTES), path)
    return metadata.checked_mode(dimap_header.metadata_of(root, []), kind, path)


def _written(infos: Mapping[str, Element], count: int, path: Location) -> list[str]:
    """The names of the file's bands. The document also lists the virtual ones, which may be left out."""
    stored = [name for name, info in infos.items() if not dimap_header.is_virtual(info, path)]
    for names in (stored, list(infos)):
        if len(names) == count:
            return names
    raise InputError(
        f"{path} has {count} bands, but SNAP's description in it lists {len(stored)}, so their names are "
        "unknown. Export it again from SNAP."
    )
