"""Single image files, checked and described alike whether they are ENVI or something that GDAL reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError
from polsar_xr.io.bands.decoding import MaskedBand, decoded
from polsar_xr.io.containers.envi import Header
from polsar_xr.io.containers.folders import below
from polsar_xr.io.containers.gdal_rasters import RasterBand, opened
from polsar_xr.io.containers.placement import Placement
from polsar_xr.io.containers.tie_points import spread
from polsar_xr.io.containers.tiff_tags import is_tiff
from polsar_xr.io.reader import checked_shape
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location

SELF_DESCRIBING = (".tif", ".tiff", ".gtiff", ".vrt", ".ntf", ".nitf", ".pix", ".cos")
_BLOCKS_PER_SIDE = 32


@dataclass(frozen=True)
class Image:
    """`files` begins with the image itself. `names` are the bands' descriptions, and `dtype` their type."""

    files: Sequence[Location]
    shape: Pair
    is_complex: bool
    bands: Sequence[Band]
    names: Sequence[str] = ()
    placement: Placement = Placement()  # noqa: RUF009 (it is frozen)
    dtype: str = ""
    units: Sequence[str] = ()

    @property
    def is_picture(self) -> bool:
        """Whether it is stored as quicklooks are, and names no other content."""
        in_colour = self.dtype == "uint16" and len(self.bands) in (3, 4) and not any(self.names)
        return in_colour or (self.dtype == "uint8" and len(self.bands) <= 4)

    @property
    def path(self) -> Location:
        return self.files[0]


@dataclass(frozen=True)
class _StoredMask:
    """The mask that GDAL keeps for all bands of a file: 0 where they are missing."""

    path: Location

    def read(self, window: Window, out: NDArray) -> None:
        with opened(self.path) as raster:
            out[...] = raster.read_masks(1, window=(window[:2], window[2:]))


def image_at(path: Location) -> Image:
    """By its own content or its ENVI header, whatever its suffix."""
    if not path.is_file():
        raise InputError(f"{path} is not a file, or is a link that leads nowhere. Copy the image again.")
    if not path.read(1):
        raise InputError(f"{path} is empty. Copy it again.")
    if path.suffix not in SELF_DESCRIBING and not is_tiff(path):
        for stem in (path.name, path.name[: len(path.name) - len(path.suffix)]):
            if (header := below(path.parent, f"{stem}.hdr")).is_file():
                return envi_image(path, header)
    try:
        return gdal_image(path)
    except InputError as error:
        if "not recognized as" not in str(error) or is_tiff(path):
            raise
    remedy = "If it is a raw image, add an ENVI header."
    if path.suffix in SELF_DESCRIBING:
        remedy = "If it was downloaded, it may be a login page; fetch it again."
    raise InputError(f"{path} is in no format that GDAL knows. {remedy}")


def by_lower_name(folder: Location) -> dict[str, Location]:
    return {file.name.lower(): file for file in folder.children()}


def header_of(image: Location, files: Mapping[str, Location]) -> Location | None:
    """Its ENVI header under either name, among `files` by lower-case name."""
    name = image.name.lower()
    return files.get(f"{name}.hdr") or files.get(f"{name.removesuffix(image.suffix)}.hdr")


def envi_image(path: Location, header_path: Location) -> Image:
    header = Header.read(header_path)
    raw, dtype = header.bands(path), header.samples(path).dtype
    no_data = header.numbers("data ignore value", 1)
    gains, offsets = (header.numbers(f"data {key} values", len(raw)) for key in ("gain", "offset"))
    bands = [
        decoded(band, no_data[0] if no_data else None, gains[k] if gains else 1, offsets[k] if offsets else 0)
        for k, band in enumerate(raw)
    ]
    names = [name.strip() for name in header.fields.get("band names", "").split(",")]
    names = names if len(names) == len(bands) else [""] * len(bands)
    shape, units = (header.number("lines"), header.number("samples")), [header.fields.get("data units", "")]
    files, is_complex = [path, header_path], dtype.kind == "c"
    return Image(files, shape, is_complex, bands, names, header.placement(), dtype.name, units * len(bands))


