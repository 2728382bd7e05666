"""RADARSAT-2 and RADARSAT Constellation Mission (RCM) complex products: SLC, and RCM's GRC."""

import re
from typing import NamedTuple
from xml.etree.ElementTree import Element

from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError, require_choice, warn
from polsar_xr.io.bands.gain_tables import RADIOMETRIES
from polsar_xr.io.bands.scaling import ScaledBand
from polsar_xr.io.containers.complex_rasters import IQBand, PackedIQBand, checked_raster
from polsar_xr.io.containers.folders import above, below, named_file
from polsar_xr.io.containers.xml_files import read_xml, text_at, whole_number_at
from polsar_xr.io.missions.radarsat.geometry import geometry, product_type
from polsar_xr.io.missions.radarsat.tables import column_gains
from polsar_xr.io.reader import Product, checked_shape
from polsar_xr.model.kinds import QUAD_POL_ONLY, names_of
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
# RCM's types that have complex samples, but cannot be processed.
_REFUSED_TYPES = {
    "GCC": "is a geocoded product (GCC). Those come without calibration tables, so the gains of their "
    "channels are unknown",
    "MLC": "is a multilooked covariance of two channels (MLC), and only quad-pol data can be processed",
}


class _Layout(NamedTuple):
    """Where product.xml keeps things."""

    reference: str
    scene: str
    size: tuple[str, str]
    image: str
    table: str
    table_kind: str
    table_folder: tuple[str, ...]


_RADARSAT_2 = _Layout(
    reference="imageAttributes",
    scene="imageAttributes",
    size=("rasterAttributes/numberOfLines", "rasterAttributes/numberOfSamplesPerLine"),
    image="fullResolutionImageData",
    table="lookupTable",
    table_kind="incidenceAngleCorrection",
    table_folder=(),
)
_RCM = _Layout(
    reference="imageReferenceAttributes",
    scene="sceneAttributes/imageAttributes",
    size=("numLines", "samplesPerLine"),
    image="ipdf",
    table="lookupTableFileName",
    table_kind="sarCalibrationType",
    table_folder=("calibration",),
)


def recognises(path: Location) -> bool:
    return _header_of(path) is not None


def read(path: Location, *, radiometry: str = "sigma0") -> Product:
    require_choice("radiometry", radiometry, RADIOMETRIES)
    header = _header_of(path) or path
    if not header.is_file():
        raise InputError(f"{header} is missing. Copy the whole product.")
    product = read_xml(header)
    layout = _RCM if product.find(_RCM.reference) is not None else _RADARSAT_2
    nested = layout is _RCM and header.parent.name.lower() == "metadata"
    root, start = (header.parent.parent, (header.parent.name,)) if nested else (header.parent, ())
    reference, scene = _blocks(product, layout, header)
    rows, columns = (whole_number_at(scene, place, header) for place in layout.size)
    shape = checked_shape(rows, columns, header)

    images = {name: named_file(text, start, root, header) for name, text in _images(scene, layout, header)}
    if len(set(images.values())) < 4:
        raise InputError(f"{header} names one image for several channels. Order the product as GeoTIFF.")
    stored = {name: _band(file, shape, header) for name, file in images.items()}
    tables = {
        name: named_file(
            _table_name(reference, layout, radiometry, name, header),
            start + layout.table_folder,
            root,
            header,
        )
        for name in images
    }
    corner = _corner(scene, header)
    gains = {file: column_gains(file, columns, corner[1]) for file in dict.fromkeys(tables.values())}
    bands = {name: ScaledBand(band, gains[tables[name]]) for name, band in stored.items()}
    coords, attrs = geometry(product, reference, shape, corner, header)
    if radiometry == "beta0" and product_type(product) == "GRC":
        attrs.pop("range_spacing", None)  # It is on the ground, and beta0 refers to the slant plane's area.
    applied = f"Divided the amplitudes by the {_TABLE_NAMES[radiometry]} table."
    attrs |= {"polsar_radiometry": radiometry, "polsar_applied": applied}
    return Product("S2", shape, bands, root, [header, *images.values(), *gains], coords, attrs)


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


