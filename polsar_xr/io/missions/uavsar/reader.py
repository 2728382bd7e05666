"""UAVSAR polarimetric products: an annotation file and raw SLC, MLC or GRD rasters."""

import re
from collections.abc import Mapping
from math import sqrt

import numpy as np

from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError, require_choice
from polsar_xr.io.bands.decoding import decoded
from polsar_xr.io.bands.scaling import ScaledBand
from polsar_xr.io.containers.raw import RawBand
from polsar_xr.io.missions.uavsar.annotation import Annotation, layer_keys
from polsar_xr.io.missions.uavsar.geometry import ground_grid, slant_grid
from polsar_xr.io.missions.uavsar.samples import sample_layout, scene_attrs
from polsar_xr.io.reader import Product, checked_shape
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location

NAME = "UAVSAR"

# For each variable: the file's label, its type, and the factor that the file leaves out.
_CHANNELS = {name: (name.upper(), "c8", 1.0) for name in ("hh", "hv", "vh", "vv")}
_CROSS_PRODUCTS = {
    "c11": ("HHHH", "f4", 1.0),
    "c12": ("HHHV", "c8", sqrt(2)),
    "c13": ("HHVV", "c8", 1.0),
    "c22": ("HVHV", "f4", 2.0),
    "c23": ("HVVV", "c8", sqrt(2)),
    "c33": ("VVVV", "f4", 1.0),
}
# In order of preference: the least processed comes first.
_PRODUCTS = {"slc": _CHANNELS, "mlc": _CROSS_PRODUCTS, "grd": _CROSS_PRODUCTS}
_RASTERS = tuple(f".{product}" for product in _PRODUCTS)
_ANCILLARY = (".hgt", ".inc", ".slope", ".rtc", ".kmz", ".kml", ".gif", ".png", ".jpg")
_NO_DATA = -10000
_BAND_AND_POLARIZATION = re.compile(r"(_[lp][0-9]{3})(?:[hv]{2}){0,2}_")
_STACK_RASTER = re.compile(r"_s[0-9]+_[0-9]+x[0-9]+\.slc$")


def recognises(path: Location) -> bool:
    if not path.is_dir():
        if path.suffix not in _RASTERS + _ANCILLARY:
            return path.suffix == ".ann"
        return _has_our_name(path) or (path.suffix in _RASTERS and bool(_annotations(path.parent)))
    files = path.children()
    rasters = [file for file in files if file.suffix in _RASTERS]
    if not (annotations := [file for file in files if file.suffix == ".ann"]):
        return any(map(_has_our_name, rasters))
    # An annotation alone may be a keepsake beside data that were converted to another format.
    return bool(rasters) or all(file in annotations or file.suffix in _ANCILLARY for file in files)


def read(path: Location, *, product: str | None = None) -> Product:
    if product is not None:
        require_choice("UAVSAR product", product, _PRODUCTS)
    annotation = _annotation_for(path)
    if annotation.has("Number of Segments") or annotation.has("slc_1_1x1 Rows"):
        raise _stack_refusal(annotation.path)
    files = {file.name.lower(): file for file in annotation.path.parent.children()}
    if product is None:
        given = path.suffix in _RASTERS and not path.is_dir()
        product = path.suffix[1:] if given else _preferred(annotation, files)
    rows, columns = (annotation.whole(*layer_keys(product, name)) for name in ("set_rows", "set_cols"))
    shape = checked_shape(rows, columns, annotation.path)
    raw = _rasters(annotation, product, shape, files)
    stored = {name: decoded(band, _NO_DATA if product == "grd" else None) for name, band in raw.items()}
    bands: dict[str, Band] = {
        name: stored[name] if factor == 1 else ScaledBand(stored[name], factor)
        for name, (_, _, factor) in _PRODUCTS[product].items()
    }
    return Product(
        "S2" if product == "slc" else "C3",
        shape,
        bands,
        annotation.path,
        [annotation.path, *(band.path for band in raw.values())],
        ground_grid(annotation, shape) if product == "grd" else slant_grid(annotation, product, shape),
        scene_attrs(annotation, product),
    )


def _has_our_name(file: Location) -> bool:
    return bool(_BAND_AND_POLARIZATION.search(file.name.lower()))


