"""BIOMASS level 1a single-look complex (SCS) products."""

import math
import re
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError, require_choice, warn
from polsar_xr.geometry import ControlPoint, radar_grid
from polsar_xr.io.bands.gain_tables import RADIOMETRIES, scaled_by_table
from polsar_xr.io.containers.complex_rasters import PolarBand, checked_raster
from polsar_xr.io.containers.folders import above, below, listing
from polsar_xr.io.containers.state_vectors import (
    StateVectors,
    orbit_for,
    parsed_vectors,
    texts_in,
)
from polsar_xr.io.containers.tie_points import thinned
from polsar_xr.io.containers.xml_files import number_at, read_xml, text_at, whole_number_at
from polsar_xr.io.missions.biomass.tables import amplitude_gains, timing_of
from polsar_xr.io.reader import Product, checked_shape
from polsar_xr.model.kinds import names_of
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location
from polsar_xr.theory.radar_equation import LIGHT_SPEED

NAME = "BIOMASS"

_SUBFOLDERS = ("measurement", "annotation", "navigation", "preview", "schema")
_TYPE = re.compile(r"bio_(?:s[1-3]|fp)_([a-z0-9]+)")
_VECTOR = ("UTC", "X", "Y", "Z", "VX", "VY", "VZ")
_LENGTHS = {
    "wavelength": ".//radarCarrierFrequency",
    "range_spacing": "sarImage/rangePixelSpacing",
    "azimuth_spacing": "sarImage/azimuthPixelSpacing",
}


class _Image(NamedTuple):
    bands: dict[str, tuple[Location, int]]
    no_data: float | None
    points: list[ControlPoint]


def recognises(path: Location) -> bool:
    return _root_of(path) is not None


def read(path: Location, *, radiometry: str = "sigma0") -> Product:
    require_choice("radiometry", radiometry, RADIOMETRIES)
    root = _root_of(path) or path
    header = _file(root, "annotation", "_annot.xml")
    annotation = read_xml(header)
    _check_type(annotation, header)
    _warn_of_skipped_corrections(annotation, header)
    rows, columns = (
        whole_number_at(annotation, f"sarImage/numberOf{n}", header) for n in ("Lines", "Samples")
    )
    shape = checked_shape(rows, columns, header)
    files = [_file(root, "measurement", end, end + "f") for end in ("_abs.tif", "_phase.tif")]
    amplitude, phase = (_image(file, shape, header) for file in files)

    marks = {number_at(annotation, "sarImage/noDataValue", header), amplitude.no_data, phase.no_data}
    # Zero is a valid phase, whatever a program that saved the file again may have tagged.
    no_data = tuple(sorted(mark for mark in marks if mark and math.isfinite(mark)))
    bands: dict[str, Band] = {
        name: PolarBand(amplitude.bands[name], phase.bands[name], no_data) for name in names_of("S2")
    }
    timing, applied = timing_of(annotation, header), "Joined amplitude and phase"
    if radiometry != "beta0":
        files.append(_file(root, "annotation", "_lut.nc", remedy=', or give radiometry="beta0"'))
        bands = scaled_by_table(bands, shape, *amplitude_gains(files[-1], radiometry, timing), str(files[-1]))
        applied += f", and multiplied the powers by the {radiometry} table"
    coords = radar_grid(shape, thinned(amplitude.points)) | timing.axes(shape)
    navigation = listing(below(root, "annotation", "navigation"))
    if orbits := [file for file in navigation if file.name.lower().endswith("_orb.xml")]:
        coords |= orbit_for(coords, orbits[0], lambda: _state_vectors(root))
        files += orbits
    attrs = _lengths(annotation, header) | {"polsar_radiometry": radiometry, "polsar_applied": f"{applied}."}
    return Product("S2", shape, bands, root, [header, *files], coords, attrs)


def _root_of(path: Location) -> Location | None:
    start = path if path.is_dir() else path.parent
    is_own = path.name.lower().startswith("bio_") and path.suffix in (".xml", ".json", ".kml", ".png")
    if start != path and start.name.lower() not in _SUBFOLDERS and not is_own:
        return None
    for folder in above(start, _SUBFOLDERS):
        for name in ("annotation", "measurement"):
            if any(_TYPE.match(file.name.lower()) for file in listing(below(folder, name))):
                return folder
    return None


def _file(root: Location, folder: str, *endings: str, remedy: str = "") -> Location:
    found = [file for file in listing(below(root, folder)) if file.name.lower().endswith(endings)]
    if len(found) > 1:
        raise InputError(f"{root / folder} holds {len(found)} files *{endings[-1]}. Keep one product in it.")
    if not found:
        raise InputError(f"{root / folder}/*{endings[-1]} is missing. Copy a whole L1a SCS product{remedy}.")
    return found[0]


