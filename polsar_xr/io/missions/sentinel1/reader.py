"""Sentinel-1 SLC products, calibrated, with their bursts and swaths merged into one image."""

import re
from collections.abc import Mapping, Sequence

from polsar_xr.errors import InputError, require_choice, warn
from polsar_xr.geometry import Coords
from polsar_xr.io.bands.gain_tables import RADIOMETRIES
from polsar_xr.io.containers.folders import above, below, listing
from polsar_xr.io.missions.sentinel1.annotation import Annotation, read_annotation, read_own_xml
from polsar_xr.io.missions.sentinel1.manifest import STEM, Files, Manifest, read_manifest
from polsar_xr.io.missions.sentinel1.measurement import MergedBand, SwathImage
from polsar_xr.io.missions.sentinel1.mosaic import Mosaic, coordinates, mosaic_of
from polsar_xr.io.missions.sentinel1.tables import TABLE_NAMES, calibration_table, noise_profiles
from polsar_xr.io.reader import Product
from polsar_xr.model.noise import NOISE, NoiseTerm, noise_coordinate
from polsar_xr.storage.location import Location
from polsar_xr.theory.radar_equation import LIGHT_SPEED

NAME = "Sentinel-1"

_MANIFEST = "manifest.safe"
_SUBFOLDERS = ("annotation", "calibration", "rfi", "measurement", "preview", "icons", "support")
_IMAGE_FILE = re.compile(rf"((calibration|noise|rfi)-)?{STEM}\.(tiff|xml)")
# Other programs put their results into the product's folder, and those are not ours to claim.
_OTHER_FILE = re.compile(r"manifest\.safe|.*\.(pdf|xsd|kml|html|png)")
_FOLDER = re.compile(r"s1[a-z]_\w\w_(slc|grd|raw|ocn)\w+\.safe")
_MANIFEST_HEAD = 4096
# The first versions of the processor that did these.
_CORRECTED_PATTERN_PHASE, _GAVE_AZIMUTH_NOISE = (2, 43), (2, 90)


def recognises(path: Location) -> bool:
    return _root_of(path) is not None


def read(path: Location, *, radiometry: str = "sigma0", swaths: str | Sequence[str] | None = None) -> Product:
    require_choice("radiometry", radiometry, RADIOMETRIES)
    root = _root_of(path) or path
    if not (header := below(root, _MANIFEST)).is_file():
        raise InputError(
            f"{path} is of a Sentinel-1 product, but {header} is missing. Copy the whole product."
        )
    manifest = read_manifest(header)
    files, channels = manifest.files(swaths), manifest.mode.split("_")
    annotations = {swath: _annotations(swath, channels, pair) for swath, pair in files.items()}
    co_pol = [pair[0] for pair in annotations.values()]
    mosaic = mosaic_of(co_pol)

    images: dict[str, dict[str, SwathImage]] = {channel: {} for channel in channels}
    for swath, placed in zip(files, mosaic.swaths, strict=True):
        for channel, own, annotation in zip(channels, files[swath], annotations[swath], strict=True):
            content = read_own_xml(own.calibration, swath, channel)
            table = calibration_table(content, radiometry, mosaic, placed, annotation, own.calibration)
            images[channel][swath] = SwathImage.of(own.measurement, annotation, placed, table)
    if not manifest.processor or manifest.processor < _CORRECTED_PATTERN_PHASE:
        warn(
            f"{root} {'was' if manifest.processor else 'states no version, so it may have been'} made by a "
            "processor (IPF) before 2.43, which left the antenna pattern's phase in the pixels. The phase of "
            "c12 then drifts across each swath; powers are not affected."
        )
    merged = f" Merged the bursts of {', '.join(files).upper()}." if co_pol[0].has_bursts else ""
    attrs = {
        "wavelength": LIGHT_SPEED / mosaic.nearest.frequency,
        "range_spacing": LIGHT_SPEED / 2 / mosaic.nearest.sampling_rate,
        "azimuth_spacing": sum(one.line_spacing for one in co_pol) / len(co_pol),
        "polsar_radiometry": radiometry,
        "polsar_applied": f"Divided the amplitudes by the {TABLE_NAMES[radiometry]} table.{merged}",
    }
    coords = coordinates(mosaic, co_pol) | _noise(manifest, mosaic, files, annotations, images)
    bands = {channel: MergedBand(list(own.values())) for channel, own in images.items()}
    used = [file for pair in files.values() for own in pair for file in own if file.is_file()]
    return Product(manifest.mode, mosaic.shape, bands, root, [header, *used], coords, attrs)


def _root_of(path: Location) -> Location | None:
    """The SAFE folder of this file or folder; or, for images that were taken out of it, where they are."""
    is_folder, name = path.is_dir(), path.name.lower()
    if not (is_folder or _IMAGE_FILE.fullmatch(name) or _OTHER_FILE.fullmatch(name)):
        return None
    root = above(path if is_folder else path.parent, _SUBFOLDERS)[-1]
    if _IMAGE_FILE.fullmatch(name) or _FOLDER.fullmatch(root.name.lower()):
        return root
    if (header := below(root, _MANIFEST)).is_file() and b"sentinel-1" in header.read(_MANIFEST_HEAD).lower():
        return root
    files = [*listing(root), *listing(root / "measurement")] if is_folder else []
    return root if any(re.fullmatch(rf"{STEM}\.tiff", file.name.lower()) for file in files) else None


def _annotations(swath: str, channels: Sequence[str], files: Sequence[Files]) -> list[Annotation]:
    co, cross = (
        read_annotation(own.annotation, swath, one) for one, own in zip(channels, files, strict=True)
    )
    if co.timing != cross.timing:
        raise InputError(
            f"{co.path} and {cross.path.name} differ in size or timing. Use the files of one product."
        )
    return [co, cross]


def _noise(
    manifest: Manifest,
    mosaic: Mosaic,
    files: Mapping[str, Sequence[Files]],
    annotations: Mapping[str, Sequence[Annotation]],
    images: Mapping[str, Mapping[str, SwathImage]],
) -> Coords:
    """The pixels do not depend on the noise files, so a scene opens without them."""
    if any(one.is_denoised for pair in annotations.values() for one in pair):
        return {}
    terms = []
    try:
        for swath, placed in zip(files, mosaic.swaths, strict=True):
            for n, channel in enumerate(images):
                path, gains = files[swath][n].noise, images[channel][swath].table
                content = read_own_xml(path, swath, channel)
                profiles = noise_profiles(content, gains, mosaic, placed, annotations[swath][n], path)
                terms += [NoiseTerm(n, *pair) for pair in profiles]
    except InputError as error:
        warn(f"{error} Until then the scene carries no noise, and remove_noise will refuse it.")
        return {}
    doubt = ""
    if mosaic.nearest.has_bursts and (manifest.processor or _GAVE_AZIMUTH_NOISE) < _GAVE_AZIMUTH_NOISE:
        doubt = (
            "This product was made by a processor (IPF) before 2.90, whose noise tables do not vary along a "
            "burst. Some noise stays near the ends of each."
        )
    return {NOISE: noise_coordinate(terms, doubt)}
