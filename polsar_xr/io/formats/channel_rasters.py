"""Four complex images named by channel, or one with four named bands, in any format that GDAL reads."""

import os
import re
from collections.abc import Mapping

from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError
from polsar_xr.io.formats import gaofen3
from polsar_xr.io.metadata.placement import common_placement
from polsar_xr.io.pixels.elements import stated_radiometry
from polsar_xr.io.pixels.images import Image, by_lower_name, common_shape, envi_image, gdal_image, header_of
from polsar_xr.io.reader import Product
from polsar_xr.model import QUAD_POL_ONLY, names_of
from polsar_xr.storage.location import Location

NAME = "channel rasters"

_CHANNELS = names_of("S2")
_TOKEN = re.compile(r"(?<![a-z])(hh|hv|vh|vv)(?![a-z])")
_TIFF = (".tif", ".tiff", ".gtiff")
_SELF_DESCRIBING = (*_TIFF, ".vrt", ".ntf", ".nitf", ".pix", ".cos")
_RASTERS = (*_SELF_DESCRIBING, ".img", ".bin", ".slc", ".dat", ".raw", ".envi", ".bsq", ".bil")
_SIDECAR = re.compile(r"\.(hdr|aux\.xml|xml|ovr|rpc|rpb|tfw|prj)$")
_BY_HAND = "name the files with the options hh, hv, vh and vv"

Files = Mapping[str, Location]


def recognises(path: Location) -> bool:
    if path.is_dir():
        rasters = _rasters(by_lower_name(path))
        # Stray pictures, in a folder of anything, are not a product.
        return any(_channel(name) for name in rasters) or any(
            map(_may_be_complex, list(rasters.values())[:8])
        )
    files = by_lower_name(path.parent)
    return bool(_meant(path, _rasters(files))) or (gaofen3.is_metadata(path) and bool(_rasters(files)))


def read(
    path: Location,
    *,
    hh: str | None = None,
    hv: str | None = None,
    vh: str | None = None,
    vv: str | None = None,
    stored_as: str | None = None,
) -> Product:
    radiometry, folder = stated_radiometry(stored_as), path if path.is_dir() else path.parent
    given = dict(zip(_CHANNELS, (hh, hv, vh, vv), strict=True))
    paths = _as_given(given, folder) if any(given.values()) else _by_name(path, by_lower_name(folder))
    images = {channel: _image(file) for channel, file in paths.items()}
    shape, files = common_shape(list(images.values())), [f for one in images.values() for f in one.files]
    coords = common_placement({image.path: image.placement for image in images.values()}).coords(shape)
    attrs: dict[str, object] = {
        "polsar_radiometry": radiometry,
        "polsar_applied": "No scaling, as the files do not state theirs.",
    }
    if metadata := gaofen3.metadata_for(min(paths.values())):
        bands, attrs = gaofen3.calibrated(images, metadata)
        files.append(metadata)
        if stored_as:
            raise InputError(f"{metadata} gives this product's calibration. Leave out stored_as.")
    elif len(images) == 1 and "" in images:
        bands = _named_bands(images[""])
    else:
        bands = {channel: _only_band(image) for channel, image in images.items()}
    return Product("S2", shape, bands, files[0], files, coords, attrs)


def _rasters(files: Files) -> dict[str, Location]:
    found = {
        name: file
        for name, file in files.items()
        if not name.startswith(".")
        and (file.suffix in _RASTERS or (f"{name}.hdr" in files and not _SIDECAR.search(name)))
    }
    # Where HH.slc.vrt describes HH.slc, they are one image.
    return {name: file for name, file in found.items() if f"{name}.vrt" not in found}


def _may_be_complex(path: Location) -> bool:
    try:
        return path.suffix != ".vrt" and _image(path).is_complex
    except (InputError, OSError):
        return False


def _meant(path: Location, rasters: Files) -> Location | None:
    """The image that this file is, or describes."""
    name = _SIDECAR.sub("", path.name.lower())
    same_stem = (file for key, file in rasters.items() if key.removesuffix(file.suffix) == name)
    return rasters.get(name) or next(same_stem, None)