def _check_type(annotation: Element, header: Location) -> None:
    named = _TYPE.match(header.name.lower())
    kind = (annotation.findtext(".//productType") or (named[1] if named else "SCS")).strip().upper()
    if kind != "SCS":
        cause = "detected, so it has no phase" if kind == "DGM" else "not supported"
        raise InputError(f"{header} is of a {kind[:20]} product, which is {cause}. Use the L1a SCS product.")
    if "__1m_" in header.name.lower():
        raise InputError(
            f"{header} is of a monitoring product, which has no images. Use the SCS__1S product."
        )
    if not (quantity := text_at(annotation, "sarImage/pixelQuantity", header)).lower().startswith("beta"):
        raise InputError(
            f"{header} says the pixels are {quantity[:40]!r}. Only beta0 products can be scaled."
        )


def _warn_of_skipped_corrections(annotation: Element, header: Location) -> None:
    def is_false(*names: str) -> bool:
        return any((annotation.findtext(f".//{name}") or "").strip().lower() == "false" for name in names)

    if is_false("polarimetricCorrectionFlag"):
        warn(f"{header} says that imbalance and cross-talk were not corrected. Calibrate the scene first.")
    # The first says what was ordered, and the second what was done.
    if is_false("faradayRotationCorrectionFlag", "faradayRotationCorrectionApplied"):
        warn(
            f"{header} says that Faraday rotation, which is strong at P band, was not corrected. "
            "Use estimate_faraday and remove_faraday first."
        )


def _image(path: Location, shape: Pair, header: Location) -> _Image:
    with checked_raster(path, shape, header) as raster:
        if set(raster.dtypes) - {"float32", "float64"}:
            raise InputError(f"{path} has {raster.dtypes[0]} samples, not float32. Use the original file.")
        bands = {name: (path, index) for index, name in enumerate(_channels(raster, path), start=1)}
        return _Image(bands, raster.nodata, _control_points(raster, path))


def _control_points(raster: Any, path: Location) -> list[ControlPoint]:
    stored, crs = raster.gcps
    # The processor numbers lines and samples, so 0 is a pixel's centre. GDAL allows for that only if told.
    shift = 0.0 if raster.tags().get("AREA_OR_POINT") == "Point" else 0.5
    places: list[Any] = [(at.x, at.y, at.z or 0.0) for at in stored]
    if stored and crs and not crs.is_geographic:
        from pyproj import Transformer
        from pyproj.exceptions import ProjError

        try:
            places = list(Transformer.from_crs(crs.to_wkt(), 4979, always_xy=True).itransform(places))
        except ProjError:
            warn(f"The control points of {path} are in an unknown coordinate system, so none are kept.")
            return []
    points = [
        ControlPoint(at.row + shift, at.col + shift, *place) for at, place in zip(stored, places, strict=True)
    ]
    return [point for point in points if np.isfinite(point[:5]).all()]


def _channels(raster: Any, path: Location) -> list[str]:
    """The channel of each band. The file says it twice, and the order is never assumed."""
    listed = raster.tags().get("PolarisationsSequence", "").lower().replace("/", "").split()
    tagged = [raster.tags(n).get("POLARIMETRIC_INTERP", "").lower().replace("/", "") for n in raster.indexes]
    names = tagged if all(tagged) else listed
    if raster.count < 4:
        raise InputError(
            f"{path} holds only {raster.count} of the four channels. Use the original quad-pol file."
        )
    if sorted(names) != sorted(names_of("S2")) or raster.count != 4 or listed not in ([], names):
        raise InputError(
            f"{path} does not say clearly which band is HH, HV, VH and VV: PolarisationsSequence is "
            f"{listed}, and the bands are tagged {tagged}. Use the original file."
        )
    return names


def _state_vectors(root: Location) -> StateVectors | None:
    content = read_xml(_file(below(root, "annotation"), "navigation", "_orb.xml"))
    return parsed_vectors(texts_in(content.iterfind(".//List_of_OSVs/OSV"), _VECTOR), "left")


def _lengths(annotation: Element, header: Location) -> dict[str, float]:
    places = {key: place for key, place in _LENGTHS.items() if annotation.find(place) is not None}
    values = {key: number_at(annotation, place, header) for key, place in places.items()}
    return {
        key: LIGHT_SPEED / value if key == "wavelength" else value
        for key, value in values.items()
        if value > 0
    }
