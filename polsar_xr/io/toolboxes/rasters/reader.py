"""Plain rasters: channels or matrix terms, in a file each or as the named bands of one file."""

from collections.abc import Sequence

from polsar_xr.errors import InputError, warn
from polsar_xr.io.bands.assembly import Assembly, scene_of
from polsar_xr.io.bands.channels import CHANNELS, stand_ins
from polsar_xr.io.bands.elements import conversion_notes, require_t2_meant, stated_radiometry
from polsar_xr.io.bands.layer_names import BY_HAND, CHANNEL_FAMILIES, Label, label_of
from polsar_xr.io.containers.folders import listing
from polsar_xr.io.containers.images import Image, common_shape, image_at
from polsar_xr.io.containers.placement import common_placement
from polsar_xr.io.missions import gaofen3, without_reader
from polsar_xr.io.reader import Product
from polsar_xr.io.toolboxes.rasters.file_sets import (
    raster_meant,
    rasters_among,
    readable_image,
    sets_in,
    title_of,
)
from polsar_xr.io.toolboxes.rasters.layers import layers_of_file, scene_in_bands
from polsar_xr.io.toolboxes.rasters.lost_layers import check_three_channels, check_two_channels
from polsar_xr.io.toolboxes.rasters.named_channels import named_images
from polsar_xr.io.toolboxes.snap.geotiff import mode_of_layer
from polsar_xr.model.kinds import KINDS, NEEDS_PHASE
from polsar_xr.model.modes import MODE
from polsar_xr.storage.location import Location, PathLike

NAME = "channel rasters"

# One file, or those of I and Q.
Named = PathLike | Sequence[PathLike] | None
# Each image with what it holds. A file of named bands has no label.
Images = list[tuple[Label | None, Image]]

_MAX_OPENED = 8


def recognises(path: Location) -> bool:
    if not path.is_dir():
        if gaofen3.is_metadata(path):
            return bool(rasters_among(listing(path.parent)))
        return bool(raster := raster_meant(path)) and _may_hold_scene(raster or path)
    rasters = rasters_among(listing(path))
    if any(len(files) > 1 for files in sets_in(rasters)):
        return True
    # Stray pictures, in a folder of anything, are not a product.
    images = (readable_image(file) for file in list(rasters.values())[:_MAX_OPENED] if file.suffix != ".vrt")
    return any(image and image.is_complex for image in images)


def read(
    path: Location,
    *,
    hh: Named = None,
    hv: Named = None,
    vh: Named = None,
    vv: Named = None,
    rh: Named = None,
    rv: Named = None,
    lh: Named = None,
    lv: Named = None,
    mode: str | None = None,
    stored_as: str | None = None,
) -> Product:
    radiometry = stated_radiometry(stored_as)
    options = zip(CHANNELS, (hh, hv, vh, vv, rh, rv, lh, lv), strict=True)
    named = {channel: names for channel, names in options if names is not None}
    images = named_images(named, path) if named else _images(_files_meant(path))
    first, files = images[0][1], [file for _, image in images for file in image.files]
    shape = common_shape([image for _, image in images])
    coords = common_placement({image.path: image.placement for _, image in images}).coords(shape)
    labels = [label for label, _ in images if label]
    channels = {label.layer: image for label, image in images if label and label.family in CHANNEL_FAMILIES}
    if channels and (metadata := gaofen3.metadata_for(first.path)):
        kind = gaofen3.kind_of_images(channels, metadata, chosen=bool(named))
        if stored_as:
            raise InputError(f"{metadata} gives this product's calibration. Leave out stored_as.")
        bands, attrs = gaofen3.calibrated(channels, metadata)
        return Product(kind, shape, bands, first.path, [*files, metadata], coords, attrs)
    if len(channels) == 1:
        raise InputError(
            f"{first.path} has no file of another channel beside it, so it looks single-pol. {NEEDS_PHASE} "
            f"If their names differ in more than the channel, {BY_HAND}."
        )
    kind, bands, notes, stated = _scene(images)
    if not named and stand_ins(channels):
        check_three_channels(channels)
    elif not named and labels and KINDS[kind].size == 2:
        check_two_channels(labels, first.path)
        stated = mode_of_layer(first.path, kind) or stated
    if conversion_notes("T2")[0] in notes:
        require_t2_meant(mode, first.path)
    applied = "; ".join(["No calibration, as the files do not state theirs", *notes])
    if (
        not _is_converted(first.path)
        and (mission := without_reader.mission_of(first.path))
        and mission.has_gains
    ):
        warn(f"{first.path} belongs to {mission.product}. Its calibration gains are not applied.")
        applied = "; ".join(["The product's calibration is not applied", *notes])
    attrs = {"polsar_radiometry": radiometry, "polsar_applied": f"{applied}."} | (
        {MODE: stated} if stated else {}
    )
    return Product(kind, shape, bands, first.path, files, coords, attrs)


