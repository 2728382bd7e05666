"""RADARSAT-2 and RADARSAT Constellation Mission (RCM) single-look complex products."""

import re
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError, require_choice, warn
from polsar_xr.io.formats.radarsat_geometry import geometry
from polsar_xr.io.metadata.named_files import above, below, named_file
from polsar_xr.io.metadata.xml_files import numbers_at, read_xml, text_at, whole_number_at
from polsar_xr.io.pixels.complex_rasters import IQBand, PackedIQBand, checked_raster
from polsar_xr.io.pixels.gain_tables import RADIOMETRIES
from polsar_xr.io.pixels.scaling import ScaledBand
from polsar_xr.io.reader import Product, checked_shape
from polsar_xr.model import QUAD_POL_ONLY, Pair, names_of
from polsar_xr.storage.location import Location

NAME = "RADARSAT"

_SUBFOLDERS = ("metadata", "calibration", "imagery", "preview", "icons", "support", "schemas")
# Other programs put their results into the product's folder, and those are not ours to claim.
_OWN_FILE = re.compile(r"(imagery|browse).*\.tiff?|(readme|licen[cs]e).*|.*(?<!\.aux)\.(xml|kml|safe|pdf)")
_TABLE_NAMES = {"sigma0": "Sigma Nought", "beta0": "Beta Nought", "gamma0": "Gamma"}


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
    gains = {file: _gains(file, columns) for file in dict.fromkeys(tables.values())}
    bands = {name: ScaledBand(band, gains[tables[name]]) for name, band in stored.items()}
    coords, attrs = geometry(product, reference, shape, header)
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
    if reference is None or not scenes:
        raise InputError(f"{header} is not of RADARSAT-2 or RCM: it has no <{layout.scene}>.")
    poles = sorted({image.get("pole", "").upper() for image in scenes[0].findall(layout.image)} - {""})
    poles = poles or text_at(product, "sourceAttributes/radarParameters/polarizations", header).split()
    if not set(poles) >= {"HH", "HV", "VH", "VV"}:
        compact = " (compact-pol)" if {"CH", "CV"} & set(poles) else ""
        raise InputError(f"{header} lists only {', '.join(poles)}{compact}. {QUAD_POL_ONLY}")
    if len(scenes) > 1:
        raise InputError(
            f"{header} is a ScanSAR product of {len(scenes)} bursts. Only stripmap is supported."
        )
    samples = text_at(reference, f"rasterAttributes/{'sampleType' if layout is _RCM else 'dataType'}", header)
    if samples.lower() != "complex":
        raise InputError(f"{header} has {samples!r} samples, not complex ones. Order the product as SLC.")
    return reference, scenes[0]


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


def _gains(path: Location, columns: int) -> NDArray:
    """The amplitude gain of each column as stored. The table's offset is for detected products only."""
    table = read_xml(path)
    values = np.array(numbers_at(table, "gains", path))
    first, step, count = 0, 1, columns
    if any(table.find(place) is not None for place in ("pixelFirstLutValue", "stepSize")):
        first, step, count = (
            whole_number_at(table, place, path)
            for place in ("pixelFirstLutValue", "stepSize", "numberOfValues")
        )
    if len(values) != count:
        raise InputError(
            f"Sizes disagree: {path} has {len(values)} gains, not {count}. Use the original file."
        )
    if not ((values > 1e-30) & (values < 1e30)).all():
        raise InputError(f"{path} has a gain that is zero, negative or absurd. Use the original file.")
    nodes = first + step * np.arange(count, dtype=float)
    if not step or max(nodes.min(), columns - 1 - nodes.max()) >= abs(step):
        raise InputError(
            f"{path} covers columns {nodes.min():.0f} to {nodes.max():.0f}, but the image has {columns}. "
            "Use the original file."
        )
    order = np.argsort(nodes)  # The step is negative where the image is stored far range first.
    return (1 / np.interp(np.arange(columns), nodes[order], values[order])).astype(np.float32)
