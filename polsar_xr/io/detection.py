"""Finding the product that a path means, and its reader.

Files that are named in the options come first. Then comes a reader that knows the path itself, then the one
product in a folder, and last the product that a quicklook or a note lies in. A near miss says what it saw.
"""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from itertools import chain
from typing import Any, NamedTuple, cast

from polsar_xr.errors import InputError, unknown
from polsar_xr.io import companions
from polsar_xr.io.archived import entered, is_archive
from polsar_xr.io.bands.channels import CHANNELS
from polsar_xr.io.containers.folders import listing
from polsar_xr.io.containers.tiff_tags import is_tiff
from polsar_xr.io.missions import without_reader
from polsar_xr.io.plugin_readers import plugin_readers
from polsar_xr.io.reader import Product, Reader
from polsar_xr.io.stores import store
from polsar_xr.io.toolboxes.rasters.file_sets import raster_meant
from polsar_xr.storage import members
from polsar_xr.storage.location import Location

# The most specific come first: formats that are known by little more than file names are last.
FORMATS = (
    "exports.reading.scenes",
    "toolboxes.snap.geotiff",
    "toolboxes.snap.dimap",
    "toolboxes.snap.netcdf",
    "missions.nisar.reader",
    "missions.uavsar.reader",
    "missions.airsar.reader",
    "missions.alos.reader",
    "missions.sentinel1.reader",
    "missions.radarsat.reader",
    "missions.biomass.reader",
    "missions.saocom.reader",
    "missions.terrasar.reader",
    "toolboxes.polsarpro",
    "toolboxes.rasters.reader",
)
# The names in a folder that no other reader can claim. Importing them all would be a tenth of a short run.
_ONLY_POLSARPRO = re.compile(
    r"([sct][1-6]{2}(_real|_imag)?|mask_valid_pixels)\.bin|config(_mapinfo)?\.txt|.*\.(bin|bmp)\.hdr|.*\.bmp",
    re.IGNORECASE,
)
_OTHER_ARCHIVES = (".gz", ".bz2", ".xz", ".zst", ".7z", ".rar")
_MAX_ENTRIES = 100
_MAX_LEVELS = 3
_MAX_FOLDERS = 1000

Options = Mapping[str, Any]


class Found(NamedTuple):
    format: str
    product: Product


def names_files(options: Options) -> bool:
    """Whether the options say which files to read, so that nothing is left to detect."""
    return any(options.get(channel) is not None for channel in CHANNELS)


def find_product(path: Location, options: Options) -> Found:
    if names_files(options):
        return _read(_reader("toolboxes.rasters.reader"), path, options)
    if not _is_ordinary(path):
        raise InputError(f"{path} is neither a file nor a folder. If it is a link, restore what it leads to.")
    if found := _at(path, options) or _within(path, options) or _deeper(path, options):
        return found
    without_reader.refuse_if_known(path)
    if found := _around(path, options):
        return found
    without_reader.refuse_if_inside(path)
    raise _near_miss(path)


def check_options(name: str, read: Callable[..., Any], options: Options) -> None:
    known = [p.name for p in inspect.signature(read).parameters.values() if p.kind is p.KEYWORD_ONLY]
    for option in options:
        if option not in known:
            raise InputError(unknown(f"{name} option", option, known))


def _is_ordinary(path: Location) -> bool:
    """Unlike a broken link, or a pipe that would be waited on for ever."""
    return not path.is_local or path.is_file() or path.is_dir()


def _reader(module: str) -> Reader:
    return cast(Reader, import_module(f"polsar_xr.io.{module}"))


def _read(reader: Reader, path: Location, options: Options) -> Found:
    if "mode" not in inspect.signature(reader.read).parameters:  # It is applied to whatever is found.
        options = {key: value for key, value in options.items() if key != "mode"}
    check_options(reader.NAME, reader.read, options)
    return Found(reader.NAME, reader.read(path, **options))


