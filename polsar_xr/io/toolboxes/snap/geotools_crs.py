"""Coordinate systems as GeoTools, and so SNAP, writes them: a dialect of WKT that PROJ reads only in part."""

import re
from contextlib import suppress

from polsar_xr.errors import InputError
from polsar_xr.storage.location import Location

_OWN_CODE = re.compile(r'AUTHORITY\[\s*"EPSG"\s*,\s*"?(\d{1,9})"?\s*\]\s*\]$')
# Directions may be free text, and SNAP's transforms give the easting first whatever they say.
_AXIS = re.compile(r",\s*AXIS\[[^\]]*\]")
_POLAR = re.compile(
    r'PROJECTION\["(Polar.Stereographic..variant.[AB].|Stereographic_(North|South)_Pole)"(,\s*AUTHORITY\[.*?\])?'
)


def standard_wkt(text: str, path: Location) -> str | None:
    """The system in WKT that PROJ understands, or None if it only counts pixels."""
    from pyproj import CRS, Transformer
    from pyproj.exceptions import CRSError, ProjError

    text = text.strip()
    if text.count("[") != text.count("]"):
        raise InputError(f"{path}: the WKT of its coordinate system is damaged. Write it again.")
    readings = [f"EPSG:{code[1]}"] if (code := _OWN_CODE.search(text)) else []
    readings += [_in_gdal_terms(text)] if "[" in text else []
    for reading in readings:
        try:
            crs = CRS(reading)
            if not (crs.is_geographic or crs.is_projected):
                return None
            Transformer.from_crs(crs, crs.geodetic_crs)  # An unknown projection parses, and fails here.
        except ProjError:
            continue
        with suppress(CRSError):  # The older form, which every program reads, cannot express all.
            return crs.to_wkt("WKT1_GDAL")
        return crs.to_wkt()
    if text.startswith(("LOCAL_CS", "FITTED_CS")):
        return None
    name = "".join(text.split('"')[1:2]) or text
    raise InputError(
        f"{path} is in the coordinate system {name[:60]!r}, which PROJ does not know. In SNAP, reproject "
        "it to a system with an EPSG code."
    )


def _in_gdal_terms(text: str) -> str:
    text = _AXIS.sub("", text)
    if not _POLAR.search(text):
        return text
    if re.search(r'"standard_parallel_1"', text, re.IGNORECASE):  # GDAL calls that the origin.
        text = re.sub(r',\s*PARAMETER\["latitude_of_origin"[^\]]*\]', "", text)
        text = re.sub(r'"standard_parallel_1"', '"latitude_of_origin"', text, flags=re.IGNORECASE)
    return _POLAR.sub('PROJECTION["Polar_Stereographic"', text)
