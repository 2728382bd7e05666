"""PolSARpro and polsartools directories: one raw file or GeoTIFF per matrix element."""

import re
from collections.abc import Mapping

from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError, warn
from polsar_xr.io.bands.assembly import unsupported_matrix
from polsar_xr.io.bands.decoding import MaskedBand
from polsar_xr.io.bands.elements import (
    MATRICES,
    assembled,
    conversion_notes,
    matrix_named,
    require_t2_meant,
    stated_radiometry,
    stems_of,
)
from polsar_xr.io.bands.layer_names import CHANNEL_OF_ELEMENT, label_of
from polsar_xr.io.bands.scaling import ScaledBand
from polsar_xr.io.containers.folders import listing
from polsar_xr.io.containers.images import (
    Image,
    by_lower_name,
    common_shape,
)
from polsar_xr.io.containers.placement import common_placement
from polsar_xr.io.reader import Product
from polsar_xr.io.toolboxes import polsarpro_config as folders
from polsar_xr.io.toolboxes.polsarpro_images import element_image, mask_image
from polsar_xr.io.toolboxes.rasters.file_sets import readable_image
from polsar_xr.model.kinds import NEEDS_PHASE, names_of
from polsar_xr.model.modes import MODE
from polsar_xr.storage.location import Location

NAME = "PolSARpro"

_ELEMENT = re.compile(r"(s[12]{2}|[ct](?:11|22|33|44|55|66|[1-5][2-6]_(?:real|imag)))\.(bin|tiff?|hdr)")
_INTENSITY = re.compile(r"i[12]{2}\.bin")
_MASKS = ("mask_valid_pixels.bin", "mask_valid_pixels.tif")


def recognises(path: Location) -> bool:
    if path.is_dir():
        return bool(_elements(path)) or any(_INTENSITY.fullmatch(one.name.lower()) for one in listing(path))
    name = path.name.lower()
    is_own = _ELEMENT.match(name) or name.startswith(("config.txt", "config_mapinfo", "mask_valid_pixels"))
    elements = _elements(path.parent) if is_own or path.suffix in (".bin", ".tif", ".tiff") else {}
    return bool(elements) and (bool(is_own) or _is_result(path, elements.get(path.suffix, {})))


def _is_result(path: Location, elements: Mapping[str, Location]) -> bool:
    """Both programs write results, such as Freeman_Odd.bin, beside the matrix and with its size."""
    if not elements or label_of(path.name):
        return False
    stem, element = min(elements.items())
    if path.suffix == ".bin":
        return path.size() * (2 if stem[0] == "s" else 1) == element.size()
    image, other = readable_image(path), readable_image(element)
    return bool(
        image and other and len(image.bands) == 1 and not image.is_complex and image.shape == other.shape
    )


def read(
    path: Location,
    *,
    mask: bool = True,
    stored_as: str | None = None,
    mode: str | None = None,
    halve_t2: bool | None = None,
) -> Product:
    radiometry = stated_radiometry(stored_as)
    for name, value in (("mask", mask), ("halve_t2", False if halve_t2 is None else halve_t2)):
        if not isinstance(value, bool):
            raise InputError(f"{name} must be true or false, not {value!r}.")
    folder = path if path.is_dir() else path.parent
    files = by_lower_name(folder)
    if not (by_suffix := _elements(folder)):
        raise InputError(f"{folder} holds only intensities. {NEEDS_PHASE} Import the complex product.")
    suffix, elements = _one_file_type(by_suffix, path, folder)
    if path in elements.values():  # C3 and T3 may share a folder.
        elements = {stem: file for stem, file in elements.items() if stem[0] == path.name[0].lower()}
    matrix, stems = _matrix(set(elements), suffix, folder)
    config = folders.config_among(files)
    if is_pair := len(stems) == 2 or matrix in ("C2", "T2"):
        folders.require_no_remnant(folder, files, _traces(files, stems))
    if halve_t2 and matrix != "T2":
        raise InputError(f"{folder} holds no T2 matrix. Leave out halve_t2.")
    images = [element_image(elements[stem], files, config.shape, matrix == "S2") for stem in stems]
    shape = common_shape(images)
    stored = {stem: image.bands[0] for stem, image in zip(stems, images, strict=True)}
    stated = folders.stated_mode(images, matrix, folder) if is_pair else None
    notes = ["No scaling, as the files do not state theirs", *conversion_notes(matrix)]
    bands: dict[str, Band]
    if matrix != "S2":
        kind, bands = assembled(matrix, stored, hv_is_s21=True)
    elif is_pair:
        kind = stated = folders.pair_mode(stems, config, stated or mode, folder)
        bands = dict(zip(names_of(kind), stored.values(), strict=True))
        notes += [f"{stem} taken as {name}" for stem, name in zip(stems, bands, strict=True)]
    else:
        kind, bands = matrix, {name: stored[stem] for stem, name in CHANNEL_OF_ELEMENT.items()}
    if matrix == "T2":
        require_t2_meant(mode or ("hh_vv" if folders.is_two_channel(config) else None), folder)
        stated = "hh_vv"
        if _is_doubled(images[0], halve_t2):
            bands, notes = {name: ScaledBand(band, 0.5) for name, band in bands.items()}, [*notes, "halved"]
    elif is_pair:
        folders.warn_of_other_type(stated or mode, config, folder)
    coords = common_placement({image.path: image.placement for image in images}).coords(shape)
    applied = "; ".join(notes) + "; s21 taken as hv" * (kind in ("S2", "C4"))
    if mask and (valid := next((files[name] for name in _MASKS if name in files), None)):
        images.append(mask_image(valid, files, shape))
        bands = {name: MaskedBand(band, images[-1].bands[0]) for name, band in bands.items()}
        applied += f"; pixels outside {valid.name} left out"
    used = [file for image in images for file in image.files]
    used += [files["config.txt"]] if config.shape else []
    attrs = {"polsar_radiometry": radiometry, "polsar_applied": f"{applied}."} | (
        {MODE: stated} if stated else {}
    )
    return Product(kind, shape, bands, folder, used, coords, attrs)


