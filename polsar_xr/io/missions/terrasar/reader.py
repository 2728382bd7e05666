"""TerraSAR-X, TanDEM-X and PAZ single-look slant-range complex products (SSC)."""

import re
from collections.abc import Mapping
from math import sqrt
from xml.etree.ElementTree import Element

from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError, require_choice, warn
from polsar_xr.io.bands.channel_sets import kind_of_channels
from polsar_xr.io.bands.gain_tables import RADIOMETRIES, scaled_by_table
from polsar_xr.io.bands.incidence import amplitude_gains
from polsar_xr.io.bands.scaling import ScaledBand
from polsar_xr.io.containers.folders import above, below, listing, named_file
from polsar_xr.io.containers.xml_files import positive_at, read_xml, text_at, whole_number_at
from polsar_xr.io.missions.terrasar.cosar import read_cosar
from polsar_xr.io.missions.terrasar.geometry import TieGrid, geometry, lengths
from polsar_xr.io.reader import Product, checked_shape
from polsar_xr.model.kinds import NEEDS_PHASE
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location

NAME = "TerraSAR-X"

_HEADER = re.compile(r"(tsx|tdx|paz)1_sar__\w+_[0-9]{8}t[0-9]{6}\.xml")
# The folder of an order that holds its products.
_ORDER = re.compile(r"(tsx|tdx|paz)-1\.sar\.l1b")
_SUBFOLDERS = ("imagedata", "annotation", "auxraster", "preview", "support")


def recognises(path: Location) -> bool:
    return bool(_headers(path))


def read(path: Location, *, radiometry: str | None = None) -> Product:
    if radiometry is not None:
        require_choice("radiometry", radiometry, RADIOMETRIES)
    header, *others = _headers(path) or [path]
    if others:
        raise InputError(f"{path} holds several products, such as {header} and {others[0]}. Give one.")
    product, root = read_xml(header), header.parent
    title = f"The TerraSAR-X, TanDEM-X or PAZ product of {header}"
    _require_coherent_layers(product, title)
    layers = product.findall("productComponents/imageData")
    channels = [text_at(layer, "polLayer", header).lower() for layer in layers]
    if len(set(channels)) < len(channels) and _stated(product, "antennaReceiveConfiguration") == "DRA":
        raise InputError(
            f"{title} has a layer for each half of the antenna, as along-track interferometry needs. "
            "Order a dual- or quad-pol product."
        )
    kind = kind_of_channels(channels, title, is_quad=_stated(product, "polarisationMode") == "QUAD")
    raster = "productInfo/imageDataInfo/imageRaster/numberOf"
    rows, columns = (whole_number_at(product, raster + side, header) for side in ("Rows", "Columns"))
    shape = checked_shape(rows, columns, header)

    images = [_image(layer, header) for layer in layers]
    if len(set(images)) < len(images):
        raise InputError(f"{header} names one image for several channels. Use the original file.")
    bands: dict[str, Band] = {
        name: ScaledBand(read_cosar(image, shape, header), _gain(product, layer, header))
        for name, layer, image in zip(channels, layers, images, strict=True)
    }
    georef = file if (file := below(root, "ANNOTATION", "GEOREF.xml")).is_file() else None
    coords, grid = geometry(product, shape, header, georef)
    bands, radiometry = _in_radiometry(bands, shape, grid, radiometry, title)
    angle = {"sigma0": " and the sine", "gamma0": " and the tangent"}.get(radiometry)
    applied = f"Powers times each layer's calFactor{f'{angle} of the incidence angle' if angle else ''}."
    if (correction := _stated(product, "radiometricCorrection")) != "CALIBRATED":
        warn(f"{title} is {correction or 'not stated to be CALIBRATED'}, so its levels may be wrong.")
        radiometry = "uncalibrated"
    attrs = lengths(product, header) | {
        "polsar_radiometry": radiometry,
        "polsar_applied": applied,
        "polsar_looks": 1,
    }
    return Product(kind, shape, bands, root, [header, *images, *filter(None, [georef])], coords, attrs)


def _headers(path: Location) -> list[Location]:
    """The main annotation of each product that this file or folder means."""
    if not path.is_dir():
        if _is_header(path):
            return [path]
        # Other programs put their results beside the annotation, and those are not ours to claim.
        if path.parent.name.lower() not in _SUBFOLDERS:
            return []
    entries = listing(above(path if path.is_dir() else path.parent, _SUBFOLDERS)[-1])
    if headers := [entry for entry in entries if _is_header(entry)]:
        return headers
    orders = [entry for entry in entries if _ORDER.fullmatch(entry.name.lower()) and entry.parent == path]
    return [file for order in orders for one in listing(order) for file in listing(one) if _is_header(file)]


def _is_header(file: Location) -> bool:
    if file.suffix != ".xml" or not file.is_file():
        return False
    is_named_so = bool(_HEADER.fullmatch(file.name.lower()))
    return is_named_so or ((file.parent / "IMAGEDATA").is_dir() and b"<level1Product" in file.read(4096))


def _stated(product: Element, name: str) -> str:
    return (product.findtext(f"productInfo/*/{name}") or "").strip().upper()[:20]


def _require_coherent_layers(product: Element, title: str) -> None:
    if not (variant := _stated(product, "productVariant")):
        raise InputError(f"{title} states no <productVariant>. Use the original file.")
    if variant != "SSC":
        raise InputError(f"{title} is {variant} (detected, without phase). {NEEDS_PHASE} Order it as SSC.")
    if _stated(product, "imagingMode") == "SC":
        raise InputError(f"{title} is ScanSAR, whose bursts are not joined. Give stripmap or spotlight.")
    if _stated(product, "polarisationMode") == "TWIN":
        raise InputError(
            f"{title} is twin-pol: its channels were taken in separate bursts, and are not coherent. "
            f"{NEEDS_PHASE}"
        )


def _image(layer: Element, header: Location) -> Location:
    folder, name = (text_at(layer, f"file/location/{part}", header) for part in ("path", "filename"))
    return named_file(f"{folder}/{name}", (), header.parent, header)


def _gain(product: Element, layer: Element, header: Location) -> float:
    """What turns the layer's amplitudes into those of beta0."""
    channel = text_at(layer, "polLayer", header)
    factors = [
        positive_at(constant, "calFactor", header)
        for constant in product.iterfind("calibration/calibrationConstant")
        if constant.get("layerIndex") == layer.get("layerIndex")
        and constant.findtext("polLayer", channel).strip() == channel
    ]
    if len(factors) != 1 or not factors[0]:
        raise InputError(f"{header} does not give one positive <calFactor> for {channel}. Use the original.")
    return sqrt(factors[0])


def _in_radiometry(
    beta0: Mapping[str, Band], shape: Pair, grid: TieGrid | None, wanted: str | None, title: str
) -> tuple[dict[str, Band], str]:
    """sigma0 unless another is wanted, or the product cannot give it."""
    if grid and wanted != "beta0":
        wanted = wanted or "sigma0"
        gains = amplitude_gains(grid.incidence, "beta0", wanted)
        table = f"the incidence angles of {title[0].lower()}{title[1:]}"
        return scaled_by_table(beta0, shape, grid.rows, grid.columns, gains, table), wanted
    if wanted is None:
        warn(f"{title} states no incidence angles, so the scene is beta0.")
    elif wanted != "beta0":
        raise InputError(f'{title} states no incidence angles, which {wanted} needs. Use radiometry="beta0".')
    return dict(beta0), "beta0"
