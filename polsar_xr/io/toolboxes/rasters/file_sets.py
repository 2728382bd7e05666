"""Which of the plain rasters in a folder belong together."""

import re
from collections.abc import Mapping, Sequence

from polsar_xr.errors import InputError
from polsar_xr.io.bands.layer_names import label_of
from polsar_xr.io.containers.folders import listing
from polsar_xr.io.containers.images import SELF_DESCRIBING, Image, image_at
from polsar_xr.io.containers.tiff_tags import is_tiff
from polsar_xr.io.toolboxes.rasters.layers import matrix_key
from polsar_xr.storage.location import Location

_RASTERS = (*SELF_DESCRIBING, ".img", ".bin", ".slc", ".dat", ".raw", ".envi", ".bsq", ".bil", ".bip")
_SIDECAR = re.compile(r"\.(hdr|aux\.xml|xml|ovr|msk|rpc|rpb|tfw|prj)$")
_PICTURES = (".bmp", ".png", ".jpg")

Files = Mapping[str, Location]


def rasters_among(files: Sequence[Location]) -> dict[str, Location]:
    """By lower-case name."""
    by_name = {file.name.lower(): file for file in files}
    found = {
        name: file
        for name, file in by_name.items()
        if file.suffix in _RASTERS
        or (
            not (_SIDECAR.search(name) or file.suffix in _PICTURES)
            and (f"{name}.hdr" in by_name or (label_of(name) and is_tiff(file)))
        )
    }
    # Where HH.slc.vrt describes HH.slc, they are one image.
    return {name: file for name, file in found.items() if f"{name}.vrt" not in found}


def raster_meant(path: Location) -> Location | None:
    """The image that this file is, or describes. Its folder need not allow a listing."""
    name = _SIDECAR.sub("", path.name.lower())
    alike = [file for file in listing(path.parent) if file.name.lower().startswith(name)]
    rasters = rasters_among([*alike, path])
    if found := rasters.get(name) or rasters.get(f"{name}.vrt"):
        return found
    if name == path.name.lower():
        return path if is_tiff(path) else None
    return next((file for key, file in rasters.items() if key.removesuffix(file.suffix) == name), None)


def sets_in(rasters: Files) -> list[list[Location]]:
    """Files whose names differ only in the layer. Any other file is a set of its own."""
    sets: dict[tuple[str, str], list[Location]] = {}
    for name, file in rasters.items():
        label = label_of(name)
        sets.setdefault((matrix_key(label), label.pattern) if label else ("", name), []).append(file)
    return list(sets.values())


def title_of(files: Sequence[Location]) -> str:
    label = label_of(files[0].name)
    return label.pattern if label and len(files) > 1 else files[0].name


def readable_image(path: Location) -> Image | None:
    try:
        return image_at(path)
    except (InputError, OSError):
        return None