def _elements(folder: Location) -> dict[str, dict[str, Location]]:
    """The element files by suffix, then by stem."""
    elements: dict[str, dict[str, Location]] = {}
    files = listing(folder)
    for file in files:
        if (found := _ELEMENT.fullmatch(file.name.lower())) and found[2] != "hdr":
            elements.setdefault(file.suffix, {})[found[1]] = file
    # With T12 as one complex image, or as T12_re and T12_im, they are plain rasters.
    is_plain = any(re.fullmatch(r"[ct]12(_\w{1,2})?\.(bin|tiff?)", file.name.lower()) for file in files)
    has_parts = any("_" in stem for stems in elements.values() for stem in stems)
    return {} if is_plain and not has_parts else elements


def _one_file_type(
    elements: Mapping[str, dict[str, Location]], given: Location, folder: Location
) -> tuple[str, dict[str, Location]]:
    """That of the file given, or else of the fullest set: a few pictures may lie beside the data."""
    if given in elements.get(given.suffix, {}).values():
        image = readable_image(given)
        if not (image and image.is_picture):
            return given.suffix, elements[given.suffix]
    most = max(map(len, elements.values()))
    fullest = [suffix for suffix in elements if len(elements[suffix]) == most]
    named = [suffix for suffix in fullest if suffix[1:] in given.name.lower().split(".")[1:]]
    if len(named or fullest) > 1:
        examples = " or ".join(min(elements[suffix].values()).name for suffix in fullest)
        raise InputError(f"{folder} holds a matrix as {' and as '.join(fullest)}. Give one file: {examples}.")
    suffix = (named or fullest)[0]
    return suffix, elements[suffix]


def _matrix(present: set[str], suffix: str, folder: Location) -> tuple[str, list[str]]:
    letters = {stem[0] for stem in present}
    if len(letters) != 1:
        found = " and ".join(sorted(letters)).upper()
        raise InputError(f"{folder} holds files of {found} matrices. Give a file of one of them.")
    matrix = "S2" if letters == {"s"} else matrix_named(present)
    if matrix not in ("S2", *MATRICES):
        raise unsupported_matrix(matrix, folder)
    stems = list(CHANNEL_OF_ELEMENT) if matrix == "S2" else stems_of(matrix)
    if matrix == "S2" and (pair := folders.pair_stems(present)):
        return matrix, list(pair)
    if missing := [stem for stem in stems if stem not in present]:
        names = ", ".join((stem if matrix == "S2" else stem.capitalize()) + suffix for stem in missing)
        has_phase = len(present) > 1 and (matrix == "S2" or any("_" in stem for stem in present))
        cause = "Copy the whole folder." + f" {NEEDS_PHASE}" * (not has_phase)
        raise InputError(f"{folder} is an incomplete {matrix} matrix: {names} missing. {cause}")
    return matrix, stems


def _traces(files: Mapping[str, Location], stems: list[str]) -> list[Location]:
    """Headers and the like, of elements that two channels do not have."""
    element, own = re.compile(rf"{stems[0][0]}[1-4]{{2}}(_real|_imag)?\."), {stem[:3] for stem in stems}
    return [file for name, file in sorted(files.items()) if element.match(name) and name[:3] not in own]


def _is_doubled(element: Image, halve_t2: bool | None) -> bool:
    """polsartools leaves 1/√2 out of the vector of T2. It writes GeoTIFF, or headers named like T11.hdr."""
    if halve_t2 is None and any(".bin" not in file.name.lower() for file in element.files):
        warn(
            f"{element.path.parent} may be from polsartools, whose T2 holds twice the true powers. If so, "
            "give halve_t2=True. Give halve_t2=False to go on without this warning."
        )
    return bool(halve_t2)