def _annotations(folder: Location) -> list[Location]:
    return [file for file in folder.children() if file.suffix == ".ann"]


def _stack_refusal(path: Location) -> InputError:
    return InputError(
        f"{path} belongs to a UAVSAR SLC stack, which is not supported: a stack is cut into segments and has "
        "an annotation for each pass and channel. Use the flight line's PolSAR product (SLC, MLC or GRD)."
    )


def _annotation_for(path: Location) -> Annotation:
    is_folder, name = path.is_dir(), path.name.lower()
    if path.suffix == ".ann" and not is_folder:
        return Annotation.read(path)
    folder = path if is_folder else path.parent
    for file in folder.children() if is_folder else [path]:
        if _STACK_RASTER.search(file.name.lower()):
            raise _stack_refusal(file)
    if not (found := _annotations(folder)):
        raise InputError(f"{folder} has no UAVSAR annotation (.ann). Download it into this folder.")
    if not is_folder:
        usual = _BAND_AND_POLARIZATION.sub(r"\1_", name).removesuffix(path.suffix) + ".ann"
        named = [file for file in found if file.name.lower() == usual]
        found = [file for file in named or found if _belongs(path, file)]
        if not found:
            raise InputError(
                f"No annotation (.ann) in {folder} lists {path.name}. Download the product's own annotation, "
                "and keep the names of the rasters."
            )
    if len(found) > 1:
        names = ", ".join(file.name for file in found[:4])
        raise InputError(f"{folder} holds {len(found)} annotations ({names}). Give the one to open.")
    return Annotation.read(found[0])


def _belongs(file: Location, annotation: Location) -> bool:
    """A raster must be listed, or it is not what would be read. Other files need only name the same line."""
    name = file.name.lower()
    line = _BAND_AND_POLARIZATION.split(name)[0]
    if file.suffix in _ANCILLARY and annotation.name.lower().startswith(f"{line}_"):
        return True
    return any(
        value.lower() == name for values in Annotation.read(annotation).values.values() for value in values
    )


def _preferred(annotation: Annotation, files: Mapping[str, Location]) -> str:
    """The first product that is whole, or else the most nearly whole, so that its gaps get named."""
    names = {
        product: [annotation.text(product + label, default="").lower() for label, _, _ in layers.values()]
        for product, layers in _PRODUCTS.items()
    }
    if not any(map(any, names.values())):
        raise InputError(
            f"{annotation.path} lists no polarimetric rasters (slcHH, mlcHHHH, grdHHHH). It may describe an "
            "interferometric pair. Give the annotation of a PolSAR product."
        )
    share = {product: np.mean([name in files for name in listed]) for product, listed in names.items()}
    if not any(share.values()):
        raise InputError(
            f"None of the SLC, MLC or GRD rasters that {annotation.path} lists is beside it. Unpack them "
            "into its folder under their own names. For a compressed Stokes matrix, give the .dat file."
        )
    return max(share, key=share.__getitem__)


def _rasters(
    annotation: Annotation, product: str, shape: Pair, files: Mapping[str, Location]
) -> dict[str, RawBand]:
    layers, where = _PRODUCTS[product], annotation.path
    if unlisted := [
        product + label for label, _, _ in layers.values() if not annotation.has(product + label)
    ]:
        raise InputError(
            f"{where} does not list {', '.join(unlisted)}. UAVSAR is quad-pol: use the original annotation."
        )
    # Names are looked up in the folder's listing, so none can lead out of it.
    names = {name: annotation.text(product + label) for name, (label, _, _) in layers.items()}
    if missing := [name for name in names.values() if name.lower() not in files]:
        raise InputError(
            f"The {product.upper()} product of {where} is incomplete: {', '.join(missing)} missing from its "
            "folder. Download the rest."
        )
    if len({name.lower() for name in names.values()}) < len(names):
        raise InputError(f"{where} lists one {product.upper()} file for two layers. Correct the file.")
    order, offset = sample_layout(annotation, product)
    return {
        name: RawBand(files[names[name].lower()], np.dtype(order + dtype), shape, offset).checked(where.name)
        for name, (_, dtype, _) in layers.items()
    }
