"""RADARSAT-2 and RADARSAT Constellation Mission (RCM) complex products: SLC, and RCM's GRC and MLC."""

import math
import re
from xml.etree.ElementTree import Element

from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError, require_choice, warn
from polsar_xr.io.bands.channels import channel_named
from polsar_xr.io.bands.gain_tables import RADIOMETRIES
from polsar_xr.io.bands.scaling import ScaledBand, SquaredBand
from polsar_xr.io.containers.complex_rasters import IQBand, PackedIQBand, checked_raster
from polsar_xr.io.containers.folders import above, below, named_file
from polsar_xr.io.containers.gdal_rasters import RasterBand
from polsar_xr.io.containers.xml_files import read_xml, whole_number_at
from polsar_xr.io.missions.radarsat.contents import CROSS, RCM, Layout, contents_of
from polsar_xr.io.missions.radarsat.geometry import geometry, is_in_ground_range
from polsar_xr.io.missions.radarsat.tables import column_gains
from polsar_xr.io.reader import Product
from polsar_xr.model.kinds import names_of
from polsar_xr.model.modes import MODE
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location

NAME = "RADARSAT"

_SUBFOLDERS = ("metadata", "calibration", "imagery", "preview", "icons", "support", "schemas")
# Other programs put their results into the product's folder, and those are not ours to claim.
_OWN_FILE = re.compile(
    r"(imagery|browse).*\.(tiff?|ntf|nitf|png|jpg)|(readme|licen[cs]e).*"
    r"|.*(?<!\.aux)\.(xml|xsd|xslt|html|kml|safe|pdf)"
)
_TABLE_NAMES = {"sigma0": "Sigma Nought", "beta0": "Beta Nought", "gamma0": "Gamma"}


def recognises(path: Location) -> bool:
    return _header_of(path) is not None


def read(path: Location, *, radiometry: str = "sigma0") -> Product:
    require_choice("radiometry", radiometry, RADIOMETRIES)
    header = _header_of(path) or path
    if not header.is_file():
        raise InputError(f"{header} is missing. Copy the whole product.")
    product = read_xml(header)
    layout, reference, channels, names, shape, corner = contents_of(product, header)
    nested = layout is RCM and header.parent.name.lower() == "metadata"
    root, start = (header.parent.parent, (header.parent.name,)) if nested else (header.parent, ())

    images = {pole: named_file(name, start, root, header) for pole, name in names.items()}
    if len(set(images.values())) < len(images):
        raise InputError(f"{header} names one image for several channels. Order the product as GeoTIFF.")
    is_mlc = CROSS in images
    stored = {
        pole: (_real_band if is_mlc and pole != CROSS else _band)(file, shape, header)
        for pole, file in images.items()
    }
    if is_mlc:  # Its images hold square roots, and its tables are for powers.
        stored = {pole: SquaredBand(band) for pole, band in stored.items()}
    tables = {
        name: named_file(
            _table_name(reference, layout, radiometry, name, header),
            start + layout.table_folder,
            root,
            header,
        )
        for name in images
    }
    gains = {file: column_gains(file, shape[1], corner[1]) for file in dict.fromkeys(tables.values())}
    bands = {name: ScaledBand(band, gains[tables[name]]) for name, band in stored.items()}
    coords, attrs = geometry(product, reference, shape, corner, header)
    if radiometry == "beta0" and is_in_ground_range(product, shape, header):
        attrs.pop("range_spacing", None)  # It is on the ground, and beta0 refers to the slant plane's area.
    kind, applied = channels, "Divided the amplitudes"
    if is_mlc:
        kind, applied = "C2", "Squared the samples, and divided them"
        first, second = names_of(channels)
        bands = {"c11": bands[first], "c12": bands[CROSS], "c22": bands[second]}
        attrs |= {MODE: channels} | _looks(product, header)
    applied += f" by the {_TABLE_NAMES[radiometry]} table."
    attrs |= {"polsar_radiometry": radiometry, "polsar_applied": applied}
    return Product(kind, shape, bands, root, [header, *images.values(), *gains], coords, attrs)


def _header_of(path: Location) -> Location | None:
    """The product.xml that belongs to this file or folder, even if it is missing."""
    start = path if path.is_dir() else path.parent
    if start != path and start.name.lower() not in _SUBFOLDERS and not _OWN_FILE.fullmatch(path.name.lower()):
        return None
    for folder in above(start, _SUBFOLDERS):
        for home, tables in ((folder, "lutSigma.xml"), (below(folder, "metadata"), "calibration")):
            header = below(home, "product.xml")
            if header.is_file() or (home.is_dir() and below(home, tables).exists()):
                return header
    return None


def _looks(product: Element, header: Location) -> dict[str, float]:
    places = [f".//numberOf{axis}Looks" for axis in ("Range", "Azimuth")]
    counts = [whole_number_at(product, place, header) for place in places if product.find(place) is not None]
    return {"polsar_looks": float(math.prod(counts))} if counts and min(counts) > 0 else {}


def _real_band(image: Location, shape: Pair, header: Location) -> Band:
    with checked_raster(image, shape, header) as raster:
        types = raster.dtypes
    if types not in (("uint16",), ("float32",)):
        raise InputError(f"{image} has samples of {', '.join(types)}, not magnitudes. Use the original file.")
    return RasterBand(image, 1)


def _band(image: Location, shape: Pair, header: Location) -> Band:
    with checked_raster(image, shape, header) as raster:
        types = raster.dtypes
    if types in (("complex_int16",), ("complex64",)):
        return RasterBand(image)
    if types in (("int16",) * 2, ("float32",) * 2):
        return IQBand(image)
    if types in (("uint32",), ("int32",)):
        if image.read(2) == b"II":
            warn(
                f"{image} packs I and Q into one little-endian sample. I is taken from the upper half, as "
                "GDAL does. If that is wrong, all phases have the opposite sign."
            )
        return PackedIQBand(image)
    raise InputError(f"{image} has samples of {', '.join(types)}, not I and Q. Use the original file.")


def _table_name(reference: Element, layout: Layout, radiometry: str, name: str, header: Location) -> str:
    """RADARSAT-2 has one table for all channels, and RCM one for each."""
    found = [
        table.text or ""
        for table in reference.findall(layout.table)
        if table.get(layout.table_kind, "").lower() == _TABLE_NAMES[radiometry].lower()
        and channel_named(table.get("pole", name)) == name
    ]
    if len(found) != 1:
        raise InputError(
            f"{header} names {len(found)} {_TABLE_NAMES[radiometry]} tables for {name.upper()}, not one. "
            "Choose another radiometry, or use the original file."
        )
    return found[0]
