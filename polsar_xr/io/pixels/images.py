"""Single image files, checked and described alike whether they are ENVI or something that GDAL reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError
from polsar_xr.io.metadata.envi import Header
from polsar_xr.io.metadata.placement import Placement
from polsar_xr.io.metadata.tie_points import spread
from polsar_xr.io.pixels.decoding import decoded
from polsar_xr.io.pixels.rasters import RasterBand, opened
from polsar_xr.io.reader import checked_shape
from polsar_xr.model import Pair
from polsar_xr.storage.location import Location

_BLOCKS_PER_SIDE = 32


@dataclass(frozen=True)
class Image:
    """`files` begins with the image itself. `names` are the bands' descriptions."""

    files: Sequence[Location]
    shape: Pair
    is_complex: bool
    bands: Sequence[Band]
    names: Sequence[str] = ()
    placement: Placement = Placement()  # noqa: RUF009 (it is frozen)

    @property
    def path(self) -> Location:
        return self.files[0]


def by_lower_name(folder: Location) -> dict[str, Location]:
    return {file.name.lower(): file for file in folder.children()}


def header_of(image: Location, files: Mapping[str, Location]) -> Location | None:
    """Its ENVI header under either name, among `files` by lower-case name."""
    name = image.name.lower()
    return files.get(f"{name}.hdr") or files.get(f"{name.removesuffix(image.suffix)}.hdr")


def envi_image(path: Location, header_path: Location) -> Image:
    header = Header.read(header_path)
    raw = header.bands(path)
    no_data = header.numbers("data ignore value", 1)
    gains, offsets = (header.numbers(f"data {key} values", len(raw)) for key in ("gain", "offset"))
    bands = [
        decoded(band, no_data[0] if no_data else None, gains[k] if gains else 1, offsets[k] if offsets else 0)
        for k, band in enumerate(raw)
    ]
    names = [name.strip() for name in header.fields.get("band names", "").split(",")]
    return Image(
        [path, header_path], raw[0].shape, raw[0].dtype.kind == "c", bands, names, header.placement()
    )


def gdal_image(path: Location) -> Image:
    try:
        with opened(path) as raster:
            shape = checked_shape(raster.height, raster.width, path)
            if raster.driver == "GTiff":
                _check_blocks(raster, path)
            codings = zip(raster.indexes, raster.nodatavals, raster.scales, raster.offsets, strict=True)
            return Image(
                [path, *_companions(raster, path)],
                shape,
                all("complex" in dtype for dtype in raster.dtypes),
                [decoded(RasterBand(path, index), *coding) for index, *coding in codings],
                [name or "" for name in raster.descriptions],
                Placement.of_raster(raster, path),
            )
    except InputError:
        raise
    except ValueError as error:  # From text or a coordinate system that cannot be decoded.
        raise InputError(f"{path} has damaged tags ({error}). Copy it again.") from None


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
            raise InputError(f"{path} is a VRT, which is read only from a disk. Convert it to GeoTIFF.")
        return []
    files = [Location.of(name) for name in raster.files[1:]]
    for file in files:
        if not (file.url.startswith(f"{path.parent.url.rstrip('/')}/") and file.is_file()):
            raise InputError(
                f"{path} refers to {file}, which is missing or outside its folder. Convert it to GeoTIFF."
            )
    return files


def _check_blocks(raster: Any, path: Location) -> None:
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