def _channel(name: str) -> tuple[str, str] | None:
    """The channel, and the name with * in its place. A product's own name may list channels before it."""
    found = list(_TOKEN.finditer(name.lower()))
    if not found or sorted(token[1] for token in found) == sorted(_CHANNELS):
        return None
    return found[-1][1], f"{name[: found[-1].start()]}*{name[found[-1].end() :]}"


def _by_name(path: Location, files: Files) -> dict[str, Location]:
    """The file of each channel, or under "" one file that should hold all."""
    rasters = _rasters(files)
    sets: dict[str, dict[str, Location]] = {}
    for name, file in rasters.items():
        channel, pattern = _channel(name) or ("", name)
        sets.setdefault(pattern, {})[channel] = file
    if not path.is_dir() and (meant := _meant(path, rasters)):
        sets = {pattern: one for pattern, one in sets.items() if meant in one.values()}
    elif gaofen3.is_metadata(path):
        sets = {
            key: one for key, one in sets.items() if gaofen3.metadata_for(min(one.values())) == path
        } or sets
    whole = {key: one for key, one in sets.items() if len(one) == 4 or "" in one}
    if len(whole) > 1 or len(sets) > len(whole):  # Set aside pictures and other layers.
        whole = {key: one for key, one in whole.items() if _may_be_scene(one)} or {
            key: one for key, one in whole.items() if len(one) == 4
        }
    if len(whole) == 1:
        return next(iter(whole.values()))
    if whole:
        raise InputError(f"{path} holds several scenes ({', '.join(whole)}). Give a file of one of them.")
    fullest = max(sets.values(), key=lambda one: len(set(one) - {""}), default={})
    if not set(fullest) - {""}:
        raise InputError(f"No file in {path} has HH, HV, VH or VV in its name. Rename them, or {_BY_HAND}.")
    missing = ", ".join(channel.upper() for channel in _CHANNELS if channel not in fullest)
    raise InputError(
        f"{min(fullest.values())} has no files for {missing} beside it, so it looks single- or dual-pol. "
        f"{QUAD_POL_ONLY} If their names differ in more than the channel, {_BY_HAND}."
    )


def _may_be_scene(paths: Mapping[str, Location]) -> bool:
    try:
        image = _image(min(paths.values()))
    except InputError:
        return "" not in paths  # A damaged scene must be reported, not passed over.
    return image.is_complex and ("" not in paths or len(image.bands) == 4)


def _as_given(given: Mapping[str, str | None], folder: Location) -> dict[str, Location]:
    paths = {}
    for channel, name in given.items():
        if not name or not isinstance(name, str | os.PathLike):
            raise InputError(
                f"The option {channel} must name a file in {folder}. Give all of hh, hv, vh, vv."
            )
        name = os.fspath(name)
        paths[channel] = Location.of(name if name.startswith("/") or "://" in name else (folder / name).url)
        if not paths[channel].is_file():
            raise InputError(f"{paths[channel]}, given as {channel}, is not a file. Check the name.")
    return paths


def _image(path: Location) -> Image:
    header = None if path.suffix in _SELF_DESCRIBING else header_of(path, by_lower_name(path.parent))
    return envi_image(path, header) if header else gdal_image(path)


def _require_complex(image: Image) -> None:
    if not image.is_complex:
        raise InputError(
            f"{image.path} holds real numbers: a detected image has lost the phase that polarimetry needs. "
            "Use the single-look complex product. If the values are I and Q, join them into complex bands."
        )


def _only_band(image: Image) -> Band:
    _require_complex(image)
    if len(image.bands) != 1:
        raise InputError(f"{image.path} has {len(image.bands)} bands, but a channel's file must have one.")
    return image.bands[0]


def _named_bands(image: Image) -> dict[str, Band]:
    _require_complex(image)
    if len(image.bands) != 4:
        raise InputError(
            f"{image.path} has {len(image.bands)} band(s), and no channel in its name. {QUAD_POL_ONLY} "
            f"For one file per channel, put HH, HV, VH and VV in their names, or {_BY_HAND}."
        )
    channels = [(_channel(name) or ("",))[0] for name in image.names]
    if sorted(channels) != sorted(_CHANNELS):
        raise InputError(
            f"The bands of {image.path} are described as {list(image.names)}, so their order is unknown. "
            "Describe them as HH, HV, VH and VV."
        )
    return dict(zip(channels, image.bands, strict=True))