def _blocks(product: Element, layout: _Layout, header: Location) -> tuple[Element, Element]:
    """The elements that describe the raster and the image, if it is one that can be processed."""
    reference, scenes = product.find(layout.reference), product.findall(layout.scene)
    if product.find("ImageAttributes") is not None:
        raise InputError(
            f"{header} is of EOS-04 or RISAT, which is not supported. Convert the product with SNAP."
        )
    if reference is None or not scenes:
        raise InputError(f"{header} is not of RADARSAT-2 or RCM: it has no <{layout.scene}>.")
    if cause := _REFUSED_TYPES.get(product_type(product)):
        raise InputError(f"{header} {cause}. Order a quad-pol product as SLC or GRC.")
    poles = sorted({image.get("pole", "").upper() for image in scenes[0].findall(layout.image)} - {""})
    poles = poles or text_at(product, "sourceAttributes/radarParameters/polarizations", header).split()
    if not set(poles) >= {"HH", "HV", "VH", "VV"}:
        mode = {1: " (single-pol)", 2: " (dual-pol)"}.get(len(poles), "")
        mode = " (compact-pol)" if {"CH", "CV"} & set(poles) else mode
        raise InputError(f"{header} lists only {', '.join(poles)}{mode}. {QUAD_POL_ONLY}")
    if len(scenes) > 1:
        raise InputError(
            f"{header} is a ScanSAR product of {len(scenes)} bursts. Only stripmap is supported."
        )
    samples = text_at(reference, f"rasterAttributes/{'sampleType' if layout is _RCM else 'dataType'}", header)
    if samples.lower() != "complex":
        raise InputError(
            f"{header} is of a {product_type(product) or 'detected'} product with {samples[:40]!r} samples, "
            "which have no phase. Order the product as SLC."
        )
    return reference, scenes[0]


def _corner(scene: Element, header: Location) -> Pair:
    """Where an RCM image starts on the product's common grid, on which its tables and tie points count."""
    row, column = (
        0 if scene.find(place) is None else whole_number_at(scene, place, header)
        for place in ("lineOffset", "pixelOffset")
    )
    return row, column


def _images(scene: Element, layout: _Layout, header: Location) -> list[tuple[str, str]]:
    found = [(image.get("pole", "").lower(), image.text or "") for image in scene.findall(layout.image)]
    if sorted(name for name, _ in found) != sorted(names_of("S2")):
        raise InputError(
            f"{header} does not have one <{layout.image}> for each of HH, HV, VH and VV. "
            "Use the original file, or order the product as GeoTIFF."
        )
    return found


def _band(image: Location, shape: Pair, header: Location) -> Band:
    with checked_raster(image, shape, header) as raster:
        types = raster.dtypes
    if types in (("int16",) * 2, ("float32",) * 2, ("complex_int16",), ("complex64",)):
        return IQBand(image)
    if types in (("uint32",), ("int32",)):
        if image.read(2) == b"II":
            warn(
                f"{image} packs I and Q into one little-endian sample. I is taken from the upper half, as "
                "GDAL does. If that is wrong, all phases have the opposite sign."
            )
        return PackedIQBand(image)
    raise InputError(f"{image} has samples of {', '.join(types)}, not I and Q. Use the original file.")


def _table_name(reference: Element, layout: _Layout, radiometry: str, name: str, header: Location) -> str:
    """RADARSAT-2 has one table for all channels, and RCM one for each."""
    found = [
        table.text or ""
        for table in reference.findall(layout.table)
        if table.get(layout.table_kind, "").lower() == _TABLE_NAMES[radiometry].lower()
        and table.get("pole", name).lower() == name
    ]
    if len(found) != 1:
        raise InputError(
            f"{header} names {len(found)} {_TABLE_NAMES[radiometry]} tables for {name.upper()}, not one. "
            "Choose another radiometry, or use the original file."
        )
    return found[0]