def _knows(reader: Reader, path: Location) -> bool:
    try:
        return reader.recognises(path)
    except PermissionError:  # A reader of single files may still know it where no listing is allowed.
        return False


def _reader_for(path: Location) -> Reader | None:
    likely = ["toolboxes.polsarpro"] if _holds_only_polsarpro(path) else []
    readers = chain(cast(list[Reader], plugin_readers()), map(_reader, [*likely, *FORMATS]))
    return next((reader for reader in readers if _knows(reader, path)), None)


def _holds_only_polsarpro(path: Location) -> bool:
    entries = listing(path) if path.is_local and path.is_dir() else []
    return bool(entries) and all(_ONLY_POLSARPRO.fullmatch(entry.name) for entry in entries)


def _at(path: Location, options: Options) -> Found | None:
    if not (reader := _reader_for(path)):
        return None
    plain = _reader("toolboxes.rasters.reader")
    if reader is plain and not path.is_dir() and (image := raster_meant(path)) and image != path:
        return _at(image, options)  # A sidecar does not show who wrote its image.
    found = _read(reader, path, options)
    if (
        reader is plain
        and path.is_dir()
        and set(options) <= {"mode"}
        and _knows(_reader("exports.reading.scenes"), found.product.root)
    ):
        return _at(found.product.root, options)  # Our own export keeps more than its bands.
    # A mission claims all that lies in its folders, but a scene that was saved there is another one.
    if reader is not plain and path not in found.product.files and is_tiff(path) and _knows(plain, path):
        return _read(plain, path, options)
    return found


def _within(folder: Location, options: Options) -> Found | None:
    """The one product among the folder's entries. PolSARpro puts its matrices beside their source."""
    entries = listing(folder)
    if len(entries) > _MAX_ENTRIES:
        entries = [
            entry for entry in entries if entry.name[:2].upper() in ("S2", "C2", "T2", "C3", "T3", "C4", "T4")
        ]
    matrices = [
        entry for entry in entries if entry.is_dir() and _knows(_reader("toolboxes.polsarpro"), entry)
    ]
    if len(matrices) > 1:
        raise InputError(f"{folder} holds several matrix folders ({_names(matrices)}). Give one of them.")
    if not matrices:
        without_reader.refuse_if_held(folder)
    return _only_product(matrices or _data_among(entries), folder, options)


def _deeper(top: Location, options: Options) -> Found | None:
    """The one product at any depth of an archive, or of an archive in it."""
    outcomes: dict[Location, Found | InputError] = {}
    waiting = _branches(top) if top.is_member else []
    for _ in range(_MAX_FOLDERS):
        if not waiting:
            break
        place = waiting.pop(0)
        try:
            folder = entered(place)
            if found := _at(folder, options) or _within(folder, options):
                outcomes[found.product.root] = found
            else:
                waiting += _branches(folder)
        except InputError as error:
            outcomes[place] = error
    if waiting:
        raise InputError(f"{top} has over {_MAX_FOLDERS} folders. Add the product's folder to the path.")
    if len(outcomes) > 1:
        paths = ", ".join(map(str, sorted(outcomes)[:6]))
        raise InputError(f"{top} holds several products, such as {paths}. Give one of them.")
    outcome = next(iter(outcomes.values()), None)
    if isinstance(outcome, InputError):
        raise outcome
    return outcome


def _branches(folder: Location) -> list[Location]:
    return [entry for entry in listing(folder) if entry.is_dir() or is_archive(entry)]


def _data_among(entries: Sequence[Location]) -> list[Location]:
    return [entry for entry in entries if _is_ordinary(entry) and not companions.is_companion(entry)]


