"""The files of a SAOCOM delivery. Its zip has no top folder, so several may be unpacked into one place."""

import re
from typing import NamedTuple
from xml.etree.ElementTree import Element

from polsar_xr.errors import InputError
from polsar_xr.io.containers.folders import below, listing
from polsar_xr.io.containers.xml_files import read_xml
from polsar_xr.storage.location import Location

# The level, the acquisition, the mode and the time of processing name a product. Swath and channel follow.
_FILE = re.compile(r"(?P<product>(slc|di|gec|gtc)-acqid[0-9]+-\w*-\w*-\w*)-[\w-]*(\.(xml|png|kml))?")
_SIDE_FOLDERS = ("config", "images", "quality")
_LABEL = ".xemt"
_MOST_ANNOTATIONS = 64


class Delivery(NamedTuple):
    """`annotations` has the XML of each image, and `label` is the .xemt, which need not be there."""

    root: Location
    annotations: list[Location]
    overlay: Location | None
    label: tuple[Location, Element] | None


def root_of(path: Location) -> Location | None:
    """The folder that holds Data, if this file or folder belongs to a delivery."""
    if path.suffix == _LABEL:
        places = [path.parent / path.name[: -len(_LABEL)], path.parent]
    elif path.is_dir():
        labels = [entry for entry in listing(path) if entry.suffix == _LABEL]
        places = [path, *(filter(None, map(root_of, labels)) if len(labels) == 1 else ())]
    else:
        places = [path.parent] if _product_of(path) else []
    inner = path
    for _ in range(3):
        name = inner.name.lower()
        if name in _SIDE_FOLDERS or (name == "data" and (inner == path or _product_of(path))):
            places.insert(0, inner.parent)
        inner = inner.parent
    return next((place for place in places if _products(place)), None)


def delivery_of(path: Location) -> Delivery:
    root = root_of(path) or path
    products = _products(root)
    if path.suffix == _LABEL:
        wanted = _listed(read_xml(path))
        if not wanted & set(products):
            raise InputError(f"{path} describes a SAOCOM product that is not in {root}. Unpack its zip.")
    else:
        wanted = {_product_of(path)} & set(products) or set(products)
    name, *others = sorted(wanted & set(products))
    if others:
        raise InputError(
            f"{root} holds several SAOCOM products, such as {name} and {others[0]}. Give an image of one."
        )
    # An image without its XML counts, so that the loss is noticed.
    stems = {file.name.removesuffix(file.name[-4:] if file.suffix else "") for file in products[name]}
    if len(stems) > _MOST_ANNOTATIONS:
        raise InputError(f"{root} is over the limit of {_MOST_ANNOTATIONS} images in a SAOCOM product.")
    annotations = [below(products[name][0].parent, f"{stem}.xml") for stem in sorted(stems)]
    pictures = [file for file in listing(below(root, "Images")) if _product_of(file) == name]
    overlays = [file for file in pictures if file.suffix == ".kml"]
    return Delivery(root, annotations, overlays[0] if len(overlays) == 1 else None, _label(root, name))


def _product_of(file: Location) -> str:
    found = _FILE.fullmatch(file.name.lower())
    return found["product"] if found else ""


def _products(root: Location) -> dict[str, list[Location]]:
    """The images and annotations of each product. They may have been moved out of Data."""
    products: dict[str, list[Location]] = {}
    for folder in (below(root, "Data"), root):
        for file in listing(folder):
            if file.suffix in ("", ".xml") and (name := _product_of(file)):
                products.setdefault(name, []).append(file)
        if products:
            break
    return products


def _listed(label: Element) -> set[str]:
    names = ((one.text or "").strip().rpartition("/")[2].lower() for one in label.iter("componentPath"))
    return {found["product"] for name in names if (found := _FILE.fullmatch(name))}


def _label(root: Location, product: str) -> tuple[Location, Element] | None:
    for file in (root.parent / f"{root.name.removesuffix('.zip')}{_LABEL}", *listing(root)):
        if file.suffix == _LABEL and file.is_file() and product in _listed(label := read_xml(file)):
            return file, label
    return None