def _may_hold_scene(raster: Location) -> bool:
    """Unlike a quicklook, or a single real layer such as a height."""
    if not (image := readable_image(raster)):
        return raster.suffix not in (".bin", ".dat", ".raw") or bool(label_of(raster.name))
    return not image.is_picture and (image.is_complex or len(image.bands) > 1 or bool(label_of(raster.name)))


def _images(files: Sequence[Location]) -> Images:
    images = [(label_of(file.name), image_at(file)) for file in files]
    only = images[0][1]
    layers = {label.layer for label in map(label_of, only.names) if label}
    return [(None, only)] if len(images) == 1 and (len(only.bands) > 2 or len(layers) > 1) else images


def _scene(images: Images) -> Assembly:
    label, first = images[0]
    if not label:
        return scene_in_bands(first)
    layers = [layer for own, image in images if own for layer in layers_of_file(image, own)]
    return scene_of(layers, str(first.path.parent / (label.pattern or first.path.name)))


def _files_meant(path: Location) -> list[Location]:
    if not path.is_dir() and not gaofen3.is_metadata(path):
        meant = raster_meant(path) or path
        sets = sets_in(rasters_among([*listing(path.parent), meant]))
        files = next((one for one in sets if meant in one), [meant])
    else:
        sets = sets_in(rasters_among(listing(path if path.is_dir() else path.parent)))
        if not path.is_dir():
            sets = [one for one in sets if len(one) > 1 and gaofen3.metadata_for(one[0]) == path] or sets
        files = _only_scene(sets, path)
    if not _is_converted(files[0]):
        without_reader.refuse_if_known(files[0])
    return files


def _is_converted(path: Location) -> bool:
    """The missions without a reader deliver no complex .tif, whatever name it has kept."""
    image = readable_image(path) if path.suffix == ".tif" else None
    return bool(image and image.is_complex)


def _only_scene(sets: list[list[Location]], folder: Location) -> list[Location]:
    """The set that is a scene, or else the nearest miss. Channels come before what was made of them."""
    scenes = [files for files in sets if _is_scene(files)] if len(sets) > 1 else sets
    scenes = [files for files in scenes if _is_four_complex_channels(files)] or scenes
    if len(scenes) > 1:
        titles = ", ".join(map(title_of, scenes))
        raise InputError(f"{folder} holds several scenes ({titles}). Give a file of one of them.")
    if near := scenes or [files for files in sets if label_of(files[0].name)]:
        return max(near, key=len)
    names = ", ".join(files[0].name for files in sets[:_MAX_OPENED])
    raise InputError(
        f"No image in {folder} ({names}) has a channel such as HH in its name or in those of its bands. "
        f"Rename them, or {BY_HAND}."
    )


def _is_scene(files: Sequence[Location]) -> bool:
    try:
        _scene(_images(files))
    except InputError:
        # A damaged scene must be reported, not passed over.
        return len(files) > 3 and (_is_four_complex_channels(files) or not all(map(readable_image, files)))
    return True


def _is_four_complex_channels(files: Sequence[Location]) -> bool:
    image = readable_image(files[0])
    return bool(image and image.is_complex and len(files) * len(image.bands) == 4)