def gdal_image(path: Location) -> Image:
    try:
        with opened(path) as raster:
            shape = checked_shape(raster.height, raster.width, path)
            if raster.driver == "GTiff":
                check_blocks(raster, path)
            bands = _bands(raster, path)
            return Image(
                [path, *_companions(raster, path)],
                shape,
                all("complex" in raster.dtypes[k] for k in bands),
                list(bands.values()),
                [raster.descriptions[k] or "" for k in bands],
                Placement.of_raster(raster, path),
                raster.dtypes[0],
                [raster.units[k] or "" for k in bands],
            )
    except InputError:
        raise
    except ValueError as error:  # From text or a coordinate system that cannot be decoded.
        raise InputError(f"{path} has damaged tags ({error}). Copy it again.") from None


def _bands(raster: Any, path: Location) -> dict[int, Band]:
    """By index from 0. An alpha band, or a mask beside the bands, says which pixels are missing."""
    if not raster.count:
        raise InputError(f"{path} holds no image of its own. Convert its layers to GeoTIFF.")
    codings = enumerate(zip(raster.nodatavals, raster.scales, raster.offsets, strict=True))
    bands = {k: decoded(RasterBand(path, k + 1), *coding) for k, coding in codings}
    mask: Band
    # GDAL calls the last of any four bytes alpha, unless it is told otherwise.
    if raster.count > 1 and raster.colorinterp[-1].name == "alpha" and not raster.descriptions[-1]:
        mask = bands.pop(raster.count - 1)
    elif [flag.name for flag in raster.mask_flag_enums[0]] == ["per_dataset"]:
        mask = _StoredMask(path)
    else:
        return bands
    return {k: MaskedBand(band, mask) for k, band in bands.items()}


def common_shape(images: Sequence[Image]) -> Pair:
    for image in images:
        if image.shape != images[0].shape:
            raise InputError(
                f"Sizes disagree: {image.path} has {image.shape} pixels, but {images[0].path.name} has "
                f"{images[0].shape}. Use the files of one scene."
            )
    return images[0].shape


def _companions(raster: Any, path: Location) -> list[Location]:
    """The other files that GDAL reads with this one."""
    if not path.is_local:
        if raster.driver == "VRT":
            raise InputError(
                f"{path} is a VRT, which is read only from a plain folder on a disk. Convert it to GeoTIFF."
            )
        sidecars = (f"{path.url}.aux.xml", f"{path.url[: len(path.url) - len(path.suffix)]}.tfw")
        return [file for file in map(Location, sidecars) if file.is_file()]
    files = [Location.of(name) for name in raster.files[1:]]
    for file in files:
        if not (file.url.startswith(f"{path.parent.url.rstrip('/')}/") and file.is_file()):
            raise InputError(
                f"{path} refers to {file}, which is missing or outside its folder. Convert it to GeoTIFF."
            )
    if raster.driver == "VRT":  # Its sources have headers and sidecars of their own.
        endings = (".hdr", ".aux.xml", ".msk")
        stems = {stem for file in files for stem in (file.url, file.url.removesuffix(file.suffix))}
        beside = [Location(stem + ending) for stem in sorted(stems) for ending in endings]
        files += [file for file in beside if file.is_file() and file not in files]
    return files


def check_blocks(raster: Any, path: Location) -> None:
    """A TIFF that was cut short still opens, so look where a sample of its blocks, with the last, ends."""
    size, (height, width) = path.size(), raster.block_shapes[0]
    for index in sorted({1, raster.count}):
        for row in spread(-(-raster.height // height), _BLOCKS_PER_SIDE):
            for column in spread(-(-raster.width // width), _BLOCKS_PER_SIDE):
                start, length = (
                    raster.get_tag_item(f"BLOCK_{item}_{column}_{row}", "TIFF", bidx=index)
                    for item in ("OFFSET", "SIZE")
                )
                if (end := int(start or 0) + int(length or 0)) > size:
                    raise InputError(
                        f"{path} is too short: it has {size} bytes, but its pixels reach at least to byte "
                        f"{end}. Copy the file again."
                    )
        if not start and height * width <= 1 << 22:  # Left out on purpose, or the table of blocks is cut.
            raster.read(index, window=((raster.height - 1, raster.height), (raster.width - 1, raster.width)))
