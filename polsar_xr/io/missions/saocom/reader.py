"""SAOCOM single-look complex products, level 1A."""

import re
from collections.abc import Sequence

from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError, require_choice, warn
from polsar_xr.io.bands.channel_sets import kind_of_channels
from polsar_xr.io.bands.gain_tables import RADIOMETRIES
from polsar_xr.io.bands.incidence import amplitude_gains
from polsar_xr.io.bands.scaling import ScaledBand
from polsar_xr.io.containers.xml_files import number_at
from polsar_xr.io.missions.saocom.annotation import Annotation
from polsar_xr.io.missions.saocom.delivery import Delivery, delivery_of, root_of
from polsar_xr.io.missions.saocom.geometry import geometry, lengths
from polsar_xr.io.reader import Product
from polsar_xr.model.kinds import NEEDS_PHASE
from polsar_xr.storage.location import Location

NAME = "SAOCOM"

_QUAD_POL_BEAM = re.compile(r"-s[0-9]+qp-")
# Of a pixel. Channels that are further apart have lost part of their coherence.
_MOST_SHIFT = 0.1


def recognises(path: Location) -> bool:
    return root_of(path) is not None


def read(path: Location, *, radiometry: str = "sigma0") -> Product:
    require_choice("radiometry", radiometry, RADIOMETRIES)
    delivery = delivery_of(path)
    title = f"The SAOCOM product in {delivery.root}"
    annotations = [Annotation.read(file) for file in delivery.annotations]
    chosen = _whole_complex_images(annotations, title)
    channels = [one.polarization for one in chosen]
    kind = kind_of_channels(channels, title, is_quad=_is_quad(annotations, delivery))
    images = [one.image() for one in chosen]
    if len({image.path for image in images}) < len(images):
        raise InputError(f"{title} names one image for several channels. Use the original files.")
    first, shape = chosen[0], images[0].shape
    coords, incidence = geometry(first, images[0], delivery)
    for other, image in zip(chosen, images, strict=True):
        if image.shape != shape or (shift := _shift(other, first)) >= 1:
            raise InputError(
                f"{other.path} and {first.path.name} differ in size or start, so their pixels do not match. "
                "Use the files of one product."
            )
        if shift > _MOST_SHIFT:
            warn(f"{other.path} starts {shift:.2f} pixels from {first.path.name}, and is not resampled.")
    bands: dict[str, Band] = dict(zip(channels, images, strict=True))
    applied = "None: the samples are sigma0 as stored."
    if radiometry != "sigma0":
        if incidence is None:
            raise InputError(
                f"{first.path} has no <SlantToGround> that gives incidence angles, which {radiometry} needs. "
                'Use radiometry="sigma0".'
            )
        gains = amplitude_gains(incidence, "sigma0", radiometry)
        bands = {name: ScaledBand(band, gains) for name, band in bands.items()}
        applied = f"Converted sigma0 to {radiometry} by the incidence angle on the ellipsoid."
    attrs = lengths(first) | {"polsar_radiometry": radiometry, "polsar_applied": applied, "polsar_looks": 1}
    extras = filter(None, [delivery.overlay, delivery.label and delivery.label[0]])
    files = [*delivery.annotations, *(image.path for image in images), *extras]
    return Product(kind, shape, bands, delivery.root, files, coords, attrs)


def _whole_complex_images(annotations: Sequence[Annotation], title: str) -> list[Annotation]:
    """Those of stripmap, or the merged ones of TOPSAR."""
    whole = [one for one in annotations if not one.has_bursts]
    if not whole:
        raise InputError(
            f"{title} is TOPSAR, and has only images of bursts, which are not joined here. Give the whole "
            "product with its merged images, or a stripmap product."
        )
    for one in whole:
        if (cells := one.stated("RasterInfo/CellType")) != "FLOAT_COMPLEX":
            raise InputError(
                f"{title} has {cells or 'unknown'} samples in {one.path.name}, not FLOAT_COMPLEX. Levels 1B "
                f"to 1D are detected, without phase. {NEEDS_PHASE} Order level 1A."
            )
    return whole


def _is_quad(annotations: Sequence[Annotation], delivery: Delivery) -> bool:
    stated = delivery.label[1].findtext(".//polMode", "") if delivery.label else ""
    return (
        stated.strip().upper() == "QP"
        or any(_QUAD_POL_BEAM.search(one.path.name.lower()) for one in annotations)
        or len({one.polarization for one in annotations}) > 2
    )


def _shift(other: Annotation, first: Annotation) -> float:
    """Pixels between the starts of two images."""

    def number(one: Annotation, name: str) -> float:
        return number_at(one.channel, f"RasterInfo/{name}", one.path)

    late = other.instant("RasterInfo/LinesStart").since(first.instant("RasterInfo/LinesStart"))
    far = number(other, "SamplesStart") - number(first, "SamplesStart")
    return max(abs(late) / number(first, "LinesStep"), abs(far) / number(first, "SamplesStep"))