def _only_product(entries: Sequence[Location], folder: Location, options: Options) -> Found | None:
    """A product that is refused counts too, since it may be the one that was meant."""
    products: dict[Location, tuple[Location, Found]] = {}
    refusals: dict[str, Location] = {}
    for entry in entries:
        if any(entry in found.product.files for _, found in products.values()):
            continue
        try:
            if entry.is_dir() and store.root_of(entry):
                raise InputError(f"{entry} is a Zarr store. Give its own path.")
            if found := _at(entry, options):
                products.setdefault(found.product.root, (entry, found))
            else:
                without_reader.refuse_if_held(entry)
                without_reader.refuse_if_known(entry)
        except InputError as error:
            refusals.setdefault(str(error), entry)
        if len(products) > 1:
            break
    seen = sorted([*(entry for entry, _ in products.values()), *refusals.values()])
    if len(seen) > 1:
        raise InputError(f"{folder} holds several products, such as {_names(seen)}. Give one of them.")
    if refusals:
        raise InputError(next(iter(refusals)))
    return next((found for _, found in products.values()), None)


def _around(path: Location, options: Options) -> Found | None:
    """The product that a quicklook, a note or a folder of such files belongs to."""
    if not companions.is_companion(path) or (path.is_dir() and not listing(path)):
        return None
    inner = path
    # In a folder of unknown purpose, it may as well belong to a neighbour of the product.
    is_close = not path.is_dir() or companions.is_side_folder(path)
    for _ in range(_MAX_LEVELS):
        folder = inner.parent
        if inner.is_member and not folder.is_member:  # What lies beside an archive is another matter.
            return None
        if found := _beside(path, folder, options) if is_close else _filling(folder, options):
            return found if companions.fits(path, folder, found.product) else None
        if not companions.is_companion(folder):
            return None
        inner, is_close = folder, is_close and companions.is_side_folder(folder)
    return None


def _beside(path: Location, folder: Location, options: Options) -> Found | None:
    named_alike = [entry for entry in listing(folder) if companions.shared_words(path.name, entry.name)]
    if alike := companions.namesakes(path, _data_among(named_alike)):
        return _only_product(alike, folder, options)
    return _at(folder, options) or _within(folder, options)


def _filling(folder: Location, options: Options) -> Found | None:
    """The product whose own folder this is, unlike that of one file among others."""
    if not (found := _at(folder, options)):
        return None
    images = [file for file in found.product.files if file.parent == folder]
    root = found.product.root
    is_named_alike = root.name.rpartition(".")[0] == folder.name
    return found if root == folder or is_named_alike or len(images) > 2 else None


def _names(entries: Sequence[Location]) -> str:
    return ", ".join(entry.name for entry in entries[:6]) + ", …" * (len(entries) > 6)


def _near_miss(path: Location) -> InputError:
    """Looks at the path without a guard, so that a refusal by the disk or the server shows."""
    formats = ", ".join(["Zarr", *(_reader(module).NAME for module in FORMATS)])
    if path.is_dir():
        entries = path.children()
        if archives := [one for one in entries if is_archive(one) or one.suffix in _OTHER_ARCHIVES]:
            return InputError(
                f"{path} holds no product, but archives ({_names(archives)}). Give one of them."
            )
        seen = f"It holds {_names(entries)}" if entries else "It is empty"
    elif path.suffix in _OTHER_ARCHIVES or members.looks_like_archive(path.read(512)):
        return InputError(
            f"{path} is an archive or a compressed file, but only those named as a zip or a tar (plain, gz, "
            "bz2 or xz) are read. Correct its name, join its parts, or unpack it."
        )
    elif not path.read(1):
        return InputError(f"{path} is empty. Copy it again.")
    elif image := companions.image_of(path):
        what = "a picture" if image.is_picture else "one band of real numbers, like a detected image"
        return InputError(
            f"{path} is {what}, without the phase that polarimetry needs, and no scene beside it is clearly "
            "its own. Give the complex product."
        )
    elif companions.is_companion(path):
        seen = "It holds no radar pixels, and no scene beside it is clearly its own"
    else:
        seen = "If it is a raw image, it needs an ENVI header"
    return InputError(
        f"{path} is not a product in a known format ({formats}). {seen}. Give the product's own folder."
    )
