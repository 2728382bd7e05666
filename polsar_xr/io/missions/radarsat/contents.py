"""What product.xml says that a RADARSAT-2 or RCM product holds."""

from typing import NamedTuple
from xml.etree.ElementTree import Element

from polsar_xr.errors import InputError
from polsar_xr.io.bands.channels import (
    channel_named,
    channels_among,
    in_capitals,
    kind_of_channels,
    require_listed,
)
from polsar_xr.io.containers.xml_files import text_at, whole_number_at
from polsar_xr.io.missions.radarsat.geometry import product_type
from polsar_xr.io.reader import checked_shape
from polsar_xr.model.kinds import NEEDS_PHASE, names_of
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location

# The pole of the cross product in an MLC.
CROSS = "xc"


class Layout(NamedTuple):
    """Where product.xml keeps things."""

    reference: str
    scene: str
    size: tuple[str, str]
    image: str
    table: str
    table_kind: str
    table_folder: tuple[str, ...]


RADARSAT_2 = Layout(
    reference="imageAttributes",
    scene="imageAttributes",
    size=("rasterAttributes/numberOfLines", "rasterAttributes/numberOfSamplesPerLine"),
    image="fullResolutionImageData",
    table="lookupTable",
    table_kind="incidenceAngleCorrection",
    table_folder=(),
)
RCM = Layout(
    reference="imageReferenceAttributes",
    scene="sceneAttributes/imageAttributes",
    size=("numLines", "samplesPerLine"),
    image="ipdf",
    table="lookupTableFileName",
    table_kind="sarCalibrationType",
    table_folder=("calibration",),
)


class Contents(NamedTuple):
    """`channels` is "S2" or a mode. `images` has each pole's file name.

    `corner` is where the images start on the product's common grid, on which tables and tie points count.
    """

    layout: Layout
    reference: Element
    channels: str
    images: dict[str, str]
    shape: Pair
    corner: Pair


def contents_of(product: Element, header: Location) -> Contents:
    """Raises if the product is not one that can be processed."""
    layout = RCM if product.find(RCM.reference) is not None else RADARSAT_2
    reference, scenes = product.find(layout.reference), product.findall(layout.scene)
    if product.find("ImageAttributes") is not None:
        raise InputError(
            f"{header} is of EOS-04 or RISAT, which is not supported. Convert the product with SNAP."
        )
    if reference is None or not scenes:
        raise InputError(f"{header} is not of RADARSAT-2 or RCM: it has no <{layout.scene}>.")
    if product_type(product) == "GCC":
        raise InputError(
            f"{header} is a geocoded product (GCC). Those come without calibration tables, so the gains of "
            "their channels are unknown. Order the product as SLC, GRC or MLC."
        )
    is_mlc = product_type(product) == "MLC"  # Its cross product has a block of its own.
    if len(scenes) > 1 + is_mlc:
        raise InputError(
            f"{header} is a ScanSAR product of {len(scenes) // (1 + is_mlc)} bursts, which is not supported. "
            "Order stripmap, or ScanSAR as MLC."
        )
    samples = text_at(reference, f"rasterAttributes/{'sampleType' if layout is RCM else 'dataType'}", header)
    if samples.lower() != "complex" and not is_mlc:
        raise InputError(
            f"{header} is of a {product_type(product) or 'detected'} product with {samples[:40]!r} samples, "
            f"which have no phase. {NEEDS_PHASE} Order the product as SLC."
        )
    found = [image for scene in scenes for image in scene.findall(layout.image)]
    images = {channel_named(image.get("pole", "")): image.text or "" for image in found}
    channels = _channels(product, channels_among(images), header)
    poles = [*names_of(channels), *[CROSS] * is_mlc]
    if len(found) != len(poles) or set(images) != set(poles) or (is_mlc and channels == "S2"):
        wanted = "two channels and XC" if is_mlc else in_capitals(poles)
        raise InputError(
            f"{header} does not have one <{layout.image}> for each of {wanted}. "
            "Use the original file, or order the product as GeoTIFF."
        )
    grids = {_grid(scene, layout, header) for scene in scenes}
    if len(grids) > 1:
        raise InputError(
            f"Sizes disagree: the images of {header} lie on different grids. Use the original file."
        )
    return Contents(layout, reference, channels, {pole: images[pole] for pole in poles}, *grids.pop())


def _channels(product: Element, named: list[str], header: Location) -> str:
    """`named` are those that have an image. RCM can deliver fewer channels than it acquired."""
    lists = (
        product.findtext(f".//{tag}") for tag in ("polarizationsInProduct", "radarParameters/polarizations")
    )
    listed = channels_among(next(filter(None, lists), "").split())
    if named:
        require_listed(named, listed, header)
    return kind_of_channels(named or listed, header)


def _grid(scene: Element, layout: Layout, header: Location) -> tuple[Pair, Pair]:
    rows, columns = (whole_number_at(scene, place, header) for place in layout.size)
    row, column = (
        0 if scene.find(place) is None else whole_number_at(scene, place, header)
        for place in ("lineOffset", "pixelOffset")
    )
    return checked_shape(rows, columns, header), (row, column)
